"""A document as an Excel workbook: a sheet for each table, with its numbers in full, and one for the text."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from semcli.report.blocks import Note, Table, Text, Value
from semcli.report.documents.parts import Document, Facts, Heading, Paragraph, Part
from semcli.report.markup import Side as TextSide
from semcli.report.markup import body_rows, caption, headings, legible, sides
from semcli.report.numbers import P_VALUE, parse_format

_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31
_LINE_HEIGHT, _TALLEST = 15, 409  # in points
_WIDEST_PAGE = 220  # in characters; a wider table would be too small to read
_RULE = Side("thin")


def to_xlsx(document: Document) -> bytes:
    book = Workbook()
    book.properties.creator = None
    text_sheet = book.active
    text_sheet.title = "Text"
    lines = [document.title] if document.title else []
    for part in document.shown_parts():
        if isinstance(part, Table):
            sheet = book.create_sheet(_sheet_name(part, book.sheetnames))
            _fill(sheet, part)
            lines.append(f"(See the sheet {sheet.title}.)")
        elif isinstance(part, Note) and part.is_warning:
            lines.insert(bool(document.title), part.labelled)
        else:
            lines += _text_lines(part)
    for number, line in enumerate(lines, start=1):
        _put(text_sheet, number, 1, line).font = Font("Courier New", 10, bold=line.startswith("Warning: "))
    # The workbook opens at its first table, unless there is a warning to read first.
    if len(book.sheetnames) > 1 and not any(line.startswith("Warning: ") for line in lines):
        book.move_sheet(text_sheet, len(book.sheetnames) - 1)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def appended_xlsx(earlier: bytes, document: Document) -> bytes:
    """With a further sheet for each of the document's tables."""
    with zipfile.ZipFile(io.BytesIO(earlier)) as archive:
        if any(name.startswith(("xl/drawings/", "xl/charts/", "xl/media/")) for name in archive.namelist()):
            raise ValueError("its charts or pictures would be lost")
    book = load_workbook(io.BytesIO(earlier), rich_text=True)
    for part in document.shown_parts():
        if isinstance(part, Table):
            _fill(book.create_sheet(_sheet_name(part, book.sheetnames)), part)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _text_lines(part: Part) -> Iterator[str]:
    if isinstance(part, Heading | Paragraph | Text):
        yield from part.text.strip("\n").splitlines()
    elif isinstance(part, Facts):
        yield from (f"{term}: {text}" for term, text in part.items)
    elif isinstance(part, Note):
        yield part.labelled


def _sheet_name(table: Table, taken: Collection[str]) -> str:
    stem = " ".join(re.sub(r"[][\\/?*:']", " ", legible(f"{table.title or table.name} {table.group}")).split())
    stem, lowered = stem or "Table", {"history", *(name.lower() for name in taken)}  # Excel keeps History for itself
    endings = (f" {number}" if number > 1 else "" for number in count(1))
    names = (stem[: _LONGEST_NAME - len(ending)].rstrip() + ending for ending in endings)
    return next(name for name in names if name.lower() not in lowered)


def _put(sheet: Any, row: int, column: int, value: Value) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(value, str):
        cell.value = legible(value)[:_LONGEST_TEXT]
        cell.data_type = "s"  # whatever it starts with, it is no formula and no error code
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # nor after an edit
    elif value is not None and math.isfinite(value):
        cell.value = float(value)
    return cell


def _number_format(format_text: str) -> str:
    if format_text == P_VALUE:
        return '[<0.001]"< .001";[>0.999]"> .999";.000'
    form = parse_format(format_text)
    decimals = "." + "0" * min(form.decimals, 30) if form.decimals else ""
    if form.kind == "e":
        return f"0{decimals}E+00"
    return f"{'#,##0' if form.grouped else '0'}{decimals}" if form.kind == "f" else "General"


def _fill(sheet: Any, table: Table) -> None:
    line = 1
    if caption(table):
        _put(sheet, line, 1, caption(table)).font = Font(bold=True)
        line += 1
    titles = headings(table)
    centered = {place for place, side in enumerate(sides(table), start=1) if side is TextSide.CENTER}
    for place, title in enumerate(titles, start=1):
        cell = _put(sheet, line, place, title)
        cell.font, cell.border = Font(bold=True), Border(top=_RULE, bottom=_RULE)
        cell.alignment = Alignment(horizontal="center" if place in centered else "right" if place > 1 else "left")
        sheet.column_dimensions[get_column_letter(place)].width = max(12, len(title) + 3)
    sheet.freeze_panes = sheet.cell(line + 1, 2).coordinate
    label_width = len(table.stub)
    for depth, row, _ in body_rows(table):
        line += 1
        label = _put(sheet, line, 1, row if isinstance(row, str) else row.label)
        label.alignment, label_width = Alignment(indent=depth), max(label_width, len(label.value) + 2 * depth)
        if isinstance(row, str):
            label.font = Font(italic=True)
            continue
        shown = [(column, value) for column, value in zip(table.columns, row.values, strict=True) if not column.hidden]
        for place, (column, value) in enumerate(shown, start=2):
            cell = _put(sheet, line, place, value)
            cell.number_format = _number_format(row.format or column.format)
            if place in centered:
                cell.alignment = Alignment(horizontal="center")
        if row.remark:
            # After the last column it would seem to describe the standardized estimate.
            empty = next((place for place, (_, value) in enumerate(shown) if value is None), len(shown))
            _put(sheet, line, empty + 2, row.remark).alignment = Alignment(horizontal="right")
    sheet.column_dimensions["A"].width = min(label_width + 3, 70)
    width = sum(sheet.column_dimensions[get_column_letter(place + 1)].width for place in range(len(titles)))
    for below, note in enumerate(table.notes, start=line + 2):
        _put(sheet, below, 1, note).alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=below, end_row=below, start_column=1, end_column=len(titles))
        sheet.row_dimensions[below].height = min(_LINE_HEIGHT * math.ceil(1.15 * (len(note) + 1) / width), _TALLEST)
    # In print, an estimate stays on one page with its test and its interval.
    if width <= _WIDEST_PAGE:
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        sheet.page_setup.orientation = "landscape" if width > _WIDEST_PAGE / 2 else "portrait"

"""A table's rows in Word's XML. python-docx searches the table for each cell that it merges or formats."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from docx.shared import Pt

from semcli.report.documents.paged_tables import INDENT, SHORT_TABLE, PagedTable
from semcli.report.markup import Side

_ALIGNMENTS = {Side.LEFT: "left", Side.CENTER: "center", Side.RIGHT: "right"}
_THIN, _THICK = 4, 8  # rules, in eighths of a point


class _Cell(NamedTuple):
    text: str
    side: Side
    column_count: int = 1
    has_rule_below: bool = False  # as a heading of several columns has


class _Row(NamedTuple):
    cells: Sequence[_Cell]
    is_heading: bool = False
    keeps_with_next: bool = True
    is_italic: bool = False
    indent: float | None = None  # of its first cell, in points
    top: int = 0  # the rules' thickness
    bottom: int = 0


def rows_xml(paged: PagedTable, style_id: str) -> str:
    widths = [Pt(width).twips for width in paged.widths]
    return "".join(_row_xml(row, widths, style_id) for row in (*_heading_rows(paged), *_body_rows(paged)))


def _heading_rows(paged: PagedTable) -> list[_Row]:
    lines = [
        [_Cell(text, paged.side_over(count), count, has_rule_below=bool(text) and count > 1) for text, count in spans]
        for spans in paged.spans
    ]
    if paged.has_lowest_headings:
        lines.append([_Cell(text, side) for text, side in zip(paged.headings, paged.sides, strict=True)])
    rows = [_Row(cells, is_heading=True) for cells in lines]
    rows[0] = rows[0]._replace(top=_THICK)
    rows[-1] = rows[-1]._replace(bottom=_THIN)
    return rows


def _body_rows(paged: PagedTable) -> Iterator[_Row]:
    for number, (depth, texts, is_ruled) in enumerate(paged.lines, start=1):
        is_section = len(texts) == 1 < len(paged.widths)
        column_count = len(paged.widths) if is_section else 1
        yield _Row(
            [_Cell(text, side, column_count) for text, side in zip(texts, paged.sides, strict=False)],
            keeps_with_next=is_section or len(paged.lines) <= SHORT_TABLE,
            is_italic=is_section,
            indent=depth * INDENT,
            top=_THIN if is_ruled else 0,
            bottom=_THICK if number == len(paged.lines) else 0,
        )


def _row_xml(row: _Row, widths: Sequence[int], style_id: str) -> str:
    cells, column = [], 0
    for cell in row.cells:
        width = sum(widths[column : column + cell.column_count])
        paragraph = _paragraph_xml(cell, row, style_id, indent=None if column else row.indent)
        cells.append(f"<w:tc><w:tcPr>{_cell_properties(cell, row, width)}</w:tcPr>{paragraph}</w:tc>")
        column += cell.column_count
    header = "<w:tblHeader/>" if row.is_heading else ""
    return f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>{''.join(cells)}</w:tr>"


def _cell_properties(cell: _Cell, row: _Row, width: int) -> str:
    properties = f'<w:tcW w:type="dxa" w:w="{width}"/>'
    if cell.column_count > 1:
        properties += f'<w:gridSpan w:val="{cell.column_count}"/>'
    bottom = _THIN if cell.has_rule_below else row.bottom
    if row.top or bottom:
        properties += f"<w:tcBorders>{_rule('top', row.top)}{_rule('bottom', bottom)}</w:tcBorders>"
    return properties


def _rule(side: str, thickness: int) -> str:
    return f'<w:{side} w:val="single" w:sz="{thickness}" w:color="000000"/>' if thickness else ""


def _paragraph_xml(cell: _Cell, row: _Row, style_id: str, indent: float | None) -> str:
    """The text is of one line."""
    properties = f'<w:pStyle w:val="{escape(style_id)}"/>'
    if row.keeps_with_next:
        properties += "<w:keepNext/>"
    if indent is not None:
        properties += f'<w:ind w:left="{Pt(indent).twips}"/>'
    properties += f'<w:jc w:val="{_ALIGNMENTS[cell.side]}"/>'
    look = "<w:rPr><w:i/></w:rPr>" if row.is_italic else ""
    run = f"<w:r>{look}<w:t>{escape(cell.text, quote=False)}</w:t></w:r>" if cell.text else ""
    return f"<w:p><w:pPr>{properties}</w:pPr>{run}</w:p>"

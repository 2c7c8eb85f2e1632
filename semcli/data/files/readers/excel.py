"""Excel's .xlsx workbooks, through openpyxl."""

from __future__ import annotations

import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any, NamedTuple

import openpyxl

from semcli.data.files.readers.cells import CHOICES, NumberCell, detect_style, is_number
from semcli.data.files.readers.grid import grid_in_memory
from semcli.data.files.readers.heading import Row, find_heading, given_heading, with_further_rows
from semcli.data.files.readers.names import lettered, listed
from semcli.data.files.readers.settings import Reading
from semcli.data.files.readers.source import DataFile, Source
from semcli.errors import SemError, near_match

MOST_CELLS = 100_000_000
_ROWS_SEEN = 50
_STYLE_ROWS = 5_000
_WIDEST_GAP = 100  # of empty columns; beyond it, they are left out
_EPOCH = datetime(1960, 1, 1)
_ERROR = re.compile(r"#(?:N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|GETTING_DATA)")
_CODE = re.compile(r"0[0-9]{2,}|[0-9]+[eE][0-9]+")
_UNSAVED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


class _Cells(NamedTuple):
    rows: list[list[object]]  # an empty row has no cells
    row_numbers: range  # their places in the sheet, from 0
    columns: list[int]


def sheet_names(source: Source) -> list[str]:
    with _workbook(source) as book:
        return [sheet.title for sheet in book.worksheets]


def open_excel(source: Source, reading: Reading) -> DataFile:
    with _workbook(source) as book:
        name = _chosen_sheet(source, book, reading)
        others = [_listed_name(sheet) for sheet in book.worksheets if sheet.title != name]
        cells = _cells(source, book[name], reading)
    file = _table(source, cells, reading)
    if _has_unsaved_formulas(source):
        file.outline.notes += _unsaved_notes(source, name, reading, cells, file.outline.names)
    if not reading.sheet and others:
        file.outline.notes.insert(0, f"read the sheet {name}; the workbook also has {listed(others)}.")
    return file


def excel_cells(source: Source, reading: Reading) -> list[Row]:
    """Every cell of a small table, as text."""
    with _workbook(source) as book:
        cells = _cells(source, book[_chosen_sheet(source, book, reading)], reading)
    return [[_text(cell, "") for cell in row] for row in cells.rows]


def _is_hidden(sheet: Any) -> bool:
    return bool(sheet.sheet_state != "visible")


def _chosen_sheet(source: Source, book: Any, reading: Reading) -> str:
    """The one that was named, or the first that is visible. Outside import, a sheet of notes is passed over too."""
    names = [sheet.title for sheet in book.worksheets]
    if reading.sheet and reading.sheet not in names:
        hint = f"{near_match(reading.sheet, names)} Its sheets are: {', '.join(names)}."
        raise SemError(f"file {source.path} has no sheet {reading.sheet}", 601, hint=hint.strip())
    if reading.sheet:
        return reading.sheet
    visible = [sheet for sheet in book.worksheets if not _is_hidden(sheet)] or book.worksheets
    for sheet in visible if not reading.is_import else ():
        sheet.reset_dimensions()
        rows = sheet.iter_rows(max_row=_ROWS_SEEN, values_only=True)
        if sum(any(cell is not None and is_number(str(cell)) for cell in row) for row in rows) > 1:
            return str(sheet.title)
    return str(visible[0].title)


def _table(source: Source, cells: _Cells, reading: Reading) -> DataFile:
    filled = [row for row in cells.rows if row]
    columns = list(zip(*filled, strict=True))
    formats = [_date_format(column) for column in columns]
    rows = [[_text(cell, form) for cell, form in zip(row, formats, strict=False)] for row in cells.rows]
    heading = find_heading(rows) if reading.header_row is None else given_heading(rows, reading.header_row)
    heading = with_further_rows(heading, rows, keep_them=reading.is_import)._replace(column_numbers=cells.columns)
    body = list(zip(*(row for row in cells.rows[heading.data_start :] if row), strict=True))
    # Numbers that the sheet holds as text may have a decimal comma.
    typed = [[cell for cell in column if isinstance(cell, str)] for column in body]
    codes = {position + 1 for position, column in enumerate(typed) if _holds_codes(column)}
    if codes:
        everything = range(1, len(body) + 1)
        reading = reading._replace(text_columns=codes | {n for n in everything if n in reading.text_columns})
    evidence = [texts[:_STYLE_ROWS] for texts, column in zip(typed, body, strict=True) if not _ticks_answers(column)]
    style = detect_style(evidence, "")
    file = grid_in_memory(source, rows, heading, style, reading)
    outline = file.outline
    for (name, variable), form in zip(list(outline.variables.items()), formats, strict=False):
        outline.variables[name] = variable._replace(display_format=form)
    if kept := [name for position, name in enumerate(outline.names, start=1) if position in codes]:
        outline.notes.append(f"codes such as 007 or 1E3 are kept as text, so that they stay distinct: {listed(kept)}.")
    errors = {
        name: Counter(filter(_ERROR.fullmatch, column)) for name, column in zip(outline.names, typed, strict=False)
    }
    if found := [f"{count:,} {error} in {name}" for name, counts in errors.items() for error, count in counts.items()]:
        outline.notes.append(f"Excel's error values are read as missing: {listed(found)}.")
    return file


def _ticks_answers(column: tuple[object, ...]) -> bool:
    """A sheet holds its fractions as numbers, so texts such as 1,3 among whole numbers are lists of answers."""
    if any(isinstance(cell, float) and not cell.is_integer() for cell in column):
        return False
    listed = [cell for cell in column if isinstance(cell, str) and "," in cell]
    return all(CHOICES.fullmatch(cell) and cell[0] != "0" for cell in listed) and not any(
        isinstance(cell, str) and "." in cell for cell in column
    )


def _holds_codes(texts: list[str]) -> bool:
    """Whether text cells that look like numbers would lose their identity as such."""
    distinct = {text.strip() for text in texts}
    if any(map(_CODE.fullmatch, distinct)):
        return True
    whole = [int(text) for text in distinct if text.isascii() and text.isdigit() and len(text) < 16]
    return len(set(whole)) < len(whole)


def _has_unsaved_formulas(source: Source) -> bool:
    """A quick look at the XML, since telling such cells from empty ones takes openpyxl a second reading."""
    with source.open() as file, zipfile.ZipFile(file) as archive:
        for member in (
            name for name in archive.namelist() if name.startswith("xl/worksheets/") and name.endswith(".xml")
        ):
            with archive.open(member) as sheet:
                end = b""
                while piece := sheet.read(1 << 22):
                    if _UNSAVED.search(end + piece):
                        return True
                    end = piece[-64:]
    return False


def _unsaved_notes(source: Source, sheet: str, reading: Reading, values: _Cells, names: list[str]) -> list[str]:
    with _workbook(source, formulas=True) as book:
        rows = _filled_rows(source, book[sheet])
    has_value = {
        (number, column)
        for number, row in zip(values.row_numbers, values.rows, strict=True)
        for column, cell in zip(values.columns, row, strict=False)
        if cell is not None
    }
    wanted = range(sys.maxsize)[reading.rows or slice(None)]
    columns = range(sys.maxsize)[reading.columns or slice(None)]
    unsaved = Counter(
        column
        for number, row in rows.items()
        for column, cell in row.items()
        if number in wanted and column in columns and (number, column) not in has_value
    )
    name_of = dict(zip(values.columns, names, strict=False))
    places = [f"{count:,} in {name_of.get(column, f'column {lettered(column)}')}" for column, count in unsaved.items()]
    if not places:
        return []
    return [
        f"formulas have no saved values, and are read as missing: {listed(places)}. Open the workbook in a "
        "spreadsheet program, and save it again."
    ]


@contextmanager
def _workbook(source: Source, formulas: bool = False) -> Iterator[Any]:
    with source.open() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        try:
            yield openpyxl.load_workbook(file, read_only=True, data_only=not formulas)
        except (SemError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever the zip and XML parsers raise
            raise source.error("is a truncated or damaged Excel workbook") from error


def _filled_rows(source: Source, sheet: Any) -> dict[int, dict[int, object]]:
    """The cells that hold something, by row and column from 0. The rectangle around them may be vast."""
    sheet.reset_dimensions()  # some programs record them wrongly
    rows, count = {}, 0
    for number, values in enumerate(sheet.iter_rows(values_only=True)):
        if values and values.count(None) < len(values):
            row = {
                column: cell
                for column, cell in enumerate(values)
                if cell is not None and not (isinstance(cell, str) and not cell.strip())
            }
            count += len(row)
            if count > MOST_CELLS:
                raise source.error(f"has a sheet of more than {MOST_CELLS:,} cells", "Save it as CSV.")
            if row:
                rows[number] = row
    return rows


def _cells(source: Source, sheet: Any, reading: Reading) -> _Cells:
    """The rectangle that holds values, or the one that was asked for, without its wide empty stretches."""
    filled = _filled_rows(source, sheet)
    used = {column for row in filled.values() for column in row}
    wanted = range(max(used, default=-1) + 1)[reading.columns or slice(None)]
    stops = [column for column in wanted if column in used]
    columns = [
        column
        for previous, stop in pairwise([wanted.start - 1, *stops])
        for column in (range(previous + 1, stop + 1) if stop - previous <= _WIDEST_GAP else [stop])
    ]
    in_range = range(sys.maxsize)[reading.rows or slice(None)]
    present = [number for number in filled if number in in_range]
    if len(present) * len(columns) > MOST_CELLS:
        raise source.error(f"has a sheet of more than {MOST_CELLS:,} cells", "Save it as CSV.")
    numbers = range(present[0], present[-1] + 1) if present else range(0)
    rows = [list(map(filled[number].get, columns)) if number in filled else [] for number in numbers]
    return _Cells(rows, numbers, columns)


def _date_format(column: tuple[object, ...]) -> str:
    """A date among numbers is no date but a number that Excel mistook, so such a column gets no format."""
    dates = [cell for cell in column if isinstance(cell, date)]
    if not dates or any(isinstance(cell, int | float) for cell in column):
        return ""
    return "%tc" if any(isinstance(cell, datetime) and cell.time() != time() for cell in dates) else "%td"


def _text(cell: object, date_format: str) -> str:
    if isinstance(cell, date) and date_format:
        elapsed = (cell if isinstance(cell, datetime) else datetime.combine(cell, time())) - _EPOCH
        return str(elapsed.days if date_format == "%td" else round(elapsed.total_seconds() * 1000))
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, float):
        return NumberCell(repr(cell).removesuffix(".0"))
    return "" if cell is None or (isinstance(cell, str) and _ERROR.fullmatch(cell)) else str(cell)


def _listed_name(sheet: Any) -> str:
    return f"{sheet.title} (hidden)" if _is_hidden(sheet) else str(sheet.title)

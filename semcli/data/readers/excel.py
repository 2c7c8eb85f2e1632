"""Excel's .xlsx workbooks, through openpyxl."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import Any

import openpyxl

from semcli.data.readers.cells import is_number
from semcli.data.readers.grid import grid_in_memory, sample_style
from semcli.data.readers.heading import find_heading, given_heading
from semcli.data.readers.names import listed
from semcli.data.readers.settings import Reading
from semcli.data.readers.source import DataFile, Source
from semcli.errors import SemError, near_match

MOST_CELLS = 100_000_000
_ROWS_SEEN = 50
_EPOCH = datetime(1960, 1, 1)


def sheet_names(source: Source) -> list[str]:
    with _workbook(source) as book:
        return [sheet.title for sheet in book.worksheets]


def open_excel(source: Source, reading: Reading) -> DataFile:
    with _workbook(source) as book:
        names = [sheet.title for sheet in book.worksheets]
        if reading.sheet and reading.sheet not in names:
            hint = f"{near_match(reading.sheet, names)} Its sheets are: {', '.join(names)}."
            raise SemError(f"file {source.path} has no sheet {reading.sheet}", 601, hint=hint.strip())
        sheet = reading.sheet or (names[0] if reading.is_import else _first_with_numbers(book))
        cells = _cells(source, book[sheet], reading)
    file = _table(source, cells, reading)
    if not reading.sheet and (others := [name for name in names if name != sheet]):
        file.outline.notes.insert(0, f"read the sheet {sheet}; the workbook also has {listed(others)}.")
    return file


def _first_with_numbers(book: Any) -> str:
    """Workbooks often open with a sheet of notes."""
    for sheet in book.worksheets:
        rows = sheet.iter_rows(max_row=_ROWS_SEEN, values_only=True)
        if sum(any(is_number(str(cell)) for cell in row) for row in rows) > 1:
            return str(sheet.title)
    return str(book.worksheets[0].title)


def _table(source: Source, cells: list[list[object]], reading: Reading) -> DataFile:
    # Numbers that the sheet holds as text may have a decimal comma. Its true numbers are spelled to match.
    style = sample_style([[cell for cell in row if isinstance(cell, str)] for row in cells], "")
    mark = reading.decimal or style.mark
    formats = {
        position: found for position, column in enumerate(zip(*cells, strict=True)) if (found := _date_format(column))
    }
    rows = [[_text(cell, mark, formats.get(position, "")) for position, cell in enumerate(row)] for row in cells]
    heading = find_heading(rows) if reading.header_row is None else given_heading(rows, reading.header_row)
    file = grid_in_memory(source, rows, heading, style, reading)
    for position, (name, variable) in enumerate(file.outline.variables.items()):
        file.outline.variables[name] = variable._replace(display_format=formats.get(position, ""))
    return file


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    with source.open() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        try:
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (SemError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever the zip and XML parsers raise
            raise source.error("is a truncated or damaged Excel workbook") from error


def _cells(source: Source, sheet: Any, reading: Reading) -> list[list[object]]:
    """The rectangle that holds values, or the one that was asked for."""
    sheet.reset_dimensions()  # some programs record them wrongly
    rows, width = [], 0
    for values in sheet.iter_rows(values_only=True):
        row = list(values)
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        if row and width * len(rows) > MOST_CELLS:
            raise source.error(f"has a sheet of more than {MOST_CELLS:,} cells", "Save it as CSV.")
    rows = rows[reading.rows or slice(None)]
    filled = [index for index, row in enumerate(rows) if row]
    rows = rows[filled[0] : filled[-1] + 1] if filled else []
    return [(row + [None] * (width - len(row)))[reading.columns or slice(None)] for row in rows]


def _date_format(column: tuple[object, ...]) -> str:
    """A date among numbers is no date but a number that Excel mistook, so such a column gets no format."""
    dates = [cell for cell in column if isinstance(cell, date)]
    if not dates or any(isinstance(cell, int | float) for cell in column):
        return ""
    return "%tc" if any(isinstance(cell, datetime) and cell.time() != time() for cell in dates) else "%td"


def _text(cell: object, mark: str, date_format: str) -> str:
    if isinstance(cell, date) and date_format:
        elapsed = (cell if isinstance(cell, datetime) else datetime.combine(cell, time())) - _EPOCH
        return str(elapsed.days if date_format == "%td" else round(elapsed.total_seconds() * 1000))
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    return "" if cell is None else str(cell)

"""Writes the data as a sheet of an .xlsx workbook."""

from __future__ import annotations

import math
import re
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.date_formats import DateFormat, stored_date_format
from semcli.errors import SemError
from semcli.extras import require_extra
from semcli.files import replacing
from semcli.limits import require_at_most

_ROWS, _COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # Excel's limits
_FIRST_DATE = datetime(1900, 3, 1)  # Excel has no earlier year, and takes 1900 for a leap year
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CELL_FORMATS = {"d": "yyyy-mm-dd", "c": "yyyy-mm-dd hh:mm:ss", "C": "yyyy-mm-dd hh:mm:ss"}


class Header(StrEnum):
    NONE = ""
    NAMES = "variables"
    LABELS = "varlabels"


class SheetStyle(NamedTuple):
    name: str = "Sheet1"
    header: Header = Header.NONE
    labels: bool = True  # value labels in place of their numbers
    missing_text: str = ""


def write_excel(dataset: Dataset, path: Path, style: SheetStyle) -> None:
    require_extra("openpyxl", "excel", "export excel")
    from openpyxl import Workbook

    require_at_most(dataset.row_count + int(bool(style.header)), _ROWS, "rows in a sheet")
    require_at_most(len(dataset.variables), _COLUMNS, "columns in a sheet")
    if not re.fullmatch(r"[^][\\/?*:]{1,31}", style.name) or _CONTROL.search(style.name):
        raise SemError("invalid sheet name", hint="It has 1 to 31 characters, and none of [ ] \\ / ? * :")
    book = Workbook()
    sheet = book.active
    sheet.title = style.name
    for column, (name, variable) in enumerate(dataset.variables.items(), start=1):
        if style.header:
            _put_text(sheet.cell(1, column), (style.header is Header.LABELS and variable.label) or name)
        cells = [sheet.cell(row + int(bool(style.header)), column) for row in range(1, dataset.row_count + 1)]
        if variable.is_text:
            for cell, text in zip(cells, variable.values.tolist(), strict=True):
                _put_text(cell, text or style.missing_text)
            continue
        labels, dates = dataset.value_labels(name) if style.labels else {}, stored_date_format(variable.display_format)
        keys = missing.label_keys(variable.values).tolist()
        for cell, key, value in zip(cells, keys, variable.values.tolist(), strict=True):
            if key in labels or math.isnan(value):
                _put_text(cell, labels.get(key, style.missing_text))
            else:
                _put_number(cell, value, dates)
        if dates is not None:
            sheet.column_dimensions[sheet.cell(1, column).column_letter].width = 20  # or Excel shows ####
    with replacing(path) as scratch:
        book.save(scratch)


def _put_text(cell: Any, text: str) -> None:
    require_at_most(len(text), _LONGEST_TEXT, "characters in a cell")
    if text:
        cell.value = _CONTROL.sub(" ", text)
        cell.data_type = "s"  # whatever it starts with, it is no formula
        cell.quotePrefix = text.startswith(("=", "+", "-", "@"))


def _put_number(cell: Any, value: float, dates: DateFormat | None) -> None:
    """Days and times become Excel's own dates. It has none for weeks, months or quarters, which become text."""
    moment = None if dates is None else dates.moment(value)
    if dates is None or moment is None or dates.unit == "y":
        cell.value = repr(value).removesuffix(".0")  # openpyxl would round a number to 16 digits
        cell.data_type = "n"
    elif dates.unit in _CELL_FORMATS and moment.time >= _FIRST_DATE:
        cell.value, cell.number_format = moment.time, _CELL_FORMATS[dates.unit]
    else:
        _put_text(cell, dates.text(value) or "")

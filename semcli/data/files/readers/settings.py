"""What a user can settle about how a file is read. Whatever is left open is detected."""

from __future__ import annotations

import codecs
from collections.abc import Container
from typing import NamedTuple

from semcli.errors import SemError

BLANKS = " "  # as a delimiter, any run of spaces and tabs
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": BLANKS, "whitespace": BLANKS}
_DECIMAL_NAMES = {".": ".", "point": ".", "period": ".", ",": ",", "comma": ","}


class Reading(NamedTuple):
    delimiter: str = ""
    decimal: str = ""
    encoding: str = ""
    sheet: str = ""
    case: str = ""  # lower, upper or preserve; by default, lower for text and workbooks
    header_row: int | None = None  # counted from 1; 0 if there is none
    rows: slice | None = None  # of the file
    columns: slice | None = None  # of a sheet
    text_columns: Container[int] = ()  # counted from 1
    numeric_columns: Container[int] = ()
    is_import: bool = False  # a script cleans the data next, so NA among text and a row of totals are kept
    quotes: bool = True  # double quotes bind a cell
    collapse: bool = False  # a run of delimiters is one
    names: tuple[str, ...] = ()  # of all columns
    missing_words: Container[str] = ()  # cells that stand for a missing value
    lettered: bool = False  # a column with no usable header is named as in a spreadsheet

    def checked(self) -> Reading:
        """The same, with each setting in its one spelling."""
        delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
        if len(delimiter) > 1 or delimiter in ('"', "\n", "\r", "\0"):
            raise SemError(f"invalid delimiter {delimiter!r}", hint="Give one character, or tab, or whitespace.")
        if self.decimal and self.decimal not in _DECIMAL_NAMES:
            raise SemError(f"invalid decimal mark {self.decimal!r}", hint="It is a point or a comma.")
        decimal = _DECIMAL_NAMES.get(self.decimal, "")
        return self._replace(delimiter=delimiter, decimal=decimal, encoding=self.encoding and _codec(self.encoding))


def _codec(name: str) -> str:
    try:
        "a".encode(name).decode(name, "replace")  # refuses codecs that are not for text
        found = codecs.lookup(name).name
    except (LookupError, ValueError) as error:
        raise SemError(f"unknown encoding {name}", hint="Examples: utf-8, windows-1252, shift-jis.") from error
    return found

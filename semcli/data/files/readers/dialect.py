"""Splitting delimited text into cells, and detecting its delimiter."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Literal, NamedTuple

from semcli.data.files.readers.cells import is_number
from semcli.data.files.readers.heading import Row, is_blank, usual_width
from semcli.data.files.readers.settings import BLANKS

if TYPE_CHECKING:
    from _csv import Reader

_CANDIDATES = "\t;|,"  # a comma comes last, as it is also a decimal mark
_LINES_SEEN = 100
_EDGE_BLANKS = re.compile(r"^ +| +$", re.MULTILINE)

csv.field_size_limit(1 << 30)


class UnclosedQuote(Exception):
    def __init__(self, line: int) -> None:
        self.line = line  # within the text, from 0


class Dialect(NamedTuple):
    delimiter: str
    quotes: bool = True
    collapse: bool = False  # a run of delimiters is one

    def split(self, text: str) -> list[Row]:
        return self.split_with_lines(text)[0]

    def split_with_lines(self, text: str) -> tuple[list[Row], list[int]]:
        """The rows, and the line that each starts on, with a last entry for the end."""
        if self.delimiter == BLANKS:
            text = _EDGE_BLANKS.sub("", text.replace("\t", " "))
        lines = io.StringIO(text).readlines()
        rows: list[Row] = []
        starts = [0]
        while (start := starts[-1]) < len(lines):
            reader = self.reader(map(lines.__getitem__, range(start, len(lines))), strict=True)
            with suppress(csv.Error):
                for row in reader:
                    rows.append(row)
                    starts.append(start + reader.line_num)
            if starts[-1] < len(lines):
                rows.append(self._lenient_row(lines[starts[-1]], starts[-1]))
                starts.append(starts[-1] + 1)
        if self.collapse and self.delimiter != BLANKS:
            rows = [[cell for cell in row if cell] for row in rows]
        return rows, starts

    def _lenient_row(self, line: str, number: int) -> Row:
        """Text may follow a closing quote, but then no cell may run on into other lines and swallow rows."""
        row = next(self.reader([line.removesuffix("\n") + "\n"], strict=False))
        if any("\n" in cell for cell in row):
            raise UnclosedQuote(number)
        return row

    def reader(self, lines: Iterable[str], strict: bool = False) -> Reader:
        quoting: Literal[0, 3] = csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE
        return csv.reader(lines, delimiter=self.delimiter, quoting=quoting, skipinitialspace=True, strict=strict)


def detect_delimiter(text: str, quotes: bool) -> str:
    """The one that gives the most rows the same number of cells."""
    lines = [line for line in text.split("\n", 5 * _LINES_SEEN)[: 5 * _LINES_SEEN] if line.strip()][:_LINES_SEEN]

    def rows(delimiter: str) -> list[Row]:
        found = Dialect(delimiter, quotes).reader(map(str.strip, lines) if delimiter == BLANKS else lines)
        return [row for row in found if not is_blank(row)]

    def agreement(delimiter: str) -> float:
        split = rows(delimiter) if any(delimiter in line for line in lines) else []
        width = usual_width(split)
        return sum(len(row) == width for row in split) / len(split) if width > 1 else 0.0

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell) for row in rows(delimiter) for cell in row[1:])

    scores = {delimiter: agreement(delimiter) for delimiter in _CANDIDATES}
    best = max(scores, key=scores.__getitem__)
    if agreement(BLANKS) > scores[best] and numbers(BLANKS) > numbers(best) * 0.9:
        return BLANKS
    return best if scores[best] else ","

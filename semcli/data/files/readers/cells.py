"""The text of cells to numbers: missing values, decimal commas and thousands separators."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.dataset import smallest_type

PLAIN_MISSING = ("", ".", "NA", "NaN", "nan")
EXACT_BELOW = 2.0**53  # a double holds every whole number up to here
_MISSING = dict.fromkeys(PLAIN_MISSING, np.nan) | {
    f".{letter}": missing.from_letter(letter) for letter in ascii_lowercase
}
_NAN = re.compile(r"[-+]?nan", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?[0-9]+")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 and 1.234
CHOICES = re.compile(r"[1-9]?[0-9](?:,[1-9][0-9]?)+")  # 1,3 may be a decimal, or two answers that were ticked
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_GROUPING = " '\u2019\u00a0\u2009\u202f"  # separate thousands whatever the decimal mark


@cache
def _number(mark: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?P<separator>[{_OTHER_MARK[mark]}{_GROUPING}])[0-9]{{3}}(?:(?P=separator)[0-9]{{3}})*"
    )
    return re.compile(rf"[-+\u2212]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(_number(mark).fullmatch(cell.strip()) for mark in _OTHER_MARK)


def is_word(cell: str) -> bool:
    return cell.strip() not in _MISSING and not is_number(cell)


class NumberCell(str):
    """A cell that a workbook holds as a number. It is spelled with a point, whatever the sheet's text cells have."""

    __slots__ = ()


class Parsed(NamedTuple):
    values: Floats  # missing where a cell is stray
    stray: Sequence[int] = ()  # the cells that are neither numbers nor missing values
    grouped: int | None = None  # the first cell that had a thousands separator


class NumberStyle(NamedTuple):
    mark: str = "."
    is_certain: bool = True  # if not, the other mark is not taken for a thousands separator where it could be either
    has_seen_commas: bool = False  # the mark was detected from cells that have decimal commas

    def parse(self, cells: Sequence[str]) -> Parsed:
        if self.mark == ",":
            cells = [cell.replace(".", ",") if isinstance(cell, NumberCell) else cell for cell in cells]
        if (values := self._plain_numbers(cells)) is not None:
            return Parsed(values)
        known = {cell: self.value(cell.strip()) for cell in dict.fromkeys(cells)}
        found = [known[cell] for cell in cells]
        grouped = next((cell for cell, value in known.items() if value is not None and self._separator(cell)), None)
        return Parsed(
            np.array(found, dtype=np.float64),
            [row for row, value in enumerate(found) if value is None],
            None if grouped is None else cells.index(grouped),
        )

    def value(self, cell: str) -> float | None:
        if cell in _MISSING or _NAN.fullmatch(cell):
            return _MISSING.get(cell, np.nan)
        match = _number(self.mark).fullmatch(cell)
        if match is None or self._is_ambiguous(cell):
            return None
        plain = cell.replace(match["separator"] or " ", "").replace(self.mark, ".").replace("\u2212", "-")
        value = float(plain)
        if abs(value) >= EXACT_BELOW and (abs(value) > missing.LARGEST or _loses_digits(plain, value)):
            return None
        return value

    def objection(self, cell: str) -> str:
        """Why a cell that looks like a number is not read as one."""
        settle = "--decimal or decimalseparator() settles it"
        if self._is_ambiguous(cell):
            return f", which could have decimals or thousands ({settle})"
        if _number(self.mark).fullmatch(cell):
            return ", which has more digits than a number can keep"
        if CHOICES.fullmatch(cell) and is_number(cell) and not self.is_certain:
            return f", which could be a decimal or a list of answers ({settle})"
        return f", but the file's decimal mark is a {_MARK_NAMES[self.mark]} ({settle})" if is_number(cell) else ""

    def _is_ambiguous(self, cell: str) -> bool:
        return not self.is_certain and self.mark not in cell and _EITHER_WAY.fullmatch(cell) is not None

    def _separator(self, cell: str) -> str:
        match = _number(self.mark).fullmatch(cell.strip())
        return (match and match["separator"]) or ""

    def _plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """The usual column, converted without a look at each cell."""
        joined = "".join(cells)
        if "_" in joined or not joined.isascii() or _OTHER_MARK[self.mark] in joined:  # float() accepts too much
            return None
        if self.mark == ",":
            if any(cell[:1] == "," and cell.replace(",", ".") in _MISSING for cell in cells):
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array(list(map(_MISSING.get, cells, cells)), dtype=np.float64)
        except ValueError:
            return None
        return None if (np.abs(values) >= EXACT_BELOW).any() else values


def _loses_digits(plain: str, value: float) -> bool:
    """Long identifiers would silently become equal."""
    return _WHOLE.fullmatch(plain) is not None and f"{abs(value):.0f}" != plain.lstrip("+-0")


def exact_type(values: Floats) -> str:
    """An integer type where that is exact, or else double."""
    storage = smallest_type(values)
    return "double" if storage == "float" else storage


def detect_style(columns: Iterable[Iterable[str]], delimiter: str) -> NumberStyle:
    """The decimal mark of the cells that are numbers with only one of the two marks.

    Cells such as 1,3 may be answers to a multiple-choice question, so they never make thousands of a 1.250.
    """
    points: set[str] = set()
    commas: set[str] = set()
    for column in columns:
        marked = {cell.strip() for cell in set(column) if "." in cell or "," in cell}
        points |= {cell for cell in marked if _number(".").fullmatch(cell)}
        if not _lists_choices(marked):
            commas |= {cell for cell in marked if _number(",").fullmatch(cell)}
    either = points & commas
    points, commas = points - either, commas - either
    if any("." in cell for cell in either) and not points and commas and all(map(CHOICES.fullmatch, commas)):
        if delimiter == "," or _always_rise(commas):
            return NumberStyle(".", is_certain=False)
        return NumberStyle(",", is_certain=False, has_seen_commas=True)
    if not points and not commas:
        return NumberStyle("," if delimiter == ";" else ".", is_certain=False)
    is_point = len(points) >= len(commas) or (delimiter == "," and bool(points))
    return NumberStyle("." if is_point else ",", is_certain=not (points and commas), has_seen_commas=not is_point)


def _always_rise(cells: set[str]) -> bool:
    """Ticked answers are listed in their order, where decimals would soon include a 3,1 or a 2,2."""
    lists = [[int(answer) for answer in cell.split(",")] for cell in cells]
    return len(lists) >= 3 and all(answers == sorted(set(answers)) for answers in lists)


def _lists_choices(marked: set[str]) -> bool:
    """No program writes decimals as 1,3,4, nor both 1,3 and 2,10."""
    if not all(map(CHOICES.fullmatch, marked)):
        return False
    has_short = any(len(cell.rpartition(",")[2]) == 1 for cell in marked)
    return any(cell.count(",") > 1 or (has_short and cell.endswith("0")) for cell in marked)

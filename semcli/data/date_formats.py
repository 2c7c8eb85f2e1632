"""Stata's formats for dates and times, such as %td and %tcCCYY-NN-DD_HH:MM. The source is `help datetime display`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

from semcli.errors import SemError

EPOCH = datetime(1960, 1, 1)
MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_FORMAT = re.compile(r"%(-?)(?:t([cCdwmqhygb])|d)(\S*)")
_DEFAULTS = {
    "c": "DDmonCCYY_HH:MM:SS",
    "C": "DDmonCCYY_HH:MM:SS",
    "d": "DDmonCCYY",
    "w": "CCYY!www",
    "m": "CCYY!mnn",
    "q": "CCYY!qq",
    "h": "CCYY!hh",
    "y": "CCYY",
}
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
# The days that followed a leap second (IERS Bulletin C), which %tC counts and %tc does not.
_AFTER_LEAP_SECONDS = sorted(
    [datetime(year, 1, 1) for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [datetime(year, 7, 1) for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
)


class Moment(NamedTuple):
    time: datetime
    is_leap_second: bool = False  # `time` then has the second before it

    @property
    def day_of_year(self) -> int:
        return self.time.timetuple().tm_yday


class Code(NamedTuple):
    width: int  # of its longest text
    text: Callable[[Moment], str]


def _numbers(padded: str, bare: str, width: int, number: Callable[[Moment], int]) -> dict[str, Code]:
    """The codes that give a number with leading zeros, and those that give it without."""
    with_zeros = Code(width, lambda moment: str(number(moment)).zfill(width))
    without = Code(width, lambda moment: str(number(moment)))
    return dict.fromkeys(padded.split(), with_zeros) | dict.fromkeys(bare.split(), without)


def _month(length: int, case: Callable[[str], str] = str) -> Code:
    return Code(length, lambda moment: case(MONTHS[moment.time.month - 1][:length]))


def _weekday(length: int, case: Callable[[str], str] = str) -> Code:
    return Code(length, lambda moment: case(_WEEKDAYS[moment.time.weekday()][:length]))


def _fraction(digits: int) -> Code:
    return Code(digits + 1, lambda moment: f".{moment.time.microsecond:06}"[: digits + 1])


def _half_of_day(morning: str, afternoon: str) -> Code:
    return Code(len(morning), lambda moment: morning if moment.time.hour < 12 else afternoon)


def _literal(text: str) -> Code:
    return Code(len(text), lambda _: text)


# The codes of one letter, other than h and q, are those from before Stata 10.
_CODES = {
    **_numbers("CC C", "cc c", 2, lambda moment: moment.time.year // 100),
    **_numbers("YY Y", "yy y", 2, lambda moment: moment.time.year % 100),
    **_numbers("JJJ J", "jjj j", 3, lambda moment: moment.day_of_year),
    **_numbers("NN N", "nn n", 2, lambda moment: moment.time.month),
    **_numbers("DD D", "dd d", 2, lambda moment: moment.time.day),
    **_numbers("WW W", "ww w", 2, lambda moment: min((moment.day_of_year - 1) // 7 + 1, 52)),
    **_numbers("", "h", 1, lambda moment: (moment.time.month + 5) // 6),
    **_numbers("", "q", 1, lambda moment: (moment.time.month + 2) // 3),
    **_numbers("HH", "hH", 2, lambda moment: moment.time.hour),
    **_numbers("Hh", "hh", 2, lambda moment: moment.time.hour % 12 or 12),
    **_numbers("MM", "mm", 2, lambda moment: moment.time.minute),
    **_numbers("SS", "ss", 2, lambda moment: moment.time.second + int(moment.is_leap_second)),
    "Mon": _month(3),
    "Month": _month(9),
    "mon": _month(3, str.lower),
    "month": _month(9, str.lower),
    "m": _month(3),
    "M": _month(9),
    "l": _month(3, str.lower),
    "L": _month(9, str.lower),
    "Dayname": _weekday(9),
    "DAYNAME": _weekday(9, lambda name: name.rjust(9)),
    "Day": _weekday(3),
    "Da": _weekday(2),
    "day": _weekday(3, str.lower),
    "da": _weekday(2, str.lower),
    ".s": _fraction(1),
    ".ss": _fraction(2),
    ".sss": _fraction(3),
    "am": _half_of_day("am", "pm"),
    "a.m.": _half_of_day("a.m.", "p.m."),
    "AM": _half_of_day("AM", "PM"),
    "A.M.": _half_of_day("A.M.", "P.M."),
    **{symbol: _literal(symbol) for symbol in ".,:-/\\"},
    "_": _literal(" "),
    "+": _literal(""),
}
_CODE = re.compile("|".join(["!.", *map(re.escape, sorted(_CODES, key=len, reverse=True))]))


class DateFormat(NamedTuple):
    unit: str  # the letter after %t
    codes: tuple[Code, ...]  # none for generic and business dates, which are shown as numbers
    is_left_aligned: bool

    @property
    def width(self) -> int:
        return sum(code.width for code in self.codes) or 9

    def moment(self, value: float) -> Moment | None:
        """When the period that the number counts begins. None if it is missing, or not in the years 100 to 9999."""
        if not self.codes or not math.isfinite(value):
            return None
        try:
            moment = _moment(math.floor(value), self.unit)
        except (OverflowError, ValueError):
            return None
        return moment if moment.time.year >= 100 else None

    def text(self, value: float) -> str | None:
        moment = self.moment(value)
        return None if moment is None else "".join(code.text(moment) for code in self.codes)


def _moment(count: int, unit: str) -> Moment:
    if unit == "C":
        return _with_leap_seconds(count)
    if unit in "cd":
        return Moment(EPOCH + (timedelta(milliseconds=count) if unit == "c" else timedelta(days=count)))
    if unit == "w":
        years, weeks = divmod(count, 52)
        return Moment(datetime(1960 + years, 1, 1) + timedelta(weeks=weeks))
    if unit == "y":
        return Moment(datetime(count, 1, 1))
    years, months = divmod(count * _MONTHS_IN[unit], 12)
    return Moment(datetime(1960 + years, months + 1, 1))


def _with_leap_seconds(milliseconds: int) -> Moment:
    time = EPOCH + timedelta(milliseconds=milliseconds)
    for midnight in _AFTER_LEAP_SECONDS:
        if time < midnight:
            break
        time -= timedelta(seconds=1)
        if time < midnight:
            return Moment(time, is_leap_second=True)
    return Moment(time)


def is_date_format(text: str) -> bool:
    return text.startswith(("%t", "%d", "%-t", "%-d"))


@cache
def parse_date_format(text: str) -> DateFormat:
    hint = "Formats for dates look like %td, %tm, %tdCCYY-NN-DD or %tcHH:MM."
    match = _FORMAT.fullmatch(text)
    if match is None:
        raise SemError(f"invalid %format: {text}", 120, hint=hint)
    unit = match[2] or "d"
    details = match[3] or _DEFAULTS[unit] if unit in _DEFAULTS else ""
    typed = _CODE.findall(details)
    if "".join(typed) != details:
        raise SemError(f"invalid %format: {text}", 120, hint=hint)
    return DateFormat(unit, tuple(_CODES.get(code) or _literal(code[1]) for code in typed), bool(match[1]))


def stored_date_format(display_format: str) -> DateFormat | None:
    """A variable's format, if it shows dates. A file may hold any text there, which must not keep it from use."""
    try:
        form = parse_date_format(display_format) if is_date_format(display_format) else None
    except SemError:
        return None
    return form if form is not None and form.codes else None

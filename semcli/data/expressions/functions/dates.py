"""Daily dates, counted from 1 January 1960; the weeks, months and quarters that they fall in; and clock times."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Callable
from datetime import date

import numpy as np

from semcli.arrays import AnyArray, Floats
from semcli.data.expressions.functions.signature import Function, each
from semcli.errors import SemError

_EPOCH = np.datetime64("1960-01-01")
_FIRST_DAY, _LAST_DAY = -679_350, 2_936_549  # the years 100 to 9999
_DAY = 86_400_000  # milliseconds
_TIME = re.compile(r"([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2}(?:\.[0-9]+)?))?(?:\s*([ap])\.?m\b\.?)?")
_MONTHS = "january february march april may june july august september october november december"


def _first_day(months: Floats) -> Floats:
    """The day on which each month, counted from January 1960, starts."""
    valid = (months >= -22_320) & (months <= 96_480)
    starts = _EPOCH.astype("datetime64[M]") + np.where(valid, np.floor(months), 0).astype(np.int64)
    return np.where(valid, (starts.astype("datetime64[D]") - _EPOCH).astype(np.float64), np.nan)


def _month_of(days: Floats) -> Floats:
    valid = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    months = (_EPOCH + np.where(valid, np.floor(days), 0).astype(np.int64)).astype("datetime64[M]")
    return np.where(valid, (months - _EPOCH.astype("datetime64[M]")).astype(np.float64), np.nan)


def _periods(per_year: int) -> Callable[[Floats, Floats], Floats]:
    def count(year: Floats, period: Floats) -> Floats:
        valid = (period >= 1) & (period <= per_year) & (year >= 100) & (year <= 9999)
        return np.where(valid, (np.floor(year) - 1960) * per_year + np.floor(period) - 1, np.nan)

    return count


def _mdy(month: Floats, day: Floats, year: Floats) -> Floats:
    months = _periods(12)(year, month)
    days = _first_day(months) + np.floor(day) - 1
    return np.where((day >= 1) & (days < _first_day(months + 1)), days, np.nan)


def _day_of_year(days: Floats) -> AnyArray:
    return np.asarray(np.floor(days) - _first_day(_month_of(days) // 12 * 12) + 1)


def _week(days: Floats) -> Floats:
    """The last week of a year takes its odd days."""
    return np.asarray(np.minimum((_day_of_year(days) - 1) // 7 + 1, 52))


def _milliseconds(days: Floats, hours: Floats, minutes: Floats, seconds: Floats) -> Floats:
    valid = (hours >= 0) & (hours < 24) & (minutes >= 0) & (minutes < 60) & (seconds >= 0) & (seconds < 60)
    within_day = np.round(1000 * (3600 * np.floor(hours) + 60 * np.floor(minutes) + seconds))
    return np.where(valid, np.floor(days) * _DAY + within_day, np.nan)


def _parse_clock(text: str, mask: str, top_year: float = math.nan) -> float:
    """The mask also has h, m and s, as in "YMDhms". The time is written with colons, and perhaps am or pm."""
    time = _TIME.search(text.lower())
    letters, date_mask = "".join(re.findall("[hms]", mask)), re.sub("[hms]", "", mask).strip()
    if letters not in ("", "hm", "hms"):
        raise SemError(f"invalid clock mask: {mask}", hint='Masks look like "YMDhms", "DMYhm" or "hms".')
    if not letters:
        return parse_date(text, mask, top_year) * _DAY
    if time is None or (time[3] is None) != (letters == "hm"):
        return math.nan
    hours, rest = int(time[1]), f"{text[: time.start()].removesuffix('T')} {text[time.end() :]}"
    if time[4]:
        hours = hours % 12 + (12 if time[4] == "p" else 0) if 1 <= hours <= 12 else 24
    days = parse_date(rest, date_mask, top_year) if date_mask else math.nan if rest.strip() else 0.0
    return float(_milliseconds(*map(np.asarray, (days, hours, int(time[2]), float(time[3] or 0)))))


def _time_as_typed(text: str) -> float:
    """As in tc(20dec2026 10:15:30), where the date and the seconds may be left out."""
    return _parse_clock(text, "DMY" * (len(text.split()) > 1) + ("hms" if text.count(":") > 1 else "hm"))


def parse_date(text: str, mask: str, top_year: float = math.nan) -> float:
    """The mask orders D, M and Y, as in "DMY" or "MD20Y"; # skips a part."""
    fields = re.findall(r"(\d\d)?([DMY#hms])", mask)
    if not re.fullmatch(r"(?:\s*(?:\d\dY|[DMY#hms]))+\s*", mask):
        raise SemError(f"invalid date mask: {mask}", hint='Masks look like "DMY" or "MD20Y".')
    parts = re.findall(r"[0-9]{1,14}|[a-z]+", text.lower())
    if len(parts) == 1 and len(fields) == 3 and len(digits := parts[0]) in (6, 8):
        ends = np.cumsum([0, *(len(digits) - 4 if letter == "Y" else 2 for _, letter in fields)])
        parts = [digits[ends[index] : ends[index + 1]] for index in range(3)]
    if len(parts) != len(fields):
        return math.nan
    found = {"D": 1, "M": 1, "Y": 0}
    for (century, letter), part in zip(fields, parts, strict=True):
        if letter == "M" and part.isalpha():
            months = enumerate(_MONTHS.split(), 1)
            found["M"] = next((number for number, name in months if len(part) > 2 and name.startswith(part)), 0)
        elif letter in found:
            found[letter] = int(part) if part.isdigit() else 0
            if letter == "Y" and len(part) <= 2 and century:
                found["Y"] += 100 * int(century)
            elif letter == "Y" and len(part) <= 2 and not math.isnan(top_year):
                found["Y"] = int(top_year) - (int(top_year) - found["Y"]) % 100
    year, month, day = found["Y"], found["M"], found["D"]
    if not (100 <= year <= 9999 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return math.nan
    return float((date(year, month, day) - date(1960, 1, 1)).days)


FUNCTIONS: dict[str, Function] = {
    "date": each("ss|n", parse_date, gives_text=False),
    "daily": each("ss|n", parse_date, gives_text=False),
    "td": each("s", lambda text: parse_date(text, "DMY"), gives_text=False),
    "mdy": Function("nnn", _mdy),
    "year": Function("n", lambda days: _month_of(days) // 12 + 1960),
    "quarter": Function("n", lambda days: _month_of(days) % 12 // 3 + 1),
    "month": Function("n", lambda days: _month_of(days) % 12 + 1),
    "week": Function("n", _week),
    "halfyear": Function("n", lambda days: _month_of(days) % 12 // 6 + 1),
    "day": Function("n", lambda days: np.floor(days) - _first_day(_month_of(days)) + 1),
    "doy": Function("n", _day_of_year),
    "dow": Function("n", lambda days: (np.floor(days) + 5) % 7),
    "ym": Function("nn", _periods(12)),
    "yq": Function("nn", _periods(4)),
    "yw": Function("nn", _periods(52)),
    "yh": Function("nn", _periods(2)),
    "wofd": Function("n", lambda days: _month_of(days) // 12 * 52 + _week(days) - 1),
    "hofd": Function("n", lambda days: _month_of(days) // 6),
    "dofw": Function("n", lambda weeks: _first_day(weeks // 52 * 12) + 7 * (np.floor(weeks) % 52)),
    "dofh": Function("n", lambda halves: _first_day(6 * np.floor(halves))),
    "clock": each("ss|n", _parse_clock, gives_text=False),
    "tc": each("s", _time_as_typed, gives_text=False),
    "dhms": Function("nnnn", _milliseconds),
    "hms": Function("nnn", lambda *time: _milliseconds(np.zeros(()), *time)),
    "mdyhms": Function("nnnnnn", lambda month, day, year, *time: _milliseconds(_mdy(month, day, year), *time)),
    "dofc": Function("n", lambda time: time // _DAY),
    "cofd": Function("n", lambda days: np.floor(days) * _DAY),
    "hh": Function("n", lambda time: time % _DAY // 3_600_000),
    "mm": Function("n", lambda time: time % 3_600_000 // 60_000),
    "ss": Function("n", lambda time: time % 60_000 / 1000),
    "mofd": Function("n", _month_of),
    "qofd": Function("n", lambda days: _month_of(days) // 3),
    "yofd": Function("n", lambda days: _month_of(days) // 12 + 1960),
    "dofm": Function("n", _first_day),
    "dofq": Function("n", lambda quarters: _first_day(3 * np.floor(quarters))),
    "dofy": Function("n", lambda years: _first_day(12 * (np.floor(years) - 1960))),
}

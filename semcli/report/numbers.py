"""Stata's display formats."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import NamedTuple

from semcli.data.date_formats import is_date_format, parse_date_format
from semcli.errors import SemError, Span
from semcli.report.blocks import Value

_FORMAT = re.compile(r"%([-~]?)(0?)([0-9]{1,4})(?:([.,])([0-9]{1,2})([efg])(c?)|s)")
P_VALUE = "%6.3p"  # no user's format: three decimals without the 0, and "< .001" or "> .999" beyond them


class Format(NamedTuple):
    width: int
    decimals: int
    kind: str  # e, f, g or s; t for dates
    alignment: str  # "-" for left, "~" for centre
    zero_padded: bool
    grouped: bool
    decimal_comma: bool


@cache
def parse_format(text: str) -> Format:
    if is_date_format(text):
        dates = parse_date_format(text)
        return Format(dates.width, 0, "t", "-" if dates.is_left_aligned else "", False, False, False)
    match = _FORMAT.fullmatch("%6.3f" if text == P_VALUE else text)
    if match is None:
        raise SemError(f"invalid %format: {text}", 120, hint="Formats look like %9.3f, %9.0g or %12s.")
    alignment, zero, width, point, decimals, kind, grouped = match.groups()
    return Format(int(width), int(decimals or 0), kind or "s", alignment, bool(zero), bool(grouped), point == ",")


def numeric_format(span: Span | None, default: str) -> str:
    """Check a format that the user gave for numbers."""
    if span is None:
        return default
    text = span.text.strip().strip('"')
    if not _FORMAT.fullmatch(text) or text.endswith("s"):
        raise span.error(f"invalid %format: {text}", 120, "Formats look like %9.3f or %9.0g.")
    return text


def format_number(value: float, format_text: str = "%9.0g") -> str:
    """The digits, without padding. Unlike Stata, a fixed format widens for a number that does not fit."""
    if not math.isfinite(value):
        if math.isinf(value):
            return "."
        from semcli.data.missing import name

        return name(value)
    if format_text == P_VALUE:
        return "< .001" if value < 0.001 else "> .999" if value > 0.999 else f"{value:.3f}"[1:]
    form = parse_format(format_text)
    if form.kind == "t":
        return parse_date_format(format_text).text(value) or format_number(value, "%10.0g")
    if form.kind == "e" or (form.kind == "f" and abs(value) >= 1e20):
        text = f"{value:.{form.decimals or max(form.width - 7, 1)}e}"
    elif form.kind == "f":
        text = f"{value:{',' if form.grouped else ''}.{form.decimals}f}"
        if text[0] == "-" and abs(value) < 1e-9 and not text.strip("-0.,"):
            text = text[1:]  # the sign of a rounding error says nothing
    else:
        text = _general(value, form)
    return text.translate(str.maketrans(".,", ",.")) if form.decimal_comma else text


def _general(value: float, form: Format) -> str:
    """As many digits as fit beside a sign and a point, without leading or trailing zeros."""
    if value == 0:
        return "0"
    room = max(form.width - 2, 1)
    exponent = int(f"{value:.{room - 1}e}".rpartition("e")[2])
    if not -5 <= exponent < room or (exponent < 0 and room + exponent < 1):
        decimals = max(form.width - 7 - (abs(exponent) > 99), 1)
        return f"{value:.{min(decimals, form.decimals - 1) if form.decimals else decimals}e}"
    decimals = room - max(exponent + 1, 0)
    if form.grouped:
        decimals = max(decimals - max(exponent, 0) // 3, 0)
    decimals = max(min(decimals, (form.decimals or 17) - 1 - exponent), 0)
    text = f"{value:{',' if form.grouped else ''}.{decimals}f}"
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return text[1:] if text.startswith("0.") else "-" + text[2:] if text.startswith("-0.") else text


def format_value(value: Value, format_text: str) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else format_number(value, format_text)


def format_padded(value: float | str, format_text: str) -> str:
    """As `display` shows it: in a field of the format's width."""
    form = parse_format(format_text)
    text = format_value(value, format_text)
    if form.alignment:
        return text.ljust(form.width) if form.alignment == "-" else text.center(form.width)
    return text.zfill(form.width) if form.zero_padded and text[-1:].isdigit() else text.rjust(form.width)


def format_count(count: float) -> str:
    return format_number(count, "%15.0gc")

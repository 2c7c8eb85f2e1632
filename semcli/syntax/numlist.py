"""Number lists: `1 2 5/8`, `0(.5)2`, `10 20 to 50`."""

from __future__ import annotations

import math
import re

from semcli import limits
from semcli.errors import Span
from semcli.syntax.scanning import NUMBER

_SIGNED = rf"[-+]?{NUMBER}"
_ITEM = re.compile(
    rf"[\s,]*(?:(?P<first>{_SIGNED})\s*(?:/|[(\[]\s*(?P<step>{_SIGNED})\s*[)\]])\s*(?P<last>{_SIGNED})"
    rf"|(?:to|:)\s*(?P<until>{_SIGNED})|(?P<single>{_SIGNED}))(?![\d.])",
    re.ASCII,
)


def parse_numlist(span: Span) -> list[float]:
    span = span.strip()
    numbers: list[float] = []
    position = 0
    while position < len(span.text):
        match = _ITEM.match(span.text, position)
        if match is None or (match["until"] and len(numbers) < 2):
            raise span.slice(position).error("invalid numlist", 121)
        item = span.slice(*match.span()).strip()
        if match["single"]:
            numbers += _sequence(item, float(match["single"]), 1.0, float(match["single"]))
        elif match["until"]:
            numbers += _sequence(item, numbers[-1], numbers[-1] - numbers[-2], float(match["until"]))[1:]
        else:
            first, last = float(match["first"]), float(match["last"])
            step = float(match["step"]) if match["step"] else math.copysign(1.0, last - first)
            numbers += _sequence(item, first, step, last)
        limits.require_at_most(len(numbers), limits.NUMLIST_LENGTH, "numbers in a numlist")
        position = match.end()
    return numbers


def _sequence(item: Span, first: float, step: float, last: float) -> list[float]:
    steps = (last - first) / step if step else math.nan
    if not math.isfinite(steps):
        raise item.error("invalid numlist", 121)
    count = math.floor(steps + 1e-9) + 1
    limits.require_at_most(count, limits.NUMLIST_LENGTH, "numbers in a numlist")
    return [float(f"{first + index * step:.15g}") for index in range(count)]

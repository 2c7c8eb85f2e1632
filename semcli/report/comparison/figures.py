"""What stands in a cell: a figure in its format, with its brackets and its stars."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from semcli.errors import Span
from semcli.report.numbers import format_number, numeric_format

GENERAL = "%9.0g"
_MOST_DIGITS = 9  # on either side of the point; an adaptive format then turns to an exponent
_TESTS = ("t", "z", "p")


class StarLevel(NamedTuple):
    symbol: str
    level: float
    typed: str  # a legend repeats 0.10 as it was typed


class Element(NamedTuple):
    """One kind of figure that is shown for each coefficient, such as b or se."""

    name: str
    formats: Sequence[str] = (GENERAL,)  # for successive coefficients; the last serves for the rest
    label: str = ""
    is_starred: bool = False
    p_name: str = "p"  # the figure that decides the stars
    opening: str = ""
    closing: str = ""
    between_limits: str = ","
    is_absolute: bool = False
    vacant: str = ""  # for a coefficient that the model lacks
    pattern: Sequence[bool] = ()  # which models show it; those beyond its end do
    keep: Span | None = None
    drop: Span | None = None

    def is_shown_for(self, model_position: int) -> bool:
        return model_position >= len(self.pattern) or self.pattern[model_position]


def read_format(span: Span) -> str:
    """A display format; a number of decimals; or a#, for at least so many significant digits."""
    text = span.text.strip().strip('"')
    if re.fullmatch(r"[0-9]{1,2}", text):
        return f"%9.{int(text)}f"
    if re.fullmatch(r"a[1-9]?", text):
        return text if text != "a" else "a3"
    return {"f": "%9.0f", "g": GENERAL, "e": "%9.0e"}.get(text) or numeric_format(span, GENERAL)


def format_figure(value: float, format_text: str) -> str:
    if format_text.startswith("a") and math.isfinite(value):
        return _adaptive(value, int(format_text[1:]))
    return format_number(value, format_text)


def _adaptive(value: float, digits: int) -> str:
    """Below 1, so many significant digits. From 1 on, one more, and at least one decimal. Whole numbers have none."""
    if value == int(value):
        return format_number(value + 0.0, "%12.0f")
    magnitude = math.log10(abs(value))
    decimals = max(1, digits - int(magnitude))  # int() rounds toward 0, so below 1 it counts the leading zeros
    if decimals > _MOST_DIGITS or magnitude >= _MOST_DIGITS:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{decimals}f}"


def stars_for(p: float, levels: Sequence[StarLevel]) -> str:
    """The symbol of the strictest level that is passed."""
    passed = [own for own in levels if p < own.level]
    return min(passed, key=lambda own: own.level).symbol if passed else ""


def element_text(element: Element, figures: Mapping[str, float], position: int, levels: Sequence[StarLevel]) -> str:
    """Without the stars. `position` counts the table's coefficients."""
    format_text = element.formats[min(position, len(element.formats) - 1)]
    text = _bare_text(element, figures, format_text, levels)
    return f"{element.opening}{text}{element.closing}" if text else ""


def _bare_text(element: Element, figures: Mapping[str, float], format_text: str, levels: Sequence[StarLevel]) -> str:
    name = element.name
    if name in ("_star", "_sign", "_sigsign"):
        stars, b = stars_for(figures.get(element.p_name, math.nan), levels), figures.get("b", math.nan)
        sign = "+" if b > 0 else "-" if b < 0 else "0" if b == 0 else ""
        return {"_star": stars, "_sign": sign, "_sigsign": sign * len(stars)}[name]
    if name == "ci":
        limits = [figures.get(limit, math.nan) for limit in ("ci_l", "ci_u")]
        if all(map(math.isnan, limits)):
            return ""
        return element.between_limits.join(format_figure(limit, format_text) for limit in limits)
    if name not in figures:
        return ""
    value = figures[name]
    if name in _TESTS and math.isnan(value) and not math.isnan(figures.get("se", math.nan)):
        return ""  # a variance or a cutpoint has no test, whereas a dot marks what was not estimated
    return format_figure(abs(value) if element.is_absolute else value, format_text)

"""How a diagram shows its estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from semcli.inference.intervals import Intervals
from semcli.models.sem.postestimation.standardized import Scale

_STAR_LEVELS = (0.05, 0.01, 0.001)
STAR_KEY = "* p < 0.05, ** p < 0.01, *** p < 0.001.".replace(" ", "\N{NO-BREAK SPACE}")


class Appearance(NamedTuple):
    standardized: Scale | None = None
    digits: int = 2
    estimates: bool = True
    stars: bool = True
    standard_errors: bool = False
    variances: bool = True
    covariances: bool = True
    errors: bool = True
    means: bool = False
    equalities: bool = True
    key: bool = True
    direction: str = ""  # right, down, or empty for whichever suits
    title: str = ""
    labels: Mapping[str, str] = {}  # shown in place of these variables' names


def _number(value: float, appearance: Appearance, is_exact: bool = False) -> str:
    digits = appearance.digits
    if not math.isfinite(value):
        return "n/a"
    text = f"{value:.{digits}f}" if abs(value) < 1e7 else f"{value:.{digits}e}"
    if not appearance.standardized and abs(value) > 1e-12 and not float(text):
        text = f"{value:.1g}"  # in small units, a real effect must not read as 0
    if is_exact and len(f"{value + 0.0:g}") <= max(len(text), 5):
        text = f"{value + 0.0:g}"
    return text.replace("-", "−")


def estimate_text(
    intervals: Intervals, position: int, appearance: Appearance, *, is_exact: bool, has_stars: bool
) -> str:
    value, error, p = (float(column[position]) for column in (intervals.estimate, intervals.se, intervals.p))
    text = _number(value, appearance, is_exact)
    if has_stars:
        text += "*" * sum(p < level for level in _STAR_LEVELS)
    if appearance.standard_errors and error > 0:
        text += f" ({_number(error, appearance)})"
    return text

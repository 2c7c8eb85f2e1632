"""Tail probabilities. The normal and chi-squared ones avoid scipy, whose import would double a fit's time."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from semcli.arrays import Floats

_ENDLESS_DF = 1e15  # stands for infinity, which older versions of scipy do not take


def chi2_tail(statistic: float, df: float) -> float:
    """P(χ² > statistic). For whole df it is a finite Poisson sum (Abramowitz and Stegun 1964, 26.4.4-5)."""
    if not (df > 0 and statistic >= 0):
        return math.nan
    if statistic == 0 or math.isinf(statistic):
        return float(statistic == 0)
    if df == 1:
        return math.erfc(math.sqrt(statistic / 2))
    if df % 1:
        from scipy.special import chdtrc

        return float(chdtrc(df, statistic))
    half = statistic / 2
    tail = math.erfc(math.sqrt(half)) if df % 2 else 0.0
    log_half = math.log(half)
    powers = (step + df % 2 / 2 for step in range(int(df) // 2))
    tail += math.fsum(math.exp(power * log_half - half - math.lgamma(power + 1)) for power in powers)
    return min(tail, 1.0)


def two_sided_tail(statistics: Floats, df: Floats | float | None = None) -> Floats:
    """P(|z| > statistic), or P(|t| > statistic) with `df`."""
    if df is None:
        return np.array([math.erfc(abs(z) / math.sqrt(2)) for z in statistics.tolist()])
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(np.minimum(df, _ENDLESS_DF), -np.abs(statistics)))


@cache
def critical_value(level: float, df: float | None = None) -> float:
    """The multiple of a standard error that gives a `level` percent interval."""
    if df is None:
        return _normal_critical_value(1 - level / 100)
    return float(critical_values(level, np.asarray(df)))


def _normal_critical_value(tail: float) -> float:
    """The z with P(|Z| > z) = tail, by Newton's method on the log of the tail, which is concave."""
    z = math.sqrt(-2 * math.log(tail))  # Chernoff's bound, from which the steps fall steadily
    for _ in range(10):
        current = math.erfc(z / math.sqrt(2))
        z += math.log(current / tail) * current / (math.sqrt(2 / math.pi) * math.exp(-z * z / 2))
    return z


def critical_values(level: float, df: Floats) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.minimum(df, _ENDLESS_DF), 0.5 + level / 200))


def f_tail(statistic: float, numerator_df: float, denominator_df: float) -> float:
    from scipy.special import fdtrc

    return float(fdtrc(numerator_df, denominator_df, statistic))

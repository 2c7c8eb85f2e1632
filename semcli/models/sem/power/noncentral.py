"""The power of a test whose statistic is noncentral chi-squared, and the sample size that reaches a given power."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from scipy.special import chndtr, chndtrix

LARGEST_SAMPLE = 100_000_000
_NEARLY_NORMAL = 1e8  # beyond this noncentrality scipy's series may fail, and the normal limit errs by under 1e-4


class RmseaTest(NamedTuple):
    """A test of the null value of RMSEA, in the direction of the true one (MacCallum, Browne and Sugawara 1996)."""

    name: str
    null: float
    true: float

    def power(self, count: float, df: int, group_count: int, alpha: float) -> float:
        """An RMSEA of ε gives the noncentrality (N - 1) df ε²/G, for N observations in G groups (Steiger 1998)."""
        null, true = ((count - 1) * df * rmsea**2 / group_count for rmsea in (self.null, self.true))
        if self.true > self.null:
            return 1 - _distribution(_quantile(1 - alpha, df, null), df, true)
        return _distribution(_quantile(alpha, df, null), df, true)


USUAL_TESTS = (RmseaTest("exact", 0.0, 0.05), RmseaTest("close", 0.05, 0.08), RmseaTest("notclose", 0.05, 0.01))


def chi2_power(noncentrality: float, df: int, alpha: float) -> float:
    """P(χ²(df, λ) > the upper α point of χ²(df))."""
    return 1 - _distribution(_quantile(1 - alpha, df, 0.0), df, noncentrality)


def _quantile(share: float, df: int, noncentrality: float) -> float:
    if noncentrality > _NEARLY_NORMAL:
        return _normal_limit(df, noncentrality).inv_cdf(share)
    return float(chndtrix(share, df, noncentrality))


def _distribution(statistic: float, df: int, noncentrality: float) -> float:
    if noncentrality > _NEARLY_NORMAL:
        return _normal_limit(df, noncentrality).cdf(statistic)
    return float(chndtr(statistic, df, noncentrality))


def _normal_limit(df: int, noncentrality: float) -> NormalDist:
    return NormalDist(df + noncentrality, math.sqrt(2 * df + 4 * noncentrality))


def required_count(power_at: Callable[[int], float], target: float, smallest: int) -> float:
    """The least N from `smallest` up whose power reaches the target; NaN if none up to `LARGEST_SAMPLE` does."""
    enough = smallest
    while not power_at(enough) >= target:
        if enough >= LARGEST_SAMPLE:
            return math.nan
        enough = min(2 * enough, LARGEST_SAMPLE)
    return float(smallest + bisect_left(range(smallest, enough), target, key=power_at))

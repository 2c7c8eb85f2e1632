"""Wald tests."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.numerics.distributions import chi2_tail, f_tail
from semcli.numerics.linalg import independent_rows, inverse, propagate


class Test(NamedTuple):
    statistic: float
    df: int
    denominator_df: float | None = None  # set for an F test
    dropped: tuple[int, ...] = ()  # restrictions that follow from the others, or from the model

    @property
    def distribution(self) -> str:
        """As labels and r() name it."""
        return "chi2" if self.denominator_df is None else "F"

    @property
    def p(self) -> float:
        if self.denominator_df is None:
            return chi2_tail(self.statistic, self.df)
        return f_tail(self.statistic, self.df, self.denominator_df) if self.df else math.nan


def contrast_covariance(jacobian: Floats, covariance: Floats) -> Floats:
    """JVJ', with an exact 0 for whatever the model holds constant and only rounding would let vary."""
    result = propagate(jacobian, covariance)
    constant = result.diagonal() <= 1e-14 * _uncancelled_variances(jacobian, covariance)
    result[constant] = result[:, constant] = 0.0
    return result


def loses_precision(jacobian: Floats, covariance: Floats) -> bool:
    """Whether the terms of some variance in JVJ' cancel so nearly that rounding shows in the printed digits."""
    variances = propagate(jacobian, covariance, diagonal=True)
    return bool((variances < 1e-10 * _uncancelled_variances(jacobian, covariance)).any())


def _uncancelled_variances(jacobian: Floats, covariance: Floats) -> Floats:
    return np.asarray((np.abs(jacobian) @ np.sqrt(np.nan_to_num(np.abs(covariance.diagonal())))) ** 2)


def quadratic_test(values: Floats, covariance: Floats, tolerance: float = 1e-9) -> Test:
    """r'V⁻¹r ~ χ², over the restrictions that are independent of those before them."""
    if np.isnan(covariance).any() or np.isnan(values).any():
        return Test(math.nan, len(values))
    kept = independent_rows(covariance, tolerance)
    statistic = values[kept] @ inverse(covariance[np.ix_(kept, kept)]) @ values[kept]
    return Test(float(statistic), len(kept), None, tuple(sorted(set(range(len(values))) - set(kept.tolist()))))


def as_f_test(test: Test, residual_df: float | None, survey_adjusted: bool = False) -> Test:
    """W/k ~ F(k, d); or for a survey (d - k + 1)W/(kd) ~ F(k, d - k + 1) (Korn and Graubard 1990)."""
    if residual_df is None:
        return test
    denominator = residual_df - test.df + 1 if survey_adjusted and test.df else residual_df
    statistic = test.statistic / max(test.df, 1) * denominator / residual_df if denominator > 0 else math.nan
    return test._replace(statistic=statistic, denominator_df=denominator)


def adjusted_p_values(p: Floats, method: str) -> Floats:
    """Bonferroni, Šidák or Holm (1979), for so many tests."""
    count = np.count_nonzero(~np.isnan(p))
    if method == "sidak":
        return 1 - (1 - p) ** count
    if method != "holm":
        return np.asarray(np.minimum(p * (count if method == "bonferroni" else 1), 1.0))
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * (count - np.arange(len(p)))), 1.0)
    return adjusted

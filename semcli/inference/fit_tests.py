"""A model's test against the saturated model, and the indices of fit that follow from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.numerics.distributions import chi2_tail
from semcli.numerics.noncentral import NoncentralTail


class Tests(NamedTuple):
    """The model and the baseline, each against the saturated model."""

    chi2: float
    df: float  # a whole number, except in Satterthwaite's test
    baseline_chi2: float
    baseline_df: float

    @property
    def p(self) -> float:
        return chi2_tail(self.chi2, self.df)

    @property
    def baseline_p(self) -> float:
        return chi2_tail(self.baseline_chi2, self.baseline_df)

    @property
    def excess(self) -> float:
        """The estimated noncentrality. With no degrees of freedom nothing is tested, so it is 0."""
        return float(np.maximum(self.chi2 - self.df, 0.0)) * (self.df > 0)

    @property
    def cfi(self) -> float:
        """1 - (χ² - df) / max(χ²_b - df_b, χ² - df) (Bentler 1990)."""
        worst = float(np.maximum(self.baseline_chi2 - self.baseline_df, self.excess))
        return 1.0 if worst == 0 else 1 - self.excess / worst

    @property
    def tli(self) -> float:
        """(χ²_b/df_b - χ²/df) / (χ²_b/df_b - 1) (Tucker and Lewis 1973)."""
        if self.df == 0 and not math.isnan(self.chi2):
            return 1.0
        baseline = ratio(self.baseline_chi2, self.baseline_df)
        return ratio(baseline - ratio(self.chi2, self.df), baseline - 1)

    @property
    def nfi(self) -> float:
        """1 - χ²/χ²_b (Bentler and Bonett 1980)."""
        return 1 - ratio(self.chi2, self.baseline_chi2)

    @property
    def ifi(self) -> float:
        """(χ²_b - χ²) / (χ²_b - df) (Bollen 1989)."""
        return ratio(self.baseline_chi2 - self.chi2, self.baseline_chi2 - self.df)

    def rmsea(self, count: float) -> float:
        """sqrt((χ² - df) / (n df)) (Browne and Cudeck 1993). With groups, n is their mean size (Steiger 1998)."""
        return math.sqrt(self.excess / (count * self.df)) if self.df > 0 else self.excess

    def rmsea_interval(self, count: float) -> tuple[float, float]:
        """The 90% interval, from the noncentralities that put χ² at the 95th and 5th percentiles."""
        if math.isnan(self.chi2) or self.df <= 0:
            return 0.0, self.excess
        tail = NoncentralTail(self.chi2, self.df)
        lower, upper = (math.sqrt(tail.noncentrality(share) / (count * self.df)) for share in (0.05, 0.95))
        return lower, upper

    def close_fit_probability(self, count: float) -> float:
        """The p-value of RMSEA ≤ 0.05."""
        if self.df <= 0:
            return 1.0 + self.excess
        return NoncentralTail(self.chi2, self.df).at(0.05**2 * count * self.df)


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan

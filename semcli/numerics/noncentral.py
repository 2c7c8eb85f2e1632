"""The noncentral chi-squared distribution, without scipy where its import would double the time of `estat gof`."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from semcli.arrays import Floats
from semcli.numerics.distributions import chi2_tail

_MOST_SUMMED = 5_000  # beyond this statistic the sum is long, and keeps fewer than ten digits


class NoncentralTail:
    """P(χ² > statistic) as a function of the noncentrality λ.

    It is the mean of the central tails with df + 2j degrees of freedom, for j Poisson with mean λ/2
    (Abramowitz and Stegun 1964, 26.4.25).
    """

    def __init__(self, statistic: float, df: float) -> None:
        self.statistic = statistic
        self.df = df
        self._central = chi2_tail(statistic, df)
        self._is_summed = 0 < statistic < _MOST_SUMMED

    def at(self, noncentrality: float) -> float:
        if not (self._is_summed and noncentrality > 0):
            from scipy.special import chndtr

            return 1 - float(chndtr(self.statistic, self.df, noncentrality))
        poisson = self._poisson(noncentrality)
        if (below := float(poisson @ self._below)) < 0.5:
            return 1 - below
        # Summed from above, a small tail keeps its digits.
        return self._central + float(poisson[1:] @ self._rises.cumsum()[:-1])

    def noncentrality(self, tail: float) -> float:
        """The λ that gives this tail, by Newton's method; 0 if the central tail is larger."""
        if self._central >= tail:
            return 0.0
        estimate = max(self.statistic - self.df, 1.0)
        for _ in range(30 if self._is_summed else 0):
            poisson = self._poisson(estimate)
            step = float(tail - 1 + poisson @ self._below) / float(poisson @ self._rises / 2)
            estimate = max(estimate + step, estimate / 4)
            if abs(step) < 1e-7 * estimate:
                return estimate
        from scipy.special import chndtrinc

        return float(chndtrinc(self.statistic, self.df, 1 - tail))

    @cached_property
    def _counts(self) -> Floats:
        """The values of j, up to where the central tail is 1."""
        half = self.statistic / 2
        return np.arange(int(half + 10 * math.sqrt(half)) + 40, dtype=np.float64)

    @cached_property
    def _rises(self) -> Floats:
        """Of the central tail, from j to j + 1."""
        half, powers = self.statistic / 2, self.df / 2 + self._counts
        log_gammas = math.lgamma(self.df / 2) + np.log(powers).cumsum()
        return np.asarray(np.exp(powers * math.log(half) - half - log_gammas))

    @cached_property
    def _below(self) -> Floats:
        """One less the central tail, for each j."""
        return self._rises[::-1].cumsum()[::-1]

    @cached_property
    def _log_factorials(self) -> Floats:
        return np.asarray(np.log(np.maximum(self._counts, 1.0)).cumsum())

    def _poisson(self, noncentrality: float) -> Floats:
        mean = noncentrality / 2
        return np.asarray(np.exp(self._counts * math.log(mean) - mean - self._log_factorials))

"""Counts, with the mean μ = exp(η)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import special

from semcli.arrays import Floats
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import (
    Family,
    Guess,
    LazyDensity,
    Slopes,
    Violation,
    bounded_exp,
)
from semcli.models.gsem.response import Dispersion
from semcli.numerics import jets
from semcli.numerics.error_distributions import Logistic
from semcli.numerics.gamma_functions import log_gamma_tail, log_rising_ratio
from semcli.numerics.jets import Jet


class _Counts(Family):
    def violations(self) -> Iterator[Violation]:
        yield Violation(self.y < 0, self.response.name, "0 or more")

    def _log_rate(self, rows: Averages[Self]) -> float:
        """ln(Σy / Σ exp(offset))."""
        highest = rows.highest(lambda own: own.offsets)
        return math.log(rows.mean(lambda own: own.y) / rows.mean(lambda own: np.exp(own.offsets - highest))) - highest

    @cached_property
    def _log_factorial(self) -> Floats:
        return np.asarray(special.gammaln(self.y + 1))

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.exp(etas[0])


class Poisson(_Counts):
    """P(y) = μ^y exp(-μ)/y!, divided under truncation by P(Y > limit)."""

    def violations(self) -> Iterator[Violation]:
        yield from super().violations()
        if isinstance(name := self.settings.truncation, str):
            yield Violation((self.column(name) < 0) | (self.column(name) % 1 != 0), name, "a whole number, 0 or more")

    def guess(self, rows: Averages[Self]) -> Guess:
        return Guess(self._log_rate(rows))

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        mean = np.exp(etas[0])
        density = jets.of_one_argument((self.y * etas[0] - mean - self._log_factorial, self.y - mean, -mean))
        if self.settings.truncation is None:
            return density
        (eta,) = jets.arguments(etas[0])
        log_shape = eta * 0.0 + np.log1p(self.values_of(self.settings.truncation))
        return density - log_gamma_tail(log_shape, eta, is_upper=False)  # P(Y > k) is the gamma tail P(k + 1, μ)

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        if self.settings.truncation is not None:
            return super().at_nodes(etas, ancillary)
        mean = bounded_exp(etas[0].copy())
        return LazyDensity(self.y * etas[0] - mean - self._log_factorial, lambda: Slopes([self.y - mean], [[-mean]]))

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        mean = np.exp(etas[0])
        above = special.gammainc(np.floor(self.y) + 1, mean)
        if self.settings.truncation is not None:
            above = above / special.gammainc(self.values_of(self.settings.truncation) + 1, mean)
        return np.asarray(np.maximum(1 - above, 0.0))


class NegativeBinomial(_Counts):
    """P(y) = Γ(y + m)/(Γ(m) y!) × (1 + μ/m)^-m × (μ/(m + μ))^y (Cameron and Trivedi 2013, section 3.3).

    With dispersion by the mean, m = 1/α. With constant dispersion, m = μ/δ. The ancillary parameter is ln α or ln δ.
    """

    @property
    def _is_constant(self) -> bool:
        return self.settings.dispersion is Dispersion.CONSTANT

    def guess(self, rows: Averages[Self]) -> Guess:
        mean = rows.mean(lambda own: own.y)
        delta = max(rows.variance(lambda own: own.y) / mean - 1, 0.1)
        return Guess(self._log_rate(rows), [math.log(delta if self._is_constant else min(delta / mean, 3))])

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        eta, log_dispersion = jets.arguments(etas[0], ancillary[0])
        log_m = eta - log_dispersion if self._is_constant else -log_dispersion
        log_one_plus_ratio = -(log_m - eta).through(Logistic().log_cdf)  # ln(1 + μ/m)
        rising = log_m.through(partial(log_rising_ratio, self.y))
        return rising + eta * self.y - (log_m.exp() + self.y) * log_one_plus_ratio - self._log_factorial

    def masses(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """With dispersion by the mean, the gamma functions are the same in every row."""
        if self._is_constant:
            return super().masses(etas, ancillary)
        log_m = -ancillary[0]
        log_one_plus_ratio = np.logaddexp(0, etas[0] - log_m)
        of_counts = log_rising_ratio(self.y, np.full(self.y.shape, log_m))[0] - self._log_factorial
        return np.asarray(
            np.exp(of_counts + self.y * (etas[0] - log_one_plus_ratio) - np.exp(log_m) * log_one_plus_ratio)
        )

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        mean = np.exp(etas[0])
        m = (mean if self._is_constant else 1.0) / np.exp(ancillary[0])
        return np.asarray(1 - special.betainc(np.floor(self.y) + 1, m, mean / (m + mean)))

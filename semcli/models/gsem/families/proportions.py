"""Responses whose mean is a probability μ = F(η), where F is the inverse of the link."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from semcli.arrays import Floats, Mask
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import (
    INVERSE_LINKS,
    ContinuousFamily,
    Family,
    Guess,
    LazyDensity,
    Slopes,
    Violation,
)
from semcli.numerics import jets
from semcli.numerics.gamma_functions import log_gamma_of_exp
from semcli.numerics.jets import Jet
from semcli.syntax.families import Link


class Bernoulli(Family):
    """P(y ≠ 0) = μ."""

    def guess(self, rows: Averages[Self]) -> Guess:
        return Guess(_linked(self, rows.mean(lambda own: own._is_success)) - self.mean_offset(rows))

    @cached_property
    def _is_success(self) -> Mask:
        return np.asarray(self.y != 0)

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        return jets.of_one_argument(INVERSE_LINKS[self.settings.link].log_tail(etas[0], self._is_success))

    @cached_property
    def _minus_sign(self) -> Floats:
        return np.where(self._is_success, -1.0, 1.0)

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        if self.settings.link is Link.PROBIT:
            return self._probit_at_nodes(etas[0])
        if self.settings.link is not Link.LOGIT:
            return super().at_nodes(etas, ancillary)
        # These run in place, on the largest arrays of a fit. An overflow gives the right limit, a probability of 0.
        inverse = etas[0] * self._minus_sign
        np.exp(inverse, out=inverse)
        inverse += 1
        value = np.log(inverse)

        def slopes() -> Slopes:
            probability = np.reciprocal(inverse)
            minus_rest = probability - 1
            probability *= minus_rest
            minus_rest *= self._minus_sign
            return Slopes([minus_rest], [[probability]])

        return LazyDensity(np.negative(value, out=value), slopes)

    def _probit_at_nodes(self, eta: Floats) -> LazyDensity:
        z = eta * -self._minus_sign
        value = special.log_ndtr(z)

        def slopes() -> Slopes:
            mills = np.exp(-0.5 * z * z - 0.5 * math.log(2 * math.pi) - value)
            return Slopes([mills * -self._minus_sign], [[-mills * (mills + z)]])

        return LazyDensity(value, slopes)

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return INVERSE_LINKS[self.settings.link].cdf(etas[0])

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.where(self._is_success, 1.0, 1 - self.mean(etas, ancillary))


class Binomial(Family):
    """P(y) = C(n, y) μ^y (1 - μ)^(n - y), for n trials."""

    @cached_property
    def trials(self) -> Floats:
        return self.values_of(self.settings.trials)

    def violations(self) -> Iterator[Violation]:
        if isinstance(self.settings.trials, str):
            is_wrong = (self.trials < 1) | (self.trials % 1 != 0)
            yield Violation(is_wrong, self.settings.trials, "a positive whole number of trials")
        is_wrong = (self.y < 0) | (self.y > self.trials) | (self.y % 1 != 0)
        yield Violation(is_wrong, self.response.name, "a whole number from 0 to the number of trials")

    def guess(self, rows: Averages[Self]) -> Guess:
        share = rows.mean(lambda own: own.y) / rows.mean(lambda own: own.trials)
        return Guess(_linked(self, share) - self.mean_offset(rows))

    @cached_property
    def _log_combinations(self) -> Floats:
        return np.asarray(-np.log1p(self.trials) - special.betaln(self.y + 1, self.trials - self.y + 1))

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        link = INVERSE_LINKS[self.settings.link]
        successes = jets.of_one_argument(link.log_cdf(etas[0])) * self.y
        failures = jets.of_one_argument(link.log_survival(etas[0])) * (self.trials - self.y)
        return successes + failures + self._log_combinations

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        if self.settings.link is not Link.LOGIT:
            return super().at_nodes(etas, ancillary)
        log_failure, success, curvature = INVERSE_LINKS[Link.LOGIT].log_cdf(-etas[0])
        value = self.y * etas[0] + self.trials * log_failure + self._log_combinations
        return LazyDensity(value, lambda: Slopes([self.y - self.trials * success], [[self.trials * curvature]]))

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return self.trials * INVERSE_LINKS[self.settings.link].cdf(etas[0])

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        failure = 1 - INVERSE_LINKS[self.settings.link].cdf(etas[0])
        return np.where(self.y >= self.trials, 1.0, special.betainc(self.trials - self.y, self.y + 1, failure))


class Beta(ContinuousFamily):
    """y ~ Beta(μs, (1 - μ)s), with the ancillary parameter ln s (Ferrari and Cribari-Neto 2004)."""

    def violations(self) -> Iterator[Violation]:
        yield Violation((self.y <= 0) | (self.y >= 1), self.response.name, "strictly between 0 and 1")

    def guess(self, rows: Averages[Self]) -> Guess:
        mean = rows.mean(lambda own: own.y)
        precision = mean * (1 - mean) / rows.variance(lambda own: own.y) - 1
        return Guess(_linked(self, mean) - self.mean_offset(rows), [math.log(max(precision, 0.01))])

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        link = INVERSE_LINKS[self.settings.link]
        eta, log_s = jets.arguments(etas[0], ancillary[0])
        log_a = eta.through(link.log_cdf) + log_s
        log_b = eta.through(link.log_survival) + log_s
        log_beta = log_a.through(log_gamma_of_exp) + log_b.through(log_gamma_of_exp) - log_s.through(log_gamma_of_exp)
        return (log_a.exp() - 1.0) * np.log(self.y) + (log_b.exp() - 1.0) * np.log1p(-self.y) - log_beta

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return INVERSE_LINKS[self.settings.link].cdf(etas[0])

    def _shapes(self, etas: Sequence[Floats], ancillary: Floats) -> tuple[Floats, Floats]:
        mean, precision = self.mean(etas, ancillary), np.exp(ancillary[0])
        return mean * precision, (1 - mean) * precision

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(special.betainc(*self._shapes(etas, ancillary), self.y))

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(special.betaincinv(*self._shapes(etas, ancillary), special.ndtr(z)))


def _linked(family: Family, probability: float) -> float:
    return float(INVERSE_LINKS[family.settings.link].quantile(np.array(probability)))

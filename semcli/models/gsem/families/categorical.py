"""Responses with several categories."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from semcli.arrays import Floats, Integers
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import (
    INVERSE_LINKS,
    Family,
    Guess,
    LazyDensity,
    Slopes,
    Violation,
    bounded_exp,
)
from semcli.numerics import jets
from semcli.numerics.jets import Jet
from semcli.syntax.families import Link


class Categorical(Family):
    @cached_property
    def category(self) -> Integers:
        """Each row's, counted from 0."""
        categories = self.response.categories
        return np.minimum(np.searchsorted(categories, self.y), len(categories) - 1)

    def violations(self) -> Iterator[Violation]:
        yield Violation(~np.isin(self.y, self.response.categories), self.response.name, "one of the fitted categories")

    def shares(self, rows: Averages[Self]) -> Floats:
        return rows.shares(lambda own: own.category, len(self.response.categories))

    @abstractmethod
    def probabilities(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """With the categories along a new first axis."""

    def probability(self, category: int, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(self.probabilities(etas, ancillary)[category])

    @abstractmethod
    def probability_slopes(self, category: int, etas: Sequence[Floats], ancillary: Floats) -> list[Floats]:
        """The derivatives of `probability` in each linear predictor, and then in each ancillary parameter."""

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.tensordot(np.array(self.response.categories), self.probabilities(etas, ancillary), 1)

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        cumulative = self.probabilities(etas, ancillary).cumsum(axis=0)
        return np.asarray(np.take_along_axis(cumulative, np.broadcast_to(self.category, cumulative[:1].shape), 0)[0])


class Ordinal(Categorical):
    """P(y > k) = F(η - cut_k), where F is the inverse of the link (McCullagh 1980)."""

    def guess(self, rows: Averages[Self]) -> Guess:
        above = 1 - self.shares(rows).cumsum()[:-1]
        cuts = self.mean_offset(rows) - INVERSE_LINKS[self.settings.link].quantile(above)
        return Guess(0.0, cuts.tolist())

    def ancillary_loadings(self) -> list[Floats]:
        """The cutpoint below each row's category, and the one above it."""
        count = len(self.response.categories)
        cuts = np.eye(count + 1)[:, 1:-1]
        return [cuts[self.category], cuts[self.category + 1]]

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        cuts = np.concatenate([[0.0], ancillary, [0.0]])  # the two ends are infinite, and these are not used
        eta, below, above = jets.arguments(etas[0], cuts[self.category], cuts[self.category + 1])
        return INVERSE_LINKS[self.settings.link].log_interval(
            eta - above, eta - below, has_lower=self.category < len(ancillary), has_upper=self.category > 0
        )

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        if self.settings.link is Link.LOGIT:
            return self._logit_at_nodes(etas[0], ancillary)
        if self.settings.link is Link.PROBIT:
            return self._probit_at_nodes(etas[0], ancillary)
        return super().at_nodes(etas, ancillary)

    def _logit_at_nodes(self, eta: Floats, cuts: Floats) -> LazyDensity:
        """F(a) - F(b) = F(a) F(-b) (1 - exp(b - a)), and a - b is the gap between two cutpoints, whatever η is."""
        ends = np.concatenate([[-np.inf], cuts, [np.inf]])
        gaps = np.diff(ends)
        factors = [ends[self.category] - eta, eta - ends[self.category + 1]]
        for factor in factors:  # in place, since these are the largest arrays of a fit
            np.exp(factor, out=factor)
            factor += 1
        value = factors[0] * factors[1]
        np.subtract(np.log(-np.expm1(-gaps))[self.category], np.log(value, out=value), out=value)

        def slopes() -> Slopes:
            of_gap = (1 / np.expm1(gaps))[self.category]
            bend = of_gap * (1 + of_gap)
            exceeds_lower, within_upper = map(np.reciprocal, factors)
            upward, downward = 1 - exceeds_lower, 1 - within_upper
            lower, upper = upward * exceeds_lower, downward * within_upper
            first = [upward - downward, -of_gap - upward, of_gap + downward]
            return Slopes(first, [[-lower - upper], [lower, -bend - lower], [upper, bend, -bend - upper]])

        return LazyDensity(value, slopes)

    def _probit_at_nodes(self, eta: Floats, cuts: Floats) -> LazyDensity:
        ends = np.concatenate([[-1e10], cuts, [1e10]])
        lower, upper = ends[self.category] - eta, ends[self.category + 1] - eta
        # The difference is taken in the nearer tail, where neither term rounds to 1.
        larger = special.log_ndtr(np.minimum(upper, -lower))
        value = larger + np.log(-np.expm1(special.log_ndtr(np.minimum(lower, -upper)) - larger))

        def slopes() -> Slopes:
            a, b = (np.exp(-0.5 * z * z - 0.5 * math.log(2 * math.pi) - value) for z in (lower, upper))
            aa, ab, bb = a * (lower - a), a * b, -b * (upper + b)
            return Slopes([a - b, -a, b], [[aa + 2 * ab + bb], [-aa - ab, aa], [-ab - bb, ab, bb]])

        return LazyDensity(value, slopes)

    def probabilities(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.array([self.probability(category, etas, ancillary) for category in range(len(ancillary) + 1)])

    def probability(self, category: int, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """From the category's own two cutpoints, without the other categories."""
        link, eta = INVERSE_LINKS[self.settings.link], etas[0]
        if not len(ancillary):
            return np.asarray(eta * 0 + 1)
        if category == 0:
            return link.survival(eta - ancillary[0])
        if category == len(ancillary):
            return link.cdf(eta - ancillary[-1])
        return link.between(eta - ancillary[category], eta - ancillary[category - 1])

    def probability_slopes(self, category: int, etas: Sequence[Floats], ancillary: Floats) -> list[Floats]:
        link, of_cuts = INVERSE_LINKS[self.settings.link], [np.zeros(1)] * len(ancillary)
        for cut, sign in ((category - 1, -1.0), (category, 1.0)):
            if 0 <= cut < len(ancillary):
                of_cuts[cut] = sign * np.exp(link.log_density(etas[0] - ancillary[cut])[0])
        return [-sum(of_cuts, np.zeros(1)), *of_cuts]


class Multinomial(Categorical):
    """P(y = k) = exp(η_k)/Σ exp(η_j), with η = 0 for the base category (McFadden 1974)."""

    @property
    def _base(self) -> int:
        return [equation.is_base for equation in self.response.equations].index(True)

    def guess(self, rows: Averages[Self]) -> Guess:
        shares = self.shares(rows)
        return Guess(np.delete(np.log(shares / shares[self._base]), self._base))

    def _log_probabilities(self, etas: Sequence[Floats]) -> Floats:
        every_eta = np.insert(np.array(np.broadcast_arrays(*etas)), self._base, 0.0, axis=0)
        return np.asarray(special.log_softmax(every_eta, axis=0))

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        logs = self._log_probabilities(etas)
        is_own = np.arange(len(logs)).reshape(-1, *[1] * (logs.ndim - 1)) == self.category
        value = np.where(is_own, logs, 0.0).sum(axis=0)
        logs, is_own = np.delete(logs, self._base, axis=0), np.delete(is_own, self._base, axis=0)
        shares, others = np.exp(logs), -np.expm1(logs)
        second = shares[:, None] * shares
        second[np.diag_indices(len(shares))] = -shares * others
        return Jet(value, np.where(is_own, others, -shares), second)

    @cached_property
    def _is_own(self) -> Floats:
        """(equations, rows)."""
        return np.delete(np.eye(len(self.response.categories)), self._base, axis=0)[:, self.category]

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        odds = [bounded_exp(eta.copy()) for eta in etas]
        total = sum(odds, np.ones(1))
        own_eta = sum(np.minimum(eta, 200.0) * is_own for eta, is_own in zip(etas, self._is_own, strict=True))

        def slopes() -> Slopes:
            shares = [own / total for own in odds]
            second = [
                [*(share * other for other in shares[:rank]), share * (share - 1)] for rank, share in enumerate(shares)
            ]
            return Slopes([is_own - share for is_own, share in zip(self._is_own, shares, strict=True)], second)

        return LazyDensity(own_eta - np.log(total), slopes)

    def probabilities(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.exp(self._log_probabilities(etas))

    def probability_slopes(self, category: int, etas: Sequence[Floats], ancillary: Floats) -> list[Floats]:
        shares = self.probabilities(etas, ancillary)
        others = (other for other in range(len(shares)) if other != self._base)
        return [shares[category] * ((other == category) - shares[other]) for other in others]

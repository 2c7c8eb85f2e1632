"""Statistics of one variable, for every group at once. The formulas are those of Stata's `summarize`."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data import missing
from semcli.errors import SemError
from semcli.syntax.statement import WeightKind

LARGEST_FACTOR = 1e140  # sums of products of such numbers stay finite


def require_moderate(values: Floats) -> None:
    if (np.abs(values) > LARGEST_FACTOR).any():
        raise SemError("numerical overflow: the values are too large to square", 1400, hint="Rescale them.")


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Missing where the denominator is not positive."""
    with np.errstate(all="ignore"):
        return missing.plain(numerator / np.where(denominator > 0, denominator, np.nan))


class Univariate:
    """Missing values are left out. Each statistic has a value per group."""

    def __init__(
        self,
        values: Floats,
        groups: Integers | None = None,
        group_count: int = 1,
        weights: Floats | None = None,
        weight_kind: WeightKind = WeightKind.NONE,
    ) -> None:
        present = ~np.isnan(values)
        self.values = values[present]
        self.groups = np.zeros(len(self.values), dtype=np.int64) if groups is None else groups[present]
        self.group_count = group_count
        self.weights = None if weights is None else weights[present]
        self.weight_kind = weight_kind

    def _total(self, terms: Floats) -> Floats:
        weighted = terms if self.weights is None else terms * self.weights
        if self.group_count == 1:
            return np.array([weighted.sum()])
        return np.bincount(self.groups, weighted, self.group_count).astype(np.float64)

    @cached_property
    def row_counts(self) -> Integers:
        return np.bincount(self.groups, minlength=self.group_count)

    @cached_property
    def weight(self) -> Floats:
        return self._total(np.ones(len(self.values)))

    @property
    def count(self) -> Floats:
        return self.weight if self.weight_kind is WeightKind.FREQUENCY else self.row_counts.astype(np.float64)

    @cached_property
    def total(self) -> Floats:
        return self._total(self.values)

    @cached_property
    def mean(self) -> Floats:
        rough = ratio(self.total, self.weight)
        # A constant must have exactly its own value as its mean, or its variance would not be 0.
        return np.where(self.minimum == self.maximum, self.minimum, rough)

    def moment(self, order: int) -> Floats:
        """m_r = Σw(x - mean)^r / Σw."""
        with np.errstate(all="ignore"):
            return ratio(self._total((self.values - self.mean[self.groups]) ** order), self.weight)

    @cached_property
    def variance(self) -> Floats:
        """m_2·n/(n - 1), where n is Σw for frequency and importance weights."""
        size = self.weight if self.weight_kind is WeightKind.IMPORTANCE else self.count
        return ratio(self.moment(2) * size, size - 1)

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def skewness(self) -> Floats:
        """m_3 / m_2^1.5."""
        return ratio(self.moment(3), self.moment(2) ** 1.5)

    @property
    def kurtosis(self) -> Floats:
        """m_4 / m_2², which is 3 for a normal distribution."""
        return ratio(self.moment(4), self.moment(2) ** 2)

    def _extreme(self, choose: np.ufunc) -> Floats:
        extremes = np.full(self.group_count, np.nan)
        choose.at(extremes, self.groups, self.values)
        return extremes

    @cached_property
    def minimum(self) -> Floats:
        return self._extreme(np.fmin)

    @cached_property
    def maximum(self) -> Floats:
        return self._extreme(np.fmax)

    @cached_property
    def _order(self) -> Integers:
        return np.asarray(np.lexsort((self.values, self.groups)))

    @cached_property
    def in_order(self) -> Floats:
        return self.values[self._order]

    @cached_property
    def _cumulative_weights(self) -> Floats:
        weights = np.ones(len(self.values)) if self.weights is None else self.weights[self._order]
        return np.concatenate([[0.0], np.cumsum(weights)])

    def quantiles(self, parts: int) -> Floats:
        """A row for each cut between equal parts."""
        return np.array([self.percentile(100 * cut / parts) for cut in range(1, parts)]).reshape(-1, self.group_count)

    def percentile(self, percent: float) -> Floats:
        """The first value whose cumulative weight passes P = Σw·p/100; at an exact tie, its mean with the last."""
        if not len(self.values):
            return np.full(self.group_count, np.nan)
        cumulative, ends = self._cumulative_weights, np.cumsum(self.row_counts)
        starts = ends - self.row_counts
        target = cumulative[starts] + (cumulative[ends] - cumulative[starts]) * percent / 100
        slack = 1e-13 * cumulative[ends]
        below, above = (
            np.clip(np.searchsorted(cumulative, target + shift) - 1, starts, ends - 1) for shift in (-slack, slack)
        )
        return np.where(self.row_counts > 0, (self.in_order[below] + self.in_order[above]) / 2, np.nan)

    def statistic(self, name: str) -> Floats:
        """One of `STATISTICS`, or a percentile such as p25."""
        return self.percentile(float(name[1:])) if is_percentile(name) else STATISTICS[name](self)


def is_percentile(name: str) -> bool:
    return re.fullmatch(r"p[1-9][0-9]?", name) is not None


STATISTICS: dict[str, Callable[[Univariate], Floats]] = {
    "count": lambda x: x.count,
    "mean": lambda x: x.mean,
    "sum": lambda x: x.total,
    "min": lambda x: x.minimum,
    "max": lambda x: x.maximum,
    "range": lambda x: x.maximum - x.minimum,
    "sd": lambda x: x.sd,
    "variance": lambda x: x.variance,
    "cv": lambda x: ratio(x.sd, np.abs(x.mean)) * np.sign(x.mean),
    "semean": lambda x: ratio(x.sd, np.sqrt(x.weight if x.weight_kind is WeightKind.IMPORTANCE else x.count)),
    "skewness": lambda x: x.skewness,
    "kurtosis": lambda x: x.kurtosis,
    "median": lambda x: x.percentile(50),
    "iqr": lambda x: x.percentile(75) - x.percentile(25),
}

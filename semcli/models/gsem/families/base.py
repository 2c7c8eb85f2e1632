"""What a family of distributions provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.requirements import Columns
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.response import Response
from semcli.numerics.error_distributions import ErrorDistribution, ExtremeValue, Logistic, Normal
from semcli.numerics.jets import Jet
from semcli.syntax.families import Link

INVERSE_LINKS: dict[Link, ErrorDistribution] = {
    Link.LOGIT: Logistic(),
    Link.PROBIT: Normal(),
    Link.CLOGLOG: ExtremeValue(),
}


class Violation(NamedTuple):
    """Rows with values that a family cannot have."""

    rows: Mask
    variable: str
    rule: str  # what its values must be


class Guess(NamedTuple):
    """Starting values for the model with only constants."""

    intercept: float | Floats  # for a multinomial response, one for each equation
    ancillary: Sequence[float] = ()
    scale: float = 1.0  # a natural unit of the linear predictor


class Slopes(NamedTuple):
    """The derivatives of a log density in its arguments. Each is an array that broadcasts to the shape of η."""

    first: Sequence[Floats] | Floats
    second: Sequence[Sequence[Floats]] | Floats  # only [a][b] with b ≤ a is read


class LazyDensity(NamedTuple):
    """A log density whose derivatives are found only if they are asked for."""

    value: Floats
    slopes: Callable[[], Slopes]


class Family(ABC):
    """A response's distribution in some rows, given its linear predictors η and its ancillary parameters.

    `etas` has an array for each fitted equation, with the rows on its last axis.
    """

    def __init__(self, response: Response, column: Columns) -> None:
        self.response = response
        self.settings = response.distribution
        self.column = column

    @cached_property
    def y(self) -> Floats:
        return self.column(self.response.name)

    @property
    def offsets(self) -> Floats | float:
        return self.response.offsets(self.column)

    def mean_offset(self, rows: Averages[Self]) -> float:
        return rows.mean(lambda own: own.offsets) if self.response.offset or self.response.exposure else 0.0

    def values_of(self, setting: str | float) -> Floats:
        """A variable, or a number for every row."""
        return self.column(setting) if isinstance(setting, str) else np.array([setting])

    def violations(self) -> Iterator[Violation]:
        return iter(())

    @abstractmethod
    def guess(self, rows: Averages[Self]) -> Guess:
        """From all the response's rows, of which this family may have only some."""

    @abstractmethod
    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        """With derivatives in each η, and then in each combination of `ancillary_loadings`."""

    def masses(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """The probability of each of a discrete response's values, which run along an axis before those of η."""
        every_eta = np.broadcast_to(etas[0], (len(self.y), *etas[0].shape))
        return np.asarray(np.exp(self.log_density([every_eta], ancillary).value))

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        """The log density at many values of the latent variables. The common families have faster forms."""
        jet = self.log_density(etas, ancillary)
        # What overflows at a far node has no posterior weight, but infinity times 0 would spoil the sums.
        is_lost = ~np.isfinite(jet.second).all(axis=(0, 1)) | (jet.value < -1e100)
        if not is_lost.any():
            return LazyDensity(jet.value, lambda: Slopes(jet.first, jet.second))
        value = np.where(is_lost, -np.inf, jet.value)
        return LazyDensity(value, lambda: Slopes(np.where(is_lost, 0.0, jet.first), np.where(is_lost, 0.0, jet.second)))

    def ancillary_loadings(self) -> list[Floats]:
        """Matrices of rows by ancillary parameters. Each gives a combination of those that the density depends on."""
        return [np.ones((len(self.y), 1)) for _ in self.response.ancillary_names]

    @abstractmethod
    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats: ...

    @abstractmethod
    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """P(Y ≤ y), at each row's own y."""


class ContinuousFamily(Family):
    @abstractmethod
    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """The quantile of the response at Φ(z)."""


def bounded_exp(values: Floats) -> Floats:
    """In place. Beyond the bound a node has no weight, and below it products of the result stay finite."""
    return np.exp(np.minimum(values, 200.0, out=values), out=values)

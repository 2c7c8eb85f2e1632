"""Named estimates with their covariance matrix: all that a Wald test needs to know of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Matrix
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.names import CoefficientName, NameIndex


@dataclass(frozen=True)
class Coefficients:
    names: tuple[CoefficientName, ...]
    values: Floats
    # The matrix, or what computes it when it is first needed: it is large for a model with many groups.
    covariance_source: Floats | Callable[[], Floats]
    df: float | None = None  # set where tests are t and F
    labels: tuple[str, ...] = ()  # the symbol that the model gives each, if any
    defined: Mapping[str, str] = field(default_factory=dict)  # the model's named expressions in those symbols
    # Each one's own, after pooling over imputations. Those results derive it again from what they save.
    pooled_df: Floats | None = field(default=None, metadata={"saved": False})

    @property
    def each_df(self) -> Floats | float | None:
        """For tests of single coefficients."""
        return self.df if self.pooled_df is None else self.pooled_df

    @cached_property
    def covariance(self) -> Floats:
        source = self.covariance_source
        return source() if callable(source) else source

    @cached_property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))

    @cached_property
    def stripes(self) -> tuple[str, ...]:
        """The names as the columns of e(b) spell them."""
        return tuple(map(str, self.names))

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.names, self.labels, self.defined)

    def intervals(self, level: float) -> Intervals:
        return wald_intervals(self.values, self.standard_errors, level, self.each_df)

    def row(self) -> Matrix:
        """e(b)."""
        return Matrix(self.values[None], ("y1",), self.stripes)

    def matrix(self) -> Matrix:
        """e(V)."""
        return Matrix(self.covariance, self.stripes, self.stripes)


NO_COEFFICIENTS = Coefficients((), np.zeros(0), np.zeros((0, 0)))  # of results that have no e(b)

"""Named estimates with their covariance matrix: all that a Wald test needs to know of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from semcli.arrays import Floats
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.names import NameIndex, stripes


class Coefficients:
    def __init__(
        self,
        names: tuple[str, ...],
        values: Floats,
        covariance: Callable[[], Floats],
        df: float | None = None,
        labels: Sequence[str] = (),
        defined: Mapping[str, str] = {},
    ) -> None:
        self.labels = labels
        self.defined = defined
        self.names = names
        self.values = values
        self._covariance = covariance  # put off, since it is large for a model with many groups
        self.df = df

    @cached_property
    def covariance(self) -> Floats:
        return self._covariance()

    @cached_property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.names, self.labels, self.defined)

    def intervals(self, level: float) -> Intervals:
        return wald_intervals(self.values, self.standard_errors, level, self.df)


def fit_coefficients(fit: Fit, standardized: bool = False) -> Coefficients:
    rows = np.array(fit.table.shown_rows, dtype=np.int64)
    names = stripes(fit.table, fit.table.shown_rows)
    labels = [fit.table.parameters[row].label for row in fit.table.shown_rows]
    defined = fit.table.definitions
    if not standardized:
        return Coefficients(names, fit.values[rows], lambda: fit.covariance(rows), fit.residual_df, labels, defined)
    from semcli.models.sem.postestimation.standardized import Standardized

    solution = Standardized(fit)
    return Coefficients(
        names, solution.values[rows], lambda: solution.covariance(rows), fit.residual_df, labels, defined
    )

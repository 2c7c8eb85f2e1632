"""One group's thresholds, slopes and correlations, and their asymptotic covariance matrix."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.sem.estimation.ordinal.margins import (
    ContinuousMargin,
    Margin,
    OrdinalMargin,
    continuous_margin,
    ordinal_margin,
)
from semcli.models.sem.estimation.ordinal.pairs import Tabulated, pair_correlation, pair_scores, tabulated_scores
from semcli.numerics.linalg import inverse
from semcli.numerics.normal_probabilities import Limits


class GroupStatistics:
    """The statistics are each margin's parameters in turn, then the pairs below the diagonal, row by row.

    A pair's statistic is its correlation times the residual standard deviation of each continuous member.
    """

    def __init__(
        self, names: Sequence[str], ordinal: Collection[str], outcomes: Floats, covariates: Floats, weights: Floats
    ) -> None:
        self.weights = weights
        self.covariate_count = covariates.shape[1]
        self.margins: list[Margin] = [
            ordinal_margin(name, values, covariates, weights)
            if name in ordinal
            else continuous_margin(values, covariates, weights)
            for name, values in zip(names, outcomes.T, strict=True)
        ]
        self._continuous = {name: values for name, values in zip(names, outcomes.T, strict=True) if name not in ordinal}
        self.rows, self.columns = np.tril_indices(len(names), -1)
        self.pairs = [(self.margins[i], self.margins[j]) for i, j in zip(self.rows, self.columns, strict=True)]
        self.correlations = np.full(len(self.pairs), np.nan)
        tabulated = {
            position: (a, b)
            for position, (a, b) in enumerate(self.pairs)
            if isinstance(a, OrdinalMargin) and isinstance(b, OrdinalMargin) and not covariates.size
        }
        self.tabulated = Tabulated(list(tabulated.values()), weights) if tabulated else None
        self.table_of = {position: number for number, position in enumerate(tabulated)}
        if self.tabulated is not None:
            self.correlations[list(tabulated)] = self.tabulated.correlations
        for position in np.flatnonzero(np.isnan(self.correlations)):
            self.correlations[position] = pair_correlation(*self.pairs[position], weights)
        self.spread = np.sqrt([m.parameters[-1] if isinstance(m, ContinuousMargin) else 1.0 for m in self.margins])

    @property
    def vector(self) -> Floats:
        covariances = self.correlations * self.spread[self.rows] * self.spread[self.columns]
        return np.concatenate([*(margin.parameters for margin in self.margins), covariances])

    @property
    def correlation_matrix(self) -> Floats:
        matrix = np.eye(len(self.margins))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = self.correlations
        return matrix

    def regressions(self) -> tuple[Floats, Floats]:
        """Intercepts, which are 0 for ordinal variables, and slopes."""
        count = self.covariate_count
        intercepts = [m.parameters[0] if isinstance(m, ContinuousMargin) else 0.0 for m in self.margins]
        slopes = [
            m.parameters[1:-1] if isinstance(m, ContinuousMargin) else m.parameters[len(m.parameters) - count :]
            for m in self.margins
        ]
        return np.array(intercepts), np.array(slopes)

    @cached_property
    def gamma(self) -> Floats:
        """N times the covariance matrix, from each row's influence on both stages (Muthén 1984; Muthén and
        Satorra 1995). Expected derivatives of the scores are estimated by their outer products."""
        weights = self.weights
        influences = []
        # Such a variable's variance follows from its mean, which leaves its scores collinear.
        if two_valued := [name for name, values in self._continuous.items() if len(np.unique(values)) == 2]:
            raise SemError(
                f"{', '.join(two_valued)}: only two values, so not to be taken as continuous beside ordinal variables",
                459,
                hint="List it with the ordinal variables.",
            )
        for margin in self.margins:
            scores = margin.scores()
            influences.append(scores @ inverse((scores * weights[:, None]).T @ scores))
        first_stage = np.hstack(influences)
        ends = np.cumsum([influence.shape[1] for influence in influences])
        own = np.empty((len(self.pairs), len(weights)))
        carried = np.zeros((len(self.pairs), first_stage.shape[1]))  # how stage one's errors move each statistic
        for position, (scores, *sides) in enumerate(map(self._scores, range(len(self.pairs)))):
            members = (self.rows[position], self.columns[position])
            scale, pull = self.spread[members[0]] * self.spread[members[1]], weights * scores
            own[position] = scores * (factor := scale / (pull @ scores))
            for member, side in zip(members, sides, strict=True):
                margin, end = self.margins[member], ends[member]
                if isinstance(margin, OrdinalMargin) and isinstance(side, Limits):
                    cross = (pull * side.lower) @ margin.designs.lower + (pull * side.upper) @ margin.designs.upper
                else:
                    cross = pull @ np.asarray(side)
                    cross[-1] -= self.correlations[position] * scale / (2 * margin.parameters[-1]) / factor
                carried[position, end - len(cross) : end] = -factor * cross
        influence = np.hstack([first_stage, own.T + first_stage @ carried.T]) * np.sqrt(weights)[:, None]
        return np.asarray(influence.T @ influence * weights.sum())

    def _scores(self, position: int) -> tuple[Floats, Floats | Limits, Floats | Limits]:
        first, second = self.pairs[position]
        if position not in self.table_of:
            return pair_scores(first, second, self.correlations[position])
        assert self.tabulated is not None and isinstance(first, OrdinalMargin) and isinstance(second, OrdinalMargin)
        return tabulated_scores(
            self._table_slopes[:, self.table_of[position]], first.codes * self.tabulated.size + second.codes
        )

    @cached_property
    def _table_slopes(self) -> Floats:
        assert self.tabulated is not None
        area = self.tabulated.at(self.tabulated.correlations)
        first, second = area.limit_slopes()
        return np.array([area.rho_slope(), *first, *second])

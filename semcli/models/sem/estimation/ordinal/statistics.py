"""One group's thresholds, slopes and correlations, and their asymptotic covariance matrix.

They are estimated in two stages (Muthén 1984). Stage one fits each variable's margin on its own: an ordered probit, or
a linear regression. Stage two fits each pair's correlation, with the margins fixed at their estimates.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.errors import SemError
from semcli.models.sem.estimation.ordinal.margins import (
    ContinuousMargin,
    Margin,
    OrdinalMargin,
    continuous_margin,
    ordinal_margin,
)
from semcli.models.sem.estimation.ordinal.pairs import (
    pair_correlation,
    pair_scores,
)
from semcli.models.sem.estimation.ordinal.polychorics import Polychorics
from semcli.models.sem.estimation.ordinal.tables import Items
from semcli.numerics.linalg import inverse
from semcli.numerics.normal_probabilities import Limits
from semcli.numerics.symmetric import Symmetric

_BLOCK_ROWS = 1_000  # whose influences are held at once; with fewer, their products are slower


class GroupStatistics:
    """The statistics are each margin's parameters in turn, then the pairs below the diagonal, row by row.

    A pair's statistic is its covariance: its correlation times its members' residual standard deviations, which are 1
    for ordinal variables.

    Where outcomes are missing, a margin or a pair gives no weight to the rows that lack one of its variables.
    """

    def __init__(
        self,
        names: Sequence[str],
        ordinal: Collection[str],
        outcomes: Floats,
        covariates: Floats,
        weights: Floats,
        *,
        are_sampling_weights: bool = False,
    ) -> None:
        self.weights = weights
        self.are_sampling_weights = are_sampling_weights
        self.margins: list[Margin] = []
        self._continuous: dict[str, Floats] = {}
        is_missing = np.isnan(outcomes)
        self._is_present = ~is_missing.T if is_missing.any() else None
        for variable, (name, values) in enumerate(zip(names, outcomes.T, strict=True)):
            own_weights = self._weights_of(variable)
            if self._is_present is not None:
                values = np.where(is_missing[:, variable], np.nanmin(values), values)
            if name in ordinal:
                self.margins.append(ordinal_margin(name, values, covariates, own_weights))
            else:
                self.margins.append(continuous_margin(values, covariates, own_weights))
                self._continuous[name] = values
        self.sd = np.array([margin.sd for margin in self.margins])
        self.rows, self.columns = np.tril_indices(len(names), -1)
        self.pairs = [(self.margins[i], self.margins[j]) for i, j in zip(self.rows, self.columns, strict=True)]
        self.correlations = np.full(len(self.pairs), np.nan)

        # Without covariates, a pair of ordinal variables is summed up by its contingency table.
        tabulated = {
            v: own for v, own in enumerate(self.margins) if isinstance(own, OrdinalMargin) and not covariates.size
        }
        self._tabulated_variables = list(tabulated)
        self._is_tabulated = np.isin(self.rows, list(tabulated)) & np.isin(self.columns, list(tabulated))
        self.is_adjusted = np.zeros(len(self.pairs), dtype=bool)  # half an observation was moved into an empty cell
        self.has_outlier = np.zeros(len(self.pairs), dtype=bool)
        if self._is_tabulated.any():
            self._items = Items(np.array([own.codes for own in tabulated.values()]), ~is_missing.T[list(tabulated)])
            self._polychorics = Polychorics(self._items.tables(weights[None]))
            self.correlations[self._is_tabulated] = self._polychorics.correlations
            self.is_adjusted[self._is_tabulated] = self._polychorics.is_adjusted
            self.has_outlier[self._is_tabulated] = self._polychorics.has_outlier
        for pair in np.flatnonzero(np.isnan(self.correlations)):
            self.correlations[pair] = pair_correlation(*self.pairs[pair], self._pair_weights(int(pair)))

    def _is_counted(self, *variables: int) -> Mask | bool:
        """Which rows have all these variables."""
        return True if self._is_present is None else np.asarray(self._is_present[list(variables)].all(axis=0))

    def _weights_of(self, *variables: int) -> Floats:
        return self.weights if self._is_present is None else self.weights * self._is_counted(*variables)

    def _pair_weights(self, pair: int) -> Floats:
        return self._weights_of(self.rows[pair], self.columns[pair])

    @property
    def vector(self) -> Floats:
        covariances = self.correlations * self.sd[self.rows] * self.sd[self.columns]
        return np.concatenate([*(margin.parameters for margin in self.margins), covariances])

    @property
    def correlation_matrix(self) -> Floats:
        matrix = np.eye(len(self.margins))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = self.correlations
        return matrix

    def regressions(self) -> tuple[Floats, Floats]:
        """Each variable's intercept, and its slopes on the covariates."""
        intercepts = np.array([margin.intercept for margin in self.margins])
        slopes = np.array([margin.slopes for margin in self.margins])
        return intercepts, slopes

    @property
    def _has_only_tables(self) -> bool:
        return bool(self.pairs) and bool(self._is_tabulated.all())

    @cached_property
    def gamma_diagonal(self) -> Floats:
        """Tables give it without Γ, which costs far more."""
        if not self._has_only_tables:
            return self.gamma.diagonal()
        tables = self._items.tables(self.weights[None] ** 2) if self.are_sampling_weights else self._polychorics.tables
        return np.asarray(self.weights.sum() * self._polychorics.variances(tables)[0])

    @cached_property
    def gamma(self) -> Symmetric:
        """Γ, which is N times the statistics' covariance matrix: N Σ w ff' over the observations' influences f.

        An observation's influence is what it adds to the estimates, to first order (Muthén and Satorra 1995).
        A sampling weight does not repeat its row, so it enters squared.
        """
        self._refuse_two_valued_continuous()
        blocks = self._influence_blocks() if self._has_only_tables else [(slice(None), self._influences())]
        factors = (self.weights if self.are_sampling_weights else np.sqrt(self.weights)) * np.sqrt(self.weights.sum())
        weighted = (np.multiply(block, factors[rows], out=block) for rows, block in blocks)
        return Symmetric.of_products(len(self.vector), weighted)

    def _influence_blocks(self) -> Iterator[tuple[slice, Floats]]:
        """By statistic and row, for some rows at a time, where all follow from the rows' cells in the tables."""
        codes, polychorics = self._items.codes, self._polychorics
        variable, rank = np.nonzero(polychorics.is_threshold.T)
        room = np.empty((len(variable) + len(self.pairs), min(len(self.weights), _BLOCK_ROWS)))
        for start in range(0, len(self.weights), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            block = room[:, : len(self.weights[rows])]
            categories = codes[variable, rows]
            block[: len(variable)] = polychorics.threshold_influences[rank[:, None], categories, variable[:, None]]
            self._look_up_influences(rows, on_pairs=block[len(variable) :])
            yield rows, block

    def _look_up_influences(self, rows: slice, on_pairs: Floats) -> None:
        """Fill in those of these rows on the tabulated pairs."""
        by_cell = self._polychorics.correlation_influences.transpose(2, 0, 1)
        for item, variable in enumerate(self._tabulated_variables[1:], start=1):
            own = by_cell[self._polychorics.tables.first == item]
            on_pairs[self._is_tabulated & (self.rows == variable)] = own.take(self._items.cells(item, rows))

    def _influences(self) -> Floats:
        """By statistic and row."""
        by_margin = [self._margin_influence(variable) for variable in range(len(self.margins))]
        marginal_count = sum(own.shape[1] for own in by_margin)
        influences = np.empty((marginal_count + len(self.pairs), len(self.weights)))
        influences[:marginal_count] = np.hstack(by_margin).T
        on_pairs = influences[marginal_count:]
        if self._is_tabulated.any():
            self._look_up_influences(slice(None), on_pairs)
        for pair in np.flatnonzero(~self._is_tabulated).tolist():
            on_pairs[pair], derivatives = self._pair_influence(pair)
            for member, derivative in derivatives.items():
                on_pairs[pair] += by_margin[member] @ derivative
        return influences

    def _refuse_two_valued_continuous(self) -> None:
        """Such a variable's variance follows from its mean, which leaves its scores collinear."""
        two_valued = [name for name, values in self._continuous.items() if len(np.unique(values)) == 2]
        if two_valued:
            raise SemError(
                f"{', '.join(two_valued)}: only two values, so not to be taken as continuous beside ordinal variables",
                459,
                hint="List it with the ordinal variables.",
            )

    def _margin_influence(self, variable: int) -> Floats:
        """Each observation's scores s, times the inverse of the information Σ w ss'."""
        scores = (self.margins[variable].scores().T * self._is_counted(variable)).T
        information = (scores * self.weights[:, None]).T @ scores
        return scores @ inverse(information)

    def _pair_influence(self, pair: int) -> tuple[Floats, dict[int, Floats]]:
        """The observations' direct influence on a pair's covariance, and its derivatives in each member's parameters.

        With scores s for the correlation and t for a margin's parameters, an observation moves the correlation by
        s / Σ w s², and an error in the margin moves it by -Σ w st' / Σ w s² times that error.
        """
        scores = pair_scores(*self.pairs[pair], self.correlations[pair])
        first, second = self.rows[pair], self.columns[pair]
        sd_product = self.sd[first] * self.sd[second]
        scores = scores._replace(correlation=scores.correlation * self._is_counted(first, second))
        weighted_scores = self.weights * scores.correlation
        per_score = sd_product / (weighted_scores @ scores.correlation)
        derivatives = {}
        for member, member_scores in ((first, scores.first), (second, scores.second)):
            margin = self.margins[member]
            derivative = -per_score * _cross_information(margin, member_scores, weighted_scores)
            if isinstance(margin, ContinuousMargin):
                # The covariance also depends on the variance directly, through its square root.
                derivative[-1] += self.correlations[pair] * sd_product / (2 * margin.variance)
            derivatives[member] = derivative
        return per_score * scores.correlation, derivatives


def _cross_information(margin: Margin, margin_scores: Floats | Limits, weighted_scores: Floats) -> Floats:
    """Σ w st', between a correlation and one member's parameters. An ordinal member's t comes through its limits."""
    if isinstance(margin, OrdinalMargin) and isinstance(margin_scores, Limits):
        return margin.summed_derivatives(Limits(*(weighted_scores * scores for scores in margin_scores)))
    return np.asarray(weighted_scores @ np.asarray(margin_scores))

"""Stage three: least squares between the sample statistics and those that the model implies."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint, sigma_jacobian
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import diagonal, inverse, outer, times_vector, transposed


class Conditional:
    """The outcomes given the covariates: intercepts ν, slopes Π and residual covariances.

    With J = [I, -Π], those covariances are JΣJ', and their derivatives J dΣ J' keep their rank of two.
    """

    def __init__(self, implied: Implied) -> None:
        self.implied = implied
        self.size = size = len(implied.ram.variables.observed_endogenous)
        self.precision = inverse(implied.sigma[:, size:, size:])
        self.slopes = implied.sigma[:, :size, size:] @ self.precision
        self.covariance = implied.sigma[:, :size, :size] - self.slopes @ implied.sigma[:, size:, :size]
        self.intercepts = implied.mu[:, :size] - times_vector(self.slopes, implied.mu[:, size:])
        cells = implied.ram.cells
        self.is_ordinal: Mask = np.bincount(cells.target[cells.is_threshold], minlength=size) > 0
        variances = diagonal(self.covariance)
        self.scale = np.sqrt(np.where(self.is_ordinal, np.where(variances > 0, variances, np.nan), 1.0))

    def residualized(self, by_variable: Floats) -> Floats:
        return by_variable[:, : self.size] - self.slopes @ by_variable[:, self.size :]

    @cached_property
    def basis(self) -> Floats:
        return self.residualized(self.implied.basis)

    def variance_jacobian(self, cells: Cells) -> Floats:
        return 2 * cells.factor * self.basis[..., cells.first] * self.basis[..., cells.second]

    def target_jacobian(self, cells: Cells) -> Floats:
        """Of 1/Δ², at which a derived error variance keeps its outcome's variance."""
        is_own_scale = cells.is_scale & (cells.target == np.arange(self.size)[:, None])
        return np.asarray(is_own_scale * (-2 / scale_factors(self.implied)[..., None] ** 3))

    def excess_jacobian(self, cells: Cells) -> Floats:
        """Of each outcome's variance less 1/Δ²."""
        return self.variance_jacobian(cells) - self.target_jacobian(cells)

    def regression_jacobian(self, cells: Cells) -> Floats:
        """Of [ν, Π]: (groups, outcomes, 1 + covariates, cells)."""
        given = self.precision @ self.implied.basis[:, self.size :]
        slopes = self.basis[:, :, None, cells.first] * given[:, None, :, cells.second]
        slopes = cells.factor * (slopes + self.basis[:, :, None, cells.second] * given[:, None, :, cells.first])
        shift = np.einsum("gyxk,gx->gyk", slopes, self.implied.mu[:, self.size :])
        return np.concatenate(
            [(self.residualized(self.implied.mean_jacobian(cells)) - shift)[:, :, None], slopes], axis=2
        )


def scale_factors(implied: Implied) -> Floats:
    """By group and outcome: Δ, which is 1 unless the model has a cell for it."""
    cells = implied.ram.cells
    factors = np.ones((*implied.values.shape[:-1], len(implied.ram.variables.observed_endogenous)))
    factors[..., cells.target[cells.is_scale]] = implied.values[..., cells.is_scale]
    return factors


def fitted_covariance(implied: Implied) -> Floats:
    """Of all observed variables, with the ordinal ones on the sample's scale: a residual variance of 1."""
    scale = Conditional(implied).scale
    scale = np.hstack([scale, np.ones((len(scale), implied.sigma.shape[-1] - scale.shape[1]))])
    return implied.sigma / outer(scale, scale)


def unit_variance_restrictions(problem: Problem, rows: Floats, derived: Integers) -> tuple[Floats, Floats]:
    """By how much the variables whose error variances are these rows exceed a variance of 1/Δ², and its Jacobian."""
    conditional = Conditional(problem.ram.implied(rows))
    cell, group = np.divmod(derived, problem.table.groups.size)
    variable = problem.ram.cells.target[cell]
    by_cell = np.zeros((len(derived), problem.table.groups.size, problem.cells.count))
    by_cell[np.arange(len(derived)), group] = conditional.excess_jacobian(problem.cells)[group, variable]
    excess = (
        conditional.covariance[group, variable, variable] - scale_factors(conditional.implied)[group, variable] ** -2
    )
    return excess, problem.free.gather_vector(by_cell)


class StatisticPositions:
    """What each marginal statistic is, in the order of `GroupStatistics`."""

    def __init__(self, thresholds: Sequence[int], covariates: int) -> None:
        """`thresholds` counts each outcome's, with 0 for a continuous one."""
        entries = []  # variable, column of [ν, Π, variance], rank of the threshold or -1
        for variable, count in enumerate(thresholds):
            entries += [(variable, 0, rank) for rank in range(count)] or [(variable, 0, -1)]
            entries += [(variable, column, -1) for column in range(1, covariates + 1 + (count == 0))]
        self.variable, self.column, self.rank = np.array(entries).T
        self.sign = np.where(self.rank >= 0, -1.0, 1.0)
        self.rows, self.columns = np.tril_indices(len(thresholds), -1)

    def threshold_selector(self, cells: Cells) -> Floats:
        """(statistics, cells): 1 where the cell is the threshold that the statistic estimates."""
        is_same_variable = self.variable[:, None] == cells.target
        is_same_rank = self.rank[:, None] == cells.threshold_rank
        return np.asarray(is_same_variable & is_same_rank & cells.is_threshold, dtype=np.float64)


class OrdinalLeastSquares(NamedTuple):
    positions: StatisticPositions
    statistics: Floats  # (groups, statistics)
    counts: Floats
    weights: Sequence[Floats]
    is_derived: Mask  # (groups, cells): the error variances that follow from the other parameters

    def at(self, implied: Implied) -> OrdinalPoint:
        return OrdinalPoint(self, implied)


class _Jacobian(NamedTuple):
    """Δ by group, statistic and cell. Most cells are thresholds, and those move no pair's statistic."""

    marginal: Floats
    pairs: Floats  # has only the columns of `moving`
    moving: Integers

    def whole(self) -> Floats:
        groups, marginal_count, cell_count = self.marginal.shape
        jacobian = np.zeros((groups, marginal_count + self.pairs.shape[1], cell_count))
        jacobian[:, :marginal_count] = self.marginal
        jacobian[:, marginal_count:, self.moving] = self.pairs
        return jacobian

    def scaled(self, factors: Floats) -> _Jacobian:
        """With a factor for each group and statistic."""
        of_marginal, of_pairs = np.split(factors[..., None], [self.marginal.shape[1]], axis=1)
        return _Jacobian(self.marginal * of_marginal, self.pairs * of_pairs, self.moving)

    def products(self, other: _Jacobian) -> Floats:
        """Δ' times the other, by group."""
        products = transposed(self.marginal) @ other.marginal
        products[:, self.moving[:, None], other.moving] += transposed(self.pairs) @ other.pairs
        return products

    def summed(self, factors: Floats) -> Floats:
        """Δ' times a vector for each group."""
        of_marginal, of_pairs = np.split(factors, [self.marginal.shape[1]], axis=1)
        sums = times_vector(transposed(self.marginal), of_marginal)
        sums[:, self.moving] += times_vector(transposed(self.pairs), of_pairs)
        return sums


class OrdinalPoint(LeastSquaresPoint):
    """An ordinal variable's statistics are divided by its residual standard deviation s: thresholds
    (τ - ν)/s, slopes Π/s, and covariances σ/s."""

    def __init__(self, objective: OrdinalLeastSquares, implied: Implied) -> None:
        self.positions = positions = objective.positions
        self.is_derived = objective.is_derived
        self.conditional = given = Conditional(implied)
        margins = np.concatenate(
            [given.intercepts[..., None], given.slopes, diagonal(given.covariance)[..., None]], axis=2
        )
        marginal = (
            positions.sign * margins[:, positions.variable, positions.column]
            + implied.values @ positions.threshold_selector(implied.ram.cells).T
        )
        self.divisor = np.hstack(
            [given.scale[:, positions.variable], given.scale[:, positions.rows] * given.scale[:, positions.columns]]
        )
        self.fitted = np.hstack([marginal, given.covariance[:, positions.rows, positions.columns]]) / self.divisor
        self._last: tuple[Cells, _Jacobian] | None = None
        super().__init__(implied, True, objective.counts, objective.weights, objective.statistics - self.fitted)

    def jacobian(self, cells: Cells) -> Floats:
        """With the derived error variances following along, so that the total variances stay at 1/Δ²."""
        return self._jacobian(cells).whole()

    def _jacobian(self, cells: Cells) -> _Jacobian:
        if self._last is None or self._last[0] is not cells:
            self._last = cells, self._differentiate(cells)
        return self._last[1]

    def _differentiate(self, cells: Cells) -> _Jacobian:
        """By the quotient rule, d(u/s) = du/s - (u/s) ds/s."""
        positions, given = self.positions, self.conditional
        moving, variances, pairs = self._covariance_jacobians(cells)
        regressions = given.regression_jacobian(cells)
        margins = np.concatenate([regressions, np.zeros_like(regressions[:, :, :1])], axis=2)
        margins[:, :, -1][..., moving] = variances
        marginal = positions.sign[:, None] * margins[:, positions.variable, positions.column]
        marginal += positions.threshold_selector(cells)
        count = len(positions.variable)
        marginal /= self.divisor[:, :count, None]
        pairs /= self.divisor[:, count:, None]
        relative = variances * (given.is_ordinal / (2 * given.scale**2))[..., None]  # ds/s
        if relative.any():
            marginal[..., moving] -= self.fitted[:, :count, None] * relative[:, positions.variable]
            pairs -= self.fitted[:, count:, None] * (relative[:, positions.rows] + relative[:, positions.columns])
        return _Jacobian(marginal, pairs, moving)

    def _covariance_jacobians(self, cells: Cells) -> tuple[Integers, Floats, Floats]:
        """Which cells move the residual covariance matrix, and the derivatives of its diagonal and pairs in those.

        The derived error variances follow by implicit differentiation of the total variances, which only the scale
        factors move.
        """
        positions, given, ram = self.positions, self.conditional, self.implied.ram
        is_derived = np.zeros((len(self.is_derived), ram.size), dtype=bool)  # by group and variable
        groups, variance_cells = np.nonzero(self.is_derived)
        is_derived[groups, ram.cells.target[variance_cells]] = True
        cancels = cells.is_variance & is_derived[:, cells.target]
        moving = np.flatnonzero(((cells.factor > 0) | cells.is_scale) & ~cancels.all(axis=0))
        cells = cells.subset(moving)
        variances = given.variance_jacobian(cells)
        pairs = sigma_jacobian(given.basis, cells, positions.rows, positions.columns)
        of_scales = given.target_jacobian(cells)
        for group, is_own in enumerate(is_derived):
            derived = np.flatnonzero(is_own)
            effects = given.basis[group][:, derived]  # of those variables' errors on the outcomes
            excess = variances[group, derived] - of_scales[group, derived]
            following = -np.linalg.solve(effects[derived] ** 2, excess)
            variances[group] += effects**2 @ following
            variances[group, derived] = of_scales[group, derived]
            predicts = np.count_nonzero(effects, axis=0) > 1
            if predicts.any():
                shared = effects[:, predicts]
                pairs[group] += (shared[positions.rows] * shared[positions.columns]) @ following[predicts]
            # A derived variance cancels exactly; rounding must not leave it a direction of its own.
            variances[group][:, cancels[group, moving]] = pairs[group][:, cancels[group, moving]] = 0.0
        return moving, variances, pairs

    def rounding_error(self) -> float:
        return 1e-13 + 1e-14 * float(np.abs(self.weighted_residuals * self.fitted).sum())

    def gradient(self, cells: Cells) -> Floats:
        return self._jacobian(cells).summed(self.weighted_residuals)

    def expected(self, rows: Cells, columns: Cells) -> Floats:
        if self.weights[0].ndim == 2:
            return super().expected(rows, columns)
        roots = np.sqrt(self.counts[:, None] * np.array(self.weights))
        left = self._jacobian(rows).scaled(roots)
        return left.products(left if columns is rows else self._jacobian(columns).scaled(roots))

    def observed(self, cells: Cells) -> Floats:
        """Gauss-Newton's matrix, which is also all that the standard errors use."""
        return self.expected(cells, cells)

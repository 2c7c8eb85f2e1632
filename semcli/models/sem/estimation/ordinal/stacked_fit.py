"""Least squares with diagonal weights for many replicates at once, where every variable is ordinal."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.objective import Slopes
from semcli.models.sem.estimation.ordinal.objective import OrdinalLeastSquares, scale_factors
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.stacked import are_well_conditioned
from semcli.models.sem.estimation.stacked_secant import climb_stack
from semcli.models.sem.estimation.start import Start
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import diagonal, outer, times_vector, transposed, unit_scale
from semcli.numerics.optimizer import Region


class OrdinalStack:
    """The search is over the parameters that are not derived. The derived error variances are solved for."""

    def __init__(self, problem: Problem, start: Start) -> None:
        objective, cells = problem.objective, problem.ram.cells
        assert isinstance(objective, OrdinalLeastSquares)
        self.problem, self.estimates, self.positions = problem, start.free, objective.positions
        size = len(problem.ram.observed)
        derived_rows = np.flatnonzero(objective.is_derived.T)
        self.derived = np.searchsorted(problem.free.own_rows, derived_rows)
        self.searched = np.setdiff1d(np.arange(problem.free.count), self.derived)
        cell, self.derived_group = np.divmod(derived_rows, problem.group_count)
        self.derived_variable = cells.target[cell]
        self.is_derived = np.zeros((problem.group_count, size), dtype=bool)
        self.is_derived[self.derived_group, self.derived_variable] = True
        self.threshold_cells = self.positions.threshold_selector(cells).argmax(axis=1)
        self.to_varying_cells = self.positions.threshold_selector(problem.cells)
        self.to_variables = np.eye(size)[self.positions.variable]

        self.start = Start(start.free[self.searched], Region(*(part[self.searched] for part in start.region)))
        point = problem.at(start.free)
        assert point is not None
        self.information = problem.expected(point)[np.ix_(self.searched, self.searched)]
        scale = unit_scale(self.information)
        self.is_well_curved = bool(are_well_conditioned((self.information * outer(scale, scale))[None])[0])

    def maximize(self, statistics: Floats, weights: Floats, weight_unit: float) -> tuple[Floats, Mask]:
        """Each replicate's free parameters, and which reached an interior maximum.

        The statistics and their weights, nV, are by replicate and group.
        """

        def gradients(searched: Floats, live: Integers) -> Floats:
            return self._gradients(self._completed(searched), statistics[live], weights[live])[:, self.searched]

        searched, done = climb_stack(gradients, self.start, self.information, len(statistics), weight_unit)
        return self._completed(np.where(done[:, None], searched, self.start.free)), done & self.is_well_curved

    def _implied(self, free: Floats) -> Implied:
        return self.problem.ram.implied(self.problem.rows(free))

    def _completed(self, searched: Floats) -> Floats:
        """With the error variances that give variances of 1/Δ². Those are linear in them."""
        free = np.tile(self.estimates, (len(searched), 1))
        free[:, self.searched] = searched
        if len(self.derived):
            implied = self._implied(free)
            excess = (diagonal(implied.sigma) - scale_factors(implied) ** -2) * self.is_derived
            changes = np.linalg.solve(self._variance_effects(implied), excess[..., None])[..., 0]
            free[:, self.derived] -= changes[:, self.derived_group, self.derived_variable]
        return free

    def _variance_effects(self, implied: Implied) -> Floats:
        """The derivatives of the variances in the error variances, among those derived; elsewhere the identity."""
        size = self.is_derived.shape[1]
        are_both_derived = self.is_derived[:, :, None] & self.is_derived[:, None]
        return np.where(are_both_derived, implied.observed_effects[..., :size] ** 2, np.eye(size))

    def _gradients(self, free: Floats, statistics: Floats, weights: Floats) -> Floats:
        """Of the criterion of `OrdinalPoint`, back through the statistics to μ and Σ, with no Jacobian."""
        positions, cells, implied = self.positions, self.problem.cells, self._implied(free)
        variable, first, second = positions.variable, positions.rows, positions.columns
        variances = diagonal(implied.sigma)
        sd = np.sqrt(variances)
        divisor = np.concatenate([sd[..., variable], sd[..., first] * sd[..., second]], axis=-1)
        thresholds = implied.values[..., self.threshold_cells] - implied.mu[..., variable]
        unscaled = np.concatenate([thresholds, implied.sigma[..., first, second]], axis=-1)
        slopes = weights * (statistics - unscaled / divisor) / divisor
        of_thresholds, of_pairs = np.split(slopes, [len(variable)], axis=-1)

        of_sigma = np.zeros_like(implied.sigma)  # twice the derivative, as in `Slopes`
        of_sigma[..., first, second] = of_sigma[..., second, first] = of_pairs
        through_sd = (of_thresholds * thresholds) @ self.to_variables + (of_sigma * implied.sigma).sum(axis=-1)
        own = np.arange(variances.shape[-1])
        of_sigma[..., own, own] = -through_sd / variances
        by_cell = of_thresholds @ self.to_varying_cells
        if len(self.derived):
            # Twice the Lagrange multipliers of the variances, which leave no slope in a derived error variance.
            effects = implied.observed_effects[..., : len(own)]
            of_errors = (effects * (of_sigma @ effects)).sum(axis=-2) * self.is_derived
            multipliers = np.linalg.solve(transposed(self._variance_effects(implied)), of_errors[..., None])[..., 0]
            of_sigma[..., own, own] -= multipliers
            by_cell[..., cells.is_scale] -= (multipliers / scale_factors(implied) ** 3)[
                ..., cells.target[cells.is_scale]
            ]
        by_cell += _by_chain_rule(implied, Slopes(of_sigma, -of_thresholds @ self.to_variables), cells)
        return self.problem.free.gather_vector(by_cell)


def _by_chain_rule(implied: Implied, slopes: Slopes, cells: Cells) -> Floats:
    """From the slopes in Σ and μ to those in the cells."""
    projected = transposed(implied.observed_effects) @ slopes.sigma @ implied.basis
    of_means = times_vector(transposed(implied.mean_effects), slopes.mu)[..., cells.target]
    return np.asarray(cells.factor * projected[..., cells.first, cells.second] + of_means * implied.mean_loads(cells))

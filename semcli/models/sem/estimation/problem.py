"""A criterion as a function of the free parameters."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock
from semcli.models.sem.estimation.objective import Objective, Point
from semcli.models.sem.estimation.settings import NegativeVariances
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import transposed

_SCORE_CELLS = 1 << 18


class Problem:
    """Unconstrained intercepts are estimated as overall means (see `Ram`); `natural` converts back."""

    def __init__(self, table: ParameterTable, objective: Objective, moments: Moments, *, centre: bool = True) -> None:
        self.table = table
        self.objective = objective
        self.free = table.free
        size, variable_count = table.groups.size, len(table.variables.names)
        self.plain = table.ram
        every = self.plain.cells
        centred = np.zeros((size, variable_count), dtype=bool)
        if centre and not any(formula.relation != ":=" for formula in table.formulas):
            centred[:, every.target[every.means]] = self.free.stands_alone.reshape(-1, size)[every.means].T
        self.ram = self.plain.with_centred(centred)
        self.cells = every.subset(self.free.cells)  # those that vary
        self.moments = moments
        self.offset = self._with_held_moments(moments)
        self._latest: tuple[object, Point] | None = None  # a start is checked, and then climbed from

    def with_data(self, objective: Objective, moments: Moments) -> Problem:
        """The same model for other data, which may be a stack of replicates."""
        other = copy(self)
        other.objective, other.moments, other.offset = objective, moments, self._with_held_moments(moments)
        other._latest = None
        return other

    def _with_held_moments(self, moments: Moments) -> Floats:
        offset = np.zeros((*moments.weight.shape[:-1], 1)) + self.free.constant
        if self.table.is_conditional:
            held = np.flatnonzero([parameter.held for parameter in self.table.parameters])
            offset[..., held] = self._sample_moments(held, moments)
        return offset

    def _sample_moments(self, rows: Integers, moments: Moments) -> Floats:
        cell, group = np.divmod(rows, self.table.groups.size)
        cells = self.ram.cells
        first, second = (np.searchsorted(self.ram.observed, index[cell]) for index in (cells.target, cells.source))
        covariances = moments.covariance[..., group, first, second]
        return np.where(cells.is_mean[cell], moments.mean[..., group, first], covariances)

    def sample_values(self) -> Floats:
        """For a model without paths or latents: each free parameter at its sample moment."""
        return self._sample_moments(self.free.own_rows, self.moments)

    @cached_property
    def free_cells(self) -> Cells:
        """The cell of each free parameter."""
        return self.ram.cells.subset(self.free.own_rows // self.table.groups.size)

    def bounds(self, negative: NegativeVariances) -> tuple[Floats, Floats]:
        """Limits on the free parameters that keep variances from being negative."""
        free, size = self.free, self.table.groups.size
        cells = self.ram.cells
        bounded = cells.is_variance & (negative is not NegativeVariances.ALL)
        if negative is NegativeVariances.OF_ERRORS:
            bounded &= cells.target >= self.table.variables.endogenous_count
        entries = bounded[free.rows // size] & (np.bincount(free.rows, minlength=1)[free.rows] == 1)
        columns, factors = free.columns[entries], free.factors[entries]
        limits = -free.constant[free.rows[entries]] / factors + 0.0
        lower, upper = np.full(free.count, -np.inf), np.full(free.count, np.inf)
        np.maximum.at(lower, columns[factors > 0], limits[factors > 0])
        np.minimum.at(upper, columns[factors < 0], limits[factors < 0])
        return lower, upper

    def rows(self, free: Floats) -> Floats:
        return self.free.expand(free) + self.offset

    def at(self, free: Floats) -> Point | None:
        """None where a feedback loop makes I - A singular."""
        key = (free.shape, free.tobytes())
        if self._latest is None or self._latest[0] != key:
            try:
                self._latest = key, self.objective.at(self.ram.implied(self.rows(free)))
            except np.linalg.LinAlgError:
                return None
        return self._latest[1]

    def gradient(self, point: Point) -> Floats:
        return self.free.gather_vector(point.gradient(self.cells))

    def expected(self, point: Point, mean_residual_term: bool = False) -> Floats:
        information = point.expected(self.cells, self.cells)
        if mean_residual_term:
            information += point.mean_residual_term(self.cells, self.cells)
        return self.free.gather_matrix(information)

    def observed(self, point: Point) -> Floats:
        return self.free.gather_matrix(point.observed(self.cells))

    def scores(self, point: Point, sample: Sample) -> Iterator[ScoreBlock]:
        """Blocks of rows, each with the free parameters of its group and its rows' scores for them."""
        for block in sample.blocks(_SCORE_CELLS * len(sample.names) // max(1, self.cells.count)):
            part = self.free.by_group[block.group]
            yield ScoreBlock(block, part.free, part.reduce(point.scores(self.cells, block)[:, part.cells]))

    def natural(self, free: Floats) -> Floats:
        """Every row's value, with intercepts as intercepts."""
        rows = self.rows(free)
        return self._with_mean_cells(rows, self.ram.implied(rows).intercepts)

    def from_natural(self, rows: Floats) -> Floats:
        return self._with_mean_cells(rows, self.plain.implied(rows).all_means)[..., self.free.own_rows]

    def _with_mean_cells(self, rows: Floats, by_variable: Floats) -> Floats:
        cells = self.ram.cells
        replaced: Mask = cells.is_mean & self.ram.centred[:, cells.target]
        return transposed(np.where(replaced, by_variable[..., cells.target], self.ram.by_group(rows))).reshape(
            rows.shape
        )

    def natural_covariance(self, implied: Implied, covariance: Floats) -> Floats:
        """JVJ' (the delta method), where J is the derivative of the intercepts with respect to the means."""
        return self.natural_rows(implied, self.natural_rows(implied, covariance).T).T

    def natural_rows(self, implied: Implied, matrix: Floats) -> Floats:
        """J times a matrix. The intercepts are a = (I - A)E(v), and J is the identity but in their rows."""
        if not self._means_differ_from_intercepts(implied):
            return matrix
        cells = self.cells
        total = self.ram.identity if implied.mean_total is None else implied.mean_total
        mean_jacobian = total[..., cells.target] * implied.mean_loads(cells)[:, None, :]
        jacobian = mean_jacobian - implied.paths @ mean_jacobian
        jacobian[:, cells.target[cells.paths], cells.paths] -= implied.all_means[:, cells.source[cells.paths]]
        own_group, target = self.free.own_rows % self.table.groups.size, self.free_cells.target
        is_centred = self.free_cells.is_mean & self.ram.centred[own_group, target]
        converted = matrix.copy()
        for group, part in enumerate(self.free.by_group):
            intercepts = np.flatnonzero(is_centred & (own_group == group))
            converted[intercepts] = part.reduce(jacobian[group][target[intercepts]][:, part.cells]) @ matrix[part.free]
        return converted

    def _means_differ_from_intercepts(self, implied: Implied) -> bool:
        """They are the same where every predictor's mean is fixed at 0, as in a plain factor model."""
        every, predictors = self.ram.cells, self.ram.sources
        if not self.ram.centred[:, every.target[every.paths]].any():
            return False
        with_free_means = self.cells.target[self.cells.means]
        has_free_mean = not set(predictors.tolist()).isdisjoint(with_free_means.tolist())
        return has_free_mean or bool(implied.all_means[:, predictors].any())

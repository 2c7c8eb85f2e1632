"""A fit function as a function of the free parameters: what the optimizer climbs.

Parameters take three forms. The *free* parameters φ are what is searched over. The table's *rows* θ = Tφ + c follow
from them, a value for each cell in each group. The *reported* values are the rows, except that during the search an
unconstrained intercept is replaced by its variable's overall mean (see `Ram`), and is converted back for the user.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.sandwich import ScoreBlock
from semcli.models.sem.estimation.objective import FitFunction, Point
from semcli.models.sem.estimation.settings import NegativeVariances
from semcli.models.sem.specification.cells import Bound
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import transposed
from semcli.numerics.schur import Information

_SCORE_CELLS = 1 << 18  # the size of a block of scores, which bounds their memory


class Problem:
    """A model's table joined to a fit function and its data, with derivatives in the free parameters."""

    def __init__(self, table: ParameterTable, objective: FitFunction, moments: Moments, *, centre: bool = True) -> None:
        """Without `centre`, intercepts are searched over as they are."""
        self.table = table
        self.objective = objective
        self.moments = moments
        self.free = table.free
        self.group_count = table.groups.size
        self.ram = table.ram.with_centred(self._unconstrained_intercepts()) if centre else table.ram
        self.cells = self.ram.cells.subset(self.free.cells)  # those that vary
        self.offset = self._constants(moments)  # c
        self._latest: tuple[object, Point] | None = None  # kept because a start is checked, and then climbed from

    def with_data(self, objective: FitFunction, moments: Moments) -> Problem:
        """The same model for other data, which may be a stack of replicates."""
        other = copy(self)
        other.objective = objective
        other.moments = moments
        other.offset = self._constants(moments)
        other._latest = None
        return other

    def _unconstrained_intercepts(self) -> Mask:
        """By group and variable. A nonlinear constraint could involve any of them, and so could a bound."""
        cells = self.table.ram.cells
        found = np.zeros((self.group_count, self.table.ram.size), dtype=bool)
        if not self.table.bounds and all(formula.relation == ":=" for formula in self.table.formulas):
            stands_alone = self.free.stands_alone.reshape(-1, self.group_count)
            found[:, cells.target[cells.means]] = stands_alone[cells.means].T
        return found

    def _constants(self, moments: Moments) -> Floats:
        """c, for each replicate: the fixed values, and the sample moments of any fixed x."""
        replicate_shape = moments.weight.shape[:-1]
        constants = np.zeros((*replicate_shape, 1)) + self.free.constant
        if self.table.is_conditional:
            fixed_x = np.flatnonzero([parameter.is_fixed_x for parameter in self.table.parameters])
            constants[..., fixed_x] = self._sample_moments(fixed_x, moments)
        return constants

    def _sample_moments(self, rows: Integers, moments: Moments) -> Floats:
        """For rows that are means or covariances of observed variables."""
        cell, group = np.divmod(rows, self.group_count)
        cells = self.ram.cells
        first = np.searchsorted(self.ram.observed, cells.target[cell])
        second = np.searchsorted(self.ram.observed, cells.source[cell])
        means = moments.mean[..., group, first]
        covariances = moments.covariance[..., group, first, second]
        return np.where(cells.is_mean[cell], means, covariances)

    def sample_values(self) -> Floats:
        """For a model without paths or latents: each free parameter at its sample moment."""
        return self._sample_moments(self.free.own_rows, self.moments)

    @cached_property
    def free_cells(self) -> Cells:
        """The cell of each free parameter."""
        return self.ram.cells.subset(self.free.own_rows // self.group_count)

    def bounds(self, negative: NegativeVariances) -> tuple[Floats, Floats]:
        """Lower and upper limits on the free parameters that keep variances from being negative, and keep to the
        table's own bounds.

        A variance tφ + c that depends on one free parameter limits it at -c/t: from below if t > 0, else from above.
        """
        free, cells = self.free, self.ram.cells
        lower = np.full(free.count, -np.inf)
        upper = np.full(free.count, np.inf)
        for bound in self.table.bounds:
            self._narrow(lower, upper, bound)
        if negative is NegativeVariances.ALL:
            return lower, upper
        is_bounded = cells.is_variance
        if negative is NegativeVariances.OF_ERRORS:
            is_bounded = is_bounded & (cells.target >= self.table.variables.endogenous_count)
        is_rows_only_term = np.bincount(free.rows, minlength=1)[free.rows] == 1
        entries = is_bounded[free.rows // self.group_count] & is_rows_only_term
        columns, factors = free.columns[entries], free.factors[entries]
        limits = -free.constant[free.rows[entries]] / factors + 0.0  # never -0
        np.maximum.at(lower, columns[factors > 0], limits[factors > 0])
        np.minimum.at(upper, columns[factors < 0], limits[factors < 0])
        return lower, upper

    def _narrow(self, lower: Floats, upper: Floats, bound: Bound) -> None:
        """By the limits of a row tφ + c."""
        free = self.free
        stated = np.array(
            [-np.inf if bound.lower is None else bound.lower, np.inf if bound.upper is None else bound.upper]
        )
        value = free.constant[bound.row]
        is_met = stated[0] <= value <= stated[1]
        for entry in np.flatnonzero(free.rows == bound.row):
            column = free.columns[entry]
            least, most = np.sort((stated - value) / free.factors[entry])
            lower[column], upper[column] = max(lower[column], least), min(upper[column], most)
            is_met = lower[column] <= upper[column]
        if not is_met:
            name = self.table.stripes([bound.row])[0]
            raise SemError(f"inconsistent constraints: the bounds of {name} contradict the others", 412)

    def rows(self, free: Floats) -> Floats:
        """θ = Tφ + c."""
        return self.free.expand(free) + self.offset

    def at(self, free: Floats) -> Point | None:
        """The fit function at these free parameters; None where a feedback loop makes I - A singular."""
        key = (free.shape, free.tobytes())
        if self._latest is None or self._latest[0] != key:
            try:
                self._latest = key, self.objective.at(self.ram.implied(self.rows(free)))
            except np.linalg.LinAlgError:
                return None
        return self._latest[1]

    def gradient(self, point: Point) -> Floats:
        """T'g, where g is the gradient in the rows."""
        return self.free.gather_vector(point.gradient(self.cells))

    def expected(self, point: Point, *, mean_residual_term: bool = False) -> Floats:
        """The expected information; with Stata's extra term, if that is asked for."""
        information = point.expected(self.cells, self.cells)
        if mean_residual_term:
            information += point.mean_residual_term(self.cells, self.cells)
        return self.free.gather_matrix(information)

    def observed(self, point: Point) -> Floats:
        """The observed information: minus the Hessian."""
        return self.free.gather_matrix(point.observed(self.cells))

    def scores(self, point: Point, sample: Sample) -> Iterator[ScoreBlock]:
        """Blocks of observations, each with the free parameters of its group and its observations' scores for them."""
        block_size = _SCORE_CELLS * len(sample.names) // max(1, self.cells.count)
        for block in sample.blocks(block_size):
            group_map = self.free.by_group[block.group]
            by_cell = point.scores(self.cells, block)[:, group_map.cells]
            yield ScoreBlock(block, group_map.free, group_map.reduce(by_cell))

    def reported_values(self, free: Floats) -> Floats:
        """Every row's value, with intercepts as intercepts."""
        rows = self.rows(free)
        return self._replace_centred(rows, self.ram.implied(rows).intercepts)

    def free_from_reported(self, reported: Floats) -> Floats:
        """The inverse of `reported_values`."""
        rows = self._replace_centred(reported, self.table.ram.implied(reported).all_means)
        return rows[..., self.free.own_rows]

    def _replace_centred(self, rows: Floats, by_variable: Floats) -> Floats:
        """The rows, with these values in the mean cells of the centred variables."""
        cells = self.ram.cells
        is_replaced = cells.is_mean & self.ram.centred[:, cells.target]
        by_group = np.where(is_replaced, by_variable[..., cells.target], self.ram.by_group(rows))
        return transposed(by_group).reshape(rows.shape)

    def reported_covariance(self, implied: Implied, covariance: Floats) -> Floats:
        """JVJ', by the delta method, from the covariance matrix V of the free parameters as they were searched over."""
        return self.to_reported(implied, self.to_reported(implied, covariance).T).T

    def to_reported(self, implied: Implied, matrix: Floats) -> Floats:
        """J times a matrix, where J is the derivative of the reported free parameters in those searched over.

        J is the identity, except in the rows of the centred intercepts.
        """
        if not self._means_differ_from_intercepts(implied):
            return matrix
        jacobian = self._intercept_jacobian(implied)
        own_group = self.free.own_rows % self.group_count
        variable = self.free_cells.target
        is_centred = self.free_cells.is_mean & self.ram.centred[own_group, variable]
        converted = matrix.copy()
        for group, group_map in enumerate(self.free.by_group):
            intercepts = np.flatnonzero(is_centred & (own_group == group))
            by_cell = jacobian[group][variable[intercepts]][:, group_map.cells]
            converted[intercepts] = group_map.reduce(by_cell) @ matrix[group_map.free]
        return converted

    def _intercept_jacobian(self, implied: Implied) -> Floats:
        """By group, variable and cell. The intercepts are a = (I - A)m for means m, so da = (I - A)dm - dA m."""
        cells = self.cells
        total = self.ram.identity if implied.mean_total is None else implied.mean_total
        of_means = total[..., cells.target] * implied.mean_loads(cells)[:, None, :]
        jacobian = of_means - implied.paths @ of_means
        jacobian[:, cells.target[cells.paths], cells.paths] -= implied.all_means[:, cells.source[cells.paths]]
        return jacobian

    def _means_differ_from_intercepts(self, implied: Implied) -> bool:
        """They are the same where every predictor's mean is fixed at 0, as in a plain factor model."""
        every_cell, predictors = self.ram.cells, self.ram.sources
        outcomes = every_cell.target[every_cell.paths]
        if not self.ram.centred[:, outcomes].any():
            return False
        with_free_means = self.cells.target[self.cells.means]
        has_free_mean = not set(predictors.tolist()).isdisjoint(with_free_means.tolist())
        return has_free_mean or bool(implied.all_means[:, predictors].any())


class InBlocks(NamedTuple):
    """A problem as the optimizer climbs it: with many groups, its information matrices are left in blocks."""

    problem: Problem

    def at(self, free: Floats) -> Point | None:
        return self.problem.at(free)

    def gradient(self, point: Point) -> Floats:
        return self.problem.gradient(point)

    def expected(self, point: Point) -> Information:
        return self.problem.free.gather_blocks(point.expected(self.problem.cells, self.problem.cells))

    def observed(self, point: Point) -> Information:
        return self.problem.free.gather_blocks(point.observed(self.problem.cells))

"""Score tests: what releasing a fixed parameter or a constraint would gain.

With g the gradient in the released directions and v their expected information less what the free
parameters explain, the statistic is g'v⁻¹g (Rao 1948) and the expected change is v⁻¹g (Saris, Satorra
and Sörbom 1987). After robust estimation, v gives way to the sandwich variance of the same residual
scores (Wooldridge 2010, 12.6.2).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.inference.sandwich import ScoreBlock, meat, meat_diagonal
from semcli.inference.wald import Test, quadratic_test
from semcli.models.constraints import Constraint
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint
from semcli.models.sem.estimation.normal import NormalLikelihood, NormalPoint
from semcli.models.sem.estimation.objective import Point, pick
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.estimation.standard_errors import small_sample_factor
from semcli.models.sem.postestimation.score_variances import ScoredRows, ScoreVariances, score_variances
from semcli.models.sem.specification.ram import Cells

_DEPENDENT = 1e-8  # share of a direction's information left, below which releasing it identifies nothing


def _counted_as_lavaan(fit: Fit, point: Point) -> Point:
    """Where the fit counts a group as n - 1 rows, lavaan's score tests count n in the information. So they do in a
    likelihood's gradient, but not in that of least squares."""
    counts = fit.moments.weight + 1
    if not isinstance(point, LeastSquaresPoint):
        return NormalLikelihood(fit.moments._replace(weight=counts), point.has_means).at(point.implied)
    recounted = copy(point)
    recounted.counts = counts
    return recounted


class Scorer:
    """Cells are numbered as in the joint table, if the fit has auxiliary variables. Rows are the same in both."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.problem, _, self.point, directions = restore(fit)
        if fit.settings.dialect is Dialect.LAVAAN and fit.settings.wishart:
            self.point = _counted_as_lavaan(fit, self.point)
        self.as_stata = fit.settings.dialect is Dialect.STATA
        self.inverse = directions.invert(self.problem.expected(self.point, mean_residual_term=self.as_stata))

    def information(self, rows: Cells, columns: Cells) -> Floats:
        information = self.point.expected(rows, columns)
        return information + self.point.mean_residual_term(rows, columns) if self.as_stata else information

    @cached_property
    def _with_free_cells(self) -> Callable[[Cells], Floats]:
        return self.point.expected_with(self.problem.cells)

    def one_by_one(self, cells: Cells) -> tuple[Floats, Floats]:
        """The statistic and the expected change for freeing each cell in each group; NaN where singular."""
        gradient = self.point.gradient(cells)
        own = self.point.expected_diagonal(cells) + self.as_stata * self.point.mean_residual_diagonal(cells)
        cross = self._with_free_cells(cells)
        if self.as_stata:
            cross = cross + self.point.mean_residual_term(cells, self.problem.cells)
        left, variance = np.empty_like(own), np.empty_like(own)
        for group, part in enumerate(self.problem.free.by_group):
            shared = part.reduce(cross[group].take(part.cells, axis=1))
            # Free intercepts usually share no information with these cells, and leaving them out halves the work.
            is_related = shared.any(axis=0)
            related, columns = shared.compress(is_related, axis=1), part.free[is_related]
            left[group] = own[group] - np.einsum("ck,ck->c", related @ pick(self.inverse, columns, columns), related)
            variance[group] = left[group]
            if self.fit.has_robust_score_tests:
                variance[group] = self._robust_variances(cells, group, shared)
        usable = (left > _DEPENDENT * np.abs(own)) & (variance > 0) & self._is_observable(cells)
        return gradient**2 / np.where(usable, variance, np.nan), gradient / np.where(usable, left, np.nan)

    @cached_property
    def _score_variances(self) -> ScoreVariances | None:
        assert isinstance(self.point, NormalPoint)
        sample = require_rows(self.fit.sample, "a robust score test")
        small_sample = small_sample_factor(self.fit.settings.dialect)
        return score_variances(ScoredRows(self.problem, self.point, self.inverse, sample, small_sample))

    def _robust_variances(self, cells: Cells, group: int, information: Floats) -> Floats:
        """`information` is between the cells and the group's free parameters."""
        if self._score_variances is not None:
            return self._score_variances.of(cells, group, information)
        explained = self.inverse[:, self.problem.free.by_group[group].free] @ information.T
        return self._robust(meat_diagonal, cells, np.full(cells.count, group), explained)

    def _is_observable(self, cells: Cells) -> Mask:
        """By group and cell. Where a group lacks a variable, only rounding error is left of some cells' information."""
        joint = self.fit.joint
        if not joint.absent:
            return np.ones((self.fit.table.groups.size, cells.count), dtype=bool)
        complete = NormalLikelihood(joint.moments, has_means=True).at(self.point.implied)
        return self.point.expected_diagonal(cells) > _DEPENDENT * complete.expected_diagonal(cells)

    @cached_property
    def _whole(self) -> tuple[Floats, Floats]:
        every = self.problem.ram.cells
        return self.point.gradient(every), self.information(every, every)

    def jointly(self, rows: Integers, directions: Floats | None = None) -> Test:
        """Release these rows of the table, or only the combinations of them in the columns of `directions`."""
        directions = np.eye(len(rows)) if directions is None else directions
        free = self.problem.free
        cell, group = np.divmod(rows, self.fit.table.groups.size)
        gradient, information = self._whole
        directions = directions * self._is_observable(self.problem.ram.cells)[group, cell][:, None]
        own = directions.T @ (information[group[:, None], cell[:, None], cell] * (group[:, None] == group)) @ directions
        cross = np.zeros((len(rows), free.count))
        for position, (c, g) in enumerate(zip(cell, group, strict=True)):
            part = free.by_group[g]
            cross[position, part.free] = part.reduce(information[g, c, free.cells[part.cells]])
        explained = self.inverse @ cross.T
        left = own - directions.T @ cross @ explained @ directions
        scale = 1 / np.sqrt(np.maximum(np.abs(own.diagonal()), 1e-300))
        values, vectors = np.linalg.eigh(np.nan_to_num(left) * np.outer(scale, scale))
        usable = vectors[:, values > _DEPENDENT] * scale[:, None]
        if not usable.size:
            return Test(np.nan, 0)
        if self.fit.has_robust_score_tests:
            cells = self.problem.ram.cells.subset(cell)
            left = directions.T @ self._robust(meat, cells, group, explained) @ directions
        return quadratic_test(gradient[group, cell] @ directions @ usable, usable.T @ left @ usable)

    def _robust(self, variance: Callable[..., Floats], cells: Cells, groups: Integers, explained: Floats) -> Floats:
        """The `variance` of these cells' scores, each in its group, less their regression on the free parameters'."""
        sample = require_rows(self.fit.sample, "a robust score test")
        columns = np.arange(cells.count)

        def residuals() -> Iterator[ScoreBlock]:
            for block, free, scores in self.problem.scores(self.point, sample):
                own = np.where(groups == block.group, self.point.scores(cells, block), 0.0)
                yield ScoreBlock(block, columns, own - scores @ explained[free])

        return variance(residuals(), cells.count, sample, small_sample_factor(self.fit.settings.dialect))


def constraint_tests(fit: Fit) -> Iterator[tuple[int, Constraint, Test]]:
    """Each of the user's linear constraints with its number in `sem`'s list, released while the rest hold."""
    constraints = fit.table.listed_constraints
    if not any(constraint.by_user for constraint in constraints):
        return
    scorer = Scorer(fit)
    holders: dict[int, list[int]] = {}
    for position, constraint in enumerate(constraints):
        for row in constraint.rows:
            holders.setdefault(row, []).append(position)
    for position, constraint in enumerate(constraints):
        if constraint.by_user:
            linked = [position]
            for member in linked:
                linked += sorted({other for row in constraints[member].rows for other in holders[row]} - set(linked))
            rows = sorted({row for member in linked for row in constraints[member].rows})
            matrix = np.zeros((len(linked), len(rows)))
            for line, member in enumerate(linked):
                matrix[line, np.searchsorted(rows, constraints[member].rows)] = constraints[member].coefficients
            direction = np.linalg.pinv(matrix)[:, :1]
            if np.isclose(matrix[0] @ direction, 1.0).all():  # otherwise the others imply it
                yield position + 1, constraint, scorer.jointly(np.array(rows), direction)

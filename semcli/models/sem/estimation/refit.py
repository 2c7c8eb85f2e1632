"""A fitted model, fitted again to each replicate from its own estimates."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.patterns import find_patterns
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import with_divisors
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.incomplete import IncompleteLikelihood
from semcli.models.sem.estimation.methods import build_criterion
from semcli.models.sem.estimation.normal import NormalLikelihood, saturated_log_likelihood
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.restrictions import has_restrictions
from semcli.models.sem.estimation.search import search
from semcli.models.sem.estimation.settings import Method
from semcli.models.sem.estimation.stacked import maximize_stack, replicate_moments
from semcli.models.sem.estimation.stacked_incomplete import IncompleteStack
from semcli.models.sem.estimation.start import Start, make_feasible, starting_values
from semcli.numerics.linalg import diagonal, inverse_and_log_determinant
from semcli.numerics.maximization import Maximization
from semcli.syntax.statement import WeightKind

if TYPE_CHECKING:
    from semcli.models.sem.estimation.ordinal.replicates import OrdinalReplicates

_MOST_STACKED_CELLS = 10_000  # of data with missing values; the stack saves calls, not arithmetic


class Route(Enum):
    """Which stack fits many replicates at once. Whatever a stack leaves is then fitted on its own."""

    ONE_BY_ONE = auto()
    COMPLETE = auto()
    INCOMPLETE = auto()
    ORDINAL = auto()


def _route(fit: Fit, sample: Sample, *, tested: bool) -> Route:
    table, settings = fit.table, fit.settings
    if settings.ordinal:
        return Route.ORDINAL if _has_only_tables(fit) and not tested else Route.ONE_BY_ONE
    if has_restrictions(table) or not settings.has_likelihood:
        return Route.ONE_BY_ONE
    if not fit.missing_cells:
        return Route.COMPLETE
    # Fixed x and the chi-squared need each replicate's saturated model, which the stack does not fit.
    if tested or table.is_conditional or not sample.missing_cells or sample.values.size > _MOST_STACKED_CELLS:
        return Route.ONE_BY_ONE
    return Route.INCOMPLETE


def _has_only_tables(fit: Fit) -> bool:
    """Whether an ordinal fit needs no more than its pairs' tables, and has no nonlinear constraints of its own."""
    table, settings = fit.table, fit.settings
    is_derived = [parameter.derived for parameter in table.parameters]
    return (
        len(settings.ordinal) == len(table.variables.observed) > 1
        and settings.method is not Method.ADF
        and all(formula.relation == ":=" for formula in table.formulas)
        and bool(table.free.stands_alone[is_derived].all())
    )


class Refit:
    """Gives each replicate's value of every row of the joint table, and on request its chi-squared."""

    def __init__(self, fit: Fit, sample: Sample, *, tested: bool = False) -> None:
        """`sample` is what is resampled: the fit's own, or one that its model is true of."""
        fit = fit.joint
        self.fit = replace(fit, logs=(), replicates=None)
        self.tested = tested
        self.sample = sample
        self.settings = fit.settings._replace(maximization=Maximization(iterations=100))
        if fit.missing_cells:
            # The fit had no use for nm1, so neither has a replicate that happens to draw only complete rows.
            self.settings = self.settings._replace(nm1=False)
        self.route = _route(fit, sample, tested=tested)

    @property
    def chunk_size(self) -> int:
        """Stacks are kept small enough for their largest arrays to stay in cache."""
        table, values = self.fit.table, self.sample.values
        if self.route is Route.COMPLETE:
            cells = table.groups.size * len(table.cells) ** 2
            return int(np.clip(min(100_000 // cells, 4_000_000 // len(values)), 2, 100))
        if self.route is Route.INCOMPLETE:
            return int(np.clip(150_000 // values.size, 5, 25))
        if self.route is Route.ORDINAL:
            cells = (values.shape[1] * max(map(len, self.fit.categories))) ** 2 // 2  # in one group's tables
            largest = max(values.size, self.fit.free.count**2)  # of a replicate's other arrays
            return int(np.clip(min(100_000 // cells, 4_000_000 // largest), 1, 50))
        return 5

    @cached_property
    def _warm(self) -> tuple[Problem, Start]:
        problem, free, _, _ = restore(self.fit)
        return problem, Start(free, starting_values(problem, self.settings.negative_variances).region)

    @cached_property
    def _incomplete_stack(self) -> IncompleteStack:
        return IncompleteStack(*self._warm, self.sample)

    @cached_property
    def _ordinal_stack(self) -> OrdinalReplicates:
        from semcli.models.sem.estimation.ordinal.replicates import OrdinalReplicates

        return OrdinalReplicates(*self._warm, self.sample, self.settings)

    def __call__(self, multiples: Floats) -> Floats:
        return self.with_tests(multiples)[:, :-1]

    def with_tests(self, multiples: Floats) -> Floats:
        """The last column is the chi-squared, which is NaN unless `tested`."""
        results = np.full((len(multiples), len(self.fit.values) + 1), np.nan)
        with np.errstate(all="ignore"):
            if self.route is Route.COMPLETE:
                results = self._stacked(multiples)
            elif self.route is Route.INCOMPLETE:
                with suppress(np.linalg.LinAlgError):
                    free, done = self._incomplete_stack.maximize(multiples)
                    if done.any():
                        results[done, :-1] = self._warm[0].reported_values(free[done])
            elif self.route is Route.ORDINAL:
                with suppress(np.linalg.LinAlgError):
                    finished, free = self._ordinal_stack.maximize(multiples)
                    if len(finished):
                        results[finished, :-1] = self._warm[0].reported_values(free)
            for row in np.flatnonzero(np.isnan(results[:, 0])):
                results[row] = self.one(self.sample.reweighted(multiples[row]))
        return results

    def _stacked(self, multiples: Floats) -> Floats:
        problem, start = self._warm
        moments = replicate_moments(self.sample, multiples)
        counts = moments.weight
        if self.sample.weight_kind is WeightKind.SAMPLING:
            copies = multiples if self.sample.survey is None else multiples > 0  # a survey's only change the weights
            counts = np.column_stack([copies[:, rows].sum(axis=1) for rows in self.sample.members])
            # The test of convergence is in units of one observation.
            moments = moments._replace(weight=moments.weight / self.sample.weight_unit)
        moments = with_divisors(moments, counts, self.settings)
        saturated = saturated_log_likelihood(moments.weight, moments.covariance).sum(axis=1)
        free, done = maximize_stack(problem, moments, start.free, start.region)
        # A variable that is constant or collinear in a replicate has only rounding error left of its variance.
        precision, log_determinant = inverse_and_log_determinant(moments.covariance)
        inflation = np.abs(diagonal(precision)) * diagonal(self.sample.moments.covariance)
        done &= np.isfinite(log_determinant).all(axis=1) & (inflation.max(axis=(1, 2)) < 1e9)
        moments = Moments(*(part[done] for part in moments))
        stack = problem.with_data(NormalLikelihood(moments, problem.table.has_means), moments)
        results = np.full((len(multiples), len(self.fit.values) + 1), np.nan)
        if done.any():
            results[done, :-1] = stack.reported_values(free[done])
            if self.tested and (point := stack.at(free[done])) is not None:
                results[done, -1] = 2 * (saturated[done] - point.group_values.sum(axis=1))
        return results

    def one(self, sample: Sample) -> Floats:
        """One sample's values and chi-squared; all NaN if the fit fails."""
        problem, start = self._warm
        failed = np.full(len(self.fit.values) + 1, np.nan)
        saturated = np.nan
        try:
            if (
                sample.missing_cells
                and not self.settings.pairwise
                and not self.tested
                and not problem.table.is_conditional
                and sample.row_counts.all()
            ):
                patterns = [find_patterns(block.values, block.weights) for block in sample.whole_groups()]
                problem = problem.with_data(IncompleteLikelihood(patterns), problem.moments)
            else:
                criterion = build_criterion(problem.table, sample, self.settings)
                problem, saturated = (
                    problem.with_data(criterion.objective, criterion.moments),
                    float(criterion.saturated().sum()),
                )
            free = make_feasible(problem, start.free, start.region)
            outcome = search(problem, self.settings, Start(free, start.region), is_warm=True)
        except SemError:
            return failed
        if not outcome.is_proper:
            return failed
        return np.append(problem.reported_values(outcome.solution.free), 2 * (saturated - outcome.solution.value))

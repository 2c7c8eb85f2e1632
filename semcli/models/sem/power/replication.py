"""Samples drawn from a study's population, each fitted by its model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Moments
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import with_divisors
from semcli.models.sem.estimation.normal import NormalLikelihood, saturated_log_likelihood
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.restrictions import has_restrictions
from semcli.models.sem.estimation.search import search
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.estimation.stacked import maximize_stack
from semcli.models.sem.estimation.start import Start, make_feasible, starting_values
from semcli.models.sem.power.study import Study
from semcli.models.sem.power.targets import Target, target_functions
from semcli.numerics.distributions import critical_value
from semcli.numerics.linalg import inverse, is_admissible, is_positive_definite, times_vector, transposed
from semcli.numerics.maximization import Maximization

MONTE_CARLO_DRAWS = 2000  # for each replicate's interval


class Fitted(NamedTuple):
    """Arrays have a replicate on their first axis, and NaN where it did not converge."""

    chi2: Floats
    is_improper: Floats  # 1 or 0
    estimates: Floats  # these four have a target on their second axis
    errors: Floats
    lower: Floats
    upper: Floats

    def packed(self) -> Floats:
        return np.column_stack(self)

    @classmethod
    def unpacked(cls, columns: Floats) -> Fitted:
        return cls(columns[:, 0], columns[:, 1], *np.split(columns[:, 2:], 4, axis=1))


class _Solutions(NamedTuple):
    """By replicate, filled in as each is solved."""

    free: Floats
    covariance: Floats  # of the free parameters that the targets use
    log_likelihood: Floats
    at_bound: Mask


def drawn_moments(population: Moments, counts: Floats, generator: np.random.Generator) -> Moments:
    """The moments of a normal sample, without its rows, so that the cost does not grow with N.

    The mean is normal with covariance Σ/n. Independently of it, nS is Wishart with n - 1 degrees of freedom: LAA'L',
    where LL' = Σ, and the triangle A has χ variates on its diagonal and normal ones below (Bartlett 1933).
    """
    group_count, size = population.mean.shape
    root = np.linalg.cholesky(population.covariance)
    shift = times_vector(root, generator.standard_normal((group_count, size))) / np.sqrt(counts)[:, None]
    triangle = np.tril(generator.standard_normal((group_count, size, size)), -1)
    triangle[:, range(size), range(size)] = np.sqrt(generator.chisquare(counts[:, None] - 1 - np.arange(size)))
    factor = root @ triangle
    return Moments(counts, population.mean + shift, factor @ transposed(factor) / counts[:, None, None])


class Replication:
    """A task for `run_replicates`: the replicates of the first sample size, then those of the next, and so on."""

    def __init__(
        self,
        study: Study,
        targets: list[Target],
        counts: Sequence[int],
        *,
        replications: int,
        seed: int,
        alpha: float,
        monte_carlo: bool = False,
    ) -> None:
        """With `monte_carlo`, a nonlinear target's interval comes from normal draws of the estimates."""
        self.study = study
        self.targets = targets
        self.counts = counts
        self.replications = replications
        self.seed = seed
        self.alpha = alpha
        self.is_drawn: Mask = np.array([monte_carlo and target.linear is None for target in targets], dtype=bool)
        self.settings = study.analysis.settings._replace(
            wishart=study.is_wishart, nm1=study.is_nm1, maximization=Maximization(iterations=100)
        )
        self.functions = target_functions(study.table, targets)
        self.used_rows: Integers = np.array(self.functions.used, dtype=np.int64)
        self.used_free, self.row_slopes = study.table.free.jacobian(self.used_rows)

    @property
    def chunk_size(self) -> int:
        """Stacks are kept small enough for their information matrices to stay in cache."""
        table = self.study.table
        return int(np.clip(100_000 // (table.groups.size * len(table.cells) ** 2), 2, 100))

    @cached_property
    def _warm(self) -> tuple[Problem, Start]:
        """Intercepts are searched over as overall means, unless a target needs them as they are."""
        table, moments = self.study.table, self.study.analysis.moments
        uses_means = table.ram.cells.is_mean[self.used_rows // table.groups.size].any()
        problem = Problem(table, NormalLikelihood(moments, table.has_means), moments, centre=not uses_means)
        region = starting_values(problem, self.settings.negative_variances).region
        return problem, Start(make_feasible(problem, problem.free_from_reported(self.study.values), region), region)

    def __call__(self, replicates: range) -> Floats:
        generators, samples = [], []
        for replicate in replicates:
            position, number = divmod(replicate, self.replications)
            count = self.counts[position]
            # A stream of its own makes a sample the same whoever draws it, and whatever other sizes are listed.
            generators.append(np.random.default_rng([self.seed, count, number]))
            counts = self.study.allocation.divided(count)
            samples.append(drawn_moments(self.study.analysis.moments, counts, generators[-1]))
        moments = Moments(*map(np.array, zip(*samples, strict=True)))
        with np.errstate(all="ignore"):
            return self.fitted(with_divisors(moments, moments.weight, self.settings), generators).packed()

    def fitted(self, moments: Moments, generators: Sequence[np.random.Generator]) -> Fitted:
        """For a stack of samples."""
        count, used = len(moments.weight), len(self.used_free)
        solutions = _Solutions(
            free=np.full((count, self.study.table.free.count), np.nan),
            covariance=np.full((count, used, used), np.nan),
            log_likelihood=np.full(count, np.nan),
            at_bound=np.zeros(count, dtype=bool),
        )
        if not has_restrictions(self.study.table):
            self._solve_together(moments, solutions)
        for position in np.flatnonzero(np.isnan(solutions.log_likelihood)).tolist():
            self._solve_alone(_part(moments, position), solutions, position)

        done = np.flatnonzero(np.isfinite(solutions.log_likelihood))
        rows = self._problem_of(_part(moments, done)).rows(solutions.free[done])
        saturated = saturated_log_likelihood(moments.weight, moments.covariance).sum(axis=1)
        is_improper = np.full(count, np.nan)
        is_improper[done] = solutions.at_bound[done] | ~self._are_admissible(rows)
        figures = np.full((4, count, len(self.targets)), np.nan)
        if self.targets and len(done):
            figures[:, done] = self._intervals(
                rows, solutions.covariance[done], [generators[own] for own in done.tolist()]
            )
        return Fitted(2 * (saturated - solutions.log_likelihood), is_improper, *figures)

    def _problem_of(self, moments: Moments) -> Problem:
        return self._warm[0].with_data(NormalLikelihood(moments, self.study.table.has_means), moments)

    def _information(self, problem: Problem, point: Point) -> Floats:
        if self.settings.vce is Vce.EIM:
            return problem.expected(point, mean_residual_term=self.settings.dialect is Dialect.STATA)
        return problem.observed(point)

    def _solve_together(self, moments: Moments, solutions: _Solutions) -> None:
        problem, start = self._warm
        free, done = maximize_stack(problem, moments, start.free, start.region)
        stack = self._problem_of(_part(moments, done))
        point = stack.at(free[done]) if done.any() else None
        if point is not None:
            solutions.free[done] = free[done]
            solutions.covariance[done] = inverse(self._information(stack, point))[
                :, self.used_free[:, None], self.used_free
            ]
            solutions.log_likelihood[done] = point.group_values.sum(axis=1)

    def _solve_alone(self, moments: Moments, solutions: _Solutions, position: int) -> None:
        """By the full optimizer, which can stop at a bound and tries other starts."""
        problem, start = self._problem_of(moments), self._warm[1]
        try:
            start = start._replace(free=make_feasible(problem, start.free, start.region))
            outcome = search(problem, self.settings, start, is_warm=True)
        except SemError:
            return
        if outcome.is_proper:
            solution = outcome.solution
            covariance = outcome.curvature.directions.invert(self._information(problem, solution.point))
            solutions.free[position] = solution.free
            solutions.covariance[position] = covariance[np.ix_(self.used_free, self.used_free)]
            solutions.log_likelihood[position] = solution.value
            solutions.at_bound[position] = solution.at_bound.any()

    def _are_admissible(self, rows: Floats) -> Mask:
        """No negative variance, and no correlation beyond 1."""
        if not len(rows):
            return np.zeros(0, dtype=bool)
        disturbances = self.study.table.ram.matrices(rows)[1]
        if is_positive_definite(disturbances):
            return np.ones(len(rows), dtype=bool)
        return np.array([all(map(is_admissible, groups)) for groups in disturbances], dtype=bool)

    def _moved(self, rows: Floats, steps: Floats) -> Floats:
        """The targets after each of these steps in the free parameters that they use: (..., steps, targets)."""
        moved = np.repeat(rows[..., None, :], len(steps), axis=-2)
        moved[..., self.used_rows] += steps @ self.row_slopes.T
        return self.functions.values(moved)

    def _intervals(self, rows: Floats, covariance: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        """Estimates, delta-method standard errors, and the limits that `sem` and `nlcom` would print."""
        estimates = self.functions.values(rows)
        steps = 1e-5 * self._warm[1].region.units[self.used_free]
        slopes = (self._moved(rows, np.diag(steps)) - self._moved(rows, -np.diag(steps))) / (2 * steps[:, None])
        errors = np.sqrt(((covariance @ slopes) * slopes).sum(axis=1))
        errors = np.where(errors > 0, errors, np.nan)  # a variance at its bound has none
        margins = critical_value(100 * (1 - self.alpha)) * errors
        limits = np.array([estimates - margins, estimates + margins])
        stretch = np.exp(margins / estimates)
        limits = np.where(
            list(map(self._has_log_interval, self.targets)), [estimates / stretch, estimates * stretch], limits
        )
        for position, generator in enumerate(generators) if self.is_drawn.any() else ():
            drawn = self._drawn_limits(rows[position], covariance[position], generator)
            limits[:, position, self.is_drawn] = drawn[:, self.is_drawn]
        return np.array([estimates, errors, *limits])

    def _has_log_interval(self, target: Target) -> bool:
        """Stata's interval for a variance that cannot be negative."""
        if target.linear is None or not target.is_variance or self.settings.dialect is not Dialect.STATA:
            return False
        cell = self.study.table.locate(next(iter(target.linear.terms)))[0]
        return not (self.settings.heywood and self.study.table.variables.is_endogenous(cell.target))

    def _drawn_limits(self, rows: Floats, covariance: Floats, generator: np.random.Generator) -> Floats:
        """Quantiles of the targets over normal draws of the estimates (MacKinnon, Lockwood and Williams 2004)."""
        if not np.isfinite(covariance).all():
            return np.full((2, len(self.targets)), np.nan)
        units = self._warm[1].region.units[self.used_free]
        draws = generator.multivariate_normal(
            np.zeros(len(units)), covariance / np.outer(units, units), MONTE_CARLO_DRAWS, "ignore", method="eigh"
        )
        return np.quantile(self._moved(rows, draws * units), [self.alpha / 2, 1 - self.alpha / 2], axis=0)


def _part(moments: Moments, replicates: int | Integers | Mask) -> Moments:
    return Moments(*(array[replicates] for array in moments))

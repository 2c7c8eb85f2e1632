"""From starting values to the best optimum found, with further starts when the first does not serve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.constraints import Constraint
from semcli.models.sem.estimation.curvature import Curvature, curvature_at
from semcli.models.sem.estimation.identification import Deficiency, structural_deficiency
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import InBlocks, Problem
from semcli.models.sem.estimation.restrictions import has_restrictions, maximize_restricted
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.estimation.start import (
    Start,
    cell_units,
    fit_means,
    make_feasible,
    nearest_free,
    starting_values,
)
from semcli.models.sem.specification.cells import Cell, Kind, Parameter, covariance_cell
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import is_admissible
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Solution, maximize, value_of

_PRELIMINARY = Maximization(iterations=60, gradient_tolerance=1e-4, value_tolerance=1e-6)


class Outcome(NamedTuple):
    solution: Solution[Point]
    curvature: Curvature
    start: Start
    deficiency: Deficiency | None = None  # set if the model is not identified
    attempts: int = 1
    rising_elsewhere: bool = False  # another start climbed higher, without ever arriving
    passed_over: float | None = None  # the value at the first optimum, or at a higher one that is not admissible

    @property
    def is_proper(self) -> bool:
        is_curved = self.curvature.is_finite and not self.curvature.flat.size
        return self.solution.converged and is_curved and self.deficiency is None

    @property
    def is_suspect(self) -> bool:
        """An optimum on a bound is often only a local one, and the bound may be all that identifies it."""
        return bool(self.solution.at_bound.any())

    @property
    def is_admissible(self) -> bool:
        return all(map(is_admissible, self.solution.point.implied.disturbances))

    def is_better_than(self, other: Outcome) -> bool:
        """A proper optimum beats any improper one. Otherwise it must be higher by more than rounding."""
        if self.is_proper != other.is_proper:
            return self.is_proper
        return self.solution.value - 1e-6 > other.solution.value


def search(
    problem: Problem,
    settings: Settings,
    start: Start,
    outer_product: Callable[[Point], Floats] | None = None,
    is_warm: bool = False,
) -> Outcome:
    """A warm start is the optimum for similar data, so that little searching is called for."""
    maximization = settings.maximization
    is_patient = maximization.is_patient

    def attempt(free: Floats, iterations: int) -> Outcome:
        limited = maximization._replace(iterations=iterations)
        if settings.method is Method.MLMV and not isinstance(problem.objective, NormalLikelihood):
            limited = limited._replace(starts_near=is_patient)
            if is_patient and not is_warm:
                rough = _PRELIMINARY._replace(iterations=15)
                free = maximize(InBlocks(_on_moments(problem)), free, start.region, rough).free
        if problem.table.bounds:
            free = np.clip(free, start.region.lower, start.region.upper)
        solution = maximize_restricted(problem, free, start.region, limited, outer_product)
        return Outcome(solution, curvature_at(problem, solution), start)

    best = attempt(start.free, maximization.iterations)
    is_plain = best.is_proper and (is_warm or not best.is_suspect)
    # Away from the exact optimum, or against an inequality, a ridge can look like a peak.
    may_hide_ridge = not is_plain or maximization.is_loosened or best.solution.restrictions is not None
    if may_hide_ridge and not is_warm and (deficiency := structural_deficiency(problem, start)):
        return best._replace(deficiency=deficiency)
    # A bound that the model sets is meant to be reached.
    if (is_plain and is_warm) or (best.is_proper and problem.table.bounds):
        return best
    highest, attempts = best.solution.value, 1
    restarts = _restart_count(problem) if is_patient else 0
    if is_plain:
        others = []
        for free in islice(_dominated_starts(problem, best), restarts // 2):
            with suppress(SemError):
                others.append(attempt(free, min(maximization.iterations, 150)))
        return _best_admissible(best, others)
    for free in islice(_other_starts(problem, settings, start), 2 if is_warm else restarts):
        attempts += 1
        with suppress(SemError):
            other = attempt(free, min(maximization.iterations, 150))
            highest = max(highest, other.solution.value)
            if other.is_better_than(best):
                best = other
        if best.is_proper and not best.is_suspect and best.solution.value > highest - 1e-3:
            break
    return best._replace(attempts=attempts, rising_elsewhere=best.is_proper and highest > best.solution.value + 1e-2)


def _best_admissible(first: Outcome, others: list[Outcome]) -> Outcome:
    """A higher optimum takes the first one's place, unless that would trade an admissible solution for another kind."""
    higher = [other for other in others if other.is_proper and other.solution.value > first.solution.value + 1e-3]
    if not higher:
        return first
    eligible = [other for other in higher if other.is_admissible or not first.is_admissible]
    if not eligible:
        return first._replace(passed_over=max(other.solution.value for other in higher))
    return max(eligible, key=lambda other: other.solution.value)._replace(passed_over=first.solution.value)


def _restart_count(problem: Problem) -> int:
    """Fewer for large models, so that giving up takes seconds. Counting work keeps results repeatable."""
    cost_per_parameter = 1 if isinstance(problem.objective, NormalLikelihood) else 4
    work = problem.free.count * cost_per_parameter
    if work <= 200:
        return 14
    return 5 if work <= 600 else 1


def _on_moments(problem: Problem) -> Problem:
    """The complete-data likelihood of the same moments: cheap, and with an optimum nearby."""
    return problem.with_data(NormalLikelihood(problem.moments, problem.table.has_means), problem.moments)


def _other_starts(problem: Problem, settings: Settings, first: Start) -> Iterator[Floats]:
    default = starting_values(problem, settings.negative_variances, use_given=False)
    if not np.array_equal(default.free, first.free):
        yield default.free
    generator = np.random.default_rng(1)
    unanchored = _Unanchored(problem, settings)
    for turn in range(40):
        with suppress(SemError, np.linalg.LinAlgError):
            if unanchored.anchors and turn % 2 == 0:
                free = unanchored.start(generator if turn else None)
            else:
                free = _shaken(problem, default, generator)
            yield fit_means(problem, make_feasible(problem, free, first.region))


def _dominated_starts(problem: Problem, outcome: Outcome) -> Iterator[Floats]:
    """A weak factor can have an optimum for each indicator that dominates it. So each in turn is left little error.

    A factor is weak if it has a free loading, and its variance or an indicator's is less than its standard error.
    """
    cells, estimates, region = problem.free_cells, outcome.solution.free, outcome.start.region
    is_weak = cells.is_variance & (estimates**2 < outcome.curvature.inverse_observed.diagonal())
    if not is_weak.any() or has_restrictions(problem.table):
        return
    weak, every = set(cells.target[is_weak].tolist()), problem.ram.cells
    indicators: set[int] = set()
    for latent in problem.table.variables.latent:
        own = set(every.target[every.is_path & (every.source == latent)].tolist())
        if (cells.is_path & (cells.source == latent)).any() and weak & {latent, *own}:
            indicators |= own
    for variance in np.flatnonzero(cells.is_variance & np.isin(cells.target, list(indicators))):
        upper = region.upper.copy()
        upper[variance] = np.clip(0.05 * region.units[variance], region.lower[variance], upper[variance])
        pressed = np.minimum(estimates, upper)
        if np.isfinite(value_of(problem.at(pressed))):
            yield maximize(InBlocks(problem), pressed, region._replace(upper=upper), _PRELIMINARY).free


def _shaken(problem: Problem, start: Start, generator: np.random.Generator) -> Floats:
    """A random start near this one, with positive variances and mostly smaller paths and covariances."""
    cells, units = problem.free_cells, start.region.units
    noise = generator.normal(size=len(units))
    paths = start.free * generator.uniform(0.2, 1.2, len(units)) + 0.35 * units * noise
    variances = np.maximum(start.free, 0.2 * units) * np.exp(0.5 * noise)
    covariances = start.free * generator.uniform(-0.3, 0.8, len(units))
    return np.asarray(
        np.select([cells.is_path, cells.is_variance, cells.is_covariance], [paths, variances, covariances], start.free)
    )


def _anchors(table: ParameterTable) -> list[Cell]:
    """The loadings that alone give a latent variable its scale, in every group; those of observed variables first."""

    def is_fixed_by_group(cell: Cell) -> list[bool]:
        return [bool(table.parameters[row].fixed) for row in table.rows_of(cell)]  # a 0 sets no scale

    anchors = []
    for latent in table.variables.latent:
        loadings = [cell for cell in table.cells if cell.kind == Kind.PATH and cell.source == latent]
        scales = [cell for cell in (*loadings, covariance_cell(latent, latent)) if any(is_fixed_by_group(cell))]
        if len(scales) == 1 and scales[0] in loadings and all(is_fixed_by_group(scales[0])):
            anchors.append(scales[0])
    return sorted(anchors, key=lambda cell: not table.variables.is_observed(cell.target))


class _Unanchored:
    """The model with its anchors freed. A weak anchor's loading can then pass through 0, which under
    the anchor would take the other loadings through infinity."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        table = problem.table
        self.problem = problem
        self.anchors = _anchors(table)
        if not self.anchors:
            return
        tied = {
            table.locate(row)[0].source
            for constraint in table.constraints
            for row in constraint.rows
            if table.locate(row)[0].kind == Kind.PATH
        }
        ties = [
            Constraint((row, table.rows_of(cell)[-1]), (1.0, -1.0))
            for cell in self.anchors
            if cell.source in tied
            for row in table.rows_of(cell)[:-1]
        ]
        freed = table.with_parameters({row: Parameter() for cell in self.anchors for row in table.rows_of(cell)})
        freed = replace(freed, constraints=(*freed.constraints, *ties), formulas=())
        self.relaxed = Problem(freed, NormalLikelihood(problem.moments, table.has_means), problem.moments)
        self.first = starting_values(self.relaxed, settings.negative_variances, use_given=False)

    def start(self, generator: np.random.Generator | None) -> Floats:
        """The relaxed model's optimum, with each latent variable rescaled to give its anchor the fixed value again."""
        relaxed, region = self.relaxed, self.first.region
        free = self.first.free
        if generator is not None:
            free = fit_means(relaxed, make_feasible(relaxed, _shaken(relaxed, self.first, generator), region))
        rows = relaxed.rows(maximize(InBlocks(relaxed), free, region, _PRELIMINARY).free)
        values = relaxed.ram.by_group(rows).copy()
        table = self.problem.table
        for cell in self.anchors:
            position = table.cell_index[cell]
            wanted = np.array([table.parameters[row].fixed for row in table.rows_of(cell)])
            stretch = np.ones((table.groups.size, relaxed.ram.size))
            stretch[:, cell.source] = np.where(values[:, position] != 0, values[:, position] / wanted, 1.0)
            values *= cell_units(relaxed.ram.cells, stretch)
        return nearest_free(self.problem, values.T.ravel(), np.ones(values.size))

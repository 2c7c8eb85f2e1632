"""Feasible starting values that respect the fixed values, the constraints and the user's own starts."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.models.sem.estimation.instruments import Guess, Structure, instrumental_guess
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint
from semcli.models.sem.estimation.normal import NormalLikelihood, NormalPoint
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import NegativeVariances
from semcli.models.sem.specification.ram import Cells
from semcli.numerics.linalg import diagonal, outer, unit_scale
from semcli.numerics.optimizer import Region, value_of
from semcli.numerics.schur import among


class Start(NamedTuple):
    free: Floats
    region: Region


def starting_values(
    problem: Problem, negative: NegativeVariances, instrumental: bool = True, use_given: bool = True
) -> Start:
    cells = problem.ram.cells
    paths, disturbances, sd = (np.array(part) for part in zip(*_guesses(problem), strict=True))
    values = np.where(cells.is_path, paths[:, cells.target, cells.source], disturbances[:, cells.target, cells.source])
    if not instrumental:
        values = np.where(cells.is_variance, 0.5 * sd[:, cells.target] ** 2, 0.0)
    means = np.zeros_like(sd)
    means[:, problem.ram.observed] = problem.moments.mean
    values[:, cells.means] = (means * problem.ram.centred)[:, cells.target[cells.means]]
    units = cell_units(cells, sd).T.ravel()
    starts = [parameter.start if use_given else None for parameter in problem.table.parameters]
    given = np.array(starts, dtype=np.float64)
    is_mean = np.repeat(cells.is_mean, len(sd))
    has_start = ~np.isnan(given)
    rows = np.where(has_start & ~is_mean, given, values.T.ravel())
    region = Region(*problem.bounds(negative), units[problem.free.own_rows])
    weights = np.where(has_start, 1 + 1e12, 1.0) / units**2  # among tied rows, the user's own start decides
    free = fit_means(problem, make_feasible(problem, nearest_free(problem, rows, weights), region))
    if (has_start & is_mean).any():
        rows = np.where(has_start & is_mean, given, problem.reported_values(free))
        free = problem.free_from_reported(problem.rows(nearest_free(problem, rows, weights)))
    return Start(free, region)


def start_at(problem: Problem, negative: NegativeVariances, values: Floats, covariances: Floats) -> Start:
    """From another fit's values by row, and the covariances of all variables that they imply."""
    units = cell_units(problem.ram.cells, np.sqrt(covariances.diagonal(axis1=1, axis2=2))).T.ravel()
    region = Region(*problem.bounds(negative), units[problem.free.own_rows])
    return Start(make_feasible(problem, problem.free_from_reported(values), region), region)


def cell_units(cells: Cells, sd: Floats) -> Floats:
    """The size that each cell has when its standardized value is 1."""
    exponent = np.select([cells.is_covariance, cells.is_path], [1.0, -1.0], 0.0)
    return np.asarray(sd[..., cells.target] * sd[..., cells.source] ** exponent)


def _guesses(problem: Problem) -> list[Guess]:
    """One per group. Groups that share a path share their data, so that their factors point the same way."""
    free, ram, moments = problem.free, problem.ram, problem.moments
    known = ram.matrices(np.where(free.varies, np.nan, problem.offset))
    size = problem.table.groups.size
    is_shared = free.owners is not None and (problem.free_cells.is_path & (free.owners < 0)).any()
    within = np.tensordot(moments.weight / moments.weight.sum(), moments.covariance, 1) if is_shared else None
    guesses: dict[object, Guess] = {}
    found = []
    for group in range(size):
        structure = Structure(problem.table.variables, known[0][group], known[1][group])
        key = structure.paths.tobytes() + structure.disturbances.tobytes() if is_shared else group
        if key not in guesses:
            guesses[key] = instrumental_guess(structure, moments.covariance[group] if within is None else within)
        found.append(guesses[key])
    return found


def nearest_free(problem: Problem, rows: Floats, weights: Floats) -> Floats:
    """Each free parameter as the weighted mean of what the rows that depend on it alone suggest."""
    free = problem.free
    alone = np.bincount(free.rows, minlength=1)[free.rows] == 1
    row, column, factor = free.rows[alone], free.columns[alone], free.factors[alone]
    weighted = weights[row] * factor
    suggested = np.bincount(column, weighted * (rows[row] - free.constant[row]), free.count)
    return suggested / np.bincount(column, weighted * factor, free.count)


def _normal_point(problem: Problem, free: Floats) -> NormalPoint | None:
    try:
        with np.errstate(all="ignore"):
            if isinstance(problem.objective, NormalLikelihood):
                return cast("NormalPoint | None", problem.at(free))
            implied = problem.ram.implied(problem.rows(free))
            return NormalLikelihood(problem.moments, problem.table.has_means).at(implied)
    except np.linalg.LinAlgError:
        return None


def _has_definite_sigma(point: NormalPoint | None) -> bool:
    """Rounding can let a singular Σ pass for positive definite; its variance inflation gives it away."""
    if point is None or value_of(point) == -math.inf:
        return False
    return bool(np.abs(diagonal(point.precision) * diagonal(point.implied.sigma)).max() < 1e13)


def make_feasible(problem: Problem, free: Floats, region: Region) -> Floats:
    """Shrink covariances, then paths, and raise variances, until Σ is positive definite."""
    cells = problem.free_cells
    lower, upper, units = region
    with np.errstate(invalid="ignore"):
        margin = np.fmin(1e-3 * units, 0.25 * (upper - lower))

    def within_bounds(values: Floats) -> Floats:
        return np.where(values <= lower, lower + margin, np.where(values >= upper, upper - margin, values))

    given = within_bounds(free)
    for attempt in range(40):
        free = within_bounds(free)
        if _has_definite_sigma(_normal_point(problem, free)):
            return free
        shrunk = cells.is_covariance | (cells.is_path & (attempt >= 3))
        raised = np.maximum(np.abs(free), 0.1 * units) * (1.2 if attempt < 6 else 3.0)
        free = np.where(cells.is_variance, raised, np.where(shrunk, 0.6 * free, free))
    with np.errstate(all="ignore"):
        point = problem.at(given)
    if isinstance(point, LeastSquaresPoint) and value_of(point) > -math.inf:
        return given  # least squares never inverts Σ, so an error variance fixed at 0 is no obstacle
    raise SemError(
        "initial values not feasible: the fixed values imply a covariance matrix that is not positive definite",
        1400,
        hint="Look for error variances fixed at 0, covariances fixed above their variances, or a loop of fixed paths.",
    )


def fit_means(problem: Problem, free: Floats) -> Floats:
    """μ is linear in the intercepts, so one generalised least-squares step gives their best values."""
    cells = problem.free_cells
    means: Integers = cells.means
    if not len(means) or problem.ram.centred[:, problem.ram.observed].all():
        return free
    point = _normal_point(problem, free)
    if point is None or not _has_definite_sigma(point):
        return free
    information = problem.free.gather_blocks(
        point.mean_information(problem.cells, problem.cells, point.weight * point.precision)
    )
    block = among(information, means)
    scale = unit_scale(block)
    scaled = block * outer(scale, scale) + 1e-10 * np.eye(len(means))
    free = free.copy()
    for _ in range(2):  # the second step removes what the ridge left of a very large mean
        free[means] += scale * np.linalg.solve(scaled, scale * problem.gradient(point)[means])
        point = _normal_point(problem, free) or point
    return free

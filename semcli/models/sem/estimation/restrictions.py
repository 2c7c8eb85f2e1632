"""Nonlinear equality and inequality constraints.

The constraints that bind are solved for as many parameters, and the optimizer moves the rest: the
generalised reduced gradient method (Abadie and Carpentier 1969), inside an active-set loop.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.errors import SemError
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import InBlocks, Problem
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import unit_rows
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Region, Solution, maximize, value_of

_FEASIBLE = 1e-11  # distance from a constraint, in the parameters' natural sizes
_MANY_PARAMETERS = 60  # from here, an information matrix costs several gradients


def has_restrictions(table: ParameterTable) -> bool:
    return any(f.relation != ":=" for f in table.formulas) or any(p.derived for p in table.parameters)


class Restrictions:
    """c(φ) = 0 for the unit variances of ordinal variables and the user's equalities; c(φ) ≥ 0 for the rest."""

    def __init__(self, problem: Problem, units: Floats) -> None:
        from semcli.models.sem.specification.formulas import table_functions

        table = problem.table
        self.problem = problem
        self.units = units
        self.formulas = [formula for formula in table.formulas if formula.relation != ":="]
        self.functions = table_functions(table, [f.expression for f in self.formulas]) if self.formulas else None
        self.derived_rows = np.flatnonzero([parameter.derived for parameter in table.parameters])
        self.is_equality: Mask = np.array([True] * len(self.derived_rows) + [f.relation == "=" for f in self.formulas])

    def linearize(self, free: Floats) -> tuple[Floats, Floats]:
        """The constraints' values and their Jacobian."""
        problem = self.problem
        rows = problem.rows(free)
        values, jacobians = [], []
        if len(self.derived_rows):
            from semcli.models.sem.estimation.ordinal.objective import unit_variance_restrictions

            excess, jacobian = unit_variance_restrictions(problem, rows, self.derived_rows)
            values.append(excess)
            jacobians.append(jacobian)
        if self.functions is not None:
            sizes = 0.1 * np.abs(problem.free.expand(self.units))
            values.append(self.functions.values(rows))
            jacobians.append(problem.free.reduce(self.functions.jacobian(rows, sizes)))
        return np.concatenate(values), np.vstack(jacobians)

    def distances(self, values: Floats, jacobian: Floats) -> Floats:
        return np.asarray(values / np.maximum(np.linalg.norm(jacobian * self.units, axis=1), 1e-300))

    def restore(self, free: Floats, active: Mask, movable: Integers) -> tuple[Floats, Floats] | None:
        """Newton's method onto the active constraints, moving some parameters as little as possible."""
        free = free.copy()
        for _ in range(60):
            try:
                values, jacobian = (part[active] for part in self.linearize(free))
            except np.linalg.LinAlgError:
                return None
            if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
                return None
            distances = self.distances(values, jacobian)
            if np.abs(distances).max(initial=0.0) < _FEASIBLE:
                return free, jacobian
            scaled = (jacobian * self.units)[:, movable]
            norms = np.maximum(np.linalg.norm(scaled, axis=1), 1e-300)
            step = np.linalg.lstsq(scaled / norms[:, None], -values / norms)[0]
            free[movable] += self.units[movable] * step / max(1.0, np.abs(step).max() / 4)
        return None

    def choose_dependents(self, jacobian: Floats) -> Integers:
        """The parameters that the constraints are best solved for: derived ones, and never if possible a variance."""
        from scipy.linalg import qr

        problem = self.problem
        preference = np.where(problem.free_cells.is_variance, 1e-4, 1.0)
        preference[np.isin(problem.free.own_rows, self.derived_rows)] = 1e4
        scaled = unit_rows(jacobian * self.units)
        pivots = qr(scaled * preference, mode="r", pivoting=True)[1]
        return np.asarray(pivots[: np.linalg.matrix_rank(scaled, tol=1e-8)], dtype=np.int64)


def equality_jacobian(problem: Problem, free: Floats, units: Floats) -> Floats | None:
    if not has_restrictions(problem.table):
        return None
    restrictions = Restrictions(problem, units)
    return np.nan_to_num(restrictions.linearize(free)[1][restrictions.is_equality])


class _ReducedSurface:
    """The objective as a function of the independent parameters, with the dependent ones solved for."""

    def __init__(self, restrictions: Restrictions, active: Mask, free: Floats, dependents: Integers) -> None:
        self.restrictions = restrictions
        self.problem = restrictions.problem
        self.active = active
        self.dependents = dependents
        self.independents = np.setdiff1d(np.arange(len(free)), dependents)
        self.free = free  # at the last point whose gradient was taken
        self.basis = np.eye(len(free))[:, self.independents]
        self.trial: tuple[Floats, Floats] | None = None

    def at(self, independent: Floats) -> Point | None:
        predicted = self.free + self.basis @ (independent - self.free[self.independents])
        self.trial = self.restrictions.restore(predicted, self.active, self.dependents)
        return None if self.trial is None else self.problem.at(self.trial[0])

    def gradient(self, point: Point) -> Floats:
        """The optimizer asks for this first at each point that it accepts, so the basis is renewed here."""
        assert self.trial is not None
        self.free, jacobian = self.trial
        scaled = unit_rows(jacobian * self.restrictions.units)
        slopes = -np.linalg.lstsq(scaled[:, self.dependents], scaled[:, self.independents])[0]
        units = self.restrictions.units
        self.basis[self.dependents] = slopes * units[self.dependents, None] / units[self.independents]
        return self.problem.gradient(point) @ self.basis

    def expected(self, point: Point) -> Floats:
        return self.basis.T @ self.problem.expected(point) @ self.basis

    def observed(self, point: Point) -> Floats:
        """The Hessian of the Lagrangian, with the curvature of the user's constraints by differences."""
        information = self.problem.observed(point)
        functions = self.restrictions.functions
        if functions is not None and self.active[len(self.restrictions.derived_rows) :].any():
            jacobian = self.restrictions.linearize(self.free)[1][self.active]
            gradient = self.problem.gradient(point)[self.dependents]
            multipliers = np.linalg.lstsq(jacobian[:, self.dependents].T, gradient)[0]
            bending = np.zeros_like(information)
            free = self.problem.free
            for column in np.unique(free.columns[np.isin(free.rows, functions.used)]):
                step = np.zeros(len(self.free))
                step[column] = 1e-4 * self.restrictions.units[column]
                up, down = (self.restrictions.linearize(self.free + s)[1][self.active] for s in (step, -step))
                bending[column] = multipliers @ (up - down) / (2 * step[column])
            information = information + np.nan_to_num(bending + bending.T) / 2
        return self.basis.T @ information @ self.basis


def maximize_restricted(
    problem: Problem,
    start: Floats,
    region: Region,
    settings: Maximization,
    outer_product: Callable[[Point], Floats] | None = None,
) -> Solution[Point]:
    """`maximize`, under whatever nonlinear constraints the table has."""
    if not has_restrictions(problem.table):
        is_large = problem.free.count >= _MANY_PARAMETERS
        return maximize(InBlocks(problem), start, region, settings, outer_product, reuse_matrices=is_large)
    restrictions = Restrictions(problem, region.units)
    active = restrictions.is_equality.copy()
    with np.errstate(all="ignore"):
        for _ in range(4 * len(active) + 4):
            solution = _maximize_on(restrictions, active, start, region, settings)
            start = solution.free
            values, jacobian = restrictions.linearize(start)
            distances = np.where(active, 0.0, np.nan_to_num(restrictions.distances(values, jacobian), nan=-1.0))
            if distances.min() < -1e-9:
                active[distances.argmin()] = True  # the inequality that is most violated now binds
                continue
            inward = _inward_pull(restrictions, active, jacobian, solution)
            if inward.max() <= 1e-6:
                return solution
            active[inward.argmax()] = False
    return solution._replace(converged=False)


def _inward_pull(restrictions: Restrictions, active: Mask, jacobian: Floats, solution: Solution[Point]) -> Floats:
    """Each binding inequality's Lagrange multiplier, in natural units. Where positive, the fit gains by release."""
    moving = ~solution.at_bound
    scaled = (jacobian * restrictions.units)[active][:, moving]
    gradient = (restrictions.problem.gradient(solution.point) * restrictions.units)[moving]
    pull = np.zeros(len(active))
    pull[active] = np.linalg.lstsq(scaled.T, gradient)[0] * np.linalg.norm(scaled, axis=1)
    pull[restrictions.is_equality] = 0.0
    return pull


def _maximize_on(
    restrictions: Restrictions, active: Mask, start: Floats, region: Region, settings: Maximization
) -> Solution[Point]:
    problem = restrictions.problem
    if not active.any():
        return maximize(InBlocks(problem), start, region, settings)
    free, jacobian = _feasible_start(restrictions, active, start)
    only_derived = np.count_nonzero(active) == len(restrictions.derived_rows)
    log = []
    for _ in range(3):  # the best parameters to solve for can change along the way
        dependents = np.searchsorted(problem.free.own_rows, restrictions.derived_rows)
        if not (only_derived and problem.free.stands_alone[restrictions.derived_rows].all()):
            dependents = restrictions.choose_dependents(jacobian)
        surface = _ReducedSurface(restrictions, active, free, dependents)
        moving = surface.independents
        reduced = maximize(
            surface,
            free[moving],
            Region(region.lower[moving], region.upper[moving], region.units[moving]),
            settings._replace(traced=False),
        )
        log += reduced.log
        free, jacobian = surface.free, restrictions.linearize(surface.free)[1][active]
        if reduced.converged or len(log) > settings.iterations:
            break
    at_bound = np.zeros(len(free), dtype=bool)
    at_bound[moving] = reduced.at_bound
    return Solution(free, reduced.point, reduced.converged, at_bound, log, None, jacobian)


def _feasible_start(restrictions: Restrictions, active: Mask, start: Floats) -> tuple[Floats, Floats]:
    """A point on the active constraints, and their Jacobian. Ever more parameters may move, from ever further away."""
    problem = restrictions.problem
    generator = np.random.default_rng(0)
    derived = np.isin(problem.free.own_rows, restrictions.derived_rows)
    choices = [derived, derived | ~problem.free_cells.is_variance, np.ones(len(start), dtype=bool)]
    if np.count_nonzero(active) != derived.sum():
        del choices[0]  # the derived variances alone cannot satisfy a user's constraint
    for attempt in range(30):
        noise = 0.02 * attempt * restrictions.units * generator.normal(size=len(start))
        shaken = start + noise * problem.free_cells.is_path
        for movable in choices:
            restored = restrictions.restore(shaken, active, np.flatnonzero(movable))
            if restored is not None and value_of(problem.at(restored[0])) > -np.inf:
                return restored
    texts = "; ".join(formula.name for formula in restrictions.formulas)
    raise SemError(f"inconsistent constraints: no parameter values were found that satisfy {texts}", 412)

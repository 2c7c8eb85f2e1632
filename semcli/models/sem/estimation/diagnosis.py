"""Says in plain words what is wrong with a solution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import correlations
from semcli.models.sem.estimation.cures import explain_deficiency
from semcli.models.sem.estimation.data_checks import in_group, listing
from semcli.models.sem.estimation.identification import describe, involved_cells, involved_parameters
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.search import Outcome
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.specification.names import cell_name
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import is_positive_definite


def explain_failure(problem: Problem, outcome: Outcome, settings: Settings) -> str:
    """Why there is no unique optimum; empty if there is one."""
    if outcome.is_proper:
        return ""
    if outcome.deficiency is not None:
        return explain_deficiency(problem, outcome.start, outcome.deficiency)
    solution, flat = outcome.solution, outcome.curvature.flat
    limit = settings.maximization.iterations
    if not solution.converged and outcome.attempts == 1 and len(solution.log) > limit:
        return f"the iteration limit, {limit}, was reached. Raise iterate(), or leave it out."
    start = outcome.start
    far = np.abs(solution.free - start.free) > 30 * (np.abs(start.free) + start.region.units)
    far &= ~problem.free_cells.is_mean
    tried = f"pysem tried {outcome.attempts} sets of starting values. " if outcome.attempts > 1 else ""
    causes = (
        "Usual causes are a factor whose indicators hardly correlate, a two-indicator factor unrelated to the rest, "
        "a weak instrument, or a small sample. Constrain these parameters, or simplify that part of the model."
    )
    if not isinstance(problem.objective, NormalLikelihood) and settings.method is Method.MLMV:
        causes += " With missing values, a variable may also be unobserved at one whole level of a predictor."
    opening = "the model is identified in principle, but these data cannot determine it (empirical underidentification)"
    if far.any():
        names = describe(problem.table, involved_cells(problem, far))
        return f"{opening}: the fit keeps improving as these grow without limit: {names}. {tried}{causes}"
    if flat.size:
        involved = involved_parameters(flat, np.nan_to_num(problem.expected(solution.point)))
        names = describe(problem.table, involved_cells(problem, involved))
        return f"{opening}: many values of these fit equally well: {names}. {tried}{causes}"
    scaled_gradient = np.nan_to_num(
        np.abs(problem.gradient(solution.point)) * (np.abs(solution.free) + start.region.units)
    )
    scaled_gradient[solution.at_bound] = 0.0
    names = describe(problem.table, involved_cells(problem, scaled_gradient >= 0.3 * scaled_gradient.max()))
    return f"no optimum was reached; still moving: {names}. {tried}{causes}"


def solution_warnings(problem: Problem, outcome: Outcome, values: Floats) -> Iterator[str]:
    """What is suspect in estimates that may well have converged."""
    table, ram = problem.table, problem.ram
    is_variance = np.repeat(ram.cells.is_variance, table.groups.size) & problem.free.varies
    bound = np.zeros(len(values), dtype=bool)
    bound[problem.free.rows[outcome.solution.at_bound[problem.free.columns]]] = True
    if table.bounds and bound.any():
        yield (
            f"estimate at the bound that the model sets: {listing(table.stripes(np.flatnonzero(bound).tolist()))}. As "
            "in lavaan, the standard errors and tests take no account of that, so they are only a guide."
        )
    elif (stuck := bound & is_variance & (values <= 0)).any():
        is_error = np.repeat(ram.cells.target < table.variables.endogenous_count, table.groups.size)
        option = " The option heywood lets an error variance go below 0." if (stuck & is_error).any() else ""
        yield (
            f"variance at its bound of 0 (a Heywood case): {_row_names(table, stuck)}. It has no standard error, the "
            f"others treat it as fixed, and the model may be misspecified or the sample small.{option}"
        )
    if (negative := is_variance & (values < 0)).any():
        yield f"negative variance estimate (a Heywood case): {_row_names(table, negative)}."
    if outcome.passed_over is not None:
        yield _other_optimum_text(2 * (outcome.solution.value - outcome.passed_over))
    if outcome.rising_elsewhere:
        yield "this is a local optimum: from other starting values the fit improved further, but never converged."
    for group, disturbances in enumerate(outcome.solution.point.implied.disturbances):
        # An auxiliary variable may well covary with errors by more than a correlation could; only Σ need be definite.
        is_own = ~np.isin(np.arange(ram.size), table.variables.auxiliary_positions)
        own = np.where(np.outer(is_own, is_own), disturbances, np.eye(ram.size))
        yield from _impossible_correlations(table, own, in_group(table.groups, group))


def _other_optimum_text(excess: float) -> str:
    """`excess` is the other optimum's chi-squared, less this one's."""
    opening = "a weak factor gives this model more than one optimum."
    if excess < 0:
        return f"{opening} At another the chi-squared is lower by {-excess:.3f}, but that solution is not admissible."
    return (
        f"{opening} This is the best that was found; other programs may stop at the first, whose chi-squared is higher "
        f"by {excess:.3f}. The option iterate(49) does so too."
    )


def _row_names(table: ParameterTable, rows: Mask) -> str:
    places = [table.locate(row) for row in np.flatnonzero(rows).tolist()]
    return listing([cell_name(table.variables, cell)[1] + in_group(table.groups, group) for cell, group in places])


def _impossible_correlations(table: ParameterTable, disturbances: Floats, where: str) -> Iterator[str]:
    if is_positive_definite(disturbances):
        return
    variables = table.variables
    correlation = np.nan_to_num(correlations(disturbances))
    if is_positive_definite(correlation + np.diag(1e-8 + (correlation.diagonal() == 0))):
        return
    beyond = [
        f"{variables.disturbance(i)} with {variables.disturbance(j)} ({correlation[i, j]:.3f})"
        for i, j in zip(*np.nonzero(np.triu(np.abs(correlation) > 1 + 1e-8, 1)), strict=True)
    ]
    if beyond:
        yield (
            f"correlation beyond 1{where}: {listing(beyond)}. The solution is not admissible; "
            "two such factors are often really one."
        )
    else:
        weights = np.linalg.eigh(correlation)[1][:, 0]
        names = listing([variables.disturbance(v) for v in np.flatnonzero(np.abs(weights) > 0.05).tolist()])
        yield f"the fitted covariance matrix of {names}{where} is not positive definite: an inadmissible solution."

"""The saturated and baseline models of a fit's data, and the model with its fixed-x moments freed."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.criteria import baseline_covariance
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.specification.reference import reference_table, released
from semcli.numerics.directions import FeasibleDirections


def reference_problem(problem: Problem, *, saturated: bool, fixed_x: bool) -> tuple[Problem, Floats]:
    """The saturated or baseline model of the same data, and its estimates from complete moments."""
    reference = Problem(
        reference_table(problem.table, saturated=saturated, fixed_x=fixed_x), problem.objective, problem.moments
    )
    if saturated or not problem.table.variables.auxiliary:
        return reference, reference.sample_values()
    fitted = problem.moments._replace(covariance=baseline_covariance(problem.table, problem.moments.covariance))
    return reference, reference.with_data(problem.objective, fitted).sample_values()


def with_released_moments(
    problem: Problem, free: Floats, directions: FeasibleDirections
) -> tuple[Problem, Floats, FeasibleDirections]:
    """The fixed-x moments as parameters, so that their sampling variance is not counted as misfit."""
    if not problem.table.is_conditional:
        return problem, free, directions
    wider = Problem(released(problem.table), problem.objective, problem.moments)
    own = np.searchsorted(wider.free.own_rows, problem.free.own_rows)
    at_bound = np.zeros(wider.free.count, dtype=bool)
    at_bound[own] = directions.at_bound
    restrictions = None
    if directions.restrictions is not None:
        restrictions = np.zeros((len(directions.restrictions), wider.free.count))
        restrictions[:, own] = directions.restrictions
    values = wider.free_from_reported(problem.reported_values(free))
    values[own] = free
    return wider, values, FeasibleDirections(at_bound, restrictions)


def unobserved_moments(reference: Problem, sample: Sample) -> Mask:
    """Which parameters of a saturated or baseline model belong to variables that no row of their group has together."""
    if not sample.missing_cells:
        return np.zeros(reference.free.count, dtype=bool)
    present = [1.0 - np.isnan(block.values) for block in sample.whole_groups()]
    together = np.array([rows.T @ rows for rows in present])
    cells = reference.free_cells
    return np.asarray(together[reference.free.own_rows % len(together), cells.target, cells.source] == 0)

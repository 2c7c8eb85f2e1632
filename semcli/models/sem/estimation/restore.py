"""A fit's criterion at its estimates, for the statistics that need derivatives."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.patterns import find_patterns
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.summary import SummarySample
from semcli.models.sem.estimation.auxiliary import substantive_fit
from semcli.models.sem.estimation.criteria import analysed_moments, require_rows
from semcli.models.sem.estimation.estimate import estimate
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.methods import build_criterion
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.objective import FitFunction, Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.estimation.standard_errors import despite_bounds
from semcli.models.sem.specification.auxiliary import joint_table
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.directions import FeasibleDirections


class Restored(NamedTuple):
    problem: Problem
    free: Floats
    point: Point
    directions: FeasibleDirections


def needs_rows(fit: Fit) -> bool:
    """Whether the criterion depends on more than the stored moments."""
    return bool(fit.missing_cells or fit.settings.ordinal) or fit.settings.method in (Method.ADF, Method.DWLS)


def restore(fit: Fit, centre: bool = True) -> Restored:
    """`fit.sample` must be present if `needs_rows`. The problem is that of `fit.joint`."""
    fit = fit.joint
    problem = Problem(fit.table, _objective(fit), fit.moments, centre=centre)
    free = problem.free_from_reported(fit.values)
    point = problem.at(free)
    assert point is not None
    lower, upper = problem.bounds(fit.settings.negative_variances)
    directions = FeasibleDirections((free <= lower) | (free >= upper), fit.binding, problem.free.partition)
    if fit.table.bounds:
        directions = despite_bounds(problem, point, directions)
    return Restored(problem, free, point, directions)


def _objective(fit: Fit) -> FitFunction:
    settings, table = fit.settings, fit.table
    if settings.has_likelihood and not fit.missing_cells:
        return NormalLikelihood(fit.moments, table.has_means)
    if not needs_rows(fit):
        return build_criterion(table, _summary(fit), settings._replace(nm1=False, wishart=False)).objective
    sample = require_rows(fit.sample, "this statistic")
    if settings.method is not Method.MLMV:
        return build_criterion(table, sample, settings).objective
    from semcli.models.sem.estimation.incomplete import IncompleteLikelihood

    return IncompleteLikelihood([find_patterns(block.values, block.weights) for block in sample.whole_groups()])


def is_sample_of(fit: Fit, sample: Sample) -> bool:
    """Whether these rows give back the fit's counts and its moments or criterion."""
    fit = fit.joint
    same_size = sample.groups.values == fit.table.groups.values and np.allclose(sample.counts, fit.counts, rtol=1e-12)
    if not same_size or (sample.missing_cells, sample.cluster_count) != (fit.missing_cells, fit.facts.clusters):
        return False
    if fit.settings.ordinal:
        found = build_criterion(fit.table, sample, fit.settings).moments
    elif fit.missing_cells:
        values = restore(replace(fit, sample=sample)).point.group_values
        return bool(np.allclose(values, fit.criteria.model, rtol=1e-9))
    else:
        found = analysed_moments(sample, fit.settings)
    sd = np.sqrt(np.diagonal(fit.moments.covariance, axis1=1, axis2=2))
    shift = np.abs(found.mean - fit.moments.mean) / (sd + 1e-6 * np.abs(found.mean))
    change = np.abs(found.covariance - fit.moments.covariance) / sd[:, None] / sd[:, :, None]
    return bool(max(shift.max(), change.max()) < 1e-7)


def refit(fit: Fit, table: ParameterTable, settings: Settings) -> Fit:
    """Another model of the same data: of its rows if the fit has them, or else of its moments."""
    fit = fit.joint
    table = joint_table(table, fit.table.variables.auxiliary, fit.absent)
    if fit.sample is not None:
        return substantive_fit(estimate(table, fit.sample, settings))
    other = estimate(table, _summary(fit), settings._replace(nm1=False, wishart=False))
    return substantive_fit(replace(other, settings=settings, counts=fit.counts))


def _summary(fit: Fit) -> SummarySample:
    return SummarySample(fit.table.variables.observed_names, fit.table.groups, fit.moments, fit.table.has_means)

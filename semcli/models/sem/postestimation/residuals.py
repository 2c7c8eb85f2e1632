"""Sample less fitted moments: raw, normalized and standardized."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import standard_deviations
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.least_squares import moment_jacobian
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.reference_models import reference_problem, unobserved_moments, with_released_moments
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.saturated_information import incomplete_variances, observes_every_pair
from semcli.models.sem.postestimation.fit_indices import compared_covariances
from semcli.numerics.directions import FeasibleDirections
from semcli.numerics.linalg import diagonal, lower_triangle, outer, propagate
from semcli.syntax.statement import WeightKind


class MomentValues(NamedTuple):
    mean: Floats  # (groups, p)
    covariance: Floats  # (groups, p, p)


def raw_residuals(fit: Fit, zero_tolerance: float = 0.0) -> MomentValues:
    """What is below the precision of the fit itself, or below `zero_tolerance`, is exactly 0."""
    sample, fitted = compared_covariances(fit)
    sd = standard_deviations(sample)
    pairs = ((fit.known_moments.mean - fit.implied.mu, sd), (sample - fitted, outer(sd, sd)))
    return MomentValues(
        *(np.where(np.abs(raw) < np.maximum(zero_tolerance, 1e-8 * size), 0.0, raw) for raw, size in pairs)
    )


def sample_variances(fit: Fit, from_sample: bool, nm1: bool) -> MomentValues:
    """σ_ii/N for a mean and (σ_ii σ_jj + σ_ij²)/N for a covariance; with missing values, the inverse of the
    saturated model's information."""
    if fit.missing_cells:
        sample = require_rows(fit.sample, "estat residuals")
        if observes_every_pair(sample):
            moments = fit.joint.moments
            variances = MomentValues(*incomplete_variances(sample, moments.mean, moments.covariance))
        else:
            problem, free = reference_problem(restore(fit).problem, saturated=True, fixed_x=False)
            variances = _fitted_variances(problem, free, FeasibleDirections(unobserved_moments(problem, sample)))
        return _per_observation(fit, _of_model_variables(fit, variances))
    covariance = fit.moments.covariance if from_sample else fit.implied.sigma
    own, counts = diagonal(covariance), (fit.counts - nm1)[:, None]
    return MomentValues(own / counts, (outer(own, own) + covariance**2) / counts[..., None])


def fitted_variances(fit: Fit) -> MomentValues:
    """By the delta method, from the observed information."""
    problem, free, _, directions = restore(fit)
    variances = _fitted_variances(*with_released_moments(problem, free, directions))
    return _per_observation(fit, _of_model_variables(fit, variances))


def _of_model_variables(fit: Fit, joint: MomentValues) -> MomentValues:
    own = fit.joint.table.variables.substantive_positions
    return MomentValues(joint.mean[:, own], joint.covariance[:, own][:, :, own])


def _per_observation(fit: Fit, variances: MomentValues) -> MomentValues:
    """The information counts a row by its weight. Sampling weights have no scale, so their mean is taken out."""
    if fit.facts.weight_kind is not WeightKind.SAMPLING:
        return variances
    mean_weight = fit.moments.weight / fit.counts
    return MomentValues(variances.mean * mean_weight[:, None], variances.covariance * mean_weight[:, None, None])


def _fitted_variances(problem: Problem, free: Floats, directions: FeasibleDirections) -> MomentValues:
    point = problem.at(free)
    assert point is not None
    covariance = directions.invert(problem.observed(point))
    size = len(problem.ram.observed)
    rows, columns = lower_triangle(size)
    found = MomentValues(np.zeros_like(point.implied.mu), np.zeros_like(point.implied.sigma))
    for group, (part, jacobian) in enumerate(
        zip(problem.free.by_group, moment_jacobian(point.implied, problem.cells, True), strict=True)
    ):
        variances = propagate(
            part.reduce(jacobian[:, part.cells]), covariance[np.ix_(part.free, part.free)], diagonal=True
        )
        found.mean[group] = variances[:size]
        found.covariance[group, rows, columns] = found.covariance[group, columns, rows] = variances[size:]
    return found


def divided(raw: MomentValues, sample: MomentValues, fitted: MomentValues | None = None) -> MomentValues:
    """Normalized residuals; or with `fitted`, standardized ones, whose variance is the difference (Hausman
    1978) and may be negative, which makes them missing."""
    variances = (
        sample if fitted is None else MomentValues(sample.mean - fitted.mean, sample.covariance - fitted.covariance)
    )
    pairs = zip(raw, variances, strict=True)
    return MomentValues(*(np.where(r == 0, 0.0, r / np.sqrt(np.where(v > 0, v, np.nan))) for r, v in pairs))

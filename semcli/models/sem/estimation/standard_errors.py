"""Chooses the variance estimator and the scaled test that the settings ask for."""

from __future__ import annotations

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import Criterion, require_rows
from semcli.models.sem.estimation.fit import ScaledTest, Scaling
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.search import Outcome


class Inference(NamedTuple):
    covariance: Floats
    model_based: Floats | None = None
    scaled: ScaledTest | None = None
    is_natural: bool = False  # `covariance` is already that of the intercepts, not of the centred means


def infer(criterion: Criterion, problem: Problem, outcome: Outcome, model_df: int, baseline_df: int) -> Inference:
    settings, point = criterion.settings, outcome.solution.point
    tangent, observed = outcome.curvature.tangent, outcome.curvature.inverse_observed
    is_stata = settings.dialect == "stata"
    if settings.wishart and len(criterion.places) > 1 and (settings.ordinal or not is_stata):
        point = _weighted_as_lavaan(criterion, point)
        outcome = outcome._replace(solution=outcome.solution._replace(point=point))
        observed = tangent.invert(problem.observed(point)) if settings.has_likelihood else observed

    def expected() -> Floats:
        return tangent.invert(problem.expected(point, mean_residual_term=is_stata))

    sandwiched, scaled = None, None
    if settings.vce == "sbentler" or settings.scaled_test in ("sbentler", "shifted"):
        sandwiched, scaled = _moment_corrections(criterion, problem, outcome, model_df, baseline_df)
    if settings.scaled_test.startswith("yuanbentler") and np.isfinite(criterion.saturated()).all():
        from semcli.models.sem.estimation.yuan_bentler import yuan_bentler_traces

        sample = require_rows(criterion.data, "a Yuan-Bentler test")
        traces = yuan_bentler_traces(problem, outcome.solution.free, tangent, sample, settings)
        scaled = ScaledTest(settings.scaled_test, scaling_of(traces[0], model_df), scaling_of(traces[1], baseline_df))
    scaled = scaled if settings.scaled_test else None
    if settings.vce in ("oim", "bootstrap", "jackknife"):
        return Inference(observed, None, scaled)
    if settings.vce == "eim":
        return Inference(expected(), None, scaled)
    if settings.vce == "none":
        return Inference(np.full_like(observed, np.nan), None, scaled)
    if sandwiched is not None and settings.vce == "sbentler":
        return Inference(sandwiched, observed, scaled, is_natural=True)
    from semcli.inference.variance import meat, score_products

    sample = require_rows(criterion.data, f"vce({settings.vce})")
    scores, width = problem.scores(point, sample), problem.free.count
    if settings.vce == "opg":
        return Inference(tangent.invert(score_products(scores, width)), None, scaled)
    if 0 < sample.cluster_count <= width:
        criterion.warnings.append(
            f"there are only {sample.cluster_count} clusters for {width} parameters, so the variance matrix is "
            "singular: the standard errors are unreliable, and large joint tests are impossible."
        )
    bread = observed if settings.observed_bread else expected()
    return Inference(bread @ meat(scores, width, sample, corrected=is_stata) @ bread, bread, scaled)


def _weighted_as_lavaan(criterion: Criterion, point: Point) -> Point:
    """lavaan fits with the groups weighted by n - 1, but takes the information with n (N - G)/N."""
    counts = criterion.data.counts
    weights = counts * (1 - len(counts) / counts.sum())
    if not isinstance(point, LeastSquaresPoint):
        return NormalLikelihood(criterion.moments._replace(weight=weights), point.has_means).at(point.implied)
    reweighted = copy(point)
    reweighted.counts = weights
    return reweighted


def scaling_of(trace: float, df: int, squared_trace: float | None = None) -> Scaling:
    """Match the statistic's mean; with `squared_trace`, its variance too (Asparouhov and Muthén 2010)."""
    if df <= 0 or not trace > 0:
        return Scaling(1.0 if df == 0 else math.nan)
    if squared_trace is None:
        return Scaling(trace / df)
    factor = math.sqrt(squared_trace / df)
    return Scaling(factor, df - trace / factor)


def _moment_corrections(
    criterion: Criterion, problem: Problem, outcome: Outcome, model_df: int, baseline_df: int
) -> tuple[Floats, ScaledTest]:
    from semcli.models.sem.estimation import satorra_bentler as scaling
    from semcli.models.sem.estimation.weighted import WeightedCriterion

    settings, solution, tangent = criterion.settings, outcome.solution, outcome.curvature.tangent
    if isinstance(criterion, WeightedCriterion):
        if problem.table.is_conditional and not settings.ordinal:
            raise SemError(
                f"the observed exogenous moments cannot be held in a corrected {settings.method} fit",
                hint="Leave out forcexconditional or fixedx.",
            )
        model = scaling.moment_sandwich(problem, solution.point, tangent, criterion.gamma)
        baseline = criterion.baseline_sandwich()
        covariance = problem.natural_covariance(solution.point.implied, model.covariance)
    else:
        sample = require_rows(criterion.data, "vce(sbentler)")
        is_stata = settings.dialect == "stata"
        wider, free = problem, solution.free
        if is_stata:
            wider, free, tangent = scaling.with_released_moments(problem, free, tangent)
        model = scaling.satorra_bentler(wider, free, tangent, sample, fitted_metric=not is_stata)
        reference = scaling.reference_problem(problem, saturated=False, held=wider.table.is_conditional)
        baseline = scaling.satorra_bentler(*reference, None, sample, fitted_metric=not is_stata)
        own = np.searchsorted(wider.free.own_rows, problem.free.own_rows)
        count = float(sample.counts.sum())
        covariance = wider.natural_covariance(wider.ram.implied(wider.rows(free)), model.covariance)
        covariance = covariance[np.ix_(own, own)] * (count / (count - 1) if is_stata else 1.0)
    shifted = settings.scaled_test == "shifted"
    scalings = [
        scaling_of(float(sandwich.traces.sum()), df, sandwich.squared_trace if shifted else None)
        for sandwich, df in ((model, model_df), (baseline, baseline_df))
    ]
    return covariance, ScaledTest(settings.scaled_test, scalings[0], scalings[1], model.traces)

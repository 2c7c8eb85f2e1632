"""The corrected test of fit that the settings ask for, and the Satorra-Bentler standard errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.inference.sandwich import few_clusters_warning
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Criterion, require_rows
from semcli.models.sem.estimation.fit import ScaledTest, Scaling
from semcli.models.sem.estimation.moment_sandwich import design_gamma, normal_theory_point
from semcli.models.sem.estimation.reference_models import reference_problem, with_released_moments
from semcli.models.sem.estimation.satorra_bentler import (
    Sandwich,
    least_squares_sandwich,
    likelihood_sandwich,
    sandwich_bread,
)
from semcli.models.sem.estimation.settings import Correction, Dialect
from semcli.models.sem.estimation.standard_errors import InverseInformation
from semcli.models.sem.estimation.weighted import WeightedCriterion
from semcli.syntax.statement import WeightKind


class Corrections(NamedTuple):
    test: ScaledTest | None = None
    covariance: Floats | None = None  # Satorra and Bentler's, of the natural parameters


def corrections(
    criterion: Criterion, information: InverseInformation, free: Floats, model_df: int, baseline_df: int
) -> Corrections:
    settings, kind = criterion.settings, criterion.settings.scaled_test
    test, covariance = None, None
    if settings.vce is Vce.SATORRA_BENTLER or (kind is not None and not kind.is_yuan_bentler):
        if isinstance(criterion, WeightedCriterion):
            model, baseline = _least_squares_sandwiches(criterion, information)
        elif _needs_gamma(criterion):
            model, baseline = _moment_sandwiches(criterion, information, free)
        else:
            model, baseline = _likelihood_sandwiches(criterion, information, free)
        covariance = model.covariance if settings.vce is Vce.SATORRA_BENTLER else None
        if kind is not None and not kind.is_yuan_bentler:
            test = ScaledTest(
                kind, _scaling(model, model_df, kind), _scaling(baseline, baseline_df, kind), model.traces
            )
    if test is not None and settings.ordinal:
        from semcli.models.sem.estimation.ordinal.criterion import OrdinalCriterion
        from semcli.models.sem.estimation.ordinal.likelihood_tests import likelihood_tests

        assert isinstance(criterion, OrdinalCriterion)
        test = test._replace(likelihood=likelihood_tests(criterion, information, model_df, baseline_df))
    if kind is not None and kind.is_yuan_bentler and np.isfinite(criterion.saturated()).all():
        from semcli.models.sem.estimation.yuan_bentler import yuan_bentler_traces

        sample = require_rows(criterion.data, "a Yuan-Bentler test")
        traces = yuan_bentler_traces(information.problem, free, information.directions, sample, settings)
        test = ScaledTest(kind, scaling_of(traces[0], model_df), scaling_of(traces[1], baseline_df))
    return Corrections(test, covariance)


def scaling_of(trace: float, df: int, squared_trace: float | None = None) -> Scaling:
    """The scaling that gives a statistic with mean `trace` the mean of χ²(df) (Satorra and Bentler 1994).

    With `squared_trace`, which is half its variance, it gets that variance too (Asparouhov and Muthén 2010).
    """
    if df <= 0 or not trace > 0:
        return Scaling(1.0 if df == 0 else math.nan)
    if squared_trace is None:
        return Scaling(trace / df)
    factor = math.sqrt(squared_trace / df)
    return Scaling(factor, df - trace / factor)


def _scaling(sandwich: Sandwich, df: int, kind: Correction) -> Scaling:
    """Satterthwaite's test has the χ² distribution with the statistic's own ratio of mean to variance."""
    trace = float(sandwich.traces.sum())
    if kind is Correction.SATTERTHWAITE and df > 0 and trace > 0:
        return Scaling(sandwich.squared_trace / trace, df=trace**2 / sandwich.squared_trace)
    return scaling_of(trace, df, sandwich.squared_trace if kind is Correction.SHIFTED else None)


def _needs_gamma(criterion: Criterion) -> bool:
    """Whether lavaan's correction of maximum likelihood needs more than sums over independent rows."""
    settings, sample = criterion.settings, require_rows(criterion.data, "vce(sbentler)")
    matches_variance = settings.scaled_test is not None and settings.scaled_test.matches_variance
    has_design = sample.clusters is not None or sample.weight_kind is WeightKind.SAMPLING
    return settings.dialect is Dialect.LAVAAN and (matches_variance or has_design)


def _moment_sandwiches(
    criterion: Criterion, information: InverseInformation, free: Floats
) -> tuple[Sandwich, Sandwich]:
    """Of the model and of the baseline."""
    sample, problem = require_rows(criterion.data, "vce(sbentler)"), information.problem
    counts = sample.moments.weight
    point, gamma = normal_theory_point(problem, free, counts), design_gamma(problem.table, sample)
    model = least_squares_sandwich(problem, point, sandwich_bread(problem, point, information.directions), gamma)
    reference, estimates = reference_problem(problem, saturated=False, fixed_x=problem.table.is_conditional)
    point = normal_theory_point(reference, estimates, counts)
    baseline = least_squares_sandwich(reference, point, sandwich_bread(reference, point, None), gamma)
    if 0 < sample.cluster_count <= problem.free.count and criterion.settings.vce is Vce.SATORRA_BENTLER:
        criterion.warnings.append(few_clusters_warning(sample.cluster_count, problem.free.count))
    return model._replace(covariance=information.reported(model.covariance)), baseline


def _least_squares_sandwiches(
    criterion: WeightedCriterion, information: InverseInformation
) -> tuple[Sandwich, Sandwich]:
    """Of the model and of the baseline."""
    settings, problem = criterion.settings, information.problem
    if problem.table.is_conditional and not settings.ordinal:
        message = f"the observed exogenous moments cannot be held in a corrected {settings.method} fit"
        raise SemError(message, hint="Leave out forcexconditional or fixedx.")
    model = least_squares_sandwich(problem, information.point, information.expected, criterion.gamma)
    return model._replace(covariance=information.reported(model.covariance)), criterion.baseline_sandwich()


def _likelihood_sandwiches(
    criterion: Criterion, information: InverseInformation, free: Floats
) -> tuple[Sandwich, Sandwich]:
    """Of the model and of the baseline.

    Stata counts the fixed-x moments as parameters, weights by the sample covariances, and multiplies by N/(N - 1).
    lavaan conditions on those moments, and weights by the fitted covariances.
    """
    sample = require_rows(criterion.data, "vce(sbentler)")
    is_stata = criterion.settings.dialect is Dialect.STATA
    problem, directions = information.problem, information.directions
    counted = problem
    if is_stata:
        counted, free, directions = with_released_moments(problem, free, directions)
    model = likelihood_sandwich(counted, free, directions, sample, at_fitted_moments=not is_stata)
    reference, estimates = reference_problem(problem, saturated=False, fixed_x=counted.table.is_conditional)
    baseline = likelihood_sandwich(reference, estimates, None, sample, at_fitted_moments=not is_stata)

    covariance = counted.reported_covariance(counted.ram.implied(counted.rows(free)), model.covariance)
    own = np.searchsorted(counted.free.own_rows, problem.free.own_rows)
    covariance = covariance[np.ix_(own, own)]
    if is_stata:
        count = float(sample.counts.sum())
        covariance *= count / (count - 1)
    return model._replace(covariance=covariance), baseline

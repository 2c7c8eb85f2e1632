"""Fits a parameter table to data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.inference.sample_info import describe_sample
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Criterion, Observations
from semcli.models.sem.estimation.diagnosis import explain_failure, solution_warnings
from semcli.models.sem.estimation.fit import CriterionValues, Fit
from semcli.models.sem.estimation.methods import build_criterion
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.restrictions import equality_jacobian
from semcli.models.sem.estimation.search import Outcome, search
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.estimation.standard_errors import InverseInformation, has_lost_variances, lost_variances_warning
from semcli.models.sem.estimation.start import Start, start_at, starting_values
from semcli.models.sem.specification.reference import model_df
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import unit_scale, without_undetermined
from semcli.numerics.optimizer import Iteration
from semcli.numerics.schur import BorderedInverse, whole


def estimate(table: ParameterTable, data: Observations, settings: Settings) -> Fit:
    """`data` has the table's observed variables, in the table's order."""
    return estimate_with_information(table, data, settings)[0]


def estimate_with_information(
    table: ParameterTable, data: Observations, settings: Settings, near: Fit | None = None
) -> tuple[Fit, InverseInformation | None]:
    """Also what a sandwich is made from; None if only starting values were asked for.

    `near` is a proper fit of the same table to much the same data, such as another imputation. The search starts there.
    """
    with np.errstate(all="ignore"):  # what overflows or is undefined is found and reported by name
        criterion = build_criterion(table, data, settings)
        problem = Problem(table, criterion.objective, criterion.moments)
        if near is None:
            start = starting_values(problem, settings.negative_variances, instrumental=settings.iv_start)
        else:
            start = start_at(problem, settings.negative_variances, near.values, near.implied.all_covariances)
            settings = settings._replace(maximization=settings.maximization._replace(starts_near=True))
        start = criterion.adapt_start(problem, start)
        criterion.require_identified(problem, start)
        if not settings.estimate:
            return _unestimated(criterion, problem, start), None
        outcome = search(problem, settings, start, _outer_product(problem, data))
        information = InverseInformation(criterion, problem, outcome)
        return _estimated(criterion, problem, outcome, information), information


def _outer_product(problem: Problem, data: Observations) -> Callable[[Point], Floats] | None:
    def outer_product(point: Point) -> Floats:
        from semcli.inference.sandwich import score_products

        assert isinstance(data, Sample)
        return score_products(problem.scores(point, data), problem.free.count)

    return outer_product if isinstance(data, Sample) else None


def _rank(problem: Problem, outcome: Outcome) -> int:
    """The free parameters, less the nonlinear equalities and whatever the model or the data leave open."""
    units = outcome.start.region.units
    equalities = equality_jacobian(problem, outcome.solution.free, units)
    tied = 0 if equalities is None or not len(equalities) else int(np.linalg.matrix_rank(equalities * units))
    loose = outcome.curvature.flat.shape[1] if outcome.deficiency is None else outcome.deficiency.nullity
    return problem.free.count - tied - loose


def _undetermined(problem: Problem, outcome: Outcome) -> Mask:
    """The free parameters that have no standard error, because others could make up for them."""
    point, flat = outcome.solution.point, outcome.curvature.flat
    found = np.zeros(problem.free.count, dtype=bool) if outcome.deficiency is None else outcome.deficiency.involved
    if not flat.size:
        return found
    drift = problem.reported_covariance(point.implied, flat @ flat.T).diagonal()
    return found | (drift > 1e-7 * unit_scale(problem.expected(point)) ** 2)


def _fit_at(criterion: Criterion, problem: Problem, free: Floats, point: Point) -> Fit:
    """With these values of the free parameters, and no standard errors yet."""
    data = criterion.data
    sample = data if isinstance(data, Sample) else None
    return Fit(
        table=problem.table,
        settings=criterion.settings,
        values=problem.reported_values(free),
        free_covariance=np.broadcast_to(np.nan, (len(free), len(free))),
        moments=criterion.moments,
        counts=data.counts,
        criteria=CriterionValues(point.group_values, criterion.saturated(), criterion.baseline()),
        rank=len(free),
        gradient=problem.gradient(point),
        iteration_values=point.group_values.sum(keepdims=True),
        facts=describe_sample(data, data.names),
        missing_cells=0 if sample is None else sample.missing_cells,
        absent=criterion.absent,
        categories=() if sample is None else tuple(_categories(sample, name) for name in criterion.settings.ordinal),
        sample=sample,
    )


def _categories(sample: Sample, name: str) -> tuple[float, ...]:
    values = sample.column(name)
    return tuple(np.unique(values[~np.isnan(values)]).tolist())


def _unestimated(criterion: Criterion, problem: Problem, start: Start) -> Fit:
    point = problem.at(start.free)
    assert point is not None
    fit = _fit_at(criterion, problem, start.free, point)
    return replace(fit, failure="the model was not fitted; these are starting values.")


def _estimated(criterion: Criterion, problem: Problem, outcome: Outcome, information: InverseInformation) -> Fit:
    table, settings, solution = problem.table, criterion.settings, outcome.solution
    fit = _fit_at(criterion, problem, solution.free, solution.point)
    rank = _rank(problem, outcome)
    covariance, model_covariance, scaled = information.covariance(), None, None
    if settings.scaled_test or settings.vce is Vce.SATORRA_BENTLER:
        from semcli.models.sem.estimation.corrections import corrections

        df = model_df(table, rank, criterion.absent)
        scaled, sandwich = corrections(criterion, information, solution.free, df, fit.baseline_df)
        if sandwich is not None:
            covariance, model_covariance = sandwich, whole(covariance)

    warnings = list(criterion.warnings)
    undetermined = _undetermined(problem, outcome)
    reference = information.expected if table.bounds else outcome.curvature.inverse_observed
    is_lost = has_lost_variances(covariance, reference, problem.free_cells.is_mean)
    if is_lost and outcome.is_proper and settings.vce is not Vce.NONE:
        undetermined = np.ones_like(undetermined)
        warnings.append(lost_variances_warning(settings.vce))
    if outcome.deficiency is None:
        warnings += solution_warnings(problem, outcome, fit.values)
    if undetermined.any() or not isinstance(covariance, BorderedInverse):
        covariance = without_undetermined(whole(covariance), undetermined)
    earlier_logs = [(title, [Iteration(value) for value in log]) for title, log in criterion.logs.items()]
    return replace(
        fit,
        free_covariance=covariance,
        model_covariance=None if model_covariance is None else without_undetermined(model_covariance, undetermined),
        rank=rank,
        scaled=scaled,
        binding=solution.restrictions,
        failure=explain_failure(problem, outcome, settings),
        warnings=tuple(warnings),
        iteration_values=np.array([iteration.value for iteration in solution.log]),
        logs=(*earlier_logs, ("target model", solution.log)),
    )

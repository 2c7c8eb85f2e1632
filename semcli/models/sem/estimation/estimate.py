"""Fits a parameter table to data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.criteria import Criterion, Observations, build_criterion
from semcli.models.sem.estimation.diagnosis import explain_failure, solution_warnings
from semcli.models.sem.estimation.fit import Criteria, Fit, SampleFacts
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.restrictions import equality_jacobian
from semcli.models.sem.estimation.search import Outcome, search
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.estimation.standard_errors import infer
from semcli.models.sem.estimation.start import Start, starting_values
from semcli.models.sem.specification.reference import baseline_df, model_df
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import unit_scale
from semcli.numerics.optimizer import Iteration


def estimate(table: ParameterTable, data: Observations, settings: Settings) -> Fit:
    """`data` has the table's observed variables, in the table's order."""
    with np.errstate(all="ignore"):  # what overflows or is undefined is found and reported by name
        criterion = build_criterion(table, data, settings)
        problem = Problem(table, criterion.objective, criterion.moments)
        start = criterion.adapt_start(problem, starting_values(problem, settings.unbounded, settings.iv_start))
        criterion.require_identified(problem, start)
        if not settings.estimate:
            return _unestimated(criterion, problem, start)
        return _conclude(criterion, problem, search(problem, settings, start, _outer_product(problem, data)))


def _outer_product(problem: Problem, data: Observations) -> Callable[[Point], Floats] | None:
    def outer_product(point: Point) -> Floats:
        from semcli.inference.variance import score_products

        assert isinstance(data, Sample)
        return score_products(problem.scores(point, data), problem.free.count)

    return outer_product if isinstance(data, Sample) else None


def _rank(problem: Problem, outcome: Outcome) -> int:
    """The free parameters, less the nonlinear equalities and whatever the model or the data leave open."""
    units = outcome.start.region.units
    equalities = equality_jacobian(problem, outcome.solution.free, units)
    tied = 0 if equalities is None or not len(equalities) else int(np.linalg.matrix_rank(equalities * units))
    loose = outcome.curvature.flat.shape[1] if outcome.deficiency is None else outcome.deficiency.shortfall
    return problem.free.count - tied - loose


def _undetermined(problem: Problem, outcome: Outcome) -> Mask:
    """The free parameters that have no standard error, because others could make up for them."""
    point, flat = outcome.solution.point, outcome.curvature.flat
    found = np.zeros(problem.free.count, dtype=bool) if outcome.deficiency is None else outcome.deficiency.involved
    if not flat.size:
        return found
    drift = problem.natural_covariance(point.implied, flat @ flat.T).diagonal()
    return found | (drift > 1e-7 * unit_scale(problem.expected(point)) ** 2)


def _conclude(criterion: Criterion, problem: Problem, outcome: Outcome) -> Fit:
    table, data, settings, solution = problem.table, criterion.data, criterion.settings, outcome.solution
    criteria = Criteria(solution.point.group_values, criterion.saturated(), criterion.baseline())
    rank, undetermined = _rank(problem, outcome), _undetermined(problem, outcome)
    inference = infer(
        criterion, problem, outcome, model_df(table, rank, criterion.absent), baseline_df(table, criterion.absent)
    )

    variances, ceiling = inference.covariance.diagonal(), 1e10 * outcome.curvature.inverse_observed.diagonal()
    is_lost = not ((variances >= 0) & ((variances <= ceiling) | problem.free_cells.is_mean)).all()
    if outcome.is_proper and is_lost and settings.vce not in ("none", "linearized"):
        undetermined = np.ones_like(undetermined)
        criterion.warnings.append(
            f"there are no standard errors, because the information that vce({settings.vce}) uses is singular at these "
            "estimates. The model is on the edge of identification for these data."
        )

    def reported(covariance: Floats, is_natural: bool = False) -> Floats:
        converted = covariance if is_natural else problem.natural_covariance(solution.point.implied, covariance)
        converted = (converted + converted.T) / 2
        converted[undetermined] = converted[:, undetermined] = np.nan
        return converted

    values = problem.natural(solution.free)
    logs = [(title, [Iteration(value) for value in log]) for title, log in criterion.logs.items()]
    return Fit(
        table,
        settings,
        values,
        reported(inference.covariance, inference.is_natural),
        criterion.moments,
        data.counts,
        criteria,
        rank,
        problem.gradient(solution.point),
        np.array([iteration.value for iteration in solution.log]),
        explain_failure(problem, outcome, settings),
        (*criterion.warnings, *(solution_warnings(problem, outcome, values) if outcome.deficiency is None else ())),
        sample_facts(data)._replace(absent=criterion.absent),
        None if inference.model_based is None else reported(inference.model_based),
        inference.scaled,
        residual_df=data.design.degrees_of_freedom if isinstance(data, Sample) and data.design else None,
        binding=solution.restrictions,
        sample=data if isinstance(data, Sample) else None,
        logs=(*logs, ("target model", solution.log)),
    )


def _unestimated(criterion: Criterion, problem: Problem, start: Start) -> Fit:
    point = problem.at(start.free)
    assert point is not None
    count, data = problem.free.count, criterion.data
    return Fit(
        problem.table,
        criterion.settings,
        problem.natural(start.free),
        np.full((count, count), np.nan),
        criterion.moments,
        data.counts,
        Criteria(point.group_values, criterion.saturated(), criterion.baseline()),
        count,
        problem.gradient(point),
        point.group_values.sum(keepdims=True),
        "the model was not fitted; these are starting values.",
        facts=sample_facts(data)._replace(absent=criterion.absent),
        sample=data if isinstance(data, Sample) else None,
    )


def sample_facts(data: Observations) -> SampleFacts:
    if not isinstance(data, Sample):
        return SampleFacts(is_summary=True)
    facts = SampleFacts(False, data.missing_cells, data.weight_kind, data.cluster_count)
    if data.design is None:
        return facts
    design = data.design
    return facts._replace(strata=len(design.sampling_rate), survey_rows=design.row_count, population=design.population)

"""Fits a parameter table to data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semcli.arrays import Floats
from semcli.data.sample import Sample
from semcli.estimation.criteria import Criterion, Observations, build_criterion
from semcli.estimation.diagnosis import explain_failure, solution_warnings
from semcli.estimation.fit import Criteria, Fit, SampleFacts
from semcli.estimation.inference import infer
from semcli.estimation.linalg import unit_scale
from semcli.estimation.objective import Point
from semcli.estimation.optimizer import Iteration
from semcli.estimation.problem import Problem
from semcli.estimation.restrictions import equality_jacobian
from semcli.estimation.search import Outcome, search
from semcli.estimation.settings import Settings
from semcli.estimation.start import Start, starting_values
from semcli.model.reference import baseline_count, moment_count
from semcli.model.table import ParameterTable


def estimate(table: ParameterTable, data: Observations, settings: Settings) -> Fit:
    """`data` has the table's observed variables, in the table's order."""
    criterion = build_criterion(table, data, settings)
    problem = Problem(table, criterion.objective, criterion.moments)
    start = criterion.adapt_start(problem, starting_values(problem, settings.unbounded, settings.iv_start))
    with np.errstate(all="ignore"):
        if not settings.estimate:
            return _unestimated(criterion, problem, start)
        return _conclude(criterion, problem, search(problem, settings, start, _outer_product(problem, data)))


def _outer_product(problem: Problem, data: Observations) -> Callable[[Point], Floats] | None:
    def outer_product(point: Point) -> Floats:
        from semcli.estimation.variance import score_products

        assert isinstance(data, Sample)
        return score_products(problem.scores(point, data), problem.free.count)

    return outer_product if isinstance(data, Sample) else None


def _conclude(criterion: Criterion, problem: Problem, outcome: Outcome) -> Fit:
    table, data, settings = problem.table, criterion.data, criterion.settings
    solution, flat = outcome.solution, outcome.curvature.flat
    equalities = equality_jacobian(problem, solution.free, outcome.start.region.units)
    rank = problem.free.count - (flat.shape[1] if outcome.deficiency is None else outcome.deficiency.shortfall)
    rank -= (
        0
        if equalities is None or not len(equalities)
        else int(np.linalg.matrix_rank(equalities * outcome.start.region.units))
    )
    criteria = Criteria(solution.point.group_values, criterion.saturated(), criterion.baseline())
    moments = moment_count(table)
    held = sum(parameter.held for parameter in table.parameters)
    inference = infer(criterion, problem, outcome, moments - held - rank, moments - baseline_count(table))

    def natural(covariance: Floats) -> Floats:
        converted = problem.natural_covariance(solution.point, covariance)
        converted = (converted + converted.T) / 2
        if flat.size:
            drift = problem.natural_covariance(solution.point, flat @ flat.T).diagonal()
            unknown = drift > 1e-7 * unit_scale(problem.expected(solution.point)) ** 2
            converted[unknown] = converted[:, unknown] = np.nan
        return converted

    values = problem.natural(solution.free)
    logs = [(title, [Iteration(value) for value in log]) for title, log in criterion.logs.items()]
    return Fit(
        table,
        settings,
        values,
        natural(inference.covariance),
        criterion.moments,
        data.counts,
        criteria,
        rank,
        problem.gradient(solution.point),
        np.array([iteration.value for iteration in solution.log]),
        explain_failure(problem, outcome, settings),
        (*criterion.warnings, *(solution_warnings(problem, outcome, values) if outcome.deficiency is None else ())),
        sample_facts(data),
        None if inference.model_based is None else natural(inference.model_based),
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
        facts=sample_facts(data),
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

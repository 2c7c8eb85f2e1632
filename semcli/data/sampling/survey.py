"""The estimation sample of a survey, with the strata and sampling units of its whole design."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_condition, evaluate_numbers
from semcli.data.expressions.scope import Scope
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.request import SurveyDeclaration
from semcli.data.sampling.sample import RowRules, Sample, number_levels, select_sample
from semcli.data.sampling.survey_design import (
    Poststrata,
    ReplicateColumns,
    ReplicateWeights,
    SampledStage,
    Stage,
    SurveyDesign,
)
from semcli.data.sampling.units import first_rows
from semcli.errors import SemError, Span
from semcli.syntax.statement import WeightKind, parse_statement
from semcli.syntax.varlist import resolve_name
from semcli.wording import counted


def survey_sample(data: Dataset, rules: RowRules, wanted: Mask, declared: SurveyDeclaration, scope: Scope) -> Sample:
    """Rows outside the subpopulation, or with a weight of 0, leave the fit but keep their units in the design."""
    if declared.weight.isidentifier():
        has_design(data, [declared.weight])
    weights = evaluate_numbers(Span(declared.weight or "1"), scope)
    in_subpopulation, is_classified = subpopulation_rows(declared.subpopulation, scope)
    stages = declared.variance_stages
    surveyed = wanted & is_classified & ~np.isnan(weights)
    surveyed &= has_design(
        data, [*(name for stage in stages for name in stage), declared.poststrata, declared.postweight]
    )
    sample = select_sample(data, rules._replace(weight_kind=WeightKind.SAMPLING), surveyed & in_subpopulation, weights)
    assert sample.in_data is not None
    surveyed &= sample.in_data | ~in_subpopulation | (weights == 0)
    if (weights[surveyed] < 0).any():
        raise SemError("negative weights encountered", 402)

    omitted_strata = 0
    if declared.strata and not declared.poststrata:
        # A stratum with no member of the subpopulation adds nothing to the variance, and Stata omits it.
        # With poststrata it does add some, through the adjustment of the members' weights.
        strata = number_levels(data.variables[declared.strata].values[surveyed])
        with_members = np.unique(strata[sample.in_data[surveyed]])
        omitted_strata = int(strata.max()) + 1 - len(with_members)
        surveyed[surveyed] = np.isin(strata, with_members)

    own_weights, is_fitted = weights[surveyed], sample.in_data[surveyed]
    sampled = sampled_stages(data, stages, surveyed)
    cells = sampled[-1].cell_unit if sampled else np.arange(len(own_weights))
    replicate_weights = poststrata = None
    if declared.replicate_weights is not None:
        replicate_weights = _replicate_columns(data, declared.replicate_weights, surveyed, weights)
    if declared.poststrata:
        row_poststratum = number_levels(data.variables[declared.poststrata].values[surveyed])
        sizes = data.numeric(declared.postweight)[surveyed]
        own_weights = _poststratified(own_weights, row_poststratum, sizes, declared)
        cells = _within(cells, row_poststratum)
        cell_weight = np.bincount(cells, own_weights).astype(np.float64)
        poststrata = Poststrata(declared.poststrata, row_poststratum[first_rows(cells)], cell_weight)
    design = SurveyDesign(
        tuple(stage._replace(cell_unit=stage.cell_unit[first_rows(cells)]) for stage in sampled),
        declared.single_unit,
        row_count=len(own_weights),
        population=float(own_weights.sum()),
        poststrata=poststrata,
        replicate_weights=replicate_weights,
        given_df=declared.df,
        omitted_strata=omitted_strata,
        rows=surveyed,
    )

    dropped = dict(sample.dropped)
    unexplained = np.count_nonzero(wanted & in_subpopulation) - len(sample.values) - sum(dropped.values())
    if unexplained:
        dropped["with a missing design variable"] = int(unexplained)
    return replace(sample, weights=own_weights[is_fitted], clusters=cells[is_fitted], survey=design, dropped=dropped)


def has_design(data: Dataset, names: Iterable[str]) -> Mask:
    """The rows that have all these variables of a design."""
    is_complete = np.ones(data.row_count, dtype=bool)
    for name in filter(None, names):
        if name not in data.variables:
            hint = "Declare the design again with svyset."
            raise SemError(f"variable {name} not found; it is part of the survey's design", 111, hint=hint)
        is_complete &= ~is_absent(data.variables[name].values)
    return is_complete


def subpopulation_rows(text: str, scope: Scope) -> tuple[Mask, Mask]:
    """Which rows are in it, and of which rows that is known."""
    data, statement = scope.data, parse_statement(Span(text))
    is_inside, is_classified = np.ones((2, data.row_count), dtype=bool)
    if statement.main:
        indicator = data.numeric(resolve_name(statement.main, data.names, abbreviate=scope.abbreviate))
        is_inside, is_classified = indicator != 0, ~np.isnan(indicator)
    if statement.condition:
        is_inside = is_inside & evaluate_condition(statement.condition, scope)
    return is_inside, is_classified


def sampled_stages(data: Dataset, stages: Sequence[Stage], rows: Mask) -> list[SampledStage]:
    """With each of these rows as a cell. Codes may repeat from one stratum, or one earlier unit, to the next."""
    count = int(np.count_nonzero(rows))
    units, earlier_rate = np.zeros(count, dtype=np.int64), np.ones(count)
    sampled = []
    for stage in stages:
        strata = _within(units, number_levels(data.variables[stage.strata].values[rows])) if stage.strata else units
        own_units = number_levels(data.variables[stage.unit].values[rows]) if stage.unit else np.arange(count)
        units = _within(strata, own_units)
        unit_stratum = strata[first_rows(units)]
        rates = np.zeros(strata.max() + 1)
        if stage.fpc:
            rates = _sampling_rates(stage.fpc, data.numeric(stage.fpc)[rows], strata, unit_stratum)
        sampled.append(SampledStage(units, unit_stratum, rates, earlier_rate[first_rows(strata)]))
        earlier_rate = earlier_rate * rates[strata]
    return sampled


def _within(outer: Integers, inner: Integers) -> Integers:
    """Numbers the combinations, from 0."""
    return number_levels(outer * (inner.max() + 1) + inner)


def _sampling_rates(name: str, corrections: Floats, strata: Integers, unit_stratum: Integers) -> Floats:
    """By stratum, from an fpc() that is either the rate itself or the number of units in the population."""
    by_stratum = corrections[first_rows(strata)]
    sizes = np.bincount(unit_stratum)
    if (by_stratum[strata] != corrections).any():
        raise SemError("fpc for all observations within a stratum must be the same", 461, hint=f"{name} is not.")
    if (by_stratum < 0).any() or ((by_stratum > 1) & (by_stratum < sizes)).any():
        message = "fpc must be a rate up to 1, or a count no smaller than the units sampled"
        raise SemError(message, 462, hint=f"{name} is neither.")
    return np.where(by_stratum > 1, sizes / np.maximum(by_stratum, 1), by_stratum)


def _poststratified(weights: Floats, poststrata: Integers, sizes: Floats, declared: SurveyDeclaration) -> Floats:
    """w M/M̂, where the row's poststratum has the size M in the population, and its weights sum to M̂."""
    if (sizes[first_rows(poststrata)][poststrata] != sizes).any():
        message = f"{declared.postweight} must be the same within each poststratum of {declared.poststrata}"
        raise SemError(message, 464, hint="postweight() is the poststratum's size in the population.")
    if (sizes <= 0).any():
        raise SemError(f"the poststratum sizes in {declared.postweight} must be positive", 459)
    totals = np.bincount(poststrata, weights)
    if (totals == 0).any():
        raise SemError(
            f"a poststratum of {declared.poststrata} has only weights of 0", 459, hint="Merge it with another."
        )
    return np.asarray(weights * sizes / totals[poststrata])


def _replicate_columns(data: Dataset, declared: ReplicateWeights, rows: Mask, weights: Floats) -> ReplicateColumns:
    """A row that lacks one replicate weight is not dropped, as that would change the estimate without a word."""
    has_design(data, declared.variables)
    columns = tuple(data.numeric(name) for name in declared.variables)
    is_weighted = rows & (weights > 0)
    for name, column in zip(declared.variables, columns, strict=True):
        faults = (
            (is_weighted & np.isnan(column), "is missing", 416, "Where a replicate leaves a row out, its weight is 0."),
            (is_weighted & (column < 0), "is negative", 402, "No model can be fitted with negative weights."),
            (
                rows & ~is_weighted & (column > 0),
                "is positive beside a sampling weight of 0",
                459,
                "Check the weights.",
            ),
        )
        for is_faulty, fault, code, hint in faults:
            if is_faulty.any():
                where = f"{counted(int(is_faulty.sum()), 'row')}, first in row {is_faulty.argmax() + 1:,}"
                raise SemError(f"replicate weight {name} {fault} in {where}", code, hint=hint)
        if not column[is_weighted].any():
            raise SemError(f"replicate weight {name} is 0 in every row", 459)
    return ReplicateColumns(declared, columns, rows, weights[rows])

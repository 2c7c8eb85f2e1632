"""The estimation sample of a survey, with the strata and sampling units of its whole design."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_condition, evaluate_numbers
from semcli.data.expressions.scope import Scope
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.request import SurveyDeclaration
from semcli.data.sampling.sample import RowRules, Sample, SurveyDesign, number_levels, select_sample
from semcli.errors import SemError, Span
from semcli.syntax.statement import WeightKind, parse_statement
from semcli.syntax.varlist import resolve_name


def survey_sample(data: Dataset, rules: RowRules, wanted: Mask, declared: SurveyDeclaration, scope: Scope) -> Sample:
    """Rows outside the subpopulation, or with a weight of 0, leave the fit but keep their units in the design."""
    weights = evaluate_numbers(Span(declared.weight or "1"), scope)
    in_subpopulation, is_classified = subpopulation_rows(declared.subpopulation, scope)
    surveyed = wanted & is_classified & ~np.isnan(weights)
    for name in filter(None, (declared.psu, declared.strata, declared.fpc)):
        surveyed &= ~is_absent(data.variables[resolve_name(Span(name), data.names, abbreviate=False)].values)
    sample = select_sample(data, rules._replace(weight_kind=WeightKind.SAMPLING), surveyed & in_subpopulation, weights)
    assert sample.in_data is not None
    surveyed &= sample.in_data | ~in_subpopulation | (weights == 0)

    strata_values = data.variables[declared.strata].values if declared.strata else np.zeros(data.row_count)
    # A stratum with no member of the subpopulation adds nothing to the variance, and Stata omits it.
    strata = number_levels(strata_values[surveyed])
    surveyed[surveyed] = np.isin(strata, strata[sample.in_data[surveyed]])
    strata = number_levels(strata_values[surveyed])

    unit_values = data.variables[declared.psu].values if declared.psu else np.arange(data.row_count)
    units = number_levels(strata * data.row_count + number_levels(unit_values[surveyed]))
    unit_stratum = np.zeros(units.max() + 1, dtype=np.int64)
    unit_stratum[units] = strata
    rates = np.zeros(strata.max() + 1)
    if declared.fpc:
        rates = _sampling_rates(data.numeric(declared.fpc)[surveyed], strata, unit_stratum)
    design = SurveyDesign(
        unit_stratum,
        rates,
        declared.single_unit,
        row_count=int(surveyed.sum()),
        population=float(weights[surveyed].sum()),
    )

    dropped = dict(sample.dropped)
    unexplained = np.count_nonzero(wanted & in_subpopulation) - len(sample.values) - sum(dropped.values())
    if unexplained:
        dropped["with a missing design variable"] = int(unexplained)
    return replace(sample, clusters=units[sample.in_data[surveyed]], survey=design, dropped=dropped)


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


def _sampling_rates(corrections: Floats, strata: Integers, unit_stratum: Integers) -> Floats:
    """By stratum, from an fpc() that is either the rate itself or the number of units in the population."""
    by_stratum = np.zeros(strata.max() + 1)
    by_stratum[strata] = corrections
    sizes = np.bincount(unit_stratum)
    if (by_stratum[strata] != corrections).any():
        raise SemError("fpc for all observations within a stratum must be the same", 461)
    if (by_stratum < 0).any() or ((by_stratum > 1) & (by_stratum < sizes)).any():
        raise SemError("fpc must be a rate up to 1, or a count no smaller than the units sampled", 462)
    return np.where(by_stratum > 1, sizes / np.maximum(by_stratum, 1), by_stratum)

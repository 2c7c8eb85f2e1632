"""Applies `if`, `in` and the weights to a dataset, once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semcli.arrays import Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.columns import numeric_column
from semcli.data.expressions.scope import Scope
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import RowRules, Sample, require_observations, usable_rows
from semcli.errors import Span
from semcli.syntax.statement import parse_row_range


def selected_rows(scope: Scope, condition: Span | None, row_range: Span | None) -> Mask:
    selected = np.ones(scope.data.row_count, dtype=bool)
    if row_range:
        wanted = parse_row_range(row_range, len(selected))
        selected[: wanted.start] = selected[wanted.stop :] = False
    if condition:
        from semcli.data.expressions.evaluate import evaluate_condition

        selected &= evaluate_condition(condition, scope)
    return selected


def draw_sample(request: SampleRequest, scope: Scope) -> Sample:
    """The estimation sample among the rows of `scope.data`, with a count of those that cannot be used."""
    if request.survey is None:
        sample = draw_rows(request, scope)
        require_observations(len(sample.values), sample.dropped, sample.missing_counts)
    else:
        from semcli.data.sampling.survey import survey_sample

        wanted = selected_rows(scope, request.condition, request.row_range)
        sample = survey_sample(_with_lags(scope.data, request.rules), request.rules, wanted, request.survey, scope)
    return _standardized(sample, request.standardize) if request.standardize else sample


def draw_rows(request: SampleRequest, scope: Scope, in_range: Mask | None = None) -> Sample:
    """The usable rows of a dataset, or of one piece of a file, which may have none. A piece is told its `in` rows."""
    if in_range is None:
        wanted = selected_rows(scope, request.condition, request.row_range)
    else:
        wanted = selected_rows(scope, request.condition, None) & in_range
    weights = None
    if request.weight is not None:
        from semcli.data.expressions.evaluate import evaluate_numbers

        weights = evaluate_numbers(request.weight, scope)
    return usable_rows(_with_lags(scope.data, request.rules), request.rules, wanted, weights)


def _with_lags(data: Dataset, rules: RowRules) -> Dataset:
    """Lags, leads and differences are taken before any row is left out."""
    operated = {name: Variable(numeric_column(data, name)) for name in rules.variables if name not in data.variables}
    return replace(data, variables=data.variables | operated) if operated else data


def _standardized(sample: Sample, names: tuple[str, ...]) -> Sample:
    """Within each group, and with the divisor N - 1."""
    values = sample.values.copy()
    for rows in sample.members:
        with np.errstate(all="ignore"):
            deviations = np.nanstd(values[rows], axis=0, ddof=1)
        values[rows] = (values[rows] - np.nanmean(values[rows], axis=0)) / np.where(deviations > 0, deviations, 1.0)
    return sample.with_values(np.where(np.isin(sample.names, names), values, sample.values))

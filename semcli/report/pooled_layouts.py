"""Pooled estimates, in the rows that each kind of model shows its own in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.arrays import Mask
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals, exponentiated, wald_intervals
from semcli.inference.names import ANCILLARY
from semcli.inference.results import Results
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.results import GsemResults
from semcli.models.regression.results import LinearResults
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Table
from semcli.report.gsem.classes import class_tables
from semcli.report.gsem.tables import TableChoices, estimate_tables, shown_intervals
from semcli.report.regression import coefficient_table
from semcli.report.sem.results import Presentation, parameter_tables
from semcli.report.tables import estimate_columns, estimates_table, with_legend
from semcli.syntax.options import Options


def _with_estimates(first: LikelihoodResults, estimates: Coefficients) -> LikelihoodResults:
    """A variance that is at its bound in the first imputation need not be so in the others."""
    at_bound = None if first.at_bound is None else first.at_bound & (estimates.standard_errors == 0)
    return replace(first, coefficients=estimates, at_bound=at_bound)


def pooled_intervals(first: Results, estimates: Coefficients, choices: TableChoices) -> Intervals:
    """A variance's interval is found on the log scale, where the model's own is."""
    if isinstance(first, LikelihoodResults):
        return shown_intervals(_with_estimates(first, estimates), choices)
    is_variance: Mask | None = None
    if isinstance(first, SemResults) and first.fit.settings.dialect is Dialect.STATA:
        table = first.fit.table
        is_variance = np.array([table.locate(row)[0].is_variance for row in table.shown_rows])
    level = choices.style.level
    intervals = wald_intervals(estimates.values, estimates.standard_errors, level, estimates.each_df, is_variance)
    if not choices.ratio_heading:
        return intervals
    return exponentiated(
        intervals, where=np.array([not name.equation.startswith(ANCILLARY) for name in estimates.names])
    )


def pooled_tables(first: Results, estimates: Coefficients, choices: TableChoices, options: Options) -> Iterator[Block]:
    intervals = pooled_intervals(first, estimates, choices)
    for block in _model_tables(first, estimates, intervals, choices, options):
        if isinstance(block, Table) and not choices.has_legend:
            # The errors are Rubin's, whatever those of each imputation were, and the tests are t.
            columns = estimate_columns(choices.style, "", intervals.df, choices.ratio_heading)
            block = block._replace(name="standardized" if choices.is_standardized else "estimates", columns=columns)
        yield block


def _model_tables(
    first: Results, estimates: Coefficients, intervals: Intervals, choices: TableChoices, options: Options
) -> Iterator[Block]:
    if isinstance(first, SemResults):
        scale = Scale.ALL if choices.is_standardized else None
        yield from parameter_tables(
            first.fit, Presentation(choices.style, scale, options, choices.has_legend), intervals
        )
    elif isinstance(first, LikelihoodResults):
        shown = _with_estimates(first, estimates)
        if isinstance(shown, ClassResults):
            yield from class_tables(shown, choices, with_responses=False)
        else:
            assert isinstance(shown, GsemResults)
            yield from estimate_tables(shown, choices)
    elif isinstance(first, LinearResults) and not choices.has_legend:
        yield coefficient_table(first, choices.style, intervals)
    else:
        table = estimates_table("estimates", estimates.stripes, intervals, choices.style)
        yield with_legend(table, estimates.names) if choices.has_legend else table

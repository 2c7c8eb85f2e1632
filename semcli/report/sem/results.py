"""A fit as `sem` shows it: header, constraints, tables, test and warnings."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.names import linear_text
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Correction, Dialect
from semcli.models.sem.postestimation.fit_indices import model_tests
from semcli.models.sem.postestimation.parameter_intervals import defined_intervals, has_percentiles, parameter_intervals
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.names import cell_name
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Note, Row, Table, Text, Value
from semcli.report.numbers import format_number
from semcli.report.results import (
    cluster_lines,
    design_lines,
    header_lines,
    header_text,
    numbered_list,
    title_and_counts,
)
from semcli.report.sem.parameters import parameter_row
from semcli.report.sem.preamble import criterion_name
from semcli.report.sem.tables import df_text, for_group
from semcli.report.table_layout import side_by_side
from semcli.report.tables import Style, estimate_columns, estimate_values, estimates_table, with_legend, without_test
from semcli.syntax.options import Options


class Presentation(NamedTuple):
    style: Style
    standardized: Scale | None
    options: Options
    shows_legend: bool = False  # each parameter's name in place of its statistics
    both_scales: bool = False  # hidden columns give programs the raw and standardized estimates together

    @property
    def other_scale(self) -> Scale | None:
        return None if self.standardized else Scale.ALL


def fit_blocks(results: SemResults, presentation: Presentation, intervals: Intervals, cluster: str) -> Iterator[Block]:
    """`cluster` is the variable of vce(cluster)."""
    fit, options = results.fit, presentation.options
    if "noheader" not in options:
        yield _header(results)
    if "notable" not in options:
        if "nocnsreport" not in options:
            yield from _constraints(fit)
        yield from cluster_lines(results, cluster)
        yield from parameter_tables(fit, presentation, intervals)
        yield from _defined(fit, presentation)
        if "showauxiliary" in options and fit.with_auxiliary is not None:
            yield from _auxiliary(fit, presentation)
        if has_percentiles(fit, presentation.standardized):
            yield Note("the intervals are bootstrap percentiles.")
    if fit.is_population:
        yield Note("there are no data: these are a stated population's values, with the errors expected at this N.")
    if "nofootnote" not in options and fit.settings.estimate:
        yield from _footer(fit)


def _header(results: SemResults) -> Text:
    fit = results.fit
    settings = fit.settings
    left, counts = title_and_counts("Structural equation model", results, fit.table.groups)
    conventions = []
    if settings.wishart and settings.has_likelihood:
        conventions.append("Wishart")
    if settings.pairwise:
        conventions.append("pairwise")
    if settings.dialect is Dialect.LAVAAN:
        conventions.append("lavaan's conventions")
    left.append(f"Estimation method: {settings.method}" + (f" ({', '.join(conventions)})" if conventions else ""))
    lines = header_lines(left + design_lines(fit.facts), counts)
    if auxiliary := fit.joint.table.variables.auxiliary:
        lines += textwrap.wrap(f"Auxiliary variables: {' '.join(auxiliary)}", 78, subsequent_indent="  ")
    value = fit.reported(fit.criteria.model)
    if not fit.facts.is_survey:
        lines += ["", f"{criterion_name(fit)} = {format_number(value, '%10.0g')}"]
    values: dict[str, Value] = {"N": fit.count, "critvalue": value, "converged": fit.converged}
    return header_text(lines, values)


def _constraints(fit: Fit) -> Iterator[Block]:
    texts = [fit.table.constraint_text(constraint) for constraint in fit.table.listed_constraints]
    texts += [formula.name for formula in fit.table.formulas if formula.relation != ":="]
    for row, lower, upper in fit.table.bounds:
        name = linear_text(fit.table.names([row]), (1.0,), 0.0).rpartition(" = ")[0]
        texts += [f"{name} {sign} {limit:g}" for sign, limit in ((">=", lower), ("<=", upper)) if limit is not None]
    if texts:
        yield Text("\n".join(numbered_list(texts)), "constraints")


def parameter_tables(fit: Fit, presentation: Presentation, intervals: Intervals) -> Iterator[Table]:
    table, groups = fit.table, fit.table.groups
    columns = estimate_columns(presentation.style, fit.settings.vce_heading, fit.residual_df)
    cells = estimate_values(intervals)
    rows = []
    for position, row in enumerate(table.shown_rows):
        cell, group = table.locate(row)
        values, remark = cells[position], ""
        has_error = intervals.se[position] > 0
        if not fit.free.varies[row] and not has_error and not (presentation.standardized and cell.is_variance):
            values[1:], remark = [None] * 5, "(constrained)"
        elif cell.is_variance and math.isnan(intervals.statistic[position]) and fit.settings.dialect is Dialect.STATA:
            values = without_test(values)
        rows.append(parameter_row(table, cell, values, group)._replace(remark=remark))
    if presentation.shows_legend:
        legend = with_legend(Table("estimates", columns, rows), table.names(table.shown_rows))
        columns, rows = list(legend.columns), list(legend.rows)
    elif presentation.both_scales:
        rows = [
            row._replace(keys={**row.keys, "label": table.parameters[place].label, "fixed": not fit.free.varies[place]})
            for row, place in zip(rows, table.shown_rows, strict=True)
        ]
        other = parameter_intervals(fit, presentation.style.level, presentation.other_scale)
        columns, rows = _with_both_scales(presentation, columns, rows, other, fit.converged)
    stub = "Standardized" if presentation.standardized else ""
    labels = [groups.name(group, "nofvlabel" not in presentation.options) for group in range(groups.size)]
    if not groups.variable:
        yield Table("estimates", columns, rows, stub=stub)
    elif "byparm" in presentation.options and not presentation.both_scales:
        yield _by_parameter(fit, presentation, Table("estimates", columns, rows, stub=stub), labels)
    else:
        for group, label in enumerate(labels):
            yield Table(
                "estimates", columns, rows[group :: groups.size], stub=stub, group=label, group_count=fit.counts[group]
            )


def _with_both_scales(
    presentation: Presentation, columns: list[Column], rows: list[Row], other: Intervals, converged: bool
) -> tuple[list[Column], list[Row]]:
    """`estimate` is always the raw one and `std_estimate` the standardized, whichever is shown."""
    hidden = [column._replace(hidden=True) for column in columns]
    raw, scaled = (hidden, columns) if presentation.standardized else (columns, hidden)
    columns = [*raw, *(column._replace(key=f"std_{column.key}") for column in scaled), Column("converged", hidden=True)]
    return columns, [
        row._replace(
            values=[*cells, *row.values, converged] if presentation.standardized else [*row.values, *cells, converged]
        )
        for row, cells in zip(rows, estimate_values(other), strict=True)
    ]


def _by_parameter(fit: Fit, presentation: Presentation, flat: Table, labels: list[str]) -> Table:
    size = len(labels)
    merges = not (presentation.standardized or presentation.shows_legend or "showginvariant" in presentation.options)
    rows, notes = [], []
    for first in range(0, len(flat.rows), size):
        places = np.array(fit.table.shown_rows[first : first + size])
        terms = fit.free.jacobian(places)[1]
        is_equal = merges and (terms == terms[0]).all() and len(set(fit.values[places].tolist())) == 1
        is_equal = is_equal and (
            terms.size > 0 or fit.table.locate(int(places[0]))[0].kind == Kind.PATH or not fit.values[places].any()
        )
        for row, label in zip(flat.rows[first : first + size], ["[*]"] if is_equal else labels, strict=False):
            section = (*row.section, row.label) if row.section else ("", "", row.label)
            rows.append(row._replace(label=label, section=section))
        if is_equal:
            notes = ["Note: [*] identifies parameter estimates constrained to be equal across groups."]
    return flat._replace(rows=rows, notes=notes)


def _defined(fit: Fit, presentation: Presentation) -> Iterator[Block]:
    names = [formula.name for formula in fit.table.formulas if formula.relation == ":="]
    if not names or presentation.shows_legend:
        return
    intervals = defined_intervals(fit, presentation.style.level, presentation.standardized)
    table = estimates_table("defined", names, intervals, presentation.style, fit.settings.vce_heading)
    if presentation.both_scales:
        other = defined_intervals(fit, presentation.style.level, presentation.other_scale)
        columns, rows = _with_both_scales(presentation, list(table.columns), list(table.rows), other, fit.converged)
        table = table._replace(columns=columns, rows=rows)
    yield table._replace(title="Defined parameters", stub="Standardized" if presentation.standardized else "")


def _auxiliary(fit: Fit, presentation: Presentation) -> Iterator[Table]:
    """Never standardized: a covariance with an error need not be a correlation here."""
    joint, style = fit.joint, presentation.style
    table, variables = joint.table, joint.table.variables
    columns = estimate_columns(style, fit.settings.vce_heading, fit.residual_df)
    for group in range(table.groups.size):
        places = [row for row in joint.group_rows(group).tolist() if row >= len(fit.values) and joint.free.varies[row]]
        cells = [table.locate(row)[0] for row in places]
        is_variance = np.array([cell.is_variance for cell in cells], dtype=bool)
        logged = is_variance if fit.settings.dialect is Dialect.STATA else None
        found = wald_intervals(
            joint.values[places], joint.standard_errors[places], style.level, fit.residual_df, logged
        )
        rows = []
        for cell, values in zip(cells, estimate_values(found), strict=True):
            if cell.is_variance and logged is not None:
                values = without_test(values)
            name = f"mean({variables.names[cell.target]})" if cell.kind == Kind.MEAN else cell_name(variables, cell)[1]
            rows.append(Row(name, values, keys={"term": name}, band=name.partition("(")[0]))
        title = "Auxiliary variables (unstandardized)" if group == 0 else ""
        yield for_group(Table("auxiliary", columns, rows, title), fit, group, "nofvlabel" not in presentation.options)


def _footer(fit: Fit) -> Iterator[Block]:
    settings = fit.settings
    title = f"{'LR' if settings.has_likelihood else 'Discr.'} test of model vs. saturated"
    if fit.is_pseudo:
        return
    if math.isnan(fit.chi2):
        which = "the saturated model has no estimate" if fit.converged else "the fitted model has no unique optimum"
        yield Note(f"The {title} is not reported because {which}.")
        return
    tests = {"test": (title, model_tests(fit))}
    if fit.scaled is not None:
        name = fit.scaled.kind.heading + ("" if fit.scaled.kind is Correction.SHIFTED else " scaled")
        tests["scaled_test"] = (f"{name} test", model_tests(fit, fit.scaled))
    for key, (name, (chi2, df, *_)) in tests.items():
        p = chi2_tail(chi2, df) if key != "test" or settings.has_chi2_distribution else math.nan
        statistic = f"{name + ':':<{len(title) + 1}} chi2({df_text(df)}) = {format_number(chi2, '%9.2f')}"
        line = side_by_side(statistic, f"Prob > chi2 = {format_number(p, '%6.4f'):>6}")
        yield Text(line, key, {"chi2": chi2, "df": df, "p": p})

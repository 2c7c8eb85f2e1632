"""A fit as `sem` shows it: header, constraints, tables, test and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli.inference.intervals import Intervals
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.parameter_intervals import defined_intervals, has_percentiles, parameter_intervals
from semcli.models.sem.postestimation.standardized import KINDS
from semcli.models.sem.specification.names import constraint_text, legend, stripes
from semcli.models.sem.specification.table import Kind, ParameterTable
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Note, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.sem.parameters import parameter_row
from semcli.report.sem.preamble import criterion_name
from semcli.report.tables import Style, estimate_columns, estimate_values, estimates_table, results_matrix
from semcli.report.text import side_by_side
from semcli.session.display_options import idle_options_note, read_style
from semcli.session.estimates import Estimates
from semcli.session.session import SPEAKING, Session
from semcli.syntax.options import Options

_VCE_TITLES = {
    "oim": "OIM",
    "eim": "EIM",
    "opg": "OPG",
    "sbentler": "Satorra–Bentler",
    "robust": "Robust",
    "cluster": "Robust",
    "linearized": "Linearized",
    "bootstrap": "Bootstrap",
    "jackknife": "Jackknife",
}
SCALED_TITLES = {
    "sbentler": "Satorra–Bentler",
    "yuanbentler": "Yuan–Bentler",
    "yuanbentler_fitted": "Yuan–Bentler",
    "shifted": "Scaled and shifted",
}


class Layout(NamedTuple):
    style: Style
    standardized: str  # empty, or which variables are scaled
    legend: bool
    options: Options

    @property
    def hidden_scale(self) -> str:
        return "" if self.standardized else "all"


def read_layout(session: Session, options: Options, table: ParameterTable) -> Layout:
    if note := idle_options_note(options):
        session.emit(Note(note))
    grouping = [name for name in ("byparm", "showginvariant", "nofvlabel") if name in options]
    if grouping and not table.groups.variable:
        session.emit(Note(f"{', '.join(grouping)}: no effect without group()."))
    standardized = options.choice("standardized", KINDS, "all") if "standardized" in options else ""
    return Layout(read_style(session, options), standardized, "coeflegend" in options, options)


def vce_title(fit: Fit) -> str:
    settings = fit.settings
    if not settings.has_likelihood and settings.vce in ("oim", "eim", "sbentler"):
        return "Robust" if settings.vce == "sbentler" else ""
    return _VCE_TITLES.get(settings.vce, "")


def results(session: Session, estimates: Estimates, layout: Layout) -> Iterator[Block]:
    """Also leaves r(table)."""
    fit, options = estimates.require_fit("replay"), layout.options
    if session.volume == SPEAKING and not session.shows_fits:
        yield from fit_warnings(fit)  # the caller will ask for the tables, if it wants them
        return
    intervals = parameter_intervals(fit, layout.style.level, layout.standardized)
    session.returned = {"level": layout.style.level, "table": results_matrix(estimates.coefficients.names, intervals)}
    if session.shows_fits:
        if "noheader" not in options:
            yield _header(estimates, fit)
        if "notable" not in options:
            yield from _constraints(fit) if "nocnsreport" not in options else ()
            yield from _clusters(estimates, fit)
            yield from parameter_tables(fit, layout, intervals, both_scales=session.preferences.for_programs)
            yield from _defined(fit, layout, both_scales=session.preferences.for_programs)
            yield from [Note("the intervals are bootstrap percentiles.")] * has_percentiles(fit, layout.standardized)
        if "nofootnote" not in options and fit.settings.estimate:
            yield from _footer(fit)
    yield from fit_warnings(fit)


def fit_warnings(fit: Fit) -> Iterator[Note]:
    yield from (Note(warning, is_warning=True) for warning in fit.warnings)
    if fit.replicates is not None and fit.replicates.failed:
        text = (
            f"the model could not be fitted to {fit.replicates.failed} {fit.replicates.kind} replicates; "
            "they are left out."
        )
        yield Note(text, is_warning=True)
    if not fit.settings.estimate:
        yield Note(fit.failure)
    elif fit.failure:
        yield Note(f"convergence not achieved: {fit.failure} Do not report these estimates.", is_warning=True)


def _header(estimates: Estimates, fit: Fit) -> Text:
    groups, facts, settings = fit.table.groups, fit.facts, fit.settings
    left = [("Survey: " if facts.strata else "") + "Structural equation model"]
    right = {"Number of obs": facts.survey_rows or fit.count}
    if groups.variable:
        left.append(f"Grouping variable: {groups.variable}")
        right["Number of groups"] = groups.size
    conventions = ["Wishart"] * (settings.wishart and settings.has_likelihood) + [
        f"{settings.dialect}'s conventions"
    ] * (settings.dialect == "lavaan")
    left.append(f"Estimation method: {settings.method}" + (f" ({', '.join(conventions)})" if conventions else ""))
    if facts.strata:
        left += [
            f"Number of strata = {format_count(facts.strata)}",
            f"Number of PSUs   = {format_count(facts.clusters)}",
        ]
        right["Population size"] = facts.population
        if facts.survey_rows != fit.count:
            right |= {"Subpop. no. obs": fit.count, "Subpop. size": float(fit.moments.weight.sum())}
        right["Design df"] = facts.clusters - facts.strata
    if fit.replicates is not None:
        right["Replications"] = fit.replicates.size
    numbers = {label: format_count(round(number, 4)) for label, number in right.items()}
    label_width, number_width = max(map(len, numbers)), max(map(len, numbers.values()))
    counts = [f"{label:<{label_width}} = {number:>{number_width}}" for label, number in numbers.items()]
    height = max(len(left), len(counts))
    lines = [side_by_side(*pair) for pair in zip(left + [""] * height, counts + [""] * height, strict=False)][:height]
    value = fit.reported(fit.criteria.model)
    if not facts.strata:
        lines += ["", f"{criterion_name(fit)} = {format_number(value, '%10.0g')}"]
    values: dict[str, Value] = {"N": fit.count, "critvalue": value, "converged": fit.converged}
    return Text("\n".join(["", *lines, ""]), "header", values)


def _constraints(fit: Fit) -> Iterator[Block]:
    texts = [constraint_text(fit.table, constraint) for constraint in fit.table.listed_constraints]
    texts += [formula.name for formula in fit.table.formulas if formula.relation != ":="]
    if texts:
        yield Text("\n".join(f" ({number:2})  {text}" for number, text in enumerate(texts, start=1)), "constraints")


def _clusters(estimates: Estimates, fit: Fit) -> Iterator[Block]:
    if fit.settings.vce == "cluster" and estimates.request is not None:
        text = (
            f"(Std. err. adjusted for {format_count(fit.facts.clusters)} clusters in {estimates.request.rules.cluster})"
        )
        yield Text(text.rjust(78), "clusters")
    elif fit.replicates is not None and fit.replicates.clusters:
        yield Text(f"(Replications based on {format_count(fit.replicates.clusters)} clusters)".rjust(78), "clusters")


def parameter_tables(fit: Fit, layout: Layout, intervals: Intervals, both_scales: bool) -> Iterator[Table]:
    """With `both_scales`, hidden columns give programs the raw and standardized estimates together."""
    table, groups = fit.table, fit.table.groups
    columns = estimate_columns(layout.style, vce_title(fit), fit.residual_df)
    cells = estimate_values(intervals)
    rows = []
    for position, row in enumerate(table.shown_rows):
        cell, group = table.locate(row)
        values, remark = cells[position], ""
        has_error = intervals.se[position] > 0
        if not fit.free.varies[row] and not has_error and not (layout.standardized and cell.is_variance):
            values[1:], remark = [None] * 5, "(constrained)"
        elif cell.is_variance and math.isnan(intervals.statistic[position]) and fit.settings.dialect == "stata":
            values[2:4] = None, None
        rows.append(parameter_row(table, cell, values, group)._replace(remark=remark))
    if layout.legend:
        columns = [columns[0], Column("legend", "Legend", "%-52s")]
        names = stripes(table, table.shown_rows)
        rows = [
            row._replace(values=[row.values[0], legend(name)], remark="") for row, name in zip(rows, names, strict=True)
        ]
    elif both_scales:
        rows = [
            row._replace(keys={**row.keys, "label": table.parameters[place].label, "fixed": not fit.free.varies[place]})
            for row, place in zip(rows, table.shown_rows, strict=True)
        ]
        other = parameter_intervals(fit, layout.style.level, layout.hidden_scale)
        columns, rows = _with_both_scales(layout, columns, rows, other, fit.converged)
    stub = "Standardized" if layout.standardized else ""
    labels = [groups.name(group, "nofvlabel" not in layout.options) for group in range(groups.size)]
    if not groups.variable:
        yield Table("estimates", columns, rows, stub=stub)
    elif "byparm" in layout.options and not both_scales:
        yield _by_parameter(fit, layout, Table("estimates", columns, rows, stub=stub), labels)
    else:
        for group, label in enumerate(labels):
            yield Table(
                "estimates", columns, rows[group :: groups.size], stub=stub, group=label, group_count=fit.counts[group]
            )


def _with_both_scales(
    layout: Layout, columns: list[Column], rows: list[Row], other: Intervals, converged: bool
) -> tuple[list[Column], list[Row]]:
    """`estimate` is always the raw one and `std_estimate` the standardized, whichever is shown."""
    hidden = [column._replace(hidden=True) for column in columns]
    raw, scaled = (hidden, columns) if layout.standardized else (columns, hidden)
    columns = [*raw, *(column._replace(key=f"std_{column.key}") for column in scaled), Column("converged", hidden=True)]
    return columns, [
        row._replace(
            values=[*cells, *row.values, converged] if layout.standardized else [*row.values, *cells, converged]
        )
        for row, cells in zip(rows, estimate_values(other), strict=True)
    ]


def _by_parameter(fit: Fit, layout: Layout, flat: Table, labels: list[str]) -> Table:
    size = len(labels)
    merges = not (layout.standardized or layout.legend or "showginvariant" in layout.options)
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


def _defined(fit: Fit, layout: Layout, both_scales: bool) -> Iterator[Block]:
    names = [formula.name for formula in fit.table.formulas if formula.relation == ":="]
    if not names or layout.legend:
        return
    intervals = defined_intervals(fit, layout.style.level, layout.standardized)
    table = estimates_table("defined", names, intervals, layout.style, vce_title(fit))
    if both_scales:
        other = defined_intervals(fit, layout.style.level, layout.hidden_scale)
        columns, rows = _with_both_scales(layout, list(table.columns), list(table.rows), other, fit.converged)
        table = table._replace(columns=columns, rows=rows)
    yield table._replace(title="Defined parameters", stub="Standardized" if layout.standardized else "")


def _footer(fit: Fit) -> Iterator[Block]:
    settings = fit.settings
    title = f"{'LR' if settings.has_likelihood else 'Discr.'} test of model vs. saturated"
    if fit.is_pseudo:
        return
    if math.isnan(fit.chi2):
        which = "the saturated model has no estimate" if fit.converged else "the fitted model has no unique optimum"
        yield Note(f"The {title} is not reported because {which}.")
        return
    tests = {"test": (title, fit.chi2)}
    if fit.scaled is not None:
        name = SCALED_TITLES[fit.scaled.kind] + " scaled" * (fit.scaled.kind != "shifted")
        tests["scaled_test"] = (f"{name} test", fit.scaled.model.apply(fit.chi2))
    for key, (name, chi2) in tests.items():
        p = chi2_tail(chi2, fit.model_df) if key != "test" or settings.has_chi2_distribution else math.nan
        statistic = f"{name + ':':<{len(title) + 1}} chi2({fit.model_df}) = {format_number(chi2, '%9.2f')}"
        line = side_by_side(statistic, f"Prob > chi2 = {format_number(p, '%6.4f'):>6}")
        yield Text(line, key, {"chi2": chi2, "df": fit.model_df, "p": p})

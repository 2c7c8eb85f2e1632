"""The header, the legend and the table of `margins`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from semcli.errors import Span
from semcli.inference.intervals import Intervals
from semcli.inference.margins.estimation import MarginEstimate, Margins, MarginsRequest, margin_name
from semcli.inference.margins.scenarios import AS_OBSERVED, Scenario, Setting
from semcli.inference.vce import Vce
from semcli.report.blocks import Row, Table, Text, Value
from semcli.report.coefficient_rows import ValueLabels, with_factor_headings
from semcli.report.numbers import format_count, format_number
from semcli.report.results import header_lines, header_text
from semcli.report.tables import Style, estimate_columns, estimate_values, with_remark
from semcli.syntax.regressors import Regressor


def margins_title(request: MarginsRequest) -> str:
    in_terms = {covariate.name for term in request.terms for covariate in term}
    are_all_fixed = all(
        name in in_terms or (not isinstance(rule := scenario.get(name, AS_OBSERVED), Span) and rule != AS_OBSERVED)
        for scenario in request.scenarios
        for name in request.covariates
    )
    if request.effects:
        return "Conditional marginal effects" if are_all_fixed else "Average marginal effects"
    return "Adjusted predictions" if are_all_fixed and request.covariates else "Predictive margins"


def margins_header(request: MarginsRequest, count: float, vce: Vce | None, design_df: float | None) -> Text:
    figures = {"Number of obs": format_count(count)}
    if design_df is not None:
        figures["Design df"] = format_count(design_df)
    left = [margins_title(request)]
    if vce is not None:
        left.append(f"Model VCE: {vce.heading or vce.upper()}")
    return header_text(header_lines(left, figures), {"N": count})


def at_values(settings: Mapping[str, Setting]) -> dict[str, float]:
    """By covariate or indicator. What varies by row is left out."""
    values: dict[str, float] = {}
    for name, setting in settings.items():
        if isinstance(setting, Mapping):
            values |= {f"{level}.{name}": share for level, share in setting.items()}
        elif isinstance(setting, float | int):
            values[name] = float(setting)
    return values


def margins_legend(request: MarginsRequest, margins: Margins, *, with_at: bool) -> Text:
    entries: list[tuple[str, str]] = []
    labels = [label for predictor in request.predictors for label in predictor.labels]
    if len(labels) == 1:
        entries.append(("Expression", labels[0]))
    if request.effects:
        names = " ".join(effect.regressor.label for effect in request.effects if not effect.is_base)
        entries.append((f"{request.kind.heading} wrt", names))
    if request.over:
        entries.append(("Over", " ".join(request.over)))
    if len(labels) > 1:
        entries += [(f"{number}._predict", label) for number, label in enumerate(labels, start=1)]
    for number, scenario in enumerate(request.scenarios if with_at else ()):
        title = f"{number + 1}._at" if len(request.scenarios) > 1 else "At"
        has_statistics = any(isinstance(rule, str) and rule != AS_OBSERVED for rule in scenario.values())
        cells = [(over, settings) for (over, own), settings in margins.settings.items() if own == number]
        lines = []
        for over, settings in cells if has_statistics else cells[:1]:
            if over and has_statistics:
                lines.append(Regressor(over).label)
            lines += _setting_lines(scenario, settings)
        if not lines and len(request.scenarios) > 1:
            lines = ["(asobserved)"]
        entries += [(title if not rank else "", line) for rank, line in enumerate(lines)]
    width = max(len(title) for title, _ in entries) + 2
    return Text(
        "\n".join([*((f"{title}:" if title else "").ljust(width) + text for title, text in entries), ""]), "legend"
    )


def _setting_lines(scenario: Scenario, settings: Mapping[str, Setting]) -> list[str]:
    lines = []
    for name, setting in settings.items():
        rule = scenario[name]
        if isinstance(rule, Span):
            lines.append(f"{name} = {rule.text}")
        how = f" ({rule})" if isinstance(rule, str) else ""
        lines += [f"{column} = {format_number(value)}{how}" for column, value in at_values({name: setting}).items()]
    return lines


def margins_table(
    request: MarginsRequest,
    margins: Margins,
    found: Sequence[MarginEstimate],
    intervals: Intervals,
    style: Style,
    labels: ValueLabels,
) -> Table:
    heading = request.kind.heading if request.effects else "Margin"
    columns = estimate_columns(style, "Delta-method", intervals.df, heading)
    predictions = [name for predictor in request.predictors for name in predictor.names]
    rows: list[Row] = []
    regressors = []
    for margin, cells in zip(found, estimate_values(intervals), strict=True):
        name = margin_name(margin, request)
        keys: dict[str, Value] = {"name": str(name), "prediction": predictions[margin.prediction]}
        if margin.effect is not None:
            keys["effect"] = margin.effect.regressor.label
        keys |= {
            f"at_{column}": value for column, value in at_values(margins.settings[margin.over, margin.scenario]).items()
        }
        keys |= {f"at_{part.variable}": part.level for part in margin.term}
        keys |= {f"over_{part.variable}": part.level for part in margin.over}
        is_base = margin.effect is not None and margin.effect.is_base
        row = Row("", cells, (name.equation,) if name.equation else (), keys, hidden=is_base)
        if np.isnan(intervals.estimate[len(rows)]):
            row = with_remark(row, math.nan, "(not estimable)")
        rows.append(row)
        regressors.append(name.regressor)
    notes = []
    if any(effect.level is not None for effect in request.effects):
        notes.append(f"Note: {request.kind.heading} for factor levels is the discrete change from the base level.")
    return Table("margins", columns, with_factor_headings(regressors, rows, labels), notes=notes)

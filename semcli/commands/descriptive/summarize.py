"""`summarize` and `count`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.dataset import Variable
from semcli.data.reshaping.grouping import blank
from semcli.data.summaries.univariate import Univariate
from semcli.report.blocks import Block, Column, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number, format_value
from semcli.report.values import date_format, number_format
from semcli.session.arguments import select
from semcli.session.declaration import command
from semcli.session.factor_columns import described_columns
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call, WeightKind

_PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_LOCATIONS = ("mean", "min", "max", *(f"p{percent}" for percent in _PERCENTS))  # of dates, these are dates too


@command(
    "[varlist] [if] [in] [weight]",
    Option("Detail", "Add percentiles, the variance, skewness and kurtosis."),
    Option("MEANonly", "Print nothing, and leave the variance out of r()."),
    Option("Format", "Use each variable's display format."),
    Option("SEParator", "Draw a line after every # variables (default 5).", "#"),
    takes="main if in aweight fweight iweight weight",
)
def summarize(session: Session, call: Call) -> Iterator[Block]:
    """Means, standard deviations and ranges. The last variable's are left in r(). A factor variable, such as i.g,
    gives a row for each level."""
    options = call.options
    options.forbid_together("detail", "meanonly")
    chosen = select(session, call)
    if "detail" in options and chosen.kind is WeightKind.IMPORTANCE:
        raise options.where("detail").error("iweights not allowed with detail", 101)
    every = options.integer("separator", 5, 0)
    columns = [
        Column("N", "Obs", "%10.0gc"),
        Column("sum_w", "Weight", hidden=chosen.kind.only_repeats_rows),
        *(Column(key, title) for key, title in {"mean": "Mean", "sd": "Std. dev.", "min": "Min", "max": "Max"}.items()),
    ]
    rows = []
    band, term, in_band = 0, "", 0
    for column in described_columns(session, call.main, chosen.rows):
        name, variable = column.name, column.variable
        if column.term != term or (every and in_band == every):
            band, term, in_band = band + 1, column.term, 0
        in_band += 1
        values = blank(False, len(chosen.rows)) if variable.is_text else variable.values
        found = chosen.univariate(values[chosen.rows])
        results = _results(found, "meanonly" in options, "detail" in options)
        session.results.returned = dict(results)
        shown = number_format(variable) if "format" in options and not variable.is_text else ""
        dates = date_format(variable) if shown else ""
        if "detail" in options:
            yield _detail(name, variable, found, results, shown or "%9.0g", dates)
        cells: list[Value] = [_cell(results, own.key, dates) for own in columns]
        if shown:
            cells[0] = format_count(results["N"])
        section = (column.term,) if column.term else ()
        rows.append(Row(column.levels or name, cells, section, {"variable": name}, band=str(band), format=shown))
    if "detail" not in options and "meanonly" not in options:
        yield Text("", is_log=True)
        yield Table("summarize", columns, rows, stub="Variable")


def _cell(results: dict[str, float], key: str, dates: str) -> Value:
    if dates and key in _LOCATIONS and key in results:
        return format_number(results[key], dates)
    return results.get(key)


def _results(found: Univariate, mean_only: bool, detail: bool) -> dict[str, float]:
    results = {"N": found.count, "sum_w": found.weight, "sum": found.total}
    if len(found.values):
        results |= {"mean": found.mean, "min": found.minimum, "max": found.maximum}
        if not mean_only:
            results |= {"Var": found.variance, "sd": found.sd}
        if detail:
            results |= {"skewness": found.skewness, "kurtosis": found.kurtosis}
            results |= {f"p{percent}": found.percentile(percent) for percent in _PERCENTS}
    return {name: float(values[0]) for name, values in results.items()}


def _detail(name: str, variable: Variable, found: Univariate, results: dict[str, float], form: str, dates: str) -> Text:
    lines = ["", (variable.label or name).center(61).rstrip(), "-" * 61]
    if not len(found.values):
        return Text("\n".join([*lines, "no observations"]), "summarize", {"variable": name, **results})
    gap = np.full(4, np.nan)
    smallest = [format_number(value, dates or form) for value in np.concatenate([found.in_order[:4], gap])[:4]]
    largest = [format_number(value, dates or form) for value in np.concatenate([gap, found.in_order[-4:]])[-4:]]
    shown = {key: format_value(_cell(results, key, dates), form) for key in results}

    def line(percent: int | None, extreme: str, title: str = "", figure: str = "") -> str:
        start = f"{percent:2}%{' ' + shown[f'p{percent}']:>13}" if percent else " " * 16
        return f"{start}{' ' + extreme:>15}       {title:<12}{figure:>11}".rstrip()

    lines += [
        "      Percentiles      Smallest",
        line(1, smallest[0]),
        line(5, smallest[1]),
        line(10, smallest[2], "Obs", format_count(results["N"])),
        line(25, smallest[3], "Sum of wgt.", format_number(results["sum_w"], "%11.0gc")),
        "",
        line(50, "", "Mean", shown["mean"]),
        line(None, "Largest", "Std. dev.", shown["sd"]),
        line(75, largest[0]),
        line(90, largest[1], "Variance", shown["Var"]),
        line(95, largest[2], "Skewness", shown["skewness"]),
        line(99, largest[3], "Kurtosis", shown["kurtosis"]),
    ]
    return Text("\n".join(lines), "summarize", {"variable": name, **results})


@command("[if] [in]", takes="if in")
def count(session: Session, call: Call) -> Iterator[Block]:
    """Count the observations that meet a condition, into r(N)."""
    total = float(session.rows(call).sum())
    session.results.returned = {"N": total}
    yield Text(f"  {format_count(total)}", "count", {"N": total})

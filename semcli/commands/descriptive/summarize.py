"""`summarize` and `count`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.dataset import Variable
from semcli.data.reshaping.grouping import blank
from semcli.data.summaries.univariate import Univariate
from semcli.report.blocks import Block, Column, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.values import number_format
from semcli.session.arguments import operated_variables, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)


@command(
    "[varlist] [if] [in] [weight]",
    Option("Detail", "Add percentiles, the variance, skewness and kurtosis."),
    Option("MEANonly", "Print nothing, and leave the variance out of r()."),
    Option("Format", "Use each variable's display format."),
    Option("SEParator", "Draw a line after every # variables (default 5).", "#"),
    takes="main if in aweight fweight iweight weight",
)
def summarize(session: Session, call: Call) -> Iterator[Block]:
    """Means, standard deviations and ranges. The last variable's are left in r()."""
    options = call.options
    options.forbid_together("detail", "meanonly")
    chosen = select(session, call)
    if "detail" in options and chosen.kind == "iweight":
        raise options.where("detail").error("iweights not allowed with detail", 101)
    every = options.integer("separator", 5, 0)
    columns = [
        Column("N", "Obs", "%10.0gc"),
        Column("sum_w", "Weight", hidden=chosen.kind in ("", "fweight")),
        *(Column(key, title) for key, title in {"mean": "Mean", "sd": "Std. dev.", "min": "Min", "max": "Max"}.items()),
    ]
    rows = []
    for position, (name, variable) in enumerate(operated_variables(session, call.main)):
        values = blank(False, len(chosen.rows)) if variable.is_text else variable.values
        found = Univariate(values[chosen.rows], None, 1, chosen.weights, chosen.kind)
        results = _results(found, "meanonly" in options, "detail" in options)
        session.results.returned = dict(results)
        shown = number_format(variable) if "format" in options and not variable.is_text else ""
        if "detail" in options:
            yield _detail(name, variable, found, results, shown or "%9.0g")
        cells: list[Value] = [results.get(column.key) for column in columns]
        if shown:
            cells[0] = format_count(results["N"])
        rows.append(Row(name, cells, keys={"variable": name}, band=str(every and position // every), format=shown))
    if "detail" not in options and "meanonly" not in options:
        yield Text("", is_log=True)
        yield Table("summarize", columns, rows, stub="Variable")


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


def _detail(name: str, variable: Variable, found: Univariate, results: dict[str, float], form: str) -> Text:
    lines = ["", (variable.label or name).center(61).rstrip(), "-" * 61]
    if not len(found.values):
        return Text("\n".join([*lines, "no observations"]), "summarize", {"variable": name, **results})
    gap = np.full(4, np.nan)
    smallest = [format_number(value, form) for value in np.concatenate([found.in_order[:4], gap])[:4]]
    largest = [format_number(value, form) for value in np.concatenate([gap, found.in_order[-4:]])[-4:]]
    shown = {key: format_number(value, form) for key, value in results.items()}

    def line(percent: int | None, extreme: str, title: str = "", figure: str = "") -> str:
        start = f"{percent:2}%{shown[f'p{percent}']:>13}" if percent else " " * 16
        return f"{start}{extreme:>15}       {title:<12}{figure:>11}".rstrip()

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

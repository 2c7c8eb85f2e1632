"""`correlate` and `pwcorr`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.matrix import named_matrix
from semcli.data.reshaping.grouping import complete_rows
from semcli.data.summaries.association import correlation_p, pairwise
from semcli.errors import SemError
from semcli.report.blocks import Block, Column, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.tables import matrix_table
from semcli.session.arguments import Selection, operated_variables, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_USAGE, _TAKES = "[varlist] [if] [in] [weight]", "main if in aweight fweight weight"


def _sample(session: Session, call: Call, listwise: bool) -> tuple[list[str], Floats, Selection, list[Block]]:
    named = operated_variables(session, call.main)
    notes: list[Block] = [Text(f"({name} ignored because string variable)") for name, found in named if found.is_text]
    columns = {name: found.values for name, found in named if not found.is_text}
    limits.require_at_most(len(columns), limits.MODEL_VARIABLES, "variables to correlate")
    chosen = select(session, call)
    if listwise:
        chosen = chosen.within(complete_rows(list(columns.values()), len(chosen.rows)))
    if not columns or not chosen.rows.any():
        raise SemError("no observations", 2000)
    return list(columns), np.column_stack([values[chosen.rows] for values in columns.values()]), chosen, notes


@command(
    _USAGE,
    Option("Covariance", "Show covariances."),
    Option("Means", "Also show means, standard deviations and ranges."),
    takes=_TAKES,
)
def correlate(session: Session, call: Call) -> Iterator[Block]:
    """Correlations among the observations that have all the variables. The matrix is left in r(C)."""
    names, table, chosen, notes = _sample(session, call, listwise=True)
    pairs, wants_covariance = pairwise(table, chosen.weights, chosen.kind), "covariance" in call.options
    matrix = named_matrix(pairs.covariance if wants_covariance else pairs.correlation, names, names)
    count, second = float(pairs.counts[0, 0]), min(1, len(names) - 1)
    session.results.returned = {"N": count, "C": matrix, "rho": float(pairs.correlation[0, second])}
    if wants_covariance:
        cells = {"cov_12": (0, second), "Var_1": (0, 0), "Var_2": (second, second)}
        session.results.returned |= {key: float(pairs.covariance[cell]) for key, cell in cells.items()}
    yield from notes
    yield Text(f"(obs={format_count(count)})\n", "sample", {"N": count})
    if "means" in call.options:
        titles = {"mean": "Mean", "sd": "Std. dev.", "min": "Min", "max": "Max"}
        found = [chosen.univariate(column) for column in table.T]
        rows = [Row(name, [x.statistic(key)[0] for key in titles]) for name, x in zip(names, found, strict=True)]
        yield Table("means", [Column(key, title) for key, title in titles.items()], rows, stub="Variable")
    name, form = ("covariance", "%8.0g") if wants_covariance else ("correlation", "%7.4f")
    yield matrix_table(name, matrix, form, lower=True)


@command(
    _USAGE,
    Option("Obs", "Show each pair's number of observations."),
    Option("sig", "Show each correlation's p-value."),
    Option("STar", "Star the correlations that are significant at this level.", "#"),
    Option("Print", "Show only the correlations that are significant at this level.", "#"),
    Option("Bonferroni", "Adjust the p-values by Bonferroni's method."),
    Option("SIDak", "Adjust the p-values by Šidák's method."),
    Option("LISTwise", "Use only the observations that have all the variables.", aliases=("CASEwise",)),
    takes=_TAKES,
)
def pwcorr(session: Session, call: Call) -> Iterator[Block]:
    """Each pair's correlation, among the observations that have both. The matrix is left in r(C)."""
    options = call.options
    options.forbid_together("bonferroni", "sidak")
    star, shown = (options.number(name, None, 0, 99) for name in ("star", "print"))
    names, table, chosen, notes = _sample(session, call, "listwise" in options)
    pairs = pairwise(table, chosen.weights, chosen.kind)
    p, tests = correlation_p(pairs.correlation, pairs.counts), len(names) * (len(names) - 1) / 2
    p = np.minimum(p * tests, 1) if "bonferroni" in options else 1 - (1 - p) ** tests if "sidak" in options else p
    np.fill_diagonal(p, np.nan)
    first_pair = (0, min(1, len(names) - 1))
    session.results.returned = {"N": float(pairs.counts[first_pair]), "rho": float(pairs.correlation[first_pair])}
    matrices = {"C": pairs.correlation, "sig": p, "Nobs": pairs.counts}
    session.results.returned |= {key: named_matrix(values, names, names) for key, values in matrices.items()}

    def cell(statistic: str, row: int, column: int) -> Value:
        is_diagonal, value = row == column, float(matrices[statistic][row, column])
        if column > row or (is_diagonal and statistic == "sig"):
            return None
        if shown is not None and not is_diagonal and not _is_significant(p[row, column], shown):
            return None
        if star is None or session.preferences.for_programs:
            return value
        mark = "*" if statistic == "C" and _is_significant(p[row, column], star) else " "
        return format_number(value, formats[statistic]) + mark

    formats = dict.fromkeys(["C", "sig"] if "sig" in options else ["C"], "%7.4f")
    formats |= {"Nobs": "%7.0f"} if "obs" in options else {}
    rows = [
        Row(
            name if statistic == "C" else f"({'p' if statistic == 'sig' else 'obs'})",
            [cell(statistic, row, column) for column in range(len(names))],
            keys={"row": name, "statistic": statistic},
            format=form,
        )
        for row, name in enumerate(names)
        for statistic, form in formats.items()
    ]
    yield from (*notes, Text("", is_log=True))
    yield Table("correlation", [Column(name, name, "%7.4f") for name in names], rows, splits=True)


def _is_significant(p: float, level: float) -> bool:
    """A level of 1 or more is a percentage."""
    return bool(p <= (level / 100 if level >= 1 else level))

"""`tabstat`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import AnyArray
from semcli.data.matrix import named_matrix
from semcli.data.reshaping.grouping import complete_rows, group_rows
from semcli.data.summaries.univariate import is_percentile
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.numbers import format_number, numeric_format
from semcli.report.values import date_format, number_format, value_names
from semcli.session.arguments import one_variable, required_varlist, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

_SPELLINGS = ["MEan", "COunt", "n", "SUm", "MAx", "MIn", "Range", "sd", "Variance", "cv", "SEMean", "SKewness"]
_SPELLINGS += ["Kurtosis", "MEDian", "iqr", "q"]
_EXPANSIONS = {"n": ["count"], "median": ["p50"], "q": ["p25", "p50", "p75"]}
_TITLES = {"count": "N", "sd": "SD", "cv": "CV", "iqr": "IQR", "semean": "se(mean)"}


@command(
    "varlist [if] [in] [weight]",
    Option(
        "Statistics",
        "Of mean, n, sum, min, max, range, sd, variance, cv, semean, skewness, kurtosis, median, p1-p99, iqr, q.",
        "names",
        aliases=("stats",),
    ),
    Option("by", "Give the statistics for each group of this variable.", "varname"),
    Option("Columns", "What goes in the columns: variables or statistics.", "what"),
    Option("Format", "The format of the numbers; alone, each variable's own.", "%fmt", argument_optional=True),
    Option("CASEwise", "Use only the observations that have all the variables."),
    Option("Missing", "Make groups of the missing values of by() too."),
    Option("NOTotal", "Leave out the total over the groups."),
    Option("LOngstub", "Name the statistic or variable in each row, which pysem always does."),
    Option("save", "Leave the results in r(StatTotal), r(Stat1), r(name1) and so on."),
    takes="main if in aweight fweight weight",
)
def tabstat(session: Session, call: Call) -> Iterator[Block]:
    """A compact table of statistics of numeric variables."""
    data, options, names = session.data, call.options, required_varlist(session, call.main)
    statistics = _statistics(options.span("statistics") or Span("mean"))
    titles = [_TITLES.get(name, name if is_percentile(name) else name.title()) for name in statistics]
    columns = [data.numeric(name, call.main) for name in names]
    by = one_variable(session, options.span("by")) if "by" in options else ""
    needed = [*(columns if "casewise" in options else []), *data.columns([] if "missing" in options else by.split())]
    chosen = select(session, call).within(complete_rows(needed, data.row_count))
    rows = chosen.rows
    if not rows.any():
        raise SemError("no observations", 2000)
    panels, labels = [], []  # for each group, statistics by variables
    has_total = not by or "nototal" not in options
    groupings: list[list[str]] = [[by]] if by else []
    if has_total:
        groupings.append([])
    for keys in groupings:
        groups = group_rows([values[rows] for values in data.columns(keys)], int(rows.sum()))
        found = [chosen.univariate(values[rows], groups) for values in columns]
        panels += list(np.array([[x.statistic(name) for x in found] for name in statistics]).transpose(2, 0, 1))
        labels += value_names(data, by, data.variables[by].values[rows][groups.first_rows]) if keys else ["Total"]
    session.results.returned = {}
    for number, (label, panel) in enumerate(zip(labels, panels, strict=True) if "save" in options else (), 1):
        matrix, is_total = named_matrix(panel, titles, names), has_total and number == len(panels)
        session.results.returned |= (
            {"StatTotal": matrix} if is_total else {f"Stat{number}": matrix, f"name{number}": label}
        )
    form = numeric_format(options.span("format"), "" if "format" in options else "%9.0g")
    formats = {name: form or number_format(data.variables[name]) for name in names}
    across = options.choice(
        "columns", ("Variables", "Statistics", "stats"), "statistics" if len(names) == 1 else "variables"
    )
    down, heads, stub = (titles, names, "Stats") if across == "variables" else (names, titles, "Variable")
    lines = []
    for number, (label, panel) in enumerate(zip(labels, panels, strict=True), 1):
        shown = np.array(panel, dtype=object)
        if "format" in options and not form:
            _show_dates(shown, statistics, [date_format(data.variables[name]) for name in names])
        for title, cells in zip(down, shown if across == "variables" else shown.T, strict=True):
            line = Row(title, cells.tolist(), (label,) if by else (), {"by": label, stub.lower(): title})
            if by and len(down) == 1:
                is_total = has_total and number == len(panels)
                line = line._replace(label=label, section=(), band="total" if is_total else "")
            lines.append(line if across == "variables" else line._replace(format=formats[title]))
    heading = f"\nSummary {'statistic' if across == 'variables' else 'for variable'}: {down[0]}"
    yield Text(heading if by and len(down) == 1 else "", is_log=True)
    yield Table("tabstat", [Column(head, head, formats.get(head, "%9.0g")) for head in heads], lines, stub=by or stub)


def _show_dates(panel: AnyArray, statistics: list[str], date_formats: list[str]) -> None:
    """A mean, an extreme or a percentile of dates is a date. A count or a spread is not."""
    for row, name in enumerate(statistics):
        for column, dates in enumerate(date_formats):
            if dates and (name in ("mean", "min", "max") or is_percentile(name)):
                panel[row, column] = format_number(panel[row, column], dates)


def _statistics(span: Span) -> list[str]:
    names = []
    for word in words(span):
        typed = "n" if word.text == "N" else word.text
        name = typed if is_percentile(typed) or typed == "n" else choose(word, _SPELLINGS, "statistic")
        names += _EXPANSIONS.get(name, [name])
    return list(dict.fromkeys(names))

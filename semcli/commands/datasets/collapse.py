"""`collapse`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from semcli.data.dataset import Variable, as_stored
from semcli.data.naming import variable_name
from semcli.data.reshaping.grouping import Grouping, complete_rows, group_rows
from semcli.data.summaries.egen_functions import end_values
from semcli.data.summaries.univariate import is_percentile, ratio
from semcli.errors import SemError, Span
from semcli.session.arguments import Selection, one_variable, optional_varlist, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.statement import Call, WeightKind

_ENDS = ("first", "last", "firstnm", "lastnm")
_STATISTICS = ("mean", "MEDian", "sd", "SEMean", "sum", "rawsum", "count", "percent", "max", "min", "iqr", *_ENDS)
_ITEM = re.compile(r"\(([^()]*)\)|(\w+)\s*=\s*([^\s()]+)|[^\s()-]+(?:\s*-\s*[^\s()-]+)?|\S")


class _Item(NamedTuple):
    statistic: str
    source: str
    target: str


@command(
    "[(statistic)] varlist | newvar=varname ... [if] [in] [weight]",
    Option("by", "Make a row for each group of these variables.", "varlist"),
    Option("cw", "Leave out observations with a missing value in any of the variables."),
    Option("fast", "In Stata, skip a safety copy; the result is the same."),
    takes="main if in aweight fweight iweight pweight weight",
)
def collapse(session: Session, call: Call) -> None:
    """Replace the data by statistics: mean (the default), median, p1 to p99, sd, semean, sum, rawsum, count,
    percent, min, max, iqr, first, last, firstnm or lastnm."""
    data, items = session.data, _items(session, call.main)
    by = optional_varlist(session, call.options.span("by"))
    names = [*by, *(item.target for item in items)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise call.main.error(f"name conflict: {repeated[0]} would be defined twice", hint="Write (sd) sd_x = x.")
    chosen = select(session, call)
    if "cw" in call.options:
        chosen = chosen.within(complete_rows(data.columns(item.source for item in items), data.row_count))
    rows = np.flatnonzero(chosen.rows)
    if not len(rows):
        raise SemError("no observations", 2000)
    groups = group_rows([values[rows] for values in data.columns(by)], len(rows))
    collapsed = data.take(rows[groups.first_rows])
    for item in items:
        if item.statistic not in _ENDS:
            data.numeric(item.source, call.main)
        result = _statistic(item.statistic, data.variables[item.source], groups, chosen)
        collapsed.put(item.target, result._replace(label=f"({item.statistic}) {item.source}"))
    collapsed.keep_variables(names)
    collapsed.markers, collapsed.sorted_by = {}, tuple(by)
    session.data = collapsed


def _items(session: Session, span: Span) -> list[_Item]:
    items, statistic = [], "mean"
    for match in _ITEM.finditer(span.text):
        if match[1] is not None:
            word = span.slice(*match.span(1)).strip()
            statistic = word.text if is_percentile(word.text) else choose(word, _STATISTICS, "statistic")
        elif match[2]:
            source = one_variable(session, span.slice(*match.span(3)))
            items.append(_Item(statistic, source, variable_name(match[2], span.slice(*match.span(2)))))
        else:
            items += [_Item(statistic, name, name) for name in session.varlist(span.slice(*match.span()))]
    if not items:
        raise SemError("varlist required", 100)
    return items


def _statistic(name: str, source: Variable, groups: Grouping, chosen: Selection) -> Variable:
    values = source.values[chosen.rows]
    if name in _ENDS:
        return source._replace(values=end_values(values, groups, name.startswith("last"), name.endswith("nm")))
    if name in ("sd", "semean") and chosen.kind is WeightKind.SAMPLING:
        raise SemError(f"{name} not allowed with pweights", 135)
    found = (chosen._replace(weights=None) if name == "rawsum" else chosen).univariate(values, groups)
    count = found.count if chosen.kind is WeightKind.ANALYTIC else found.weight
    if name in ("count", "percent"):
        return Variable(count if name == "count" else ratio(100 * count, count.sum(keepdims=True)))
    if name == "sum" and chosen.kind is WeightKind.ANALYTIC:  # analytic weights are scaled to sum to the group's size
        return Variable(np.nan_to_num(found.mean * count))
    if name in ("sum", "rawsum"):
        return Variable(found.total)
    storage = (
        source.storage if name in ("min", "max") else "double" if source.storage in ("long", "double") else "float"
    )
    return Variable(as_stored(found.statistic(name), storage), storage, display_format=source.display_format)

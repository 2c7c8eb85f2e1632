"""The functions of `egen`: how each reads its arguments and options. Each gives values for the selected rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray, Floats, Mask
from semcli.data import missing
from semcli.data.expressions.evaluate import evaluate
from semcli.data.reshaping.grouping import Grouping, complete_rows, differs, group_rows, is_absent
from semcli.data.summaries.egen_functions import modes, quantile_groups, ranks, row_percentile, row_statistic
from semcli.data.summaries.univariate import Univariate, ratio
from semcli.errors import Span
from semcli.report.numbers import format_number, numeric_format
from semcli.report.values import labels_of, value_names
from semcli.session.arguments import one_variable, required_varlist
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Options
from semcli.syntax.scanning import require_name

QUANTILES = 10_000


class Request(NamedTuple):
    session: Session
    name: str
    argument: Span
    options: Options
    rows: Mask
    groups: Grouping  # of the selected rows
    label_sets: dict[str, dict[int, str]]  # where a function leaves the new variable's value labels

    def expression(self) -> AnyArray:
        values = evaluate(parse_expression(self.argument), self.session.scope())
        return np.broadcast_to(values, len(self.rows))[self.rows]

    def numbers(self) -> Floats:
        values = self.expression()
        if values.dtype == object:
            raise self.argument.error("type mismatch: this function needs numbers", 109)
        return values

    def names(self) -> list[str]:
        required_varlist(self.session, self.argument)
        return self.session.varlist(self.argument)

    def columns(self) -> list[AnyArray]:
        return [values[self.rows] for values in self.session.data.columns(self.names())]

    def table(self) -> Floats:
        return np.column_stack([self.session.data.numeric(name, self.argument)[self.rows] for name in self.names()])

    def by_group(self, values: Floats) -> Univariate:
        return Univariate(values, self.groups.of_row, max(self.groups.size, 1))

    def of_each_rows_group(self, statistic: str, values: Floats) -> Floats:
        """Each row gets the statistic of its group."""
        return self.by_group(values).statistic(statistic)[self.groups.of_row]

    def counted(self, columns: list[AnyArray]) -> Mask:
        return complete_rows([] if "missing" in self.options else columns, len(self.groups.of_row))

    def one_of(self, *names: str) -> str:
        self.options.forbid_together(*names)
        return next((name for name in names if name in self.options), "")

    def percent(self) -> float:
        return self.options.number("p", 50.0, 1e-9, 100 - 1e-9)


def _column(statistic: str, request: Request) -> Floats:
    return request.of_each_rows_group(statistic, request.numbers())


def _count(request: Request) -> Floats:
    return request.of_each_rows_group("sum", 1.0 - is_absent(request.expression()))


def _total(request: Request) -> Floats:
    found = request.by_group(request.numbers())
    return np.where((found.count == 0) & ("missing" in request.options), np.nan, found.total)[request.groups.of_row]


def _percentile(request: Request) -> Floats:
    return request.by_group(request.numbers()).percentile(request.percent())[request.groups.of_row]


def _deviation(centre: str, request: Request) -> Floats:
    values = request.numbers()
    return request.of_each_rows_group(centre, np.abs(values - request.of_each_rows_group(centre, values)))


def _standardized(request: Request) -> Floats:
    values = request.numbers()
    scores = ratio(values - request.of_each_rows_group("mean", values), request.of_each_rows_group("sd", values))
    return scores * request.options.number("sd", 1.0, 0) + request.options.number("mean", 0.0)


def _share(request: Request) -> Floats:
    values = request.numbers()
    return missing.plain(100 * values / request.of_each_rows_group("sum", values))


def _rank(request: Request) -> Floats:
    return ranks(request.numbers(), request.groups.of_row, request.one_of("field", "track", "unique") or "average")


def _mode(request: Request) -> AnyArray:
    values, ties = request.expression(), request.one_of("minmode", "maxmode")[:3]
    return modes(values, request.groups, ties, request.counted([values]))[request.groups.of_row]


def _quantile_group(request: Request) -> Floats:
    values, count = request.numbers(), request.options.integer("nquantiles", 2, 2, QUANTILES)
    return quantile_groups(values, request.groups.of_row, request.by_group(values), count)


def _sequence(request: Request) -> Floats:
    if request.argument:
        raise request.argument.error("seq() takes no argument")
    first, last = request.options.integer("from", 1, -1e15, 1e15), request.options.integer("to", None, -1e15, 1e15)
    steps = request.groups.positions() // request.options.integer("block", 1, 1, 1e15)
    if last is not None:
        steps = steps % (abs(last - first) + 1) * (1 if last >= first else -1)
    return (first + steps).astype(np.float64)


def _tag(request: Request) -> Floats:
    columns = request.columns()
    tags = np.zeros(len(columns[0]))
    tags[group_rows([request.groups.of_row.astype(np.float64), *columns], len(tags)).first_rows] = 1
    return tags * request.counted(columns)


def _distinct(request: Request) -> Floats:
    return np.where(request.counted(request.columns()), request.of_each_rows_group("sum", _tag(request)), np.nan)


def _group(request: Request) -> Floats:
    counted = request.counted(request.columns())
    columns = [values[counted] for values in request.columns()]
    groups = group_rows(columns, len(columns[0]))
    if "label" in request.options or "lname" in request.options:
        shown = [
            value_names(request.session.data, name, values[groups.first_rows])
            for name, values in zip(request.names(), columns, strict=True)
        ]
        _label(request, dict(enumerate(map(" ".join, zip(*shown, strict=True)), 1)))
    numbers = np.full(len(counted), np.nan)
    numbers[counted] = groups.of_row + 1
    return numbers


def _label(request: Request, labels: dict[int, str]) -> None:
    span = request.options.span("lname") or request.options.span("label")
    request.label_sets[require_name(span) if span else request.name] = labels


def _cut(request: Request) -> Floats:
    values, options = request.numbers(), request.options
    if not request.one_of("at", "group"):
        raise request.argument.error("cut() needs the option at() or group()")
    if span := options.span("at"):
        ends = np.array(parse_numlist(span))
        if len(ends) < 2 or (np.diff(ends) <= 0).any():
            raise span.error("at() needs at least two numbers, in ascending order", 124)
    else:
        found = Univariate(values)
        cuts = found.quantiles(options.integer("group", 2, 1, QUANTILES))[:, 0]
        ends = np.concatenate([found.minimum, cuts, [np.inf]])
    if "label" in options:
        _label(request, {code: f"{format_number(end)}-" for code, end in enumerate(ends[:-1])})
    codes = np.searchsorted(ends, values, side="right") - 1
    is_coded = any(name in options for name in ("icodes", "label", "group"))
    return np.where((values >= ends[0]) & (values < ends[-1]), codes if is_coded else ends[codes], np.nan)


def _row(statistic: str, request: Request) -> Floats:
    table = request.table()
    values = row_statistic(table, statistic)
    return np.where(np.isnan(table).all(axis=1), np.nan, values) if "missing" in request.options else values


def _row_missing(request: Request) -> Floats:
    return np.asarray(np.sum([is_absent(values) for values in request.columns()], axis=0), dtype=np.float64)


def _row_present(request: Request) -> Floats:
    if "strok" not in request.options:
        request.table()
    return len(request.names()) - _row_missing(request)


def _matches(request: Request) -> Mask:
    span = request.options.span("values")
    if not span:
        raise request.argument.error("option values() required")
    return np.isin(request.table(), parse_numlist(span))


def _any_value(request: Request) -> Floats:
    one_variable(request.session, request.argument)
    return np.where(_matches(request), request.table(), np.nan)[:, 0]


def _differ(request: Request) -> Floats:
    first, *others = request.columns()
    if not others or any(values.dtype != first.dtype for values in others):
        raise request.argument.error("diff() needs two or more variables, all numeric or all strings", 109)
    return np.asarray(np.any([differs(first, values) for values in others], axis=0), dtype=np.float64)


def _concatenated(request: Request) -> AnyArray:
    options, data = request.options, request.session.data
    form, between = numeric_format(options.span("format"), "%9.0g"), options.text("punct", options.text("p"))
    pieces = []
    for name, values in zip(request.names(), request.columns(), strict=True):
        if values.dtype != object:
            levels = group_rows([values], len(values))
            distinct = values[levels.first_rows]
            labels = labels_of(distinct, data.value_labels(name) if "decode" in options else {})
            texts = [label or format_number(value, form) for label, value in zip(labels, distinct, strict=True)]
            values = np.array(texts, dtype=object)[levels.of_row]
        pieces.append(values)
    return np.asarray(np.frompyfunc(str.strip, 1, 1)(reduce(lambda left, right: left + between + right, pieces)))


class Function(NamedTuple):
    compute: Callable[[Request], AnyArray]
    options: str = ""
    label: str = ""
    never_missing: bool = False  # 0 in the rows that are not selected
    is_whole: bool = False  # stored as an integer, since a float cannot count past 2^24


FUNCTIONS = {
    **{name: Function(partial(_column, name), "by") for name in ("mean", "sd", "min", "max", "median", "iqr")},
    "skew": Function(partial(_column, "skewness"), "by"),
    "kurt": Function(partial(_column, "kurtosis"), "by"),
    "count": Function(_count, "by"),
    "total": Function(_total, "by missing"),
    "pctile": Function(_percentile, "by p"),
    "mad": Function(partial(_deviation, "median"), "by"),
    "mdev": Function(partial(_deviation, "mean"), "by"),
    "std": Function(_standardized, "by mean sd", "Standardized values of {}"),
    "pc": Function(_share, "by"),
    "rank": Function(_rank, "by field track unique", "Rank of {}"),
    "mode": Function(_mode, "by minmode maxmode missing"),
    "xtile": Function(_quantile_group, "by nquantiles"),
    "seq": Function(_sequence, "by from to block", is_whole=True),
    "nvals": Function(_distinct, "by missing"),
    "tag": Function(_tag, "missing", "tag({})", never_missing=True),
    "group": Function(_group, "missing label lname", "group({})", is_whole=True),
    "cut": Function(_cut, "at group icodes label"),
    **{f"row{name}": Function(partial(_row, name)) for name in ("mean", "sd", "min", "max", "first", "last")},
    "rowtotal": Function(partial(_row, "sum"), "missing"),
    "rowmedian": Function(lambda request: row_percentile(request.table(), 50)),
    "rowpctile": Function(lambda request: row_percentile(request.table(), request.percent()), "p"),
    "rowmiss": Function(_row_missing),
    "rownonmiss": Function(_row_present, "strok"),
    "anycount": Function(lambda request: _matches(request).sum(axis=1), "values", never_missing=True),
    "anymatch": Function(lambda request: _matches(request).max(axis=1), "values", never_missing=True),
    "anyvalue": Function(_any_value, "values"),
    "diff": Function(_differ, label="diff {}"),
    "concat": Function(_concatenated, "punct p decode format"),
}
OLD_NAMES = {f"r{name}": f"row{name}" for name in ("mean", "sd", "min", "max", "first", "last", "miss")}
OLD_NAMES |= {"rsum": "rowtotal", "robs": "rownonmiss", "sum": "total", "neqany": "anycount", "eqany": "anymatch"}

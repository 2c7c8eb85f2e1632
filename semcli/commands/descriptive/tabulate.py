"""`tabulate` and `tab1`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats
from semcli.data.dataset import Variable
from semcli.data.matrix import named_matrix
from semcli.data.naming import new_name, require_room
from semcli.data.reshaping.grouping import Grouping, complete_rows, group_rows
from semcli.data.summaries import association
from semcli.errors import SemError
from semcli.numerics.distributions import chi2_tail
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.values import value_names
from semcli.session.arguments import Selection, one_variable, required_varlist, select
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import require_name
from semcli.syntax.statement import Call, WeightKind

LEVELS = 12_000
CELLS = 1_000_000


class _CapitalOption(Option):
    """An option that Stata spells in capitals."""

    @property
    def name(self) -> str:
        return self.spelling


_SHARED = (
    Option("Missing", "Count missing values like any other."),
    Option("NOLabel", "Show numbers, not their labels."),
    Option("NOFreq", "Leave out the frequencies."),
)
_SORT = Option("sort", "One way: put the most frequent values first.")
_ONE_WAY = (
    _SORT,
    Option("Generate", "One way: create an indicator for each value, named stub1, stub2, ...", "stub"),
    Option("SUmmarize", "One way: give this variable's mean and standard deviation for each value.", "varname"),
)
_TWO_WAY = (
    Option("Row", "Two way: add percentages of the row."),
    Option("COlumn", "Two way: add percentages of the column."),
    Option("CEll", "Two way: add percentages of the whole."),
    Option("Expected", "Two way: add the frequencies expected under independence."),
    Option("CHi2", "Two way: Pearson's chi-squared test."),
    Option("LRchi2", "Two way: the likelihood-ratio test."),
    _CapitalOption("V", "Two way: Cramér's V."),
    Option("exact", "Two way: Fisher's exact test, for a 2 × 2 table."),
    Option("NOKEY", "Two way: do not name the lines of a cell."),
    Option("matcol", "Two way: save the column values in a matrix.", "name"),
)
_TAKES = "main if in aweight fweight iweight weight"


class _Margin(NamedTuple):
    name: str
    title: str
    groups: Grouping
    levels: AnyArray
    labels: list[str]


@command(
    "varname [varname] [if] [in] [weight]",
    *_SHARED,
    *_ONE_WAY,
    *_TWO_WAY,
    Option("matcell", "Save the frequencies in a matrix.", "name"),
    Option("matrow", "Save the row values in a matrix.", "name"),
    takes=_TAKES,
)
def tabulate(session: Session, call: Call) -> Iterator[Block]:
    """Frequencies of one variable's values, or of two variables' combinations."""
    required_varlist(session, call.main)
    names = session.varlist(call.main)
    if len(names) > 2:
        raise call.main.error("too many variables specified", 103, "tab1 makes a table for each of many.")
    of_other_table = _TWO_WAY if len(names) == 1 else _ONE_WAY
    call.options.refuse((option.name for option in of_other_table), f"not allowed in a {len(names)}-way table")
    return _tabulate(session, call, names)


@command("varlist [if] [in] [weight]", *_SHARED, _SORT, takes=_TAKES)
def tab1(session: Session, call: Call) -> Iterator[Block]:
    """A table of frequencies for each variable."""
    for name in required_varlist(session, call.main):
        yield Text(f"\n-> tabulation of {name}")
        yield from _tabulate(session, call, [name])


def _tabulate(session: Session, call: Call, names: list[str]) -> Iterator[Block]:
    data, options = session.data, call.options
    for other in ("generate", "nofreq", "sort"):
        options.forbid_together("summarize", other)
    needed = [] if "missing" in options else data.columns(names)
    measure = data.numeric(one_variable(session, span), span) if (span := options.span("summarize")) else None
    needed += [] if measure is None else [measure]
    chosen = select(session, call, WeightKind.FREQUENCY).within(complete_rows(needed, data.row_count))
    if not chosen.rows.any():
        session.results.returned = {"N": 0.0, "r": 0.0}
        yield Text("no observations")
        return
    first, *others = margins = [_margin(session, name, chosen, "nolabel" not in options) for name in names]
    shape = (first.groups.size, others[0].groups.size if others else 1)
    limits.require_at_most(shape[0] * shape[1], CELLS, "cells in a table")
    cells = first.groups.of_row * shape[1] + (others[0].groups.of_row if others else 0)
    counts = np.bincount(cells, chosen.weights, shape[0] * shape[1]).reshape(shape).astype(np.float64)
    counts *= len(cells) / counts.sum() if chosen.kind is WeightKind.ANALYTIC else 1
    order = np.argsort(-counts[:, 0], kind="stable") if "sort" in options else np.arange(shape[0])
    tests = _tests(counts, options, chosen.kind) if others else Text("")
    _save_matrices(session, options, counts[order], [first.levels[order], margins[-1].levels])
    if "generate" in options:
        _add_indicators(session, options, first, chosen)
    session.results.returned = {
        "N": float(counts.sum()),
        **dict(zip("rc"[: len(names)], map(float, shape), strict=False)),
    }
    session.results.returned |= {key: value for key, value in tests.values.items() if value is not None}
    if measure is not None:
        yield _means(first, measure[chosen.rows], chosen, options.text("summarize"))
    elif others:
        yield from _two_way(first, others[0], counts, options)
    elif "nofreq" not in options:
        yield from (Text("", is_log=True), _one_way(first.title, [first.labels[k] for k in order], counts[order, 0]))
    if tests.text:
        yield tests


def _margin(session: Session, name: str, chosen: Selection, labelled: bool) -> _Margin:
    variable = session.data.variables[name]
    values = variable.values[chosen.rows]
    groups = group_rows([values], len(values))
    if groups.size > LEVELS:
        raise SemError(f"too many values: {name} has {groups.size:,}, where the limit is {LEVELS:,}", 134)
    levels = values[groups.first_rows]
    return _Margin(name, variable.label or name, groups, levels, value_names(session.data, name, levels, labelled))


def _save_matrices(session: Session, options: Options, counts: Floats, levels: list[AnyArray]) -> None:
    saved = {}
    for option, values in {"matcell": counts, "matrow": levels[0][:, None], "matcol": levels[1]}.items():
        if span := options.span(option):
            if values.dtype == object:
                raise span.error(f"option {option}() not allowed with a string variable")
            saved[require_name(span)] = named_matrix(values)
    session.defined.matrices |= saved


def _add_indicators(session: Session, options: Options, margin: _Margin, chosen: Selection) -> None:
    data, stub = session.data, options.text("generate")
    require_room(data.row_count, len(data.variables) + margin.groups.size)
    names = [new_name(data, options.where("generate"), f"{stub}{k + 1}") for k in range(margin.groups.size)]
    for level, (name, label) in enumerate(zip(names, margin.labels, strict=True)):
        values = np.full(data.row_count, np.nan)
        values[chosen.rows] = margin.groups.of_row == level
        data.put(name, Variable(values, "byte", f"{margin.name}=={label}"))


def _one_way(title: str, labels: list[str], counts: Floats) -> Table:
    percents = 100 * counts / counts.sum()
    cells = np.column_stack([counts, percents, np.cumsum(percents)]).tolist()
    rows = [*map(Row, labels, cells), Row("Total", [float(counts.sum()), 100.0, None], band="total")]
    columns = [Column("frequency", "Freq.", "%11.0gc"), Column("percent", "Percent", "%10.2f")]
    return Table("frequencies", [*columns, Column("cumulative", "Cum.", "%10.2f")], rows, stub=title)


def _means(margin: _Margin, values: Floats, chosen: Selection, name: str) -> Table:
    by_value = chosen.univariate(values, margin.groups)
    overall = chosen.univariate(values)
    *cells, total = np.vstack([np.column_stack([x.mean, x.sd, x.count]) for x in (by_value, overall)]).tolist()
    columns = [Column("mean", "Mean", "%10.0g"), Column("sd", "Std. dev.", "%10.0g"), Column("N", "Freq.", "%11.0gc")]
    rows = [*map(Row, margin.labels, cells), Row("Total", total, band="total")]
    return Table("means", columns, rows, f"Summary of {name}", margin.title)


def _with_totals(counts: Floats) -> Floats:
    wider = np.column_stack([counts, counts.sum(axis=1)])
    return np.vstack([wider, wider.sum(axis=0)])


def _two_way(down: _Margin, across: _Margin, counts: Floats, options: Options) -> Iterator[Block]:
    whole = _with_totals(counts)
    extras = {
        "expected": ("expected frequency", _with_totals(association.expected_counts(counts)), "%9.1f"),
        "row": ("row percentage", 100 * whole / whole[:, -1:], "%9.2f"),
        "column": ("column percentage", 100 * whole / whole[-1], "%9.2f"),
        "cell": ("cell percentage", 100 * whole / whole[-1, -1], "%9.2f"),
    }
    layers = [] if "nofreq" in options else [("frequency", whole, "%11.0gc")]
    layers += [layer for option, layer in extras.items() if option in options]
    if not layers:
        return
    rows = [
        Row(
            "" if depth else label,
            values[position].tolist(),
            keys={"row": label, "statistic": statistic},
            band=str(position if len(layers) > 1 else position == len(counts)),
            format=form,
        )
        for position, label in enumerate([*down.labels, "Total"])
        for depth, (statistic, values, form) in enumerate(layers)
    ]
    has_key = len(layers) > 1 and "nokey" not in options
    yield Text(f"\nKey: {', '.join(layer[0] for layer in layers)}\n" if has_key else "", is_log=True)
    columns = [*(Column(label, label, over=across.title) for label in across.labels), Column("Total", "Total")]
    yield Table("frequencies", columns, rows, stub=down.title, splits=True)


def _tests(counts: Floats, options: Options, weight_kind: WeightKind) -> Text:
    wanted = [name for name in ("chi2", "lrchi2", "V", "exact") if name in options]
    if wanted and weight_kind in (WeightKind.ANALYTIC, WeightKind.IMPORTANCE):
        raise options.where(wanted[0]).error(f"option {wanted[0]} not allowed with {weight_kind}s")
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    if not wanted or not df:
        return Text("(no test: the table has one row or column)" if wanted else "")
    lines = [""]
    values: dict[str, float] = {}
    for option, title, statistic, suffix in (
        ("chi2", "Pearson", association.pearson_chi2(counts), ""),
        ("lrchi2", "Likelihood-ratio", association.likelihood_ratio_chi2(counts), "_lr"),
    ):
        if option in options:
            values |= {f"chi2{suffix}": statistic, f"p{suffix}": chi2_tail(statistic, df)}
            lines.append(f"{f'{title} chi2({df})':>25} = {statistic:8.4f}   Pr = {values[f'p{suffix}']:.3f}")
    if "V" in options:
        values["CramersV"] = association.cramers_v(counts)
        lines.append("Cramér's V".rjust(25) + f" = {values['CramersV']:8.4f}")
    if "exact" in options:
        if df > 1:
            raise options.where("exact").error("pysem has Fisher's exact test only for 2 × 2 tables")
        values["p_exact"], values["p1_exact"] = association.fisher_exact(counts)
        for title, key in (("Fisher's exact", "p_exact"), ("1-sided Fisher's exact", "p1_exact")):
            lines.append(f"{title:>25} = {values[key]:21.3f}")
    return Text("\n".join(lines), "tests", values)

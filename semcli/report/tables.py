"""The table shapes that many commands share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.matrix import Matrix, StoredValue, split_stripe
from semcli.inference.intervals import Intervals
from semcli.inference.names import CoefficientName
from semcli.report.blocks import Column, Row, Table, Value

if TYPE_CHECKING:
    from semcli.data.sampling.sample import Groups
    from semcli.inference.coefficients import Coefficients

_INTERVAL_TITLES = {"mc": "Monte Carlo", "percentile": "Percentile", "bc": "Bias-corrected", "bca": "BCa"}
LEGEND_COLUMN = Column("legend", "Legend", "%-52s")


class Style(NamedTuple):
    """The display options of a table of estimates."""

    level: float = 95.0
    estimate_format: str = "%9.0g"
    statistic_format: str = "%7.2f"
    p_format: str = "%6.3f"
    intervals: bool = True
    p_values: bool = True


def estimate_columns(style: Style, vce: str, df: Floats | float | None, heading: str = "") -> list[Column]:
    """`vce` stands over the standard errors, and `heading` over the estimates if they are not coefficients."""
    letter = "z" if df is None else "t"
    number = style.estimate_format
    level = f"{style.level:g}%"
    return [
        Column("estimate", heading or "Coefficient", number),
        Column("se", "std. err." if vce else "Std. err.", number, over=vce),
        Column("statistic", letter, style.statistic_format, hidden=not style.p_values),
        Column("p", f"P>|{letter}|", style.p_format, hidden=not style.p_values),
        Column("lower", f"[{level} conf.", number, hidden=not style.intervals),
        Column("upper", "interval]", number, hidden=not style.intervals),
    ]


def estimate_values(intervals: Intervals) -> list[list[Value]]:
    """The cells of each row, in the order of `estimate_columns`."""
    cells: list[list[Value]] = np.column_stack(intervals[:6]).tolist()
    return cells


def without_test(cells: Sequence[Value]) -> list[Value]:
    """For what is not tested against 0, such as a variance or a probability."""
    return [*cells[:2], None, None, *cells[4:]]


def with_remark(row: Row, estimate: Value, remark: str) -> Row:
    """The remark takes the place of the row's statistics."""
    return row._replace(values=[estimate, *[None] * (len(row.values) - 1)], remark=remark)


def limit_columns(columns: Sequence[Column], kind: str) -> list[Column]:
    """Two more limits, of another kind of interval, for a table that begins with `estimate_columns`."""
    return [column._replace(key=f"{kind}_{column.key}", over=_INTERVAL_TITLES[kind]) for column in columns[4:6]]


def estimates_table(
    name: str, names: Sequence[str], intervals: Intervals, style: Style, vce: str = "", heading: str = ""
) -> Table:
    """A plain table of estimates, under their equations where they have any."""
    rows = []
    for stripe, values in zip(names, estimate_values(intervals), strict=True):
        equation, term = split_stripe(stripe)
        rows.append(Row(term, values, (equation,) if equation.strip("/") else (), {"name": stripe}))
    return Table(name, estimate_columns(style, vce, intervals.df, heading), rows)


def results_matrix(names: Sequence[str], intervals: Intervals) -> Matrix:
    """`r(table)`."""
    constants = (np.nan if intervals.df is None else missing.plain(np.asarray(intervals.df)), intervals.critical, 0.0)
    values = np.vstack([*intervals[:6], *(np.full(len(names), constant) for constant in constants)])
    statistic = "z" if intervals.df is None else "t"
    return Matrix(values, ("b", "se", statistic, "pvalue", "ll", "ul", "df", "crit", "eform"), tuple(names))


def returned_table(names: Sequence[str], intervals: Intervals) -> dict[str, StoredValue]:
    """r(), as showing a model's estimates leaves it."""
    return {"level": intervals.level, "table": results_matrix(names, intervals)}


def returned_estimates(estimates: Coefficients, intervals: Intervals) -> dict[str, StoredValue]:
    """r(), as showing functions of a model's estimates leaves it."""
    return {"b": estimates.row(), "V": estimates.matrix(), "table": results_matrix(estimates.stripes, intervals)}


def under_group(table: Table, groups: Groups, counts: Floats, group: int, *, is_labelled: bool = True) -> Table:
    """Under its group's name and size, if the model has groups."""
    if not groups.variable:
        return table
    return table._replace(group=groups.name(group, is_labelled), group_count=float(counts[group]))


def matrix_table(
    name: str, matrix: Matrix, number_format: str = "%9.0g", title: str = "", stub: str = "", lower: bool = False
) -> Table:
    """With `lower`, only the lower triangle is given."""
    limits.require_at_most(matrix.values.size, limits.PRINTED_CELLS, "cells of a matrix to print", "Show a part of it.")
    columns = [
        Column(stripe, split_stripe(stripe)[1], number_format, split_stripe(stripe)[0]) for stripe in matrix.columns
    ]
    rows = []
    for position, (stripe, values) in enumerate(zip(matrix.rows, matrix.values.tolist(), strict=True)):
        equation, label = split_stripe(stripe)
        if lower:
            values[position + 1 :] = [None] * (len(values) - position - 1)
        rows.append(Row(label, values, (equation,) if equation else (), {"row": stripe}))
    return Table(name, columns, rows, title, stub, splits=True)


def with_legend(table: Table, names: Sequence[CoefficientName]) -> Table:
    """Each row's _b[] name in place of its statistics."""
    rows = [
        row._replace(values=[row.values[0], name.legend], remark="")
        for row, name in zip(table.rows, names, strict=True)
    ]
    return table._replace(columns=[table.columns[0], LEGEND_COLUMN], rows=rows)

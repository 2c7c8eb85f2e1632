"""The table shapes that many commands share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.matrix import Matrix, split_stripe
from semcli.inference.intervals import Intervals
from semcli.inference.names import CoefficientName
from semcli.report.blocks import Column, Row, Table, Value


class Style(NamedTuple):
    """The display options of a table of estimates."""

    level: float = 95.0
    estimate_format: str = "%9.0g"
    statistic_format: str = "%7.2f"
    p_format: str = "%6.3f"
    intervals: bool = True
    p_values: bool = True


def estimate_columns(style: Style, vce: str, df: Floats | float | None) -> list[Column]:
    letter = "z" if df is None else "t"
    number = style.estimate_format
    level = f"{style.level:g}%"
    return [
        Column("estimate", "Coefficient", number),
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


def estimates_table(name: str, names: Sequence[str], intervals: Intervals, style: Style, vce: str = "") -> Table:
    """A plain table of estimates, under their equations where they have any."""
    rows = []
    for stripe, values in zip(names, estimate_values(intervals), strict=True):
        equation, term = split_stripe(stripe)
        rows.append(Row(term, values, (equation,) if equation.strip("/") else (), {"name": stripe}))
    return Table(name, estimate_columns(style, vce, intervals.df), rows)


def results_matrix(names: Sequence[str], intervals: Intervals) -> Matrix:
    """`r(table)`."""
    constants = (np.nan if intervals.df is None else missing.plain(np.asarray(intervals.df)), intervals.critical, 0.0)
    values = np.vstack([*intervals[:6], *(np.full(len(names), constant) for constant in constants)])
    statistic = "z" if intervals.df is None else "t"
    return Matrix(values, ("b", "se", statistic, "pvalue", "ll", "ul", "df", "crit", "eform"), tuple(names))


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
    return table._replace(columns=[table.columns[0], Column("legend", "Legend", "%-52s")], rows=rows)


INTERVAL_TITLES = {"mc": "Monte Carlo", "percentile": "Percentile", "bc": "Bias-corrected", "bca": "BCa"}

"""The shapes of table that factors, components and their statistics share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Matrix
from semcli.models.factor.components import ComponentResults
from semcli.models.factor.solution import Solution
from semcli.report.blocks import Column, Row, Table, Value
from semcli.report.numbers import format_number
from semcli.report.tables import matrix_table


class Layout(NamedTuple):
    """The display options."""

    blanks: float = 0.0  # smaller loadings are left blank
    number_format: str = "%8.4f"
    divides_by_trace: bool = False  # proportions are of the number of variables, not of the eigenvalues' sum


def inset_matrix(name: str, matrix: Matrix, number_format: str, title: str, stub: str = "Variable") -> Table:
    return matrix_table(name, matrix, number_format, title, stub)._replace(is_inset=True)


def inset_triangle(name: str, matrix: Matrix, number_format: str, title: str, stub: str = "Variable") -> Table:
    return matrix_table(name, matrix, number_format, title, stub, lower=True)._replace(is_inset=True)


def loadings_table(results: Solution, layout: Layout, order: Sequence[int] | None = None) -> Table:
    """The pattern, as it is rotated, beside what it leaves unexplained. `order` is that of the variables."""
    if isinstance(results, ComponentResults):
        title = "Principal components (eigenvectors)" if results.rotation is None else "Rotated components"
        last = Column("unexplained", "Unexplained", "%11.4g", is_ruled=True)
    else:
        title = (
            f"{'Factor' if results.rotation is None else 'Rotated factor'} loadings (pattern matrix) and unique "
            "variances"
        )
        last = Column("uniqueness", "Uniqueness", "%11.4f", is_ruled=True)
    columns = [*(Column(name, name, layout.number_format) for name in results.columns), last]
    pattern, unexplained, names = results.pattern.tolist(), results.unexplained.tolist(), results.matrix.names
    rows = []
    for variable in range(len(names)) if order is None else order:
        cells: list[Value] = [None if abs(loading) < layout.blanks else loading for loading in pattern[variable]]
        rows.append(Row(names[variable], [*cells, unexplained[variable]], keys={"variable": names[variable]}))
    notes = [f"(blanks represent abs(loading)<{format_number(layout.blanks)})"] if layout.blanks else []
    return Table("loadings", columns, rows, title, "Variable", notes, splits=True, is_inset=True)


def variance_table(results: Solution, layout: Layout) -> Table:
    """The eigenvalues; after a rotation, the variances. Those of correlated columns do not add up."""
    is_component, rotation = isinstance(results, ComponentResults), results.rotation
    values = results.eigenvalues if rotation is None else results.variances
    total = results.matrix.size if layout.divides_by_trace else results.eigenvalues.sum()
    number = "%11.6g" if is_component else "%11.5f"
    heading = "Eigenvalue" if rotation is None else "Variance"
    cells: dict[Column, Floats] = {Column(heading.lower(), heading, number): values}
    notes = []
    if rotation is not None and rotation.is_oblique:
        cells[Column("proportion", "Proportion", "%11.4f")] = values / total
        notes.append(f"Rotated {'comp.' if is_component else 'factors'} are correlated")
    else:
        cells[Column("difference", "Difference", number)] = np.append(-np.diff(values) + 0.0, np.nan)
        cells[Column("proportion", "Proportion", "%16.4f")] = values / total
        cells[Column("cumulative", "Cumulative", "%11.4f")] = np.cumsum(values) / total
    rows = [
        Row(name, own, keys={results.noun: name})
        for name, own in zip(results.numbered(len(values)), np.column_stack(list(cells.values())).tolist(), strict=True)
    ]
    name = "eigenvalues" if rotation is None else "variances"
    return Table(name, list(cells), rows, stub=results.noun.capitalize(), notes=notes, is_inset=True)


def rotation_table(results: Solution, number_format: str, title: str = "") -> Table:
    title = title or f"{results.noun.capitalize()} rotation matrix"
    return inset_matrix("rotation", results.by_column(results.reported_rotation), number_format, title, stub="")

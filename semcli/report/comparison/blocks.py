"""A table of models as a neutral `Table`: one to be read, and one for programs."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from semcli.report.blocks import Column, Row, Table, Value
from semcli.report.comparison.grid import Grid, Kind, Line
from semcli.report.comparison.layout import Layout
from semcli.report.comparison.models import Model
from semcli.report.comparison.rows import coefficient_rows

_CENTERED = "%~9s"
_KEYS = {"b": "estimate", "se": "se", "t": "statistic", "p": "p", "ci_l": "lower", "ci_u": "upper"}


def grid_table(grid: Grid) -> Table:
    by_line = [[cell.text for cell in line.cells for _ in range(cell.span)] for line in grid.heading]
    if grid.heading and any(cell.span > 1 for cell in grid.heading[-1].cells):
        by_line.append([""] * grid.column_count)  # the last line of a Table's headings cannot span
    columns = []
    for place in range(grid.column_count):
        *above, over, heading = ["", ""][len(by_line) :] + [texts[place] for texts in by_line]
        key = " ".join(filter(None, [*above, over, heading])) or f"c{place + 1}"
        columns.append(Column(key, heading, _CENTERED, over, above=tuple(above)))

    def row(line: Line) -> Row:
        return Row("\N{EM SPACE}" * line.depth + line.label, line.texts(grid.column_count))

    rows: list[Row] = []
    section, follows_rule = "", False
    for line in grid.body:
        if line.kind is Kind.EQUATION:
            section = line.label
        elif line.kind is Kind.FIGURES:
            rows.append(row(line)._replace(section=(section,), is_ruled=follows_rule and not section))
        follows_rule = line.kind is Kind.RULE or (follows_rule and line.kind is Kind.EQUATION)
    for number, line in enumerate(grid.footer):
        rows.append(row(line)._replace(band="statistics", is_ruled=number == 0 and bool(rows)))
    return Table("models", columns, rows, grid.title, grid.heading[-1].label if grid.heading else "", grid.notes)


def with_numbers(table: Table) -> Table:
    """For a spreadsheet to compute with: a cell that holds nothing but a number becomes one."""

    def value(text: Value) -> Value:
        return float(text) if isinstance(text, str) and re.fullmatch(r"-?\d*\.?\d+(e[-+]\d+)?", text) else text

    return table._replace(rows=[row._replace(values=list(map(value, row.values))) for row in table.rows])


def tidy_table(models: Sequence[Model], layout: Layout) -> Table:
    """A record for each coefficient and statistic of each model, in full precision."""
    records = [
        (models[position].name, own)
        for row in coefficient_rows(models, layout.selection)
        for position, own in row.by_model.items()
    ]
    known = {*_KEYS, "z"}
    others = [element.name for element in layout.elements if any(element.name in own.figures for _, own in records)]
    keys = _KEYS | {name: name for name in others if name not in known}
    rows = []
    for model_name, own in records:
        name = own.place._replace(equation=own.name.equation).row_name
        figures = [own.figures.get(figure, math.nan) for figure in keys]
        rows.append(Row(name, figures, keys={"model": model_name, "name": name}))
    for name in layout.statistic_names:
        for model in models:
            values = [model.statistics.get(name, math.nan), *[None] * (len(keys) - 1)]
            rows.append(Row(name, values, keys={"model": model.name, "name": name}))
    return Table("models", list(map(Column, keys.values())), rows)

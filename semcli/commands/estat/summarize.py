"""`estat summarize`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import named_matrix
from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.cells import Kind
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.numbers import format_count
from semcli.report.sem.tables import for_group
from semcli.report.table_layout import side_by_side
from semcli.session.declaration import command
from semcli.session.sem_fit import fit_with_rows, require_groups
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call, WeightKind

_COLUMNS = [Column("mean", "Mean", "%9.0g"), Column("sd", "Std. dev."), Column("min", "Min"), Column("max", "Max")]


@command(
    "[varlist]",
    Option("EQuation", "Arrange the variables by equation."),
    Option("GROup", "A table for each group."),
    Option("LABels", "Show the variables' labels."),
    Option("NOHEAder", "Leave out the header."),
    Option("NOWEIghts", "Ignore the weights."),
    takes="main",
)
def summarize(session: Session, call: Call) -> Iterator[Block]:
    """Summarize the model's observed variables, or others, in the estimation sample."""
    options, estimates = call.options, session.results.require_active()
    fit = fit_with_rows(session, estimates, "estat summarize")
    sample = require_rows(fit.sample, "estat summarize")
    if "group" in options:
        require_groups(fit, "estat summarize, group")
    names, values = list(sample.names), sample.values
    if call.main:
        if "equation" in options:
            raise options.where("equation").error("option equation may not be combined with a varlist", 184)
        names = session.varlist(call.main)
        values = _other_columns(session, names, fit)
    labels = {
        name: session.data.variables[name].label
        for name in names
        if "labels" in options and name in session.memory.variable_names
    }
    columns = list(_COLUMNS)
    if "labels" in options:
        columns.append(Column("variable_label", "Label", "%-12s"))
    weights = np.ones(len(values)) if sample.weights is None or "noweights" in options else sample.weights
    if "noheader" not in options:
        header = side_by_side(
            f"Estimation sample {estimates.command}", f"Number of obs = {format_count(fit.count)}", 58
        )
        yield Text(f"\n{header}\n", "header", {"N": fit.count})
    parts = sample.members if "group" in options else [np.arange(len(values))]
    session.results.returned = {"N_groups": float(len(parts))} if "group" in options else {}
    for group, members in enumerate(parts):
        statistics = _statistics(
            values[members], weights[members], are_counts=sample.weight_kind is not WeightKind.SAMPLING
        )
        session.results.returned[f"stats_{group + 1}" if "group" in options else "stats"] = named_matrix(
            statistics, names, [c.key for c in _COLUMNS]
        )
        rows = [
            Row(
                name,
                [*statistics[names.index(name)].tolist(), labels.get(name, "")][: len(columns)],
                section,
                {"variable": name},
            )
            for section, name in (_by_equation(fit) if "equation" in options else [((), name) for name in names])
        ]
        table = Table("summary", columns, rows, stub="Variable")
        yield for_group(table, fit, group) if "group" in options else table


def _other_columns(session: Session, names: list[str], fit: Fit) -> Floats:
    data, estimates = session.data, session.results.require_active()
    assert fit.sample is not None
    rows = data.markers.get(estimates.marker, fit.sample.in_data)
    own = fit.sample.names[0]
    aligned = rows is not None and len(rows) == data.row_count and own in data.variables
    if not aligned or not np.array_equal(data.numeric(own)[rows], fit.sample.values[:, 0], equal_nan=True):
        raise SemError("the data have been changed or reordered since the fit; refit to summarize other variables", 459)
    return np.column_stack([data.numeric(name)[rows] for name in names])


def _by_equation(fit: Fit) -> list[tuple[tuple[str, ...], str]]:
    variables = fit.table.variables
    listed: list[tuple[tuple[str, ...], str]] = [(("depvar",), name) for name in variables.observed_endogenous]
    for cell in fit.table.cells:
        if cell.kind == Kind.PATH and variables.is_observed(cell.source):
            listed.append(((variables.names[cell.target],), variables.names[cell.source]))
    return listed + [
        (("other",), name) for name in variables.observed_exogenous if all(name != seen for _, seen in listed)
    ]


def _statistics(values: Floats, weights: Floats, are_counts: bool) -> Floats:
    """The mean, the standard deviation with divisor N - 1, and the extremes of each column's present values."""
    found = np.full((values.shape[1], 4), np.nan)
    for position, column in enumerate(values.T):
        present = ~np.isnan(column)
        if present.any():
            own, share = column[present], weights[present] / weights[present].sum()
            count = weights[present].sum() if are_counts else len(own)
            mean = share @ own
            variance = share @ (own - mean) ** 2 * count / (count - 1) if count > 1 else np.nan
            found[position] = mean, np.sqrt(variance), own.min(), own.max()
    return found

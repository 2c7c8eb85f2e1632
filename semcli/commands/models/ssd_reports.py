"""`ssd status`, `ssd describe` and `ssd list`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands.models.ssd import group_position, require_summary, status_text
from semcli.data.matrix import Matrix
from semcli.data.sampling.summary import SummaryData
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.report.numbers import format_count
from semcli.report.tables import matrix_table
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.statement import Call


def _positions(summary: SummaryData, call: Call) -> list[int]:
    return [group_position(summary, call.main)] if call.main else list(range(len(summary.groups)))


@command("[#]", takes="main")
def status(session: Session, call: Call) -> Iterator[Block]:
    """Say which items have been set, for group # or for all."""
    summary = require_summary(session)
    return (status_text(summary, position) for position in _positions(summary, call))


@command()
def describe(session: Session, call: Call) -> Iterator[Block]:
    """Describe the summary data's variables and groups."""
    summary = require_summary(session)
    groups = summary.groups
    counts = [np.nan if group.observations is None else group.observations for group in groups]
    session.results.returned = {
        "N": sum(counts),
        "k": float(len(summary.names)),
        "G": float(len(groups)),
        "complete": float(all(group.is_complete for group in groups)),
        "complete_means": float(all(group.means is not None for group in groups)),
        "complete_covariances": float(all(group.is_complete and group.has_scale for group in groups)),
        **{f"v{number}": name for number, name in enumerate(summary.names, start=1)},
        **({"groupvar": summary.group_variable} if summary.group_variable else {}),
    }
    yield Text(
        f"\nSummary statistics data\n Observations: {format_count(sum(counts))}\n    Variables: {len(summary.names)}"
    )
    labels = summary.labels or ("",) * len(summary.names)
    rows = [Row(name, [label]) for name, label in zip(summary.names, labels, strict=True)]
    yield Table("variables", [Column("variable_label", "Variable label", "%-40s")], rows, stub="Variable")
    if summary.group_variable:
        rows = [Row(group.label or f"{group.value:g}", [count]) for group, count in zip(groups, counts, strict=True)]
        yield Table("groups", [Column("N", "Obs", "%9.0gc")], rows, "Groups", summary.group_variable)


@command("[#]", takes="main")
def list_values(session: Session, call: Call) -> Iterator[Block]:
    """List the numbers of group #, or of all groups."""
    summary = require_summary(session)
    names = summary.names
    for position in _positions(summary, call):
        group = summary.groups[position]
        if summary.group_variable:
            yield Text(
                f"\nGroup {summary.group_variable}=={group.value:g}" + (f" ({group.label})" if group.label else "")
            )
        yield Text(
            "\nObservations " + ("undefined" if group.observations is None else f"= {format_count(group.observations)}")
        )
        for name, values, absent in (
            ("means", group.means, "Means undefined; none will be fitted."),
            ("variances", group.variances, "Variances are the diagonal of the matrix."),
            (
                "correlations" if group.is_correlation else "covariances",
                group.matrix,
                "Covariances and correlations undefined.",
            ),
        ):
            if values is None:
                yield Text(f"\n{absent}")
            else:
                matrix = Matrix(np.atleast_2d(values), names if values.ndim == 2 else (name,), names)
                yield matrix_table(name, matrix, "%10.0g", name.capitalize(), lower=values.ndim == 2)

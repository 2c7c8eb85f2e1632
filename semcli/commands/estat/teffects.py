"""`estat teffects`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError
from semcli.inference.intervals import wald_intervals
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.effects import Effects, decompose
from semcli.models.sem.postestimation.equations import eigenvalues
from semcli.models.sem.specification.cells import Cell
from semcli.report.blocks import Block, Column, Note, Row, Table
from semcli.report.sem.parameters import parameter_row
from semcli.report.sem.tables import for_group
from semcli.report.tables import estimate_columns, estimate_values
from semcli.session.declaration import command
from semcli.session.display_options import LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note, read_style
from semcli.session.sem_fit import active_fit, store
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command(
    "",
    Option("COMPact", "Leave out the effects that no path carries."),
    Option("STANDardized", "Show standardized effects in place of the intervals."),
    Option("NOLABel", "Show group values, not their labels."),
    Option("NODIRect", "Leave out the direct effects."),
    Option("NOINDIRect", "Leave out the indirect effects."),
    Option("NOTOTal", "Leave out the total effects."),
    Option("NOOMITted", "The same as compact."),
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)
def teffects(session: Session, call: Call) -> Iterator[Block]:
    """Split each variable's total effect on another into direct and indirect, with delta-method errors."""
    options = call.options
    fit = active_fit(session, "estat teffects")
    style, size = read_style(session, options), fit.table.groups.size
    cells, *parts = decompose(fit)
    if not cells:
        raise SemError("estat teffects does not apply: the model has no paths", 321)
    standardized = "standardized" in options
    columns = estimate_columns(
        style._replace(intervals=style.intervals and not standardized), fit.settings.vce_heading, fit.residual_df
    )
    columns.append(Column("std_estimate", "Std. coef.", style.estimate_format, hidden=not standardized))
    names = [str(fit.table.name_of(cell, group)) for cell in cells for group in range(size)]
    results: dict[str, StoredValue] = {}
    tables = []
    for kind, effects in zip(("direct", "indirect", "total"), parts, strict=True):
        results |= {
            kind: named_matrix(effects.values, (), names),
            f"V_{kind}": named_matrix(effects.covariance, names, names),
        }
        results |= {f"{kind}_std": named_matrix(effects.standardized, (), names)} if standardized else {}
        rows = _rows(fit, cells, effects, style.level, "compact" in options or "noomitted" in options)
        for group in range(size) if f"no{kind}" not in options else ():
            table = Table(
                kind,
                columns,
                [row for row in rows[group::size] if row],
                f"{kind.capitalize()} effects" if group == 0 else "",
            )
            tables.append(for_group(table, fit, group, "nolabel" not in options))
    store(session, fit, results)
    yield from tables
    if np.abs(eigenvalues(fit)).max() >= 1:
        yield Note(
            "the system is not stable (see estat stable), so indirect and total effects do not converge to these.", True
        )
    if note := idle_options_note(options):
        yield Note(note)


def _rows(fit: Fit, cells: list[Cell], effects: Effects, level: float, compact: bool) -> list[Row | None]:
    size = fit.table.groups.size
    errors = np.sqrt(np.maximum(effects.covariance.diagonal(), 0.0))
    rows: list[Row | None] = []
    for position, values in enumerate(estimate_values(wald_intervals(effects.values, errors, level, fit.residual_df))):
        remark = "" if errors[position] != 0 else "(constrained)" if effects.exists[position] else "(no path)"
        if remark:
            values[1:] = [None] * 5
        row = parameter_row(
            fit.table, cells[position // size], [*values, effects.standardized[position]], position % size
        )
        rows.append(None if compact and not effects.exists[position] else row._replace(remark=remark))
    return rows

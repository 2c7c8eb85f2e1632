"""`estat teffects`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from semcli.arrays import Floats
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
from semcli.session.display_options import (
    LAYOUT_OPTIONS,
    NATURAL_OPTIONS,
    STYLE_OPTIONS,
    idle_options_note,
    read_style,
    refuse_after,
)
from semcli.session.pooled import model_tag, pooled_results, pooling_note
from semcli.session.sem_fit import active_fits, store
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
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
    Option("from", "After gsem: only the effects of these variables.", "names", extension=True),
    Option("to", "After gsem: only the effects on these responses.", "names", extension=True),
    *NATURAL_OPTIONS,
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
)
def teffects(session: Session, call: Call) -> Iterator[Block]:
    """Split each variable's total effect on another into direct and indirect, with delta-method errors. As an
    extension it works after gsem, with natural effects where a mediator is not linear."""
    options = call.options
    if model_tag(session) == "gsem results":
        yield from _after_gsem(session, options)
        return
    refuse_after(session, options, "natural", "values", "from", "to")
    (fit, *others), pooled = active_fits(session, "estat teffects"), pooled_results(session.results.active)
    style, size = read_style(session, options), fit.table.groups.size
    dfs: Sequence[Floats | float | None] = [fit.residual_df] * 3
    if pooled is None:
        cells, *parts = decompose(fit)
    else:
        from semcli.models.imputation.structural import pooled_decomposition

        (cells, *parts), dfs = pooled_decomposition(pooled)
    if not cells:
        raise SemError("estat teffects does not apply: the model has no paths", 321)
    standardized = "standardized" in options
    columns = estimate_columns(
        style._replace(intervals=style.intervals and not standardized),
        "" if pooled else fit.settings.vce_heading,
        dfs[0],
    )
    columns.append(Column("std_estimate", "Std. coef.", style.estimate_format, hidden=not standardized))
    names = [str(fit.table.name_of(cell, group)) for cell in cells for group in range(size)]
    results: dict[str, StoredValue] = {}
    tables = []
    for kind, effects, df in zip(("direct", "indirect", "total"), parts, dfs, strict=True):
        results |= {
            kind: named_matrix(effects.values, (), names),
            f"V_{kind}": named_matrix(effects.covariance, names, names),
        }
        results |= {f"{kind}_std": named_matrix(effects.standardized, (), names)} if standardized else {}
        rows = _rows(fit, cells, effects, style.level, df, "compact" in options or "noomitted" in options)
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
    if pooled is not None:
        yield pooling_note(pooled)
    if any(np.abs(eigenvalues(own)).max() >= 1 for own in (fit, *others)):
        yield Note(
            "the system is not stable (see estat stable), so indirect and total effects do not converge to these.",
            is_warning=True,
        )
    if note := idle_options_note(options):
        yield Note(note)


def _after_gsem(session: Session, options: Options) -> Iterator[Block]:
    from semcli.report.gsem.effects import decomposition_tables, stored_decomposition
    from semcli.session.gsem_effects import GsemEffects

    chosen, style = GsemEffects(session, options, "estat teffects", needs_mediator=False), read_style(session, options)
    if not chosen.connections:
        raise SemError("estat teffects does not apply: the model has no such paths", 321)
    effects, are_natural = chosen.decomposition(), bool(chosen.why_natural)
    session.results.returned = stored_decomposition(effects, chosen.results)
    session.results.returned["effects"] = "natural" if are_natural else "products"
    yield from decomposition_tables(effects, chosen.results, style, options, are_natural=are_natural)
    yield from chosen.notes(effects)
    if note := idle_options_note(options):
        yield Note(note)


def _rows(
    fit: Fit, cells: list[Cell], effects: Effects, level: float, df: Floats | float | None, compact: bool
) -> list[Row | None]:
    size = fit.table.groups.size
    errors = np.sqrt(np.maximum(effects.covariance.diagonal(), 0.0))
    rows: list[Row | None] = []
    for position, values in enumerate(estimate_values(wald_intervals(effects.values, errors, level, df))):
        remark = "" if errors[position] != 0 else "(constrained)" if effects.exists[position] else "(no path)"
        if remark:
            values[1:] = [None] * 5
        row = parameter_row(
            fit.table, cells[position // size], [*values, effects.standardized[position]], position % size
        )
        rows.append(None if compact and not effects.exists[position] else row._replace(remark=remark))
    return rows

"""`svydescribe`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.commands.surveys.svyset import required_settings
from semcli.data.dataset import whole_numbers
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.naming import new_name
from semcli.data.sampling.survey import has_design
from semcli.data.sampling.survey_counts import count_strata
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.report.surveys import design_text, strata_table
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.wording import counted


@command(
    "[varlist] [if] [in]",
    Option("stage", "The stage of sampling to describe (default 1).", "#"),
    Option("single", "Show only the strata that have one sampling unit."),
    Option("GENerate", "Mark the rows of those strata in this new variable.", "newvar"),
    takes="main if in",
)
def svydescribe(session: Session, call: Call) -> Iterator[Block]:
    """Count each stratum's sampling units and their rows. With a varlist, only rows that have those variables count."""
    data, options = session.data, call.options
    settings = required_settings(data)
    number = options.integer("stage", 1, 1, len(settings.stages))
    stages = [stage._replace(fpc="") for stage in settings.stages[:number]]
    marker = new_name(data, span) if (span := options.span("generate")) else ""
    wanted = session.rows(call)
    rows = wanted & has_design(data, [name for stage in stages for name in stage])
    rows &= ~np.isnan(evaluate_numbers(Span(settings.final_weight or "1"), session.scope()))
    if not rows.any():
        raise SemError("no observations", 2000)
    counts = count_strata(data, stages, rows, has_design(data, session.varlist(call.main)))

    is_single = counts.units == 1
    if marker:
        values = np.full(data.row_count, np.nan)
        values[rows] = is_single[counts.row_stratum]
        data.put(marker, whole_numbers(values, "stratum with a single sampling unit"))
    session.results.returned = {
        "N": float(counts.rows.sum()),
        "N_miss": float(counts.incomplete_rows.sum()),
        "N_mdesign": float(np.count_nonzero(wanted & ~rows)),
        "N_strata": float(len(counts.units)),
        "N_units": float(counts.units.sum()),
        "N_munits": float(counts.omitted_units.sum()),
        "N_single": float(is_single.sum()),
    }
    yield Text(f"\nSurvey: Describing stage {number} sampling units")
    yield design_text(settings)
    yield strata_table(counts, with_missing=bool(call.main), only_single="single" in options)
    if lacking := int(np.count_nonzero(wanted & ~rows)):
        yield Note(f"left out for a missing design variable: {counted(lacking, 'row')}.")

"""`sample`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.reshaping.grouping import group_rows
from semcli.report.blocks import Block, Text
from semcli.session.arguments import optional_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import to_integer, to_number
from semcli.syntax.statement import Call
from semcli.wording import counted


@command(
    "# [if] [in]",
    Option("Count", "# is a number of observations, not a percentage."),
    Option("by", "Draw that much from each group.", "varlist"),
    takes="main if in by",
)
def sample(session: Session, call: Call) -> Iterator[Block]:
    """Keep # percent of the observations, drawn without replacement. Those outside if and in are all kept."""
    options, data = call.options, session.data
    amount = float(to_integer(call.main)) if "count" in options else to_number(call.main)
    if amount < 0:
        raise call.main.error("the size of a sample cannot be negative")
    if amount > 100 and "count" not in options:
        raise call.main.error("a percentage must be between 0 and 100", hint="For a number of rows, add , count.")
    if "by" in options and session.memory.by:
        raise options.where("by").error("option by() may not be combined with the by prefix", 190)
    if "by" in options and call.row_range:
        raise call.row_range.error("in may not be combined with by", 190)
    strata = session.memory.by or optional_varlist(session, options.span("by"))

    eligible = np.flatnonzero(session.rows(call))
    shuffled = eligible[np.argsort(session.random.numbers.uniform(len(eligible)), kind="stable")]
    groups = group_rows([values[shuffled] for values in data.columns(strata)], len(shuffled))
    sizes = np.full(groups.size, amount) if "count" in options else np.floor(groups.row_counts * amount / 100 + 0.5)
    dropped = shuffled[groups.positions() >= sizes[groups.of_row]]
    kept = np.ones(data.row_count, dtype=bool)
    kept[dropped] = False
    data.keep_rows(kept)
    yield Text(f"({counted(len(dropped), 'observation')} deleted)")

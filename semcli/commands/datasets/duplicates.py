"""`duplicates` and `isid`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Integers
from semcli.commands.datasets.combine import not_unique
from semcli.commands.datasets.selecting import delete_rows
from semcli.commands.descriptive.listing import listing
from semcli.data.dataset import whole_numbers
from semcli.data.naming import new_name
from semcli.data.reshaping.grouping import Grouping, complete_rows, group_rows
from semcli.errors import SemError
from semcli.report.blocks import Block, Column, Row, Table, Text
from semcli.session.arguments import required_varlist, varlist_or_all
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call

_USAGE, _TAKES = "[varlist] [if] [in]", "main if in"


def _copies(session: Session, call: Call) -> tuple[Integers, Grouping, Text]:
    """The selected rows, their groups, and a heading."""
    rows, names = np.flatnonzero(session.rows(call)), varlist_or_all(session, call.main)
    if not len(rows):
        raise SemError("no observations", 2000)
    groups = group_rows([values[rows] for values in session.data.columns(names)], len(rows))
    return rows, groups, Text(f"\nDuplicates in terms of {' '.join(names) if call.main else 'all variables'}\n")


@command(_USAGE, takes=_TAKES)
def report(session: Session, call: Call) -> Iterator[Block]:
    """Count the observations that occur once, twice, and so on."""
    rows, groups, heading = _copies(session, call)
    session.results.returned = {"N": float(len(rows)), "unique_value": float(groups.size)}
    sizes, counts = np.unique(groups.row_counts, return_counts=True)
    lines = [Row(str(size), [float(size * n), float((size - 1) * n)]) for size, n in zip(sizes, counts, strict=True)]
    columns = [Column("observations", "Observations", "%12.0gc"), Column("surplus", "Surplus", "%12.0gc")]
    yield from (heading, Table("duplicates", columns, lines, stub="Copies"))


@command(_USAGE, takes=_TAKES)
def list_copies(session: Session, call: Call) -> Iterator[Block]:
    """List the observations that have duplicates."""
    rows, groups, heading = _copies(session, call)
    order = np.argsort(groups.of_row, kind="stable")
    order = order[groups.row_counts[groups.of_row[order]] > 1]
    yield heading
    if len(order):
        yield listing(session.data, varlist_or_all(session, call.main), rows[order], groups.of_row[order])
    else:
        yield Text("(0 observations are duplicates)")


@command(_USAGE, Option("Generate", "The new variable.", "newvar"), takes=_TAKES)
def tag(session: Session, call: Call) -> Iterator[Block]:
    """Create a variable that counts each observation's duplicates."""
    span = call.options.span("generate")
    if span is None:
        raise SemError("option generate() required")
    rows, groups, heading = _copies(session, call)
    values = np.full(session.data.row_count, np.nan)
    values[rows] = groups.row_counts[groups.of_row] - 1
    session.data.put(new_name(session.data, span), whole_numbers(values))
    yield heading


@command(_USAGE, Option("force", "Required with a varlist, since other variables may differ."), takes=_TAKES)
def drop(session: Session, call: Call) -> Iterator[Block]:
    """Keep only the first of each set of duplicates."""
    if call.main and "force" not in call.options:
        raise call.main.error("force option required with duplicates drop varlist")
    rows, groups, heading = _copies(session, call)
    kept = np.ones(session.data.row_count, dtype=bool)
    kept[np.delete(rows, groups.first_rows)] = False
    session.results.returned = {"N_drop": float(len(rows) - groups.size)}
    yield from (heading, delete_rows(session, kept))


@command("varlist", Option("Missok", "Allow missing values."), takes="main")
def isid(session: Session, call: Call) -> None:
    """Fail unless these variables identify the observations."""
    data, names = session.data, required_varlist(session, call.main)
    if "missok" not in call.options and not complete_rows(data.columns(names), data.row_count).all():
        raise call.main.error(f"{' '.join(names)} should never be missing", 459)
    if group_rows(data.columns(names), data.row_count).size < data.row_count:
        raise not_unique(names, "the observations")

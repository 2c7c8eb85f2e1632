"""`order`, `sort`, `gsort`, `expand`, `preserve` and `restore`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from semcli.arrays import Integers
from semcli.data.dataset import Dataset, whole_numbers
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.naming import new_name, require_room
from semcli.data.reshaping.grouping import group_rows, is_absent, sort_key, sort_order
from semcli.errors import SemError
from semcli.report.blocks import Block, Text
from semcli.session.arguments import one_variable, required_varlist
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.wording import counted


def natural_key(name: str) -> str:
    """Sorts x2 before x10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(32), name)


@command(
    "varlist",
    Option("first", "Move them to the start (the default)."),
    Option("last", "Move them to the end."),
    Option("Before", "Move them before this variable.", "varname"),
    Option("After", "Move them after this variable.", "varname"),
    Option("ALPHAbetic", "Put them in alphabetical order."),
    Option("SEQuential", "The same, with x2 before x10."),
    takes="main",
)
def order(session: Session, call: Call) -> None:
    """Change the order of the variables."""
    options, moved = call.options, required_varlist(session, call.main)
    options.forbid_together("first", "last", "before", "after")
    options.forbid_together("alphabetic", "sequential")
    if "alphabetic" in options or "sequential" in options:
        moved.sort(key=natural_key if "sequential" in options else str)
    others = [name for name in session.data.names if name not in moved]
    place = len(others) if "last" in options else 0
    if span := options.span("before") or options.span("after"):
        neighbour = one_variable(session, span)
        if neighbour in moved:
            raise span.error(f"{neighbour} may not be both moved and the place to move to")
        place = others.index(neighbour) + ("after" in options)
    session.data.keep_variables([*others[:place], *moved, *others[place:]])


def put_in_order(data: Dataset, rows: Integers, sorted_by: Sequence[str]) -> None:
    if (np.diff(rows) < 0).any():
        data.reorder(rows)
        data.changed = True
    data.sorted_by = tuple(sorted_by)


@command("varlist", Option("stable", "Keep ties in their order, which pysem always does."), takes="main")
def sort(session: Session, call: Call) -> None:
    """Sort the observations in ascending order, with missing numbers last."""
    names = required_varlist(session, call.main)
    put_in_order(session.data, sort_order(session.data.columns(names)), names)


@command(
    "[+|-]varname ...",
    Option("Generate", "Number the groups in the new order.", "newvar"),
    Option("Mfirst", "In descending order, put missing values first."),
    takes="main",
)
def gsort(session: Session, call: Call) -> None:
    """Sort the observations, in descending order of each variable that has a minus sign."""
    data, keys, terms = session.data, [], []
    for match in re.finditer(r"([-+]?)\s*([^\s+-]+)", call.main.text):
        name = one_variable(session, call.main.slice(*match.span(2)))
        values = data.variables[name].values
        if match[1] == "-":
            keys.append(is_absent(values) * (-1.0 if "mfirst" in call.options else 1.0))
        keys.append(sort_key(values) * (-1.0 if match[1] == "-" else 1.0))
        terms.append("" if match[1] == "-" else name)
    if not keys:
        raise SemError("varlist required", 100)
    groups = group_rows(keys, data.row_count)
    if span := call.options.span("generate"):
        data.put(new_name(data, span), whole_numbers(groups.of_row + 1))
    put_in_order(data, np.argsort(groups.of_row, kind="stable"), list(takewhile(bool, terms)))


@command("[=]exp [if] [in]", Option("GENerate", "Mark the copies with 1.", "newvar"), takes="main if in")
def expand(session: Session, call: Call) -> Iterator[Block]:
    """Make so many of each observation. The copies go at the end."""
    data, span = session.data, call.options.span("generate")
    marker, size = new_name(data, span) if span else "", data.row_count
    times = evaluate_numbers(call.main.slice(call.main.text.startswith("=")), session.scope())
    copies = np.where(session.rows(call) & (times > 1), np.floor(np.minimum(times, 1e12) + 0.5) - 1, 0)
    require_room(size + int(copies.sum()), len(data.variables))
    if copies.any():
        data.reorder(np.concatenate([np.arange(size), np.repeat(np.arange(size), copies.astype(np.int64))]))
        data.changed = True
    if marker:
        data.put(marker, whole_numbers(np.arange(data.row_count) >= size))
    yield Text(f"({counted(data.row_count - size, 'observation')} created)")


@command()
def preserve(session: Session, call: Call) -> None:
    """Keep a copy of the data, for restore to bring back."""
    if session.memory.preserved is not None:
        raise SemError("already preserved", 621, hint="restore brings the copy back; restore, not discards it.")
    session.memory.preserved = session.memory.dataset_to_save().copy()


@command(
    "", Option("not", "Discard the copy, and keep the data as they are."), Option("PREserve", "Keep the copy too.")
)
def restore(session: Session, call: Call) -> None:
    """Bring back the data that preserve kept."""
    call.options.forbid_together("not", "preserve")
    if session.memory.preserved is None:
        raise SemError("nothing to restore", 622)
    if "not" not in call.options:
        session.memory.load(session.memory.preserved.copy())
    if "preserve" not in call.options:
        session.memory.preserved = None

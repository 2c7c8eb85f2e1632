"""The `by` and `bysort` prefixes."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.data.dataset import Dataset
from semcli.data.expressions.row_order import comparable, group_starts
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_number
from semcli.report.values import date_format
from semcli.script.dispatch import execute, resolve
from semcli.script.macro_values import as_macro
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.script_blocks import VOLUME_PREFIXES
from semcli.syntax.statement import Call

_USAGE = "varlist [(varlist)] : command"
_RC0 = Option("rc0", "Go on to the next group after an error.")


@command(_USAGE, Option("Sort", "Sort the data first."), _RC0, takes="prefix main")
def by(session: Session, call: Call) -> Iterator[Block]:
    """Run a command within each group of the sorted data. Variables in parentheses order the rows of a group."""
    return _by(session, call, "by", "sort" in call.options)


@command(_USAGE, _RC0, takes="prefix main")
def bysort(session: Session, call: Call) -> Iterator[Block]:
    """Sort the data, and run a command within each group. Variables in parentheses order the rows of a group."""
    return _by(session, call, "bysort", True)


def _by(session: Session, call: Call, name: str, sorts: bool) -> Iterator[Block]:
    body = call.body
    assert body is not None
    if (prefixes := VOLUME_PREFIXES.match(body.text)) and prefixes[0]:
        head = call.text.slice(0, body.start - call.text.start).text
        execute(session, Span(f"{prefixes[0]} {name} {head}{body.text[prefixes.end() :]}"))
        return
    match = re.fullmatch(r"([^()]+)(?:\(([^()]*)\))?", call.main.text)
    if match is None:
        raise call.main.error("varlist required", 100)
    groups = session.varlist(call.main.slice(*match.span(1)))
    keys = groups + (session.varlist(call.main.slice(*match.span(2))) if match[2] else [])
    inner_name, entry, rest = resolve(session, body)
    inner = entry.load()
    if session.memory.by or not inner.takes & {"by", "if"}:
        raise body.error(f"{inner_name} may not be combined with by", 190)
    if row_range := inner.parse(rest).row_range:
        raise row_range.error("in may not be combined with by", 190)
    if sorts:
        execute(session, Span(f"sort {' '.join(keys)}"))
    elif not _is_sorted(session.data, keys):
        raise call.main.error("not sorted", 5, "Use bysort, or sort the data first.")
    session.memory.by = tuple(groups)
    try:
        if "by" in inner.takes:
            execute(session, body)
        else:
            yield from _each_group(session, body, inner_name, "rc0" in call.options)
    finally:
        session.memory.by = ()


def _is_sorted(data: Dataset, names: list[str]) -> bool:
    tied = np.ones(max(data.row_count - 1, 0), dtype=bool)
    for name in names:
        values = comparable(data, name)
        if np.any(tied & (values[1:] < values[:-1])):
            return False
        tied &= values[1:] == values[:-1]
    return True


def _shown(data: Dataset, name: str, row: int) -> str:
    value = data.variables[name].values[row]
    if isinstance(value, str):
        return value
    if form := date_format(data.variables[name]):
        return data.value_labels(name).get(value) or format_number(value, form)
    is_float = data.variables[name].storage == "float"
    return data.value_labels(name).get(value) or (format_number(value) if is_float else as_macro(value))


def _each_group(session: Session, body: Span, name: str, goes_on: bool) -> Iterator[Block]:
    data, groups = session.data, session.memory.by
    starts = group_starts(data, groups).tolist()
    session.memory.by = ()
    for start, stop in zip(starts, [*starts[1:], data.row_count], strict=False):
        heading = ", ".join(f"{group} = {_shown(data, group, start)}" for group in groups)
        yield Text(f"\n{'-' * 79}\n-> {heading}", "by", {"group": heading})
        part = session.data = data.take(np.arange(start, stop))
        part.changed = False
        try:
            execute(session, body)
        except SemError as error:
            if not goes_on and error.code not in (2000, 2001):
                raise
            yield Text(error.message)
        finally:
            is_changed = session.data is not part or part.changed
            session.data = data
        if is_changed:
            raise body.error(f"{name} may not be combined with by when it changes the data", 190)
        if session.results.active is not None and (marker := session.results.active.marker) not in data.markers:
            rows = np.zeros(data.row_count, dtype=bool)
            rows[start:stop] = part.markers.get(marker, False)
            session.post(session.results.active, rows)

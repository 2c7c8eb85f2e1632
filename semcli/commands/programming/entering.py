"""`input` and `set obs`."""

from __future__ import annotations

import math
import re

import numpy as np

from semcli import limits
from semcli.data.dataset import NUMERIC_TYPES, Dataset, Variable, as_stored
from semcli.data.expressions.functions.strings import real
from semcli.errors import SemError, Span
from semcli.script.expansion import expand
from semcli.script.runner import take_body
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.scanning import unquote, words
from semcli.syntax.script_blocks import Step
from semcli.syntax.statement import Call
from semcli.syntax.tokens import raw_tokens
from semcli.syntax.varlist import new_names

ROWS, CELLS = 200_000_000, 2_000_000_000
_TYPE = re.compile(rf"({'|'.join(NUMERIC_TYPES)}|str[0-9]{{1,4}}|strL)(?:\((.*)\))?", re.DOTALL)


def lengthened(data: Dataset, row_count: int) -> Dataset:
    """The data with missing values in the rows that are added."""
    limits.require_at_most(row_count, ROWS, "observations")
    limits.require_at_most(row_count * len(data.variables), CELLS, "values in the data")
    added, longer = row_count - data.row_count, data.copy()
    if added:
        for name, old in data.variables.items():
            padding = np.full(added, "", dtype=object) if old.is_text else np.full(added, np.nan)
            longer.variables[name] = old._replace(values=np.concatenate([old.values, padding]))
        longer.markers = {name: np.pad(rows, (0, added)) for name, rows in data.markers.items()}
        longer.row_count, longer.sorted_by, longer.changed = row_count, (), data.changed or bool(data.variables)
    return longer


def typed_number(cell: Span) -> float:
    value = real(cell.text)
    if math.isnan(value) and not re.fullmatch(r"\.[a-z]?", cell.text):
        raise cell.error(f"'{cell.text}' cannot be read as a number")
    return value


def declared_variables(text: Span, default: str) -> list[tuple[str, str]]:
    """Names and their types, from `id str8 name byte(a b)`."""
    declared, storage = [], default
    for word in words(text):
        match = _TYPE.fullmatch(word.text)
        if match and match[2] is None:
            storage = match[1]
            continue
        is_group = word.text.startswith("(") and word.text.endswith(")")
        inside = word.slice(*match.span(2)) if match else word.slice(1, len(word.text) - 1) if is_group else word
        declared += [(name, match[1] if match else storage) for name in new_names(inside)]
        storage = default
    if len(dict(declared)) < len(declared):
        raise text.error("a variable is named twice", 110)
    return declared


def _row(session: Session, step: Step, types: list[str]) -> list[float | str]:
    line = Span(expand(session, step.text))
    try:
        cells = [cell for cell in raw_tokens(line.text, " ,") if cell != ","]
        if len(cells) != len(types):
            raise line.error(f"{len(cells)} values found where {len(types)} were expected")
        return [
            unquote(cell)[: int(storage[3:]) if storage[3:].isdigit() else None]
            if storage.startswith("str")
            else typed_number(Span(cell))
            for cell, storage in zip(cells, types, strict=True)
        ]
    except SemError as error:
        error.location = step.location
        raise


@command("[[type] newvar ...]", takes="main")
def input_(session: Session, call: Call) -> None:
    """Type data, a row to a line, up to a line that says end. Without names, rows are added to the data.

    A type is byte, int, long, float, double or str#. Strings with blanks go in quotes.
    """
    steps = take_body(session, call.main, "input and the names, then a line for each row, then end")
    data, declared = session.data, declared_variables(call.main, session.preferences.default_type)
    data.require_new(dict(declared), call.main)
    start = 0 if declared else data.row_count
    declared = declared or [(name, variable.storage) for name, variable in data.variables.items()]
    if not declared:
        raise SemError("varlist required", 100)
    if not start and data.variables and 0 < data.row_count < len(steps):
        raise call.main.error(f"{len(steps)} rows typed, but the data in memory have {data.row_count}", 198)
    rows = [_row(session, step, [storage for _, storage in declared]) for step in steps]
    data = lengthened(data, max(data.row_count, start + len(rows)))
    for position, (name, storage) in enumerate(declared):
        is_text = storage.startswith("str")
        blank = np.full(data.row_count, "", dtype=object) if is_text else np.full(data.row_count, np.nan)
        variable = data.variables.get(name, Variable(blank, "str" if is_text else storage))
        values = variable.values.copy()
        values[start : start + len(rows)] = [row[position] for row in rows]
        data.put(name, variable._replace(values=values if is_text else as_stored(values, storage)))
    session.data = data

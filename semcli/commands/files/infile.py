"""`infile`: values in free format, as Mplus and older programs keep them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.commands.programming.entering import declared_variables
from semcli.data.dataset import Dataset, Variable, as_stored
from semcli.data.files.readers.cells import NumberStyle
from semcli.data.files.readers.text import read_text
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import command
from semcli.session.file_arguments import CLEAR, data_path, require_no_changes
from semcli.session.session import Session
from semcli.syntax.statement import Call

_VALUE = re.compile(r'"[^"\n]*"|\'[^\'\n]*\'|[^\s,]+|(?<=,)[ \t]*(?=,)')  # nothing between two commas is a value too
_SKIP = re.compile(r"\b_skip\b(?:\(\s*([0-9]{1,4})\s*\))?")
_SKIPPED = "__skipped"
_MOST_COMPLAINTS = 5


@command("[type] newvar ... using filename [if] [in]", CLEAR, takes="main using if in")
def infile(session: Session, call: Call) -> Iterator[Block]:
    """Load values that stand between blanks, commas or line ends, and have no header. A row may span lines.

    _skip or _skip(#) among the names passes over values. Data dictionaries are not supported.
    """
    if call.using is None or not call.main:
        hint = "Write: infile a b c using filename. For fixed columns, import delimited reads those between blanks."
        raise call.text.error("infile needs the variables' names and a file; dictionaries are not supported", 100, hint)
    require_no_changes(session, call)
    declared = declared_variables(_with_skips_named(call.main), session.preferences.default_type)
    path = data_path(session, call.using, ".raw")
    text = read_text(path)
    cells = [cell.strip().strip("\"'") for cell in _VALUE.findall(text)]
    if len(cells) % len(declared):
        raise SemError(
            f"file {path} holds {len(cells):,} values, which do not fill rows of {len(declared)}",
            610,
            hint="Name every column. Between blanks, an empty cell cannot be seen; write . for a missing value.",
        )
    dataset = Dataset(row_count=len(cells) // len(declared))
    complaints = []
    for position, (name, storage) in enumerate(declared):
        column = cells[position :: len(declared)]
        if name.startswith(_SKIPPED):
            continue
        if storage.startswith("str"):
            width = int(storage[3:]) if storage[3:].isdigit() else None
            dataset.variables[name] = Variable(np.array([cell[:width] for cell in column], dtype=object), "str")
        else:
            values, stray, _ = NumberStyle().parse(column)
            complaints += [f"'{column[row]}' cannot be read as a number for {name}[{row + 1}]" for row in stray]
            dataset.variables[name] = Variable(as_stored(values, storage), storage)
    dataset = dataset.take(session.rows(call, dataset))
    dataset.changed = True
    session.memory.load(dataset)
    yield from map(Text, complaints[:_MOST_COMPLAINTS])
    if len(complaints) > _MOST_COMPLAINTS:
        yield Text(f"and so for {len(complaints) - _MOST_COMPLAINTS:,} more")
    per_line = {len(_VALUE.findall(line)) for line in text.splitlines()[:1000] if line.strip()}
    if len(per_line) == 1 and len(declared) % (width := per_line.pop()):
        yield Note(
            f"each line holds {width} values, but rows of {len(declared)} were read, across the lines.", is_warning=True
        )
    yield Text(f"({dataset.row_count:,} observations read)")


def _with_skips_named(names: Span) -> Span:
    def named(match: re.Match[str]) -> str:
        return " ".join(f"{_SKIPPED}{match.start()}_{number}" for number in range(int(match[1] or 1)))

    return Span(_SKIP.sub(named, names.text)) if _SKIP.search(names.text) else names

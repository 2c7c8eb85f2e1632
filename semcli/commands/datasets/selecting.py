"""`drop` and `keep`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.arrays import Mask
from semcli.data.dataset import Dataset
from semcli.errors import SemError
from semcli.report.blocks import Block, Text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.statement import Call
from semcli.wording import counted


@command("varlist | [if exp] [in range]", takes="main if in by")
def drop(session: Session, call: Call) -> Iterator[Block]:
    """Remove these variables, or the observations that if and in select."""
    if not _names_variables(session, call):
        yield delete_rows(session, ~session.rows(call))
    elif call.main.text == "_all":
        session.data = Dataset(label_sets={} if session.memory.summary else session.data.label_sets)
    else:
        unwanted = set(session.varlist(call.main))
        session.data.keep_variables([name for name in session.data.names if name not in unwanted])


@command("varlist | [if exp] [in range]", takes="main if in by")
def keep(session: Session, call: Call) -> Iterator[Block]:
    """Keep only these variables, or only the observations that if and in select."""
    if _names_variables(session, call):
        wanted = set(session.varlist(call.main))
        session.data.keep_variables([name for name in session.data.names if name in wanted])
    else:
        yield delete_rows(session, session.rows(call))


def delete_rows(session: Session, kept: Mask) -> Text:
    session.data.keep_rows(kept)
    return Text(f"({counted(len(kept) - int(kept.sum()), 'observation')} deleted)")


def _names_variables(session: Session, call: Call) -> bool:
    has_rows = call.condition is not None or call.row_range is not None
    if call.main and (has_rows or session.memory.by):
        raise call.main.error("invalid syntax", hint="Give either variables, or observations with if or in.")
    if not call.main and not has_rows:
        raise SemError("varlist or in range required", 100)
    return bool(call.main)

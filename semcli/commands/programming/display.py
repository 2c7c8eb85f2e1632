"""`display`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.report.blocks import Block, Text
from semcli.script.directives import DisplayedLine
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.statement import Call


@command("[directive | [%fmt] exp] ...", takes="raw")
def display(session: Session, call: Call) -> Iterator[Block]:
    """Show strings and the values of expressions.

    The directives are as text, as result, as error, _newline(#), _column(#), _skip(#), _dup(#), _char(#)
    and _continue. A comma puts one blank between two items.
    """
    line = DisplayedLine(session, call.main)
    yield Text(line.text, newline=line.ends)


@command()
def cls(session: Session, call: Call) -> None:
    """In Stata this clears the Results window. pysem has none, and leaves the terminal as it is."""

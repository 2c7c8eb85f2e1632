"""`scalar`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_padded
from semcli.script.macro_values import value_of
from semcli.script.names import assignment, drop_named, existing
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.scanning import require_name
from semcli.syntax.statement import Call


@command("name = exp", takes="raw")
def define(session: Session, call: Call) -> None:
    """Give a name to one number or string. A variable of the same name comes first; scalar(name) never does."""
    name, expression = assignment(call.main)
    session.defined.scalars[require_name(name)] = value_of(session, expression)
    session.defined.matrices.pop(name.text, None)


@command("[names]", takes="main")
def list_scalars(session: Session, call: Call) -> Iterator[Block]:
    """Show scalars."""
    for name in existing(call.main, session.defined.scalars, "scalar"):
        value = session.defined.scalars[name]
        yield Text(f"{name:>10} = {format_padded(value, '%10.0g')}", "scalars", {name: value})


@command("names | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Drop scalars."""
    drop_named(call.main, session.defined.scalars, "scalar")

"""`scalar`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_padded
from semcli.script.expansion import value_of
from semcli.script.names import assignment, drop_named, existing
from semcli.session.declaration import Call, command
from semcli.session.session import Session
from semcli.syntax.scanning import require_name


@command("name = exp", takes="raw")
def define(session: Session, call: Call) -> None:
    """Give a name to one number or string. A variable of the same name comes first; scalar(name) never does."""
    name, expression = assignment(call.main)
    session.scalars[require_name(name)] = value_of(session, expression)
    session.matrices.pop(name.text, None)


@command("[names]", takes="main")
def list_scalars(session: Session, call: Call) -> Iterator[Block]:
    """Show scalars."""
    for name in existing(call.main, session.scalars, "scalar"):
        value = session.scalars[name]
        yield Text(f"{name:>10} = {format_padded(value, '%10.0g')}", "scalars", {name: value})


@command("names | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Drop scalars."""
    drop_named(call.main, session.scalars, "scalar")

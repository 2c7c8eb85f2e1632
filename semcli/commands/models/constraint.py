"""`constraint`: linear constraints, kept as text until a model uses them."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.report.blocks import Block, Text
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.scanning import first_word, outline, to_integer
from semcli.syntax.statement import Call


@command("# exp = exp | # coefficients", takes="raw")
def define(session: Session, call: Call) -> None:
    """Define constraint number #, for use in sem's constraints(). Listed coefficients are each 0."""
    word, text = first_word(call.main)
    number = to_integer(word)
    if not 1 <= number <= 1999:
        raise word.error("constraints are numbered from 1 to 1999", 125)
    if not outline(text):
        raise call.main.error("a constraint must follow its number")
    session.defined.constraints[number] = text.text


def _named(session: Session, call: Call) -> list[int]:
    numbers = session.defined.constraints if call.main.text in ("", "_all") else map(int, parse_numlist(call.main))
    return sorted(set(numbers) & set(session.defined.constraints))


@command("[numlist | _all]", takes="main")
def list_constraints(session: Session, call: Call) -> Iterator[Block]:
    """List the constraints that are defined."""
    for number in _named(session, call):
        yield Text(f"{number:6}:  {session.defined.constraints[number]}")


@command("numlist | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Forget constraints."""
    if not call.main:
        raise call.text.error("name the constraints to drop, or _all")
    for number in _named(session, call):
        del session.defined.constraints[number]

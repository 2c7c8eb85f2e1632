"""`eststo`: storing results for `esttab`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.commands.inference.stored import directory_table, keep_as
from semcli.commands.tables.estadd import extended
from semcli.data.matrix import StoredValue
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.script.dispatch import execute
from semcli.script.macro_values import number_of
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.session.stored_results import drop_results, next_free_name
from semcli.syntax.options import Option, with_suboptions
from semcli.syntax.scanning import require_name, split, words
from semcli.syntax.statement import Call

_OPTIONS = (
    Option("Title", "A title, kept as e(estimates_title).", "text"),
    Option("ADDscalars", "Numbers to add to e(); suboption replace.", "name exp ..."),
    Option("Prefix", "What the names of unnamed results start with (default est).", "name"),
    Option("NOCopy", "Then clear the active results."),
    Option("NOEsample", "Accepted: e(sample) takes almost no room, and is kept."),
)


# With if, by runs it on each group's rows, and so stores a model for each.
@command("[name] [: command] | clear | drop names | dir", *_OPTIONS, takes="raw if")
def eststo(session: Session, call: Call) -> Iterator[Block]:
    """Store the active results, or run a command and store its results. Unnamed ones are est1, est2, ..."""
    head, *body = split(call.text, ":", 1)
    name, options = with_suboptions(head, *_OPTIONS)
    stored = session.results.stored
    if not body and name.text == "dir":
        yield directory_table(dict(stored))
        return
    if not body and name.text == "clear":
        session.results.forget_all()
        return
    if not body and name.text.startswith("drop "):
        drop_results(session, [Span(f"est{own.text}") if own.text.isdecimal() else own for own in words(name.slice(5))])
        return
    key = require_name(name or Span(next_free_name(session, options.text("prefix", "est"))))
    if body:
        execute(session, body[0])
    estimates = session.results.require_active()
    listed, own = with_suboptions(options.span("addscalars"), Option("Replace", ""))
    estimates = extended(estimates, _scalars(session, listed), own)
    keep_as(session, key, estimates, options)
    if not name:
        yield Text(f"({key} stored)")


def _scalars(session: Session, span: Span) -> dict[str, StoredValue]:
    listed = words(span)
    if len(listed) % 2:
        raise span.error("addscalars() takes pairs of a name and an expression", hint="Put (...) around blanks.")
    return {
        require_name(name): number_of(session, value) for name, value in zip(listed[::2], listed[1::2], strict=True)
    }

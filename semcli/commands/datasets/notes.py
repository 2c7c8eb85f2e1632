"""`notes`."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Mapping

from semcli.data.notes import DATASET, notes_by_owner, set_notes
from semcli.errors import Span
from semcli.limits import require_at_most
from semcli.report.blocks import Block, Text
from semcli.session.arguments import one_variable
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call, parse_row_range
from semcli.wording import counted

_MOST_NOTES = 9_999
_LONGEST = 67_783  # bytes in a characteristic of a .dta file


def _owner(session: Session, span: Span) -> str:
    return DATASET if span.text in ("", DATASET) else one_variable(session, span)


def _owners(session: Session, span: Span) -> list[str]:
    """The dataset comes first, then the variables in their order."""
    typed = span.text.split()
    if not typed or typed == ["_all"]:
        return [DATASET, *session.memory.variable_names]
    others = Span(" ".join(word for word in typed if word != DATASET))
    variables = list(dict.fromkeys(session.varlist(others))) if others else []
    return [DATASET, *variables] if DATASET in typed else variables


def _notes(session: Session, owner: str) -> dict[int, str]:
    return notes_by_owner(session.memory.label_holder).get(owner, {})


def _chosen(notes: Mapping[int, str], numbers: Span | None) -> dict[int, str]:
    if numbers is None or not notes:
        return dict(notes)
    counts_from_end = re.search(r"[-lL]", numbers.text)
    wanted = parse_row_range(numbers, max(notes) if counts_from_end else _MOST_NOTES)
    return {number: text for number, text in notes.items() if number - 1 in wanted}


def _head_and_text(typed: Span) -> tuple[Span, str]:
    """The text is prose, whose quotes and brackets need not match. A lone TS in it becomes the date and time."""
    head, _, text = typed.text.partition(":")
    if not text.strip():
        raise typed.error("a colon and the note's text must follow", 100)
    text = re.sub(r"(?<!\S)TS(?!\S)", time.strftime("%d %b %Y %H:%M").lstrip("0"), text.strip())
    require_at_most(len(text.encode(errors="replace")), _LONGEST, "bytes in a note")
    return typed.slice(0, len(head)).strip(), text


def _listing(notes: Mapping[str, Mapping[int, str]]) -> Iterator[Block]:
    for owner, own in notes.items():
        if own:
            lines = [f"{number:3}.  {text}" for number, text in own.items()]
            values = {"owner": owner, **{f"note{number}": text for number, text in own.items()}}
            yield Text("\n".join(["", f"{owner}:", *lines]), "notes", values)


@command("[_dta | varlist] [in #[/#]]", takes="main in")
def list_notes(session: Session, call: Call) -> Iterator[Block]:
    """List the notes of the dataset, _dta, and of variables."""
    notes = notes_by_owner(session.memory.label_holder)
    return _listing({owner: _chosen(notes.get(owner, {}), call.row_range) for owner in _owners(session, call.main)})


@command("[varname]: text | [_dta | varlist] [in #[/#]]", takes="raw")
def add(session: Session, call: Call) -> Iterator[Block]:
    """Attach a note to the dataset or to a variable; it is saved with the data. With no colon, list the notes."""
    if ":" not in call.text.text:
        yield from list_notes.run(session, list_notes.parse(call.text)) or ()
        return
    head, text = _head_and_text(call.text)
    owner = _owner(session, head)
    notes = _notes(session, owner)
    number = max(notes, default=0) + 1
    require_at_most(number, _MOST_NOTES, f"notes of {owner}")
    set_notes(session.memory.label_holder, owner, notes | {number: text})


@command("text", takes="raw")
def search(session: Session, call: Call) -> Iterator[Block]:
    """List the notes that hold a text, in any case."""
    wanted, notes = unquote(call.text.text).casefold(), notes_by_owner(session.memory.label_holder)
    return _listing(
        {
            owner: {number: text for number, text in notes.get(owner, {}).items() if wanted in text.casefold()}
            for owner in _owners(session, Span(""))
        }
    )


@command("_dta | varname in #: text", takes="raw")
def replace(session: Session, call: Call) -> Iterator[Block]:
    """Give a note another text."""
    head, text = _head_and_text(call.text)
    match = re.fullmatch(r"(\w+)\s+in\s+([0-9]{1,4})", head.text)
    if match is None:
        raise head.error("invalid syntax", hint="Write notes replace _dta in 2: text.")
    owner, number = _owner(session, head.slice(*match.span(1))), int(match[2])
    if number not in _notes(session, owner):
        raise head.error(f"{owner} has no note {number}", 111)
    set_notes(session.memory.label_holder, owner, _notes(session, owner) | {number: text})
    yield Text(f"  (note {number} for {owner} replaced)")


@command("_dta | varlist | _all [in #[/#]]", takes="main in")
def drop(session: Session, call: Call) -> Iterator[Block]:
    """Drop notes. The others keep their numbers."""
    if not call.main:
        raise call.text.error("name _dta, variables or _all", 100)
    notes, owners = notes_by_owner(session.memory.label_holder), _owners(session, call.main)
    dropped = {owner: _chosen(notes[owner], call.row_range) for owner in owners if owner in notes}
    for owner, numbers in dropped.items():
        kept = {number: text for number, text in notes[owner].items() if number not in numbers}
        set_notes(session.memory.label_holder, owner, kept)
    yield Text(f"  ({counted(sum(map(len, dropped.values())), 'note')} dropped)")


@command("_dta | varname", takes="main")
def renumber(session: Session, call: Call) -> None:
    """Close the gaps that dropped notes have left."""
    owner = _owner(session, call.main)
    set_notes(session.memory.label_holder, owner, dict(enumerate(_notes(session, owner).values(), start=1)))

"""The one list of commands. Importing it loads no command, and no numpy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from semcli.commands import datasets, descriptive, estat, files, inference, manual, models, programming, publishing
from semcli.errors import Span, near_match
from semcli.session.declaration import Entry
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.scanning import first_word

ENTRIES: tuple[Entry, ...] = (
    *models.ENTRIES,
    *estat.ENTRIES,
    *inference.ENTRIES,
    *publishing.ENTRIES,
    *files.ENTRIES,
    *datasets.ENTRIES,
    *descriptive.ENTRIES,
    *programming.ENTRIES,
    *manual.ENTRIES,
)


class Found(NamedTuple):
    name: str  # in full, with its subcommand
    entry: Entry
    rest: Span


def find_entry(word: str, entries: tuple[Entry, ...] = ENTRIES) -> Entry | None:
    exact = next((entry for entry in entries if entry.name == word), None)
    return exact or next(
        (entry for entry in entries if any(abbreviates(word, form) for form in (entry.spelling, *entry.aliases))), None
    )


def resolve(line: Span) -> Found:
    """The command that a line starts with."""
    word, rest = first_word(line)
    entry = find_entry(word.text)
    if entry is None:
        hint = near_match(word.text, [entry.name for entry in ENTRIES])
        raise word.error(
            f"command {word.text} is unrecognized", 199, f"{hint} help commands lists those that pysem has.".strip()
        )
    word, after = first_word(rest)
    if subcommand := find_entry(word.text, entry.subcommands):
        return Found(f"{entry.name} {subcommand.name}", subcommand, after)
    if not entry.target:
        names = [subcommand.name for subcommand in entry.subcommands]
        hint = f"{near_match(word.text, names)} Choose from: {', '.join(names)}.".strip()
        message = f"{entry.name} {word.text} not valid" if word else f"{entry.name} needs a subcommand"
        raise word.error(message, 321 if entry.name == "estat" else 198, hint)
    return Found(entry.name, entry, rest)


def all_commands() -> Iterator[tuple[str, Entry]]:
    """Everything that can be run, under its full name."""
    for entry in ENTRIES:
        if entry.target:
            yield entry.name, entry
        for subcommand in entry.subcommands:
            yield f"{entry.name} {subcommand.name}", subcommand

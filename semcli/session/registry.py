"""Finding a command by what was typed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from semcli.errors import Span, near_match
from semcli.session.declaration import Entry
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.scanning import first_word


class Found(NamedTuple):
    name: str  # in full, with its subcommand
    entry: Entry
    rest: Span


def find_entry(word: str, entries: Sequence[Entry]) -> Entry | None:
    """A full name wins over an abbreviation."""
    exact = (entry for entry in entries if entry.name == word)
    abbreviated = (
        entry for entry in entries if any(abbreviates(word, form) for form in (entry.spelling, *entry.aliases))
    )
    return next(chain(exact, abbreviated), None)


class Registry(NamedTuple):
    """The commands that a session knows. The shell, do-files, the prompt and Python share one registry."""

    entries: tuple[Entry, ...]
    user_program: Entry  # what runs a program that a script has defined
    displays: Mapping[str, str]  # by the tag of a kind of results, the "module:name" of the function that shows them
    instead: Mapping[str, Mapping[str, str]] = {}  # by tag, and by a command that does not work after it: what to use

    def find(self, word: str) -> Entry | None:
        return find_entry(word, self.entries)

    def resolve(self, line: Span) -> Found:
        """The command that a line starts with."""
        word, rest = first_word(line)
        entry = self.find(word.text)
        if entry is None:
            hint = near_match(word.text, [entry.name for entry in self.entries])
            hint = f"{hint} help commands lists those that pysem has.".strip()
            raise word.error(f"command {word.text} is unrecognized", 199, hint)
        word, after = first_word(rest)
        if subcommand := find_entry(word.text, entry.subcommands):
            return Found(f"{entry.name} {subcommand.name}", subcommand, after)
        if not entry.target:
            names = [subcommand.name for subcommand in entry.subcommands]
            hint = f"{near_match(word.text, names)} Choose from: {', '.join(names)}.".strip()
            message = f"{entry.name} {word.text} not valid" if word else f"{entry.name} needs a subcommand"
            raise word.error(message, 321 if entry.name == "estat" else 198, hint)
        return Found(entry.name, entry, rest)

    def all_commands(self) -> Iterator[tuple[str, Entry]]:
        """Everything that can be run, under its full name."""
        for entry in self.entries:
            if entry.target:
                yield entry.name, entry
            for subcommand in entry.subcommands:
                yield f"{entry.name} {subcommand.name}", subcommand

"""Tests, predictions and stored results."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = ()

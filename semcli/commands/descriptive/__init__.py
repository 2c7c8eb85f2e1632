"""Commands that describe data."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = ()

"""Commands that change the data in memory."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = ()

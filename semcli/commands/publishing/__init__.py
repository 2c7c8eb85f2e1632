"""Commands that make figures and pages."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = ()

"""Multiple imputation."""

from semcli.session.declaration import Entry

ENTRIES: tuple[Entry, ...] = ()
ESTAT: tuple[Entry, ...] = ()
DISPLAYS: dict[str, str] = {}
IN_SHELL: tuple[str, ...] = ()

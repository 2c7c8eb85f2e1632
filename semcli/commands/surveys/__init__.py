"""Survey designs."""

from semcli.session.declaration import Entry

ENTRIES: tuple[Entry, ...] = (
    Entry("svyset", "surveys.svy:svyset", "Declare a survey's design."),
    Entry("svy", "surveys.svy:svy", "Prefix: fit a model to survey data."),
)
ESTAT: tuple[Entry, ...] = ()
DISPLAYS: dict[str, str] = {}
IN_SHELL: tuple[str, ...] = ()

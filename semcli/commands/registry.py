"""The one list of commands. Importing it loads no command, and no numpy."""

from __future__ import annotations

from semcli.commands import datasets, descriptive, estat, files, inference, manual, models, programming, publishing
from semcli.session.declaration import Entry
from semcli.session.registry import Registry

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


REGISTRY = Registry(
    ENTRIES,
    programming.USER_PROGRAM,
    models.DISPLAYS,
    {"gsem results": estat.INSTEAD, "class results": estat.INSTEAD_AFTER_CLASSES},
)

"""The one list of commands. Importing it loads no command, and no numpy."""

from __future__ import annotations

from semcli.commands import (
    datasets,
    descriptive,
    estat,
    factors,
    files,
    imputation,
    inference,
    manual,
    models,
    power,
    programming,
    publishing,
    simulation,
    surveys,
)
from semcli.session.declaration import Entry, Role
from semcli.session.registry import Registry

# The steps of a study around its model. Each lists its commands, its subcommands of estat, how its kinds of results
# are shown, and which of its commands the shell offers.
_STEPS = (factors, imputation, surveys, power)
_ESTAT = (*estat.SUBCOMMANDS, *(entry for step in _STEPS for entry in step.ESTAT))

ENTRIES: tuple[Entry, ...] = (
    *models.ENTRIES,
    *(entry for step in _STEPS for entry in step.ENTRIES),
    Entry("estat", "", "Statistics of the last fit.", _ESTAT, role=Role.REPORTS),
    *inference.ENTRIES,
    *publishing.ENTRIES,
    *files.ENTRIES,
    *datasets.ENTRIES,
    *descriptive.ENTRIES,
    *simulation.ENTRIES,
    *programming.ENTRIES,
    *manual.ENTRIES,
)
STEPS_IN_SHELL: tuple[str, ...] = tuple(name for step in _STEPS for name in step.IN_SHELL)
STEPS_IN_SHELL += publishing.PLOT_COMMANDS

REGISTRY = Registry(
    ENTRIES,
    programming.USER_PROGRAM,
    models.DISPLAYS | publishing.DISPLAYS | {tag: target for step in _STEPS for tag, target in step.DISPLAYS.items()},
    {"gsem results": estat.INSTEAD, "class results": estat.INSTEAD_AFTER_CLASSES},
)

"""Commands that change the data in memory."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = (
    Entry("Generate", "datasets.generate:generate", "Create a variable."),
    Entry("replace", "datasets.generate:replace", "Change a variable's values."),
    Entry("clonevar", "datasets.generate:clonevar", "Copy a variable with its labels."),
    Entry("drop", "datasets.selecting:drop", "Remove variables or observations."),
    Entry("keep", "datasets.selecting:keep", "Keep only some variables or observations."),
    Entry("REName", "datasets.rename:rename", "Rename variables."),
)

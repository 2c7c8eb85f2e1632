"""Commands that load, change and save data."""

from semcli.commands.declaration import Entry

ENTRIES = (
    Entry("Use", "datasets.loading:use", "Load a dataset."),
    Entry("clear", "datasets.loading:clear", "Drop the data in memory."),
)

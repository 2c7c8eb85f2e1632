"""Commands that read and write data files."""

from semcli.commands.declaration import Entry

ENTRIES = (
    Entry("Use", "files.loading:use", "Load a dataset."),
    Entry("clear", "files.loading:clear", "Drop the data in memory."),
)

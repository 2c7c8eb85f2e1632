"""Commands that describe data."""

from semcli.commands.declaration import Entry

ENTRIES: tuple[Entry, ...] = (
    Entry("SUmmarize", "descriptive.summarize:summarize", "Means, standard deviations and percentiles."),
    Entry("COUnt", "descriptive.summarize:count", "Count observations."),
)

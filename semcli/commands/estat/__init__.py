"""`estat`: statistics after a fit."""

from semcli.commands.declaration import Entry

_SUBCOMMANDS = (
    Entry("gof", "estat.gof:gof", "Tests and indices of overall fit."),
    Entry("DIAGram", "publishing.diagram:diagram", "Draw the fitted model.", extension=True),
)

ENTRIES = (Entry("estat", "", "Statistics of the last fit.", _SUBCOMMANDS),)

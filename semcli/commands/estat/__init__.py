"""`estat`: statistics after a fit."""

from semcli.commands.declaration import Entry

_SUBCOMMANDS = (Entry("gof", "estat.gof:gof", "Tests and indices of overall fit."),)

ENTRIES = (Entry("estat", "", "Statistics of the last fit.", _SUBCOMMANDS),)

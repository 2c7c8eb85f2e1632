"""The commands of the do-file language."""

from semcli.commands.declaration import Entry

ENTRIES = (Entry("DIsplay", "programming.display:display", "Show strings and the values of expressions."),)

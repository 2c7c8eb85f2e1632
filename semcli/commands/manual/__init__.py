"""`help`, and the manual that it shows."""

from semcli.session.declaration import Entry

ENTRIES = (Entry("Help", "manual.help:show", "Show a page of the manual, or a command's options.", aliases=("man",)),)

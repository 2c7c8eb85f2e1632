"""`help`, and the manual that it shows."""

from semcli.session.declaration import Entry, Role

ENTRIES = (
    Entry(
        "Help",
        "manual.help:show",
        "Show a page of the manual, or a command's options.",
        aliases=("man",),
        role=Role.PRINTS,
    ),
)

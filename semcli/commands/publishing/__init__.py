"""Commands that make figures and pages."""

from semcli.session.declaration import Entry, Role

ENTRIES = (
    Entry(
        "report", "publishing.report:report", "Write the last fit as one HTML page.", extension=True, role=Role.PRINTS
    ),
)
DISPLAYS = {"paper": "publishing.report:show_for_paper"}  # for any kind of results, in that style

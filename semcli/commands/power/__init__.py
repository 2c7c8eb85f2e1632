"""Power and sample size."""

from semcli.session.declaration import Entry

ENTRIES: tuple[Entry, ...] = (
    Entry("population", "power.population:population", "State a model's values, to plan a study.", extension=True),
)
# It follows no particular kind of results, since with df() it needs none.
ESTAT: tuple[Entry, ...] = (Entry("POWer", "power.estat:power", "Power, and the sample size needed.", extension=True),)
DISPLAYS: dict[str, str] = {}
IN_SHELL: tuple[str, ...] = ("population",)

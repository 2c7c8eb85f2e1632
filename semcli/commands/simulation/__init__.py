"""Commands for simulation studies."""

from semcli.session.declaration import Entry

_POSTUTIL = (
    Entry("dir", "simulation.posting:directory", "List the open postfiles."),
    Entry("clear", "simulation.posting:clear", "Close every open postfile."),
)

ENTRIES: tuple[Entry, ...] = (
    Entry("simulate", "simulation.simulate:simulate", "Run a command many times, and collect its results."),
    Entry("postfile", "simulation.posting:postfile", "Begin a dataset of results."),
    Entry("post", "simulation.posting:post", "Add a row to a dataset of results."),
    Entry("postclose", "simulation.posting:postclose", "Save a dataset of results."),
    Entry("postutil", "", "List or close the open postfiles.", _POSTUTIL),
    Entry("sample", "simulation.sample:sample", "Keep a random sample of the observations."),
)

"""Tables of several models for a paper: `etable`, and the commands of Ben Jann's estout package."""

from semcli.session.declaration import Entry, Role

ENTRIES = (
    Entry("eststo", "tables.eststo:eststo", "Store results for esttab.", aliases=("_eststo",)),
    Entry("estadd", "tables.estadd:estadd", "Add a statistic or a text to results, for esttab."),
    Entry("esttab", "tables.esttab:esttab", "Show stored models side by side, with stars.", role=Role.REPORTS),
    Entry("estout", "tables.esttab:estout", "The same table, with only what is asked for.", role=Role.REPORTS),
    Entry("etable", "tables.etable:etable", "A table of estimation results, to show or to export.", role=Role.REPORTS),
)

"""Commands that describe data."""

from semcli.session.declaration import Entry, Role

_MISSTABLE = (
    Entry("SUMmarize", "descriptive.listing:misstable", "Count each variable's missing values."),
    Entry("PATterns", "descriptive.patterns:patterns", "Tabulate which variables are missing together."),
)

ENTRIES: tuple[Entry, ...] = (
    Entry(
        "SUmmarize", "descriptive.summarize:summarize", "Means, standard deviations and percentiles.", role=Role.REPORTS
    ),
    Entry("COUnt", "descriptive.summarize:count", "Count observations.", role=Role.REPORTS),
    Entry("Describe", "descriptive.listing:describe", "Describe the variables in memory.", role=Role.REPORTS),
    Entry("ds", "descriptive.listing:ds", "List variables' names.", role=Role.REPORTS),
    Entry("codebook", "descriptive.codebook:codebook", "Describe each variable's contents.", role=Role.REPORTS),
    Entry("List", "descriptive.listing:list_rows", "List values.", role=Role.PRINTS),
    Entry("misstable", "", "Count missing values.", _MISSTABLE, role=Role.REPORTS),
    Entry("mark", "descriptive.mark:mark", "Mark the rows to use in a new variable."),
    Entry("TAbulate", "descriptive.tabulate:tabulate", "One-way and two-way tables of frequencies.", role=Role.REPORTS),
    Entry("tab1", "descriptive.tabulate:tab1", "A one-way table for each variable.", role=Role.REPORTS),
    Entry(
        "tabstat", "descriptive.tabstat:tabstat", "A table of chosen statistics, perhaps by group.", role=Role.REPORTS
    ),
    Entry("ttest", "descriptive.ttest:ttest", "t tests of one mean or two.", role=Role.REPORTS),
    Entry(
        "ttesti", "descriptive.ttest:ttesti", "t tests from sizes, means and standard deviations.", role=Role.REPORTS
    ),
    Entry(
        "CORrelate",
        "descriptive.correlate:correlate",
        "Correlations or covariances of complete observations.",
        role=Role.REPORTS,
    ),
    Entry("pwcorr", "descriptive.correlate:pwcorr", "Pairwise correlations.", role=Role.REPORTS),
    Entry("alpha", "descriptive.alpha:alpha", "Cronbach's alpha, and the scale that it describes.", role=Role.REPORTS),
)

"""Commands that describe data."""

from semcli.session.declaration import Entry

_MISSTABLE = (
    Entry("SUMmarize", "descriptive.listing:misstable", "Count each variable's missing values."),
    Entry("PATterns", "descriptive.patterns:patterns", "Tabulate which variables are missing together."),
)

ENTRIES: tuple[Entry, ...] = (
    Entry("SUmmarize", "descriptive.summarize:summarize", "Means, standard deviations and percentiles."),
    Entry("COUnt", "descriptive.summarize:count", "Count observations."),
    Entry("Describe", "descriptive.listing:describe", "Describe the variables in memory."),
    Entry("ds", "descriptive.listing:ds", "List variables' names."),
    Entry("codebook", "descriptive.codebook:codebook", "Describe each variable's contents."),
    Entry("List", "descriptive.listing:list_rows", "List values."),
    Entry("misstable", "", "Count missing values.", _MISSTABLE),
    Entry("mark", "descriptive.mark:mark", "Mark the rows to use in a new variable."),
    Entry("TAbulate", "descriptive.tabulate:tabulate", "One-way and two-way tables of frequencies."),
    Entry("tab1", "descriptive.tabulate:tab1", "A one-way table for each variable."),
    Entry("tabstat", "descriptive.tabstat:tabstat", "A table of chosen statistics, perhaps by group."),
    Entry("ttest", "descriptive.ttest:ttest", "t tests of one mean or two."),
    Entry("ttesti", "descriptive.ttest:ttesti", "t tests from sizes, means and standard deviations."),
    Entry("CORrelate", "descriptive.correlate:correlate", "Correlations or covariances of complete observations."),
    Entry("pwcorr", "descriptive.correlate:pwcorr", "Pairwise correlations."),
    Entry("alpha", "descriptive.alpha:alpha", "Cronbach's alpha, and the scale that it describes."),
)

"""Tests, predictions and stored results."""

from semcli.commands import tables
from semcli.session.declaration import Entry, Role

_ESTIMATES = (
    Entry("STOre", "inference.stored:store", "Keep the active results under a name."),
    Entry("REStore", "inference.stored:restore", "Make stored results the active ones."),
    Entry("TABle", "inference.side_by_side:table", "Show models side by side.", role=Role.REPORTS),
    Entry("STATs", "inference.comparison:stats", "Show models' information criteria.", role=Role.REPORTS),
    Entry("dir", "inference.stored:directory", "List the stored results.", role=Role.REPORTS),
    Entry("drop", "inference.stored:drop", "Forget stored results."),
    Entry("clear", "inference.stored:clear", "Forget all stored results."),
    Entry("Query", "inference.stored:query", "Say what the active results are.", role=Role.PRINTS),
    Entry("REPlay", "inference.stored:replay", "Show stored results again.", role=Role.REPORTS),
    Entry("save", "inference.stored:save", "Write the active results to a file.", role=Role.PRINTS),
    Entry("use", "inference.stored:use", "Read results from a file."),
    Entry("esample", "inference.stored:esample", "Set e(sample)."),
)

ENTRIES = (
    Entry("TEst", "inference.testing:test", "Wald test of linear hypotheses.", role=Role.REPORTS),
    Entry(
        "testparm", "inference.testing:testparm", "Wald test of all the coefficients of some terms.", role=Role.REPORTS
    ),
    Entry("testnl", "inference.testing:testnl", "Wald test of nonlinear hypotheses.", role=Role.REPORTS),
    Entry("lincom", "inference.combinations:lincom", "A linear combination of the estimates.", role=Role.REPORTS),
    Entry("nlcom", "inference.combinations:nlcom", "Nonlinear combinations of the estimates.", role=Role.REPORTS),
    Entry("lrtest", "inference.lrtest:lrtest", "Likelihood-ratio test between nested models.", role=Role.REPORTS),
    Entry(
        "lcstats",
        "estat.class_selection:lcstats",
        "Entropy, and tests between numbers of latent classes.",
        role=Role.REPORTS,
    ),
    Entry("predict", "inference.predict:predict", "Factor scores, means and linear predictions."),
    Entry("MARGins", "inference.margins:margins", "Predictive margins and marginal effects.", role=Role.REPORTS),
    Entry("ESTimates", "", "Store, compare, save and load results.", _ESTIMATES),
    *tables.ENTRIES,
)

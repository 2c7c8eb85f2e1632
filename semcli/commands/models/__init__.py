"""Commands that fit models, or prepare for one."""

from semcli.session.declaration import Entry, Role

_SSD = (
    Entry("init", "models.ssd:init", "Start summary data by naming its variables."),
    Entry("set", "models.ssd:set_item", "Set the observations, means, variances or matrix."),
    Entry("ADDGRoup", "models.ssd:add_group", "Add a group."),
    Entry("UNADDGRoup", "models.ssd:remove_group", "Remove the last group."),
    Entry("STATus", "models.ssd_reports:status", "Say what has been set.", role=Role.REPORTS),
    Entry("Describe", "models.ssd_reports:describe", "Describe the variables and groups.", role=Role.REPORTS),
    Entry("List", "models.ssd_reports:list_values", "List the numbers.", role=Role.REPORTS),
    Entry("build", "models.ssd:build", "Replace the rows in memory by their summary statistics."),
    Entry("repair", "models.ssd:repair", "Check the summary data."),
)
_CONSTRAINT = (
    Entry("DEfine", "models.constraint:define", "Define a linear constraint."),
    Entry("List", "models.constraint:list_constraints", "List constraints.", aliases=("Dir",), role=Role.PRINTS),
    Entry("drop", "models.constraint:drop", "Drop constraints."),
)

ENTRIES = (
    Entry("sem", "models.sem:sem", "Fit a structural equation model, or show the last one again."),
    Entry("gsem", "models.gsem:gsem", "Fit a model with binary, ordinal, count or survival responses."),
    Entry("lavaan", "models.lavaan:lavaan", "Fit a model in lavaan's notation, with lavaan's numbers.", extension=True),
    Entry("ram", "models.ram:ram", "Fit a model in the RAM notation of R's sem package.", extension=True),
    Entry(
        "translate",
        "models.translate:translate",
        "Rewrite a model between Stata's and lavaan's notation.",
        extension=True,
        role=Role.PRINTS,
    ),
    Entry(
        "polychoric",
        "models.polychoric:polychoric",
        "Polychoric, polyserial and Pearson correlations.",
        extension=True,
        role=Role.REPORTS,
    ),
    Entry("REGress", "models.regression:regress", "Linear regression."),
    Entry("ivregress", "models.regression:ivregress", "Two-stage least squares."),
    Entry("LOGIt", "models.gsem:logit", "Logistic regression."),
    Entry("logistic", "models.gsem:logistic", "Logistic regression, with odds ratios."),
    Entry("PROBit", "models.gsem:probit", "Probit regression."),
    Entry("OLOGit", "models.gsem:ologit", "Ordered logistic regression."),
    Entry("OPROBit", "models.gsem:oprobit", "Ordered probit regression."),
    Entry("MLOGit", "models.gsem:mlogit", "Multinomial logistic regression."),
    Entry("poisson", "models.gsem:poisson", "Poisson regression."),
    Entry("nbreg", "models.gsem:nbreg", "Negative binomial regression."),
    Entry("CONStraint", "models.constraint:define", "Define linear constraints for a model.", _CONSTRAINT),
    Entry("ssd", "", "Enter and manage summary statistics data.", _SSD),
    Entry("bootstrap", "models.prefixes:bootstrap", "Prefix: bootstrap a command's results.", aliases=("bs", "bstrap")),
    Entry("jackknife", "models.prefixes:jackknife", "Prefix: jackknife a command's results.", aliases=("jknife",)),
)
# How each kind of results is shown, by its tag. A kind that is not listed gets a plain table.
DISPLAYS = {
    "sem results": "models.sem:show",
    "gsem results": "models.gsem:show",
    "class results": "models.gsem:show_classes",
    "regression results": "models.regression:show_regression",
    "two-stage results": "models.regression:show_two_stage",
}

"""The options of `sem` that specify and fit its model."""

from __future__ import annotations

from semcli.syntax.options import Option

CONSTRAINTS = Option("CONSTraints", "Apply constraints defined with the constraint command.", "numlist")
FROM = Option("from", "Starting values: a matrix such as e(b), or eq:name = # pairs; then skip or copy.", "values")
MODEL_OPTIONS = (
    Option("COVariance", "Free, fix or equate covariances and variances: e.x1*e.x2, F*G@0.", "terms", repeatable=True),
    Option("VARiance", "The same option under another name: F@1, e.x1@v.", "terms", repeatable=True),
    Option("MEANs", "Free, fix or equate the means of exogenous variables.", "terms", repeatable=True),
    Option("COVSTRucture", "Give a set of variables a covariance structure.", "variables, structure", repeatable=True),
    Option("NOCONStant", "Fix all intercepts at 0."),
    Option("NOMEANs", "Fit no means or intercepts."),
    Option("noanchor", "Add no anchors, and stop if one is needed."),
    Option("forcenoanchor", "Add no anchors, and estimate anyway."),
    Option(
        "RELiability", "Fix an error variance at (1 - #) times the variable's variance.", "name # ...", repeatable=True
    ),
    CONSTRAINTS,
    FROM,
    Option("LATent", "The complete list of latent variables. Implies nocapslatent.", "names", repeatable=True),
    Option("NOCAPSlatent", "A capital initial does not make a variable latent."),
    Option("NOXCONDitional", "Estimate the moments of the observed exogenous variables too."),
    Option("forcexconditional", "Hold those moments at their sample values, whatever else is asked."),
    Option("GINvariant", "Classes of parameters equal across groups (default mcoef mcons).", "classes"),
    Option("define", "A parameter defined from symbols and _b[] names.", "name = exp", repeatable=True, extension=True),
    Option("NLCONStraint", "A nonlinear constraint, with ==, < or >.", "exp == exp", repeatable=True, extension=True),
    Option("ORDinal", "Treat these endogenous variables as ordinal.", "varlist", extension=True),
)
SAMPLE_OPTIONS = (
    Option("group", "Fit the model in each group of this variable.", "varname"),
    Option("SELect", "With summary data: use only these groups.", "numlist"),
    Option("FORCECORrelations", "With summary data: take absent variances as 1 and absent means as 0."),
    Option("ALLMISSing", "With method(mlmv): keep rows that have .a-.z too."),
    Option(
        "pairwise", "With ordinal(): take each statistic from all the rows that have its variables.", extension=True
    ),
    Option(
        "AUXiliary",
        "With method(mlmv): variables outside the model that inform its missing values.",
        "varlist",
        extension=True,
    ),
)
START_OPTIONS = (
    Option("noivstart", "Skip the instrumental-variable starting values."),
    Option("NOESTimate", "Show the starting values, and do not fit."),
)
ESTIMATION_OPTIONS = (
    Option("METHod", "ml (default), mlmv or adf; as extensions gls, uls, dwls.", "method"),
    Option("nm1", "Divide the sample covariances by N - 1, not N."),
    Option("likelihood", "normal (default), or wishart: N - 1 in covariances and tests alike.", "kind", extension=True),
    Option("heywood", "Allow negative error variances."),
    Option(
        "SATOPTs", "With method(mlmv): iterate(), tolerance(), ltolerance(), impute for the saturated fit.", "options"
    ),
    Option("BASEOPTs", "With method(mlmv) or method(adf): the same for the baseline fit.", "options"),
)

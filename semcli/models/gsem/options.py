"""The options of `gsem` that specify its model."""

from __future__ import annotations

from semcli.models.sem.notations.sem_options import CONSTRAINTS, FROM
from semcli.syntax.families import FAMILY_OPTIONS
from semcli.syntax.options import Option

COLLINEAR = Option("COLlinear", "Keep collinear predictors, for constraints to tell apart.")
GSEM_MODEL_OPTIONS = (
    *FAMILY_OPTIONS,
    Option("COVariance", "Free, fix or equate covariances: e.y1*e.y2, F*G@0.", "terms", repeatable=True),
    Option("VARiance", "The same option under another name: e.y@1.", "terms", repeatable=True),
    Option(
        "COVSTRucture",
        "Give a set of errors or latent variables a covariance structure.",
        "variables, structure",
        repeatable=True,
    ),
    Option("NOCONStant", "Fix all intercepts at 0."),
    CONSTRAINTS,
    FROM,
    Option("NOCAPSlatent", "A capital initial does not make a variable latent."),
    Option("group", "Fit the model in each group of this variable.", "varname"),
    Option("GINvariant", "Classes of parameters equal across groups (default cons coef loading).", "classes"),
    Option("listwise", "Use only the rows that every equation can use."),
    COLLINEAR,
    Option("noasis", "Omit a perfect predictor of a Bernoulli response, with the rows that it predicts."),
    Option("NOESTimate", "Show the starting values, and do not fit."),
)
LATENT_OPTIONS = (
    Option("LATent", "These names are latent, whatever their case.", "names", repeatable=True),
    Option("MEANs", "Free or fix the means of exogenous latent variables: F G@0.", "terms", repeatable=True),
    Option("RELiability", "Fix error variances from reliabilities.", "name # ...", repeatable=True),
)
# Without latent variables these have nothing to do, and a note says so.
INTEGRATION_OPTIONS = (
    Option("noanchor", "Refuse a latent variable that has no scale, instead of anchoring it."),
    Option("forcenoanchor", "Add no anchors, and do not check for scales."),
    Option("INTMethod", "mvaghermite (default), mcaghermite, ghermite, or laplace (default if crossed).", "method"),
    Option("INTPoints", "Quadrature points in each dimension (default 7).", "#"),
    Option("ADAPTopts", "iterate(#) and tolerance(#) of the adaptation.", "options"),
    Option(
        "STARTValues",
        "iv (default), ivloadings, fixedonly, constantonly or zero. With lclass(): factor (default), classid, "
        "classpr, randomid, randompr or jitter; the last three take draws(#) and seed(#).",
        "method",
    ),
    Option(
        "STARTGrid",
        "Try these starting variances (default .1 1 10).",
        "[names] numlist",
        argument_optional=True,
        repeatable=True,
    ),
    Option("heywood", "In a linear model of one or two levels, let variances go negative.", extension=True),
)
LEVEL_WEIGHT_OPTIONS = (
    Option("FWeights", "Frequency weights, one for each level, from the rows outward.", "varlist"),
    Option("IWeights", "Importance weights, likewise.", "varlist"),
    Option("PWeights", "Sampling weights, likewise; each is conditional on the levels above.", "varlist"),
)
IDLE_OPTIONS = (
    Option("dnumerical", "No effect: pysem chooses how to differentiate."),
    Option("ETOLerance", "No effect: pysem's likelihood needs no such tolerance.", "#"),
)
CLASS_OPTIONS = (
    Option("LClass", "A latent class variable, and its number of classes.", "name #[, base(#)]", repeatable=True),
    Option("LCINvariant", "Classes of parameters equal across latent classes (default errvar scale).", "classes"),
    Option("EMopts", "iterate(#), tolerance(#), ltolerance(#) and nolog of the EM algorithm.", "options"),
)
CLASS_OPTION_NAMES = frozenset(option.name for option in CLASS_OPTIONS)

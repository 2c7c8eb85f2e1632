"""The options of `gsem` that specify its model."""

from __future__ import annotations

from semcli.syntax.families import FAMILY_OPTIONS
from semcli.syntax.options import Option

CONSTRAINTS = Option("CONSTraints", "Apply constraints defined with the constraint command.", "numlist")
FROM = Option("from", "Starting values: a matrix such as e(b), or eq:name = # pairs; then skip or copy.", "values")
COLLINEAR = Option("COLlinear", "Keep collinear predictors, for constraints to tell apart.")
GSEM_MODEL_OPTIONS = (
    *FAMILY_OPTIONS,
    Option("COVariance", "Free, fix or equate the errors' covariances: e.y1*e.y2.", "terms", repeatable=True),
    Option("VARiance", "The same option under another name: e.y@1.", "terms", repeatable=True),
    Option("COVSTRucture", "Give a set of errors a covariance structure.", "variables, structure", repeatable=True),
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
_IDLE = "No effect without latent variables."
IDLE_OPTIONS = (
    Option("dnumerical", "No effect: derivatives are always exact."),
    Option("ETOLerance", _IDLE, "#"),
    Option("INTMethod", _IDLE, "method"),
    Option("INTPoints", _IDLE, "#"),
    Option("ADAPTopts", _IDLE, "options"),
    Option("STARTValues", _IDLE, "method"),
    Option("STARTGrid", _IDLE, "grid", argument_optional=True),
    Option("noanchor", _IDLE),
    Option("forcenoanchor", _IDLE),
)
_REFUSED = "Refused: it is for latent variables or classes."
LATENT_OPTIONS = (
    Option("LATent", _REFUSED, "names", repeatable=True),
    Option("MEANs", _REFUSED, "terms", repeatable=True),
    Option("RELiability", _REFUSED, "name # ...", repeatable=True),
    Option("LClass", _REFUSED, "name #", repeatable=True),
    Option("LCINvariant", _REFUSED, "classes"),
    Option("EMopts", _REFUSED, "options"),
    Option("FWeights", _REFUSED, "varlist"),
    Option("IWeights", _REFUSED, "varlist"),
    Option("PWeights", _REFUSED, "varlist"),
)
LATENT_OPTION_NAMES = frozenset(option.name for option in LATENT_OPTIONS)

"""Sizes beyond which a request is refused, before anything of that size is allocated."""

from semcli.errors import SemError

MODEL_VARIABLES = 1_000
FREE_PARAMETERS = 12_000
GROUPS = 500
NESTING_DEPTH = 100
MACRO_LENGTH = 4_000_000
NUMLIST_LENGTH = 100_000
WEIGHT_MATRIX_ORDER = 6_000
TIME_SERIES_ORDERS = 1_000  # in one L(numlist).
PRINTED_CELLS = 1_000_000
REGRESSORS = 2_000  # columns that one list of factor variables expands to
INTERACTION_ORDER = 8
FACTOR_LEVEL = 32_740  # the largest level that an operator may name, as in Stata
GSEM_PARAMETERS = 4_000  # columns of e(b)
CATEGORIES = 100  # of an ordinal or multinomial response
LATENT_VARIABLES = 200  # of a gsem model
LATENT_ROUTES = 100_000  # into one term of an equation
CROSSED_CELLS = 100_000_000  # effects of the largest level, times those crossed with it
QUADRATURE_POINTS = 128  # in one dimension
QUADRATURE_CELLS = 200_000_000  # numbers held at once, for the rows of one top-level unit at all of their nodes
QUADRATURE_DENSITIES = 20_000_000_000  # rows, times responses, times nodes
PREDICTION_NODES = 100_000  # over which one marginal prediction is averaged
LATENT_CLASSES = 100  # of all the class variables, crossed
RANDOM_STARTS = 10_000
ITEM_PATTERNS = 2_000_000  # cells of a saturated table that is filled in for missing items
START_GRID = 10_000
MARGINS = 5_000  # rows of one table
IMPUTATIONS = 1_000  # as in Stata
REPLICATIONS = 1_000_000


def require_at_most(count: int, limit: int, what: str, hint: str = "") -> None:
    if count > limit:
        raise SemError(f"too many {what}: {count:,}, where the limit is {limit:,}", 908, hint=hint)

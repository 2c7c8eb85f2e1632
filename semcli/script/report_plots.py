"""Which plots belong in the report of a fit."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.errors import SemError
from semcli.inference.names import ANCILLARY
from semcli.inference.results import Results
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.solution import Solution
from semcli.models.growth import growth_curves
from semcli.models.gsem.postestimation.item_response import find_items
from semcli.models.gsem.postestimation.simple_slopes import moderations
from semcli.models.gsem.results import GsemResults
from semcli.models.imputation.results import PooledResults
from semcli.models.sem.results import SemResults

# A report is the same every time that it is written.
PARALLEL_OPTIONS = "seed(1)"
_MOST_VARIABLES_MAPPED = 60
_MOST_ITEMS_DRAWN = 24


def plot_commands(results: Results) -> Iterator[tuple[str, str]]:
    """Each with the heading of its section. A fit that did not converge has none."""
    if not results.converged:
        return
    if isinstance(results, Solution):
        if isinstance(results, FactorResults) and results.matrix.size <= _MOST_VARIABLES_MAPPED:
            yield "Residual correlations", "residplot"
        return
    if _has_trajectories(results):
        yield "Mean trajectories", "growthplot"
    elif results.tag == "class results":
        yield "Profiles of the classes", "lcplot"
    if isinstance(results, SemResults):
        fit = results.fit
        if fit.model_df > 0 and fit.has_saturated_model and len(fit.table.variables.observed) <= _MOST_VARIABLES_MAPPED:
            yield "Residual correlations", "residplot"
    elif isinstance(results, GsemResults):
        yield from _gsem_commands(results)
    elif results.tag in ("regression results", "two-stage results", "pooled results") and _has_slopes(results):
        yield "Plot of the coefficients", "coefplot, drop(_cons) xline(0)"


def _has_slopes(results: Results) -> bool:
    names = (results.estimates if isinstance(results, PooledResults) else results.coefficients).names
    return any(not name.is_intercept and not name.equation.startswith(ANCILLARY) for name in names)


def _has_trajectories(results: Results) -> bool:
    waves = {wave for curve in growth_curves(results) for wave in curve.waves}
    if isinstance(results, SemResults):
        return bool(waves) and results.fit.table.has_means and not waves & set(results.fit.settings.ordinal)
    if isinstance(results, GsemResults):
        return bool(waves) and not any(
            own.family.is_categorical for own in results.model.responses if own.name in waves
        )
    return bool(waves)


def _gsem_commands(results: GsemResults) -> Iterator[tuple[str, str]]:
    try:
        items = find_items(results.model)
    except SemError:
        items = []
    if 0 < len(items) * results.model.groups.size <= _MOST_ITEMS_DRAWN:
        yield "Item characteristic curves", "irtgraph icc"
    if items:
        yield "Test information", "irtgraph tif"
    drawn = set()
    for equation, focus, moderator in moderations(results.model):
        if (equation.name, moderator, focus) not in drawn:
            drawn.add((equation.name, focus, moderator))
            pair = f"{focus.variable} {moderator.variable}"
            yield (
                f"Simple slopes of {equation.name} on {focus.variable}",
                f"slopeplot {pair}, equation({equation.name})",
            )

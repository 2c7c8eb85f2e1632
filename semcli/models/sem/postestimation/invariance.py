"""The sequence of measurement invariance models (Meredith 1993)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from semcli.errors import SemError
from semcli.models.constraints import Constraint
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.group_tests import is_equal_across_groups
from semcli.models.sem.specification.cells import Cell, Kind, Parameter, covariance_cell, mean_cell
from semcli.models.sem.specification.table import ParameterTable

LEVELS = ("configural", "metric", "scalar", "strict")


def measurement_cells(table: ParameterTable) -> dict[str, list[Cell]]:
    """What each level adds to the equalities: loadings; intercepts or thresholds; error variances."""
    variables = table.variables
    loadings = [
        cell
        for cell in table.cells
        if cell.kind == Kind.PATH and variables.is_observed(cell.target) and not variables.is_observed(cell.source)
        if not table.is_zero(cell)
    ]
    if not loadings:
        raise SemError("estat invariance needs a latent variable with observed indicators", 321)
    indicators = {cell.target for cell in loadings}
    own = [cell for cell in table.cells if cell.target in indicators]
    return {
        "metric": loadings,
        "scalar": [cell for cell in own if cell.kind in (Kind.MEAN, Kind.THRESHOLD)],
        "strict": [cell for cell in own if cell.is_variance],
    }


def already_released(fit: Fit) -> list[Cell]:
    """Cells that the fit lets differ although it holds others of their level equal: its partial invariance."""
    released = []
    for cells in measurement_cells(fit.table).values():
        free = [cell for cell in cells if fit.free.varies[fit.table.rows_of(cell)].all()]
        differing = [cell for cell in free if not is_equal_across_groups(fit, cell)]
        imposed = {fit.table.locate(c.rows[0])[0] for c in fit.table.constraints if not c.by_user}
        released += differing if imposed & set(free) else []
    return released


def level_table(table: ParameterTable, level: str, released: Collection[Cell]) -> ParameterTable:
    """The model with this level's equalities in place of its own group invariance.

    What the equalities identify is freed in the later groups: the factors' variances once the loadings are
    equal, and their means, and the scales of ordinal items, once the intercepts or thresholds are.
    """
    if table.has_scale_factors:
        raise SemError("estat invariance sets the items' scales itself; leave the ~*~ lines out of the model", 321)
    by_level = measurement_cells(table)
    depth = LEVELS.index(level)
    equal = [cell for name in LEVELS[1 : depth + 1] for cell in by_level[name] if cell not in released]
    changes = {row: parameter._replace(start=None) for row, parameter in enumerate(table.parameters)}
    for latent in {cell.source for cell in by_level["metric"]}:
        loadings = [cell for cell in by_level["metric"] if cell.source == latent]
        changes |= _scale_changes(table, latent, loadings, shared=depth >= 1)
        if table.has_means:
            changes |= _origin_changes(table, latent, loadings, shared=depth >= 2)
    for latent in set(table.variables.latent) - {cell.source for cell in by_level["metric"]} if table.has_means else ():
        # A higher-order factor's mean cannot be told from the intercepts of the factors below it.
        rows = table.rows_of(mean_cell(latent))
        if table.parameters[rows[0]].fixed is not None:
            changes |= dict.fromkeys(rows, changes[rows[0]])
    for cell in by_level["strict"]:
        first, *later = table.rows_of(cell)
        if table.parameters[first].derived:
            shares_thresholds = any(other.kind == Kind.THRESHOLD and other.target == cell.target for other in equal)
            changes |= {row: Parameter(derived=not (shares_thresholds or cell in equal)) for row in later}
    ties = []
    for cell in equal:
        *others, last = [row for row in table.rows_of(cell) if changes[row].is_free] or [0]
        ties += [Constraint((row, last), (1.0, -1.0), by_user=False) for row in others]
    own = [constraint for constraint in table.constraints if constraint.by_user]
    return replace(table.with_parameters(changes), constraints=(*own, *ties))


def _scale_changes(table: ParameterTable, latent: int, loadings: list[Cell], shared: bool) -> dict[int, Parameter]:
    rows = table.rows_of(covariance_cell(latent, latent))
    fixed = next((value for row in rows if (value := table.parameters[row].fixed)), None)
    if fixed is None or any(table.parameters[table.rows_of(cell)[0]].fixed for cell in loadings):
        return {}
    return {row: Parameter(None if shared and group else fixed) for group, row in enumerate(rows)}


def _origin_changes(table: ParameterTable, latent: int, loadings: list[Cell], shared: bool) -> dict[int, Parameter]:
    rows = table.rows_of(mean_cell(latent))
    first = table.parameters[rows[0]]
    cells = [own for cell in loadings if (own := mean_cell(cell.target)) in table.cell_index]
    intercepts = [table.parameters[table.rows_of(cell)[0]] for cell in cells]
    if first.fixed is None and any(parameter.fixed is not None for parameter in intercepts):
        return {}  # a fixed intercept sets the origin, in every group
    origin = Parameter(first.fixed or 0.0, anchor=True)
    return {row: Parameter() if shared and group else origin for group, row in enumerate(rows)}

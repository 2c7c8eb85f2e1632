"""Collects what a notation says about each cell, and turns symbols into constraints between rows."""

from __future__ import annotations

from semcli import limits
from semcli.data.sampling.sample import Groups
from semcli.models.constraints import Draft, eliminate_symbols
from semcli.models.sem.specification.cells import Cell, Kind, Parameter, Variables, covariance_cell, mean_cell
from semcli.models.sem.specification.table import ParameterTable


def make_ordinal(drafts: dict[Cell, list[Draft]], variable: int, thresholds: int, first_group_only: bool) -> None:
    """Give a variable thresholds in place of its intercept, and a total variance of 1 unless the user has fixed,
    tied or freed its error variance (the delta and theta parameterizations of Muthén and Asparouhov 2002).

    Thresholds that are equal across groups identify the later groups' variances, so only the first is set.
    """
    errors = drafts[covariance_cell(variable, variable)]
    for rank in range(thresholds):
        drafts.setdefault(Cell(Kind.THRESHOLD, variable, rank), [Draft() for _ in errors])
    for draft in errors[: 1 if first_group_only else None]:
        draft.derived = draft.number is None and not draft.frees
    if all(draft.span is None for draft in drafts.get(mean_cell(variable), ())):
        drafts.pop(mean_cell(variable), None)


def build_table(
    variables: Variables, groups: Groups, drafts: dict[Cell, list[Draft]], has_means: bool
) -> ParameterTable:
    """`drafts` holds each cell's drafts by group."""
    limits.require_at_most(len(variables.names), limits.MODEL_VARIABLES, "variables in the model")
    cells = sorted(drafts, key=variables.rank)
    rows = [draft for cell in cells for draft in drafts[cell]]
    fixed, constraints = eliminate_symbols(rows)
    parameters = tuple(
        Parameter(fixed.get(row), draft.start, draft.is_fixed_x, draft.anchor, draft.label, draft.derived)
        for row, draft in enumerate(rows)
    )
    return ParameterTable(variables, tuple(cells), parameters, groups, tuple(constraints), has_means)

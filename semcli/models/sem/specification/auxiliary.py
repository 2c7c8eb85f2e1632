"""Auxiliary variables as saturated correlates (Graham 2003).

Each one gets a mean, a variance, and a covariance with every other auxiliary variable, every observed exogenous
variable, and the error of every observed endogenous one. That adds as many parameters as moments, so it restricts
nothing. The joint table starts with the model's own rows, in their order: a row, a constraint or a free parameter
has the same number in both tables. Only the variables are renumbered.
"""

from __future__ import annotations

from dataclasses import replace

from semcli import limits
from semcli.models.sem.specification.cells import Cell, Parameter, Variables, covariance_cell, mean_cell
from semcli.models.sem.specification.reference import Absent
from semcli.models.sem.specification.table import ParameterTable


def joint_variables(variables: Variables, auxiliary: tuple[str, ...]) -> Variables:
    """The auxiliary variables count as the last observed endogenous ones, so that their moments are never held."""
    return replace(
        variables,
        observed_endogenous=variables.observed_endogenous + auxiliary,
        parentless=variables.parentless + auxiliary,
        auxiliary=auxiliary,
    )


def joint_table(table: ParameterTable, auxiliary: tuple[str, ...], absent: Absent = ()) -> ParameterTable:
    """`absent` has the auxiliary variables that a group lacks, by their joint positions. They are fixed there."""
    if not auxiliary:
        return table
    variables = joint_variables(table.variables, auxiliary)
    limits.require_at_most(len(variables.names), limits.MODEL_VARIABLES, "variables in the model")
    own = variables.auxiliary_positions
    added = [mean_cell(variable) for variable in own] + [covariance_cell(variable, variable) for variable in own]
    added += dict.fromkeys(covariance_cell(a, other) for a in own for other in variables.observed if other != a)

    def parameter(cell: Cell, group: int) -> Parameter:
        if (group, cell.target) in absent or (group, cell.source) in absent:
            return Parameter(fixed=1.0 if cell.is_variance else 0.0, nuisance=True)
        return Parameter(nuisance=True)

    parameters = [parameter(cell, group) for cell in added for group in range(table.groups.size)]
    cells = [_renumbered(cell, table.variables, variables) for cell in table.cells]
    return replace(table, variables=variables, cells=(*cells, *added), parameters=(*table.parameters, *parameters))


def substantive_table(joint: ParameterTable) -> ParameterTable:
    """The inverse of `joint_table`."""
    old, count = joint.variables, len(joint.variables.auxiliary)
    variables = replace(
        old, observed_endogenous=old.observed_endogenous[:-count], parentless=old.parentless[:-count], auxiliary=()
    )
    cells = tuple(_renumbered(cell, old, variables) for cell in joint.cells if not old.is_auxiliary_moment(cell))
    parameters = joint.parameters[: len(cells) * joint.groups.size]
    return replace(joint, variables=variables, cells=cells, parameters=parameters)


def _renumbered(cell: Cell, old: Variables, new: Variables) -> Cell:
    return Cell(cell.kind, new.index[old.names[cell.target]], new.index[old.names[cell.source]])

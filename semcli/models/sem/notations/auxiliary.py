"""Reads the option `auxiliary()`, and adds its variables to a model's table."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import Observations, require_rows
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.settings import Dialect, Method, Settings
from semcli.models.sem.specification.auxiliary import joint_table
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options


def read_auxiliary(
    workspace: Workspace, options: Options, settings: Settings, in_model: Collection[str]
) -> tuple[str, ...]:
    span = options.span("auxiliary")
    if span is None:
        return ()
    if settings.method is not Method.MLMV:
        needed = "missing(ml)" if settings.dialect is Dialect.LAVAAN else "method(mlmv)"
        hint = "Auxiliary variables inform only a fit that keeps the incomplete rows."
        raise options.where("auxiliary").error(f"option auxiliary() needs {needed}", hint=hint)
    names = tuple(dict.fromkeys(workspace.varlist(span)))
    if not names:
        raise options.where("auxiliary").error("auxiliary() names no variable", 100)
    for name in names:
        if name in in_model:
            hint = "The fit already uses all that it says about the missing values."
            raise span.error(f"{name} is in the model, so it cannot be an auxiliary variable", hint=hint)
        if "group" in options and name == workspace.variable(options.span("group")):
            raise span.error(f"{name} is the group variable, so it cannot be an auxiliary variable")
    return names


def with_correlates(table: ParameterTable, auxiliary: tuple[str, ...], data: Observations) -> ParameterTable:
    """`data` has the variables in the joint table's order."""
    if not auxiliary:
        return table
    sample = require_rows(data, "auxiliary()")
    absent = []
    for block in sample.whole_groups():
        present = 1.0 - np.isnan(block.values)
        together = present.T @ present
        is_observed = together.diagonal() > 0
        where = in_group(sample.groups, block.group)
        for position in np.flatnonzero(~is_observed).tolist():
            if sample.names[position] not in auxiliary:
                # Its covariances with the auxiliary variables could be neither estimated nor fixed without harm.
                message = f"{sample.names[position]} is missing in every row{where}, which auxiliary() does not allow"
                raise SemError(message, 2000)
            absent.append((block.group, position))
        for first, second in np.argwhere((together == 0) & np.outer(is_observed, is_observed)).tolist():
            if sample.names[first] in auxiliary:
                raise SemError(
                    f"auxiliary variable {sample.names[first]} is never observed together with "
                    f"{sample.names[second]}{where}",
                    2000,
                    hint="Their covariance cannot be estimated. Leave it out of auxiliary().",
                )
    return joint_table(table, auxiliary, absent)

"""The limits that a model sets on single parameters."""

from __future__ import annotations

from dataclasses import replace

from semcli.models.sem.specification.cells import Formula
from semcli.models.sem.specification.table import ParameterTable


def with_workable_bounds(table: ParameterTable) -> ParameterTable:
    """The optimizer can bound only the parameters that it moves itself. Where constraints decide a bounded one from
    several others, the bounds become inequality constraints."""
    if not table.bounds:
        return table
    terms = table.free.rows.tolist()
    is_nonlinear = any(formula.relation != ":=" for formula in table.formulas)
    if is_nonlinear or any(terms.count(bound.row) > 1 for bound in table.bounds):
        return bounds_as_inequalities(table)
    return table


def bounds_as_inequalities(table: ParameterTable) -> ParameterTable:
    taken = {parameter.label for parameter in table.parameters} | {formula.name for formula in table.formulas}
    labelled, formulas = {}, list(table.formulas)
    for row, lower, upper in table.bounds:
        label = table.parameters[row].label
        if not label.isidentifier():
            label = f"bounded{row + 1}"
            while label in taken:
                label += "_"
            labelled[row] = table.parameters[row]._replace(label=label)
        name = table.stripes([row])[0]
        if lower is not None:
            formulas.append(Formula(">", f"({label}) - ({lower!r})", f"{name} > {lower:g}"))
        if upper is not None:
            formulas.append(Formula(">", f"({upper!r}) - ({label})", f"{name} < {upper:g}"))
    return replace(table.with_parameters(labelled), formulas=tuple(formulas), bounds=())

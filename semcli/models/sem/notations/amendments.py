"""Options that amend a finished table: constraints(), from(), define() and nlconstraint()."""

from __future__ import annotations

from dataclasses import replace

from semcli.errors import SemError, Span
from semcli.inference.names import NameIndex
from semcli.inference.results import Remark
from semcli.models.amendments import read_constraints, read_starts
from semcli.models.sem.specification.cells import Formula
from semcli.models.sem.specification.formulas import table_functions
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.syntax.options import Options
from semcli.syntax.relations import parse_relation
from semcli.syntax.scanning import require_name, split


def amended(workspace: Workspace, options: Options, table: ParameterTable) -> tuple[ParameterTable, list[Remark]]:
    remarks: list[Remark] = []
    if span := options.span("constraints"):
        table, remarks = _with_constraints(workspace, span, table)
    if span := options.span("from"):
        table = with_starts(workspace, span, table)
    formulas = []
    for span in options.spans("define"):
        name, *expression = split(span, "=", 1)
        if not expression:
            raise span.error("define() takes name = expression")
        formulas.append(Formula(":=", expression[0].text, require_name(name)))
    formulas += [Formula(*parse_relation(span), span.text) for span in options.spans("nlconstraint")]
    return with_formulas(table, formulas), remarks


def with_formulas(table: ParameterTable, formulas: list[Formula]) -> ParameterTable:
    taken = {parameter.label for parameter in table.parameters}
    for formula in formulas:
        if formula.relation == ":=" and formula.name in taken:
            raise SemError(f"{formula.name} already names a parameter", 110)
        taken.add(formula.name)
    table = replace(table, formulas=tuple(formulas))
    table_functions(table, [formula.expression for formula in formulas])  # finds unknown names before the fit
    return table


def _with_constraints(workspace: Workspace, span: Span, table: ParameterTable) -> tuple[ParameterTable, list[Remark]]:
    shown = table.shown_rows
    read, remarks = read_constraints(workspace, span, NameIndex(table.names(shown)))
    added = [constraint._replace(rows=tuple(shown[place] for place in constraint.rows)) for constraint in read]
    return replace(table, constraints=(*table.constraints, *added)), remarks


def with_starts(workspace: Workspace, span: Span, table: ParameterTable) -> ParameterTable:
    shown = table.shown_rows
    starts = read_starts(workspace, span, NameIndex(table.names(shown)))
    return table.with_parameters(
        {shown[place]: table.parameters[shown[place]]._replace(start=value) for place, value in starts.items()}
    )

"""Options that amend a finished table: constraints(), from(), define() and nlconstraint()."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from semcli.errors import SemError, Span
from semcli.inference.hypotheses import linear_hypotheses
from semcli.inference.names import NameIndex
from semcli.inference.results import Remark
from semcli.models.sem.specification.cells import Constraint, Formula
from semcli.models.sem.specification.formulas import table_functions
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.relations import parse_relation
from semcli.syntax.scanning import require_name, split, to_number

_FROM_OPTIONS = (Option("skip", "Ignore names that the model lacks."), Option("copy", "Match by position."))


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
    names = NameIndex(table.names(shown))
    added, remarks = [], []
    for number in map(int, parse_numlist(span)):
        try:
            if number not in workspace.constraints:
                raise SemError("it is not defined", 111)
            forms = linear_hypotheses(Span(workspace.constraints[number]), names, workspace.scope)
        except SemError as error:
            text = f"constraint number {number} caused error r({error.code}) and was not applied: {error.message}."
            remarks.append(Remark(text, is_warning=True))
            continue
        if any(form.constant and not form.terms for form in forms):
            raise SemError(f"inconsistent constraints: constraint {number} can never hold", 412)
        for form in filter(lambda form: form.terms, forms):
            added.append(
                Constraint(tuple(shown[key] for key in form.terms), tuple(form.terms.values()), -form.constant + 0.0)
            )
    return replace(table, constraints=(*table.constraints, *added)), remarks


def with_starts(workspace: Workspace, span: Span, table: ParameterTable) -> ParameterTable:
    body, *option_text = split(span, ",", 1)
    options = parse_options(option_text, _FROM_OPTIONS)
    shown = table.shown_rows
    names = table.stripes(shown)
    given: list[tuple[str, float]] = []
    for match in re.finditer(r"(\S+?)\s*=\s*(\S+)|\S+", body.text):
        item = body.slice(*match.span())
        if match[1]:
            given.append((match[1], to_number(body.slice(*match.span(2)))))
        elif match[0][0] in "+-.0123456789":
            given.append(("", to_number(item)))
        else:
            matrix = workspace.scope.require_matrix(item)
            if len(matrix.rows) != 1:
                raise item.error("conformability error: from() needs a row vector", 503)
            given += zip(matrix.columns, matrix.values[0].tolist(), strict=True)
    if "copy" in options:
        if len(given) != len(names):
            raise span.error(f"conformability error: {len(given)} values for {len(names)} parameters", 503)
        given = [(name, value) for name, (_, value) in zip(names, given, strict=True)]
    index = NameIndex(table.names(shown))
    changes = {}
    for name, value in given:
        position = index.get(name)
        if position is None and "skip" not in options:
            hint = "Add skip to ignore such names, or copy to match by position."
            raise span.error(f"initial vector: extra parameter {name} found", 111, hint)
        if position is not None and math.isfinite(value):
            changes[shown[position]] = table.parameters[shown[position]]._replace(start=value)
    return table.with_parameters(changes)

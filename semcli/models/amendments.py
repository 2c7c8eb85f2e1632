"""The options `constraints()` and `from()`, which refer to a model's parameters by name."""

from __future__ import annotations

import math
import re

from semcli.errors import SemError, Span
from semcli.inference.hypotheses import linear_hypotheses
from semcli.inference.names import NameIndex
from semcli.inference.results import Remark
from semcli.models.constraints import Constraint
from semcli.models.workspace import Workspace
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, with_suboptions
from semcli.syntax.scanning import to_number

_FROM_OPTIONS = (Option("skip", "Ignore names that the model lacks."), Option("copy", "Match by position."))


def read_constraints(workspace: Workspace, span: Span, names: NameIndex) -> tuple[list[Constraint], list[Remark]]:
    """Over positions in `names`. As in Stata, one that cannot be read is left out, with a warning."""
    constraints, remarks = [], []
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
        for form in forms:
            if form.terms:
                constraints.append(Constraint(tuple(form.terms), tuple(form.terms.values()), -form.constant + 0.0))
    return constraints, remarks


def read_starts(workspace: Workspace, span: Span, names: NameIndex) -> dict[int, float]:
    """Starting values, by position in `names`."""
    body, options = with_suboptions(span, *_FROM_OPTIONS)
    given = named_values(workspace, body)
    if "copy" in options:
        if len(given) != len(names.names):
            raise span.error(f"conformability error: {len(given)} values for {len(names.names)} parameters", 503)
        return {position: value for position, (_, value) in enumerate(given) if math.isfinite(value)}
    starts = {}
    for name, value in given:
        position = names.get(name)
        if position is None and "skip" not in options:
            hint = "Add skip to ignore such names, or copy to match by position."
            raise span.error(f"initial vector: extra parameter {name} found", 111, hint)
        if position is not None and math.isfinite(value):
            starts[position] = value
    return starts


def named_values(workspace: Workspace, body: Span) -> list[tuple[str, float]]:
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
    return given

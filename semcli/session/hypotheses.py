"""Functions of the active coefficients, as `test`, `lincom`, `nlcom` and their `mi` forms read and list them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.errors import Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.functions import ParameterFunctions
from semcli.inference.names import linear_text
from semcli.report.blocks import Note, Text
from semcli.report.results import NO_OPTIMUM, NOT_FINITE, numbered_list
from semcli.session.pooled import pooled_results
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.expression import Expression, parse_expression
from semcli.syntax.linear import Linear
from semcli.syntax.options import Option
from semcli.syntax.scanning import NAME, enclosures, outline

NO_SURVEY_ADJUSTMENT = Option("NOSVYadjust", "After svy: the unadjusted F, W/k.")
DF = Option("df", "Use F or t with these degrees of freedom.", "#")
ITERATE = Option("ITERate", "No effect: derivatives need no search for a step size.", "#")


def active_coefficients(session: Session, typed: Span | None = None) -> Coefficients:
    """`typed` is the text that will refer to them."""
    estimates = session.results.require_active()
    bare_names = re.findall(r"(?<![\w.:\[])[^\W\d]\w*(?![\w:\](])", typed.text if typed else "")
    for name in dict.fromkeys(bare_names):
        if name in session.defined.scalars and name in estimates.coefficients.index.labels:
            session.emit(
                Note(f"{name} is taken for the scalar, not the parameter; that one is _b[{name}].", is_warning=True)
            )
    if estimates.number("converged") == 0:
        session.emit(NO_OPTIMUM)
    if (pooled := pooled_results(estimates)) is not None and pooled.is_posted:
        session.emit(Note("this takes the pooled e(V) as exact. mi test allows for the number of imputations."))
    return estimates.coefficients


def finite_estimates(session: Session, values: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
    """Some functions of the active coefficients, and their covariance matrix. One that is infinite is missing."""
    results = session.results.require_active().results
    is_infinite = results.diverges(jacobian)
    if is_infinite.any():
        session.emit(NOT_FINITE)
    return np.where(is_infinite, np.nan, values), results.covariance_of(jacobian)


def listed_expressions(span: Span) -> list[Span]:
    """The insides of `(a) (b) ...`, or else the whole span."""
    span = span.strip()
    if not re.fullmatch(r"(?:\(\0*\)\s*)+", outline(span)):
        return [span] if span else []
    return [span.slice(start + 1, end - 1).strip() for start, end in enclosures(span)]


def linear_system(forms: Sequence[Linear[int]], found: Coefficients) -> tuple[Floats, Floats]:
    """The forms' values at the estimates, and their coefficients as a matrix."""
    matrix = np.zeros((len(forms), len(found.values)))
    for row, form in enumerate(forms):
        matrix[row, list(form.terms)] = list(form.terms.values())
    return matrix @ found.values + np.array([form.constant for form in forms]), matrix


def linear_texts(forms: Sequence[Linear[int]], found: Coefficients) -> Text:
    texts = [linear_text([found.names[key] for key in f.terms], list(f.terms.values()), -f.constant) for f in forms]
    return hypotheses_text(texts)


def hypotheses_text(texts: Sequence[str]) -> Text:
    return Text("\n".join(["", *numbered_list(texts), ""]), "hypotheses")


def nonlinear_system(
    session: Session, expressions: Sequence[tree.Expression], found: Coefficients
) -> tuple[Floats, Floats]:
    """The expressions' values at the estimates, and their Jacobian. A model's labels name its parameters too."""
    scope = session.scope(None if session.memory.unread is None else session.memory.unread.outline)
    functions = ParameterFunctions(expressions, found.index, scope)
    values = functions.values(found.values)
    for expression, value in zip(expressions, values, strict=True):
        if np.isnan(value):
            raise expression.span.error(f"expression ({expression.span.text}) evaluates to missing", 498)
    return values, functions.jacobian(found.values, found.standard_errors)


def named_expressions(span: Span, stub: str) -> dict[str, Expression]:
    """From `(name: exp) (exp) ...`. One that has no name is numbered."""
    expressions = {}
    for number, item in enumerate(listed_expressions(span) or [span], start=1):
        named = re.match(rf"({NAME})\s*:", item.text)
        if named and named[1] in expressions:
            raise item.error(f"the name {named[1]} is used twice", 110)
        expressions[named[1] if named else f"{stub}{number}"] = parse_expression(
            item.slice(named.end() if named else 0)
        )
    return expressions

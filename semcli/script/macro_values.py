"""Between the values of expressions and the text of macros."""

from __future__ import annotations

from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import Span
from semcli.report.numbers import format_number
from semcli.session.session import Session
from semcli.syntax import expression as tree


def as_macro(value: StoredValue) -> str:
    if isinstance(value, Matrix):
        return "matrix"
    return value if isinstance(value, str) else format_number(float(value), "%18.0g")


def value_of(session: Session, expression: Span) -> float | str:
    return evaluate_scalar(tree.parse_expression(expression), session.scope())


def number_of(session: Session, expression: Span) -> float:
    value = value_of(session, expression)
    if isinstance(value, str):
        raise expression.error("type mismatch: a string stands where a number is needed", 109)
    return value


def increment(session: Session, name: str, sign: str) -> str:
    macros = session.script.frame.locals
    macros[name] = as_macro(number_of(session, Span(f"{macros.get(name, '')} {sign[0]} 1")))
    return macros[name]


def global_text(session: Session, name: str) -> str:
    """A few globals are Stata's older names for c() values."""
    system = {"S_DATE": "c(current_date)", "S_TIME": "c(current_time)", "S_FN": "c(filename)"}
    if name in system and name not in session.script.globals:
        return str(evaluate_scalar(tree.parse_expression(Span(system[name])), session.scope()))
    return session.script.globals.get(name, "")

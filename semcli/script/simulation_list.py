"""What `simulate` collects from each replication, and the names that Stata gives those variables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from semcli.data.naming import is_variable_name
from semcli.errors import SemError, Span
from semcli.inference.names import CoefficientName, parse_name
from semcli.script.statistics import Statistic, parse_statistics
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.scanning import outline

_STEM = "_sim_"
# _b or _se, of every equation or as [equation]_b.
_VECTOR = re.compile(r"(?<!\S)(?:\[(\0*)\])?(_b|_se)(?:\[\])?(?!\S)")


class Vector(NamedTuple):
    kind: str  # _b or _se
    equation: str = ""  # empty for all


class Collected(NamedTuple):
    variable: str
    statistic: Statistic
    is_listed: bool = True  # typed as an expression of its own


class ExpressionList(NamedTuple):
    """As typed. What `_b`, `_se` or an empty list stands for is known only once the command has run."""

    vectors: list[Vector]
    expressions: list[Statistic]

    def expanded(self, session: Session, earlier: Estimates | None) -> list[Collected]:
        """`earlier` were the active results before the command ran."""
        vectors, expressions = self
        if not vectors and not expressions:
            vectors, expressions = _default_list(session, earlier)
        collected: list[Collected] = []
        equations = set()
        for vector in vectors:
            for name in _coefficients(session, vector):
                equations.add(name.equation)
                statistic = Statistic(name, vector.kind + name.legend.removeprefix("_b"))
                variable = f"{name.equation}{vector.kind}_{'cons' if name.term == '_cons' else name.term}"
                collected.append(Collected(variable, statistic, is_listed=False))
        # Beside coefficients, the other expressions make one more equation.
        prefix = f"_eq{len(equations) + 1}_" if equations else ""
        for statistic in expressions:
            is_named = not str(statistic.name).startswith(_STEM)
            collected.append(Collected(f"{prefix}{statistic.name}" if is_named else "", statistic))
        return _with_valid_names(collected)


def read_expression_list(session: Session, span: Span) -> ExpressionList:
    vectors, others = [], span.text
    for match in _VECTOR.finditer(outline(span)):
        vectors.append(Vector(match[2], span.slice(*match.span(1)).text.strip() if match[1] else ""))
        others = others[: match.start()] + " " * len(match[0]) + others[match.end() :]
    return ExpressionList(vectors, parse_statistics(session, Span(others), _STEM) if others.strip() else [])


def _default_list(session: Session, earlier: Estimates | None) -> ExpressionList:
    """The coefficients of a command that fits a model, and otherwise the scalars in r()."""
    active = session.results.active
    if active is not None and active is not earlier:
        return ExpressionList([Vector("_b")], [])
    scalars = [name for name, value in session.results.returned.items() if isinstance(value, int | float)]
    if not scalars:
        hint = "Leave scalars in r() from an rclass program, or list expressions before the comma."
        raise SemError("the command left no results to collect", hint=hint)
    return ExpressionList([], [Statistic(parse_name(name), f"r({name})") for name in scalars])


def _coefficients(session: Session, vector: Vector) -> list[CoefficientName]:
    names = session.results.require_active().coefficients.names
    found = [name for name in names if vector.equation in ("", name.equation)]
    if not found:
        raise SemError(f"equation {vector.equation} not found" if vector.equation else "e(b) not found", 111)
    return found


def _with_valid_names(collected: Sequence[Collected]) -> list[Collected]:
    """What can be no variable's name, such as var(e.x1), is called by its position."""
    named: dict[str, Collected] = {}
    for position, own in enumerate(collected, start=1):
        is_usable = is_variable_name(own.variable) and own.variable not in named
        variable = own.variable if is_usable else f"{_STEM}{position}"
        named[variable] = own._replace(variable=variable)
    return list(named.values())

"""The expressions that `bootstrap` and `jackknife` collect."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.errors import SemError, Span
from semcli.inference.names import CoefficientName, parse_name
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import NAME, outline, parenthesized

_ITEM = re.compile(rf"(?:({NAME})\s*=(?!=)\s*)?(\S+)")


class Statistic(NamedTuple):
    name: CoefficientName
    expression: str


def parse_statistics(session: Session, span: Span, stem: str) -> list[Statistic]:
    """`_b`, `_se`, `exp`, `name=exp` and `(name: exp)` items. The command has just run."""
    found: list[Statistic] = []
    for match in _ITEM.finditer(outline(span or Span("_b"))):
        item = span.slice(*match.span(2)) if span else Span("_b")
        name = match[1]
        if item.text in ("_b", "_se"):
            for own in session.results.require_active().coefficients.names:
                listed = own if item.text == "_b" else parse_name(f"se_{own}")
                found.append(Statistic(listed, item.text + own.legend.removeprefix("_b")))
            continue
        item = parenthesized(item) or item
        if named := re.match(rf"({NAME})\s*(?::|=(?!=))", item.text):
            name, item = named[1], item.slice(named.end()).strip()
        parse_expression(item)
        found.append(Statistic(parse_name(name or f"{stem}{len(found) + 1}"), item.text))
    if len({statistic.name for statistic in found}) < len(found):
        raise span.error("two statistics have the same name", 110)
    return found


def statistic_values(session: Session, statistics: list[Statistic]) -> Floats:
    values = [
        evaluate_scalar(parse_expression(Span(statistic.expression)), session.scope()) for statistic in statistics
    ]
    if any(isinstance(value, str) for value in values):
        raise SemError("type mismatch: only numbers can be resampled", 109)
    return np.array(values)


class Needs(IntEnum):
    """How much of a command's work some expressions ask for."""

    COEFFICIENTS = 1
    RESULTS = 2  # e() or _se[]
    SESSION = 3  # r() or the data, which only running the command itself leaves as they should be


def needs_of(session: Session, statistics: Iterable[Statistic]) -> Needs:
    scope = session.scope(Dataset())

    def of_node(node: tree.Expression) -> Needs:
        if isinstance(node, tree.Stored):
            return Needs.RESULTS if node.family == "e" and node.name != "sample" else Needs.SESSION
        if isinstance(node, tree.Name):
            is_defined = scope.scalar(node.name) is not None or scope.matrix(node.name) is not None
            return Needs.RESULTS if is_defined and node.name not in session.memory.variable_names else Needs.SESSION
        if isinstance(node, tree.Coefficient) and node.statistic == "_se":
            return Needs.RESULTS
        return Needs.SESSION if isinstance(node, tree.Product) else Needs.COEFFICIENTS

    return max(of_node(node) for own in statistics for node in tree.walk(parse_expression(Span(own.expression))))

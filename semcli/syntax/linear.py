"""Expressions that must be linear: `@(2*b + 1)`, constraints, `test` and `lincom`."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from semcli.syntax.expression import Binary, Expression, Number, Unary

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Linear(Generic[Key]):
    """sum(coefficient * key) + constant."""

    terms: dict[Key, float]
    constant: float = 0.0

    def times(self, factor: float) -> Linear[Key]:
        terms = {key: factor * value for key, value in self.terms.items()} if factor else {}
        return Linear(terms, factor * self.constant)

    def plus(self, other: Linear[Key], factor: float = 1.0) -> Linear[Key]:
        """self + factor * other, without the terms that cancel."""
        terms = dict(self.terms)
        for key, value in other.terms.items():
            terms[key] = total = terms.get(key, 0.0) + factor * value
            if abs(total) <= 1e-12 * abs(factor * value):
                del terms[key]
        return Linear(terms, self.constant + factor * other.constant)


def linear_form(
    expression: Expression, leaf: Callable[[Expression], Linear[Key]], complaint: str, code: int = 198
) -> Linear[Key]:
    """Reduce an expression to a linear form. `leaf` interprets whatever is not arithmetic."""

    def reduce(node: Expression) -> Linear[Key]:
        if isinstance(node, Number):
            return Linear({}, node.value)
        if isinstance(node, Unary) and node.operator == "-":
            return reduce(node.operand).times(-1.0)
        if not isinstance(node, Binary):
            return leaf(node)
        left, right = reduce(node.left), reduce(node.right)
        if node.operator in ("+", "-"):
            return left.plus(right, 1.0 if node.operator == "+" else -1.0)
        if node.operator == "*" and not (left.terms and right.terms):
            return left.times(right.constant) if left.terms else right.times(left.constant)
        if node.operator == "/" and not right.terms:
            return left.times(1.0 / right.constant if right.constant else math.nan)
        if node.operator == "^" and not left.terms and not right.terms:
            try:
                return Linear({}, math.pow(left.constant, right.constant))
            except (OverflowError, ValueError):
                return Linear({}, math.nan)
        raise node.span.error(complaint, code)

    form = reduce(expression)
    if not all(map(math.isfinite, (form.constant, *form.terms.values()))):
        raise expression.span.error("the expression does not evaluate to a number")
    return form

"""Linear statements about coefficients, as `constraint`, `test` and `lincom` take them."""

from __future__ import annotations

import re

from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.data.expressions.scope import Scope
from semcli.errors import Span
from semcli.inference.names import NameIndex
from semcli.syntax import expression as tree
from semcli.syntax.linear import Linear, linear_form
from semcli.syntax.relations import equated_sides
from semcli.syntax.scanning import words

_EQUATIONS = re.compile(r"\[([^\]:]*)\]\s*(?::(.*))?", re.DOTALL)


def linear_combination(span: Span, names: NameIndex, scope: Scope) -> Linear[int]:
    """An expression that is linear in the coefficients, over their positions."""
    complaint = "not possible with test: the expression is not linear; use testnl or nlcom"

    def leaf(node: tree.Expression) -> Linear[int]:
        """A bare name is a coefficient, or else a scalar, or else one of the model's labels."""
        if isinstance(node, tree.Coefficient) and node.statistic == "_b":
            return Linear({names.find(node.reference, node.span): 1.0})
        if isinstance(node, tree.Product):
            return Linear({names.find(node.span.text, node.span): 1.0})
        if isinstance(node, tree.Name) and (names.get(node.name) is not None or scope.scalar(node.name) is None):
            definition = names.labels.get(node.name) if names.get(node.name) is None else None
            if definition is not None and not isinstance(definition, int):
                return linear_form(definition, defined_leaf, complaint, 131)
            return Linear({names.find(node.name, node.span): 1.0})
        if any(isinstance(part, tree.Coefficient) and part.statistic == "_b" for part in tree.walk(node)):
            raise node.span.error(complaint, 131)
        value = evaluate_scalar(node, scope)
        if isinstance(value, str):
            raise node.span.error("type mismatch", 109)
        return Linear({}, value)

    def defined_leaf(node: tree.Expression) -> Linear[int]:
        meaning = names.labels.get(node.name) if isinstance(node, tree.Name) else None
        if meaning is None:
            if any(isinstance(part, tree.Name) for part in tree.walk(node)):
                raise node.span.error(complaint, 131)
            return leaf(node)
        return (
            Linear({meaning: 1.0}) if isinstance(meaning, int) else linear_form(meaning, defined_leaf, complaint, 131)
        )

    return linear_form(tree.parse_expression(span), leaf, complaint, 131)


def linear_hypotheses(
    span: Span, names: NameIndex, scope: Scope, constant: bool = False, common: bool = False
) -> list[Linear[int]]:
    """Forms that each equal 0, from `a = b = c`, a list of coefficients, `[eq]: names` or `[eq1 = eq2]`."""
    span = span.strip()
    if match := _EQUATIONS.fullmatch(span.text):
        equations = [name.strip() for name in match[1].replace("==", "=").split("=")]
        return _equation_hypotheses(span, equations, (match[2] or "").split(), names, constant, common)
    sides = equated_sides(span)
    if len(sides) > 1:
        first, *others = (linear_combination(side, names, scope) for side in sides)
        return [first.plus(other, -1.0) for other in others]
    is_list = not re.search(r"[-+*/]\s|\s[+*]|\s/(?![a-z])", span.text)
    if not is_list:
        return [linear_combination(span, names, scope)]
    forms = []
    for item in words(span):
        # As in Stata, a bare name in a list stands for its coefficient in every equation.
        everywhere = [Linear({position: 1.0}) for position in names.in_every_equation(item.text)]
        forms += everywhere or [linear_combination(item, names, scope)]
    return forms


def _equation_hypotheses(
    span: Span, equations: list[str], terms: list[str], names: NameIndex, constant: bool, common: bool
) -> list[Linear[int]]:
    def terms_of(equation: str) -> list[str]:
        own = [name for name in names.names if name.equation == equation]
        if not own:
            raise span.error(f"equation {equation} not found", 303)
        return [name.term for name in own if constant or not name.is_intercept]

    def coefficient(equation: str, term: str) -> Linear[int]:
        return Linear({names.find(f"{equation}:{term}", span): 1.0})

    first, *others = equations
    if not terms:
        terms = terms_of(first)
        for other in others if common else ():
            terms_of(other)
            terms = [term for term in terms if names.get(f"{other}:{term}") is not None]
    if not others:
        return [coefficient(first, term) for term in terms]
    return [coefficient(first, term).plus(coefficient(other, term), -1.0) for other in others for term in terms]

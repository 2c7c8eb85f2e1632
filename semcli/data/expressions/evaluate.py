"""The one vectorised evaluator behind `generate`, `if`, `display` and `nlcom`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Mask
from semcli.data import missing
from semcli.data.expressions.columns import regressor_values
from semcli.data.expressions.functions import Function, as_text, is_text, library
from semcli.data.expressions.functions.signature import each
from semcli.data.expressions.row_order import apply_operators, running_sum
from semcli.data.expressions.scope import Scope
from semcli.data.matrix import Matrix
from semcli.errors import SemError, Span, near_match
from semcli.syntax import expression as tree
from semcli.syntax.varlist import resolve_name

if TYPE_CHECKING:
    from semcli.data.expressions.evaluate_matrix import MatrixEvaluator

_ARITHMETIC: dict[str, Callable[[AnyArray, AnyArray], AnyArray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda base, power: np.where(np.isnan(base + power), np.nan, np.power(base, power)),
}
_COMPARISONS: dict[str, Callable[[AnyArray, AnyArray], AnyArray]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


_MATCHERS, _CAPTURES = ("regexm", "ustrregexm"), ("regexs", "ustrregexs")


def evaluate(expression: tree.Expression, scope: Scope) -> AnyArray:
    """A 0-d array for a constant, or else a value per row. Text has dtype object."""
    with np.errstate(all="ignore"):
        return _Evaluator(expression, scope, scope.data.row_count).value(expression)


def evaluate_numbers(span: Span, scope: Scope) -> Floats:
    """A number for every row."""
    values = _numeric(evaluate(tree.parse_expression(span), scope), span)
    return np.broadcast_to(values, scope.data.row_count)


def evaluate_condition(span: Span, scope: Scope) -> Mask:
    """Whatever is not 0 is true, missing values included."""
    return np.asarray(evaluate_numbers(span, scope) != 0)


def evaluate_scalar(expression: tree.Expression, scope: Scope) -> float | str:
    """One value; a variable stands for its first row."""
    with np.errstate(all="ignore"):
        values = _Evaluator(expression, scope, None).value(expression).reshape(-1)
    if is_text(values):
        return str(values[0]) if values.size else ""
    return float(values[0]) if values.size else math.nan


def matrix_evaluator(scope: Scope) -> MatrixEvaluator:
    from semcli.data.expressions.evaluate_matrix import MatrixEvaluator

    return MatrixEvaluator(scope, partial(evaluate_scalar, scope=scope), partial(evaluate, scope=scope))


def is_function(name: str, scope: Scope) -> bool:
    from semcli.data.expressions import matrix_algebra
    from semcli.data.expressions.functions import draws

    if name == tree.LABELLED_VALUE:
        return True
    special = (*_MATCHERS, *_CAPTURES, "sum", "scalar", "nullmat", *tree.MATRIX_FUNCTIONS, *matrix_algebra.FUNCTIONS)
    return scope.function(name) is not None or name in (*special, *draws.FROM_UNIFORM, *draws.FROM_GENERATOR)


def _numeric(values: AnyArray, span: Span) -> Floats:
    if is_text(values):
        hint = (
            "pysem reads NA among numbers as missing, so test for it with missing()." if '"NA"' in span.source else ""
        )
        raise span.error("type mismatch: a string stands where a number is needed", 109, hint)
    return values


def _as_array(value: AnyArray | float | str) -> AnyArray:
    return as_text(value) if isinstance(value, str) else np.asarray(value, dtype=np.float64)


class _Evaluator:
    def __init__(self, root: tree.Expression, scope: Scope, row_count: int | None) -> None:
        """Without a row count, only the first row is wanted."""
        self.root = root
        self.scope = scope
        self.is_single = row_count is None
        self.row_count = 1 if row_count is None else row_count
        self.runs = None if self.is_single else scope.runs
        self.selected = None if self.is_single else scope.selected
        self.uniforms: list[Floats] = []

    def value(self, node: tree.Expression) -> AnyArray:
        if isinstance(node, tree.Number):
            return missing.plain(np.asarray(node.value))
        if isinstance(node, tree.Missing):
            return np.asarray(missing.from_letter(node.letter))
        if isinstance(node, tree.String):
            return as_text(node.value)
        if isinstance(node, tree.Name | tree.Product | tree.Stored):
            values = self.whole(node)
            return _pick(values, np.asarray(1.0)) if self.is_single and values.ndim else values
        if isinstance(node, tree.Coefficient):
            return np.asarray(self.scope.coefficient(node))
        if isinstance(node, tree.Unary):
            operand = self.number(node.operand)
            if node.operator == "'":
                raise node.span.error("matrix operators not allowed in this context", 509)
            return missing.plain(0.0 - operand) if node.operator == "-" else np.asarray(operand == 0, dtype=float)
        if isinstance(node, tree.Binary):
            if node.operator in (",", "\\", "#", ".."):
                raise node.span.error("matrix operators not allowed in this context", 509)
            return self.binary(node, self.value(node.left), self.value(node.right))
        if isinstance(node, tree.Subscript):
            return self.subscript(node)
        try:
            return self.call(node)
        except SemError as error:
            error.span = error.span or node.span
            raise

    def number(self, node: tree.Expression) -> Floats:
        return _numeric(self.value(node), node.span)

    def whole(self, node: tree.Expression) -> AnyArray:
        """All the rows of a name or a stored result."""
        if isinstance(node, tree.Name):
            return self.name(node)
        if isinstance(node, tree.Product):
            return regressor_values(node.regressor, partial(self.variable, node.span), self.scope.data.row_count)
        assert isinstance(node, tree.Stored)
        stored = self.scope.stored(node)
        if isinstance(stored, Matrix):
            raise node.span.error(f"type mismatch: {node.span.text} is a matrix", 109, "matrix list shows it.")
        return _as_array(stored)

    def variable(self, span: Span, name: str) -> Floats:
        start = span.text.index(name)
        return _numeric(self.name(tree.Name(span.slice(start, start + len(name)), name)), span)

    def name(self, node: tree.Name) -> AnyArray:
        data = self.scope.data
        if node.name == "_n":
            return np.arange(1.0, self.row_count + 1) - (self.runs.start if self.runs else 0)
        if node.name == "_N":
            return np.asarray(self.runs.size if self.runs else data.row_count, dtype=np.float64)
        if node.name not in data.variables:
            if (scalar := self.scope.scalar(node.name)) is not None:
                return _as_array(scalar)
            if self.scope.matrix(node.name) and not any(name.startswith(node.name) for name in data.variables):
                raise node.span.error(f"type mismatch: {node.name} is a matrix", 109, "Give it two subscripts.")
        if not data.variables:
            raise node.span.error(f"{node.name} not found", 111)
        operators, _, typed = node.name.rpartition(".")
        name = resolve_name(node.span.slice(len(node.name) - len(typed)), data.names, abbreviate=self.scope.abbreviate)
        if operators:
            return apply_operators(operators, data.numeric(name, node.span), data, node.span)
        return data.variables[name].values

    def binary(self, node: tree.Binary, left: AnyArray, right: AnyArray) -> AnyArray:
        if is_text(left) and is_text(right):
            if node.operator == "+":
                return _joined(left, right)
            if node.operator in _COMPARISONS:
                return np.asarray(_COMPARISONS[node.operator](left, right), dtype=float)
        elif node.operator == "*" and is_text(left) != is_text(right):
            return as_text(np.frompyfunc(_repeated, 2, 1)(*((left, right) if is_text(left) else (right, left))))
        left, right = _numeric(left, node.left.span), _numeric(right, node.right.span)
        if node.operator in _ARITHMETIC:
            return missing.plain(_ARITHMETIC[node.operator](left, right))
        if node.operator in _COMPARISONS:
            truth = _COMPARISONS[node.operator](missing.ordered(left), missing.ordered(right))
        else:
            truth = (left != 0) & (right != 0) if node.operator == "&" else (left != 0) | (right != 0)
        return np.asarray(truth, dtype=float)

    def call(self, node: tree.Call) -> AnyArray:
        name = node.function
        if name in tree.MATRIX_FUNCTIONS:
            return matrix_evaluator(self.scope).scalar_of_matrix(node)
        if name == "scalar" and len(node.arguments) == 1 and isinstance(node.arguments[0], tree.Name):
            if (scalar := self.scope.scalar(node.arguments[0].name)) is None:
                raise node.span.error(f"scalar {node.arguments[0].name} not found", 111)
            return _as_array(scalar)
        function = self.scope.function(name) or self.contextual(name)
        if function is None:
            raise node.span.error(f"unknown function {name}()", 133, near_match(name, library()))
        return function(name, [self.value(argument) for argument in node.arguments])

    def contextual(self, name: str) -> Function | None:
        """The functions that depend on more than their arguments."""
        from semcli.data.expressions.functions import draws, strings

        if uniform := draws.FROM_UNIFORM.get(name):
            return uniform._replace(compute=lambda *given: uniform.compute(self.next_uniform(), *given))
        if drawn := draws.FROM_GENERATOR.get(name):
            generator = self.scope.random().generator()
            return drawn._replace(compute=lambda *given: drawn.compute(generator, self.row_count, *given))
        if name == tree.LABELLED_VALUE:
            return each("ss", self.scope.labelled_value, gives_text=False)._replace(keeps_codes=True)
        if name in _MATCHERS:
            return Function("ss", self.match)
        if name in _CAPTURES:
            capture = np.frompyfunc(strings.group_text, 2, 1)
            return Function("n", lambda number: as_text(capture(self.scope.matches, number)))
        return {"sum": Function("n", self.running_sum), "scalar": Function("a", np.asarray, True)}.get(name)

    def next_uniform(self) -> Floats:
        """Stata works row by row, so the calls in one expression take turns at the stream."""
        from semcli.data.expressions.functions.draws import FROM_UNIFORM

        if not self.uniforms:
            calls = sum(isinstance(node, tree.Call) and node.function in FROM_UNIFORM for node in tree.walk(self.root))
            rows = np.ones(self.row_count, dtype=bool) if self.selected is None else self.selected
            drawn = np.full((self.row_count, calls), np.nan)
            drawn[rows] = self.scope.random().uniform(int(rows.sum()) * calls).reshape(-1, calls)
            self.uniforms = list(drawn.T)
        return self.uniforms.pop(0)

    def match(self, texts: AnyArray, patterns: AnyArray) -> Any:
        from semcli.data.expressions.functions.strings import regular_expression

        search = np.frompyfunc(lambda text, pattern: regular_expression(pattern).search(text), 2, 1)
        self.scope.matches = as_text(search(texts, patterns))
        return self.scope.matches.astype(bool)

    def running_sum(self, values: Floats) -> Floats:
        values = np.broadcast_to(values, self.row_count)
        return running_sum(values if self.selected is None else np.where(self.selected, values, 0.0), self.runs)

    def subscript(self, node: tree.Subscript) -> AnyArray:
        if len(node.indices) == 2:
            return matrix_evaluator(self.scope).elements(node)
        if len(node.indices) != 1:
            raise node.span.error("a variable takes one subscript, and a matrix two")
        values, positions = self.whole(node.target), self.number(node.indices[0])
        if self.runs and values.ndim:
            inside = (positions >= 1) & (positions < self.runs.size + 1)
            positions = np.where(inside, positions + self.runs.start, np.nan)
        return _pick(values.reshape(-1), positions)


def _joined(left: AnyArray, right: AnyArray) -> AnyArray:
    longest = sum(max(map(len, side.ravel().tolist()), default=0) for side in (left, right))
    limits.require_at_most(longest, limits.MACRO_LENGTH, "characters in a string")
    return as_text(left + right)


def _repeated(text: str, times: float) -> str:
    count = int(times) if times >= 1 and text else 0
    limits.require_at_most(len(text) * count, limits.MACRO_LENGTH, "characters in a string")
    return text * count


def _pick(values: AnyArray, positions: Floats) -> AnyArray:
    """values[positions], counted from 1; missing outside the array."""
    absent = as_text("") if is_text(values) else np.asarray(np.nan)
    inside = (positions >= 1) & (positions < len(values) + 1)
    found = values[np.where(inside, positions - 1, 0).astype(np.int64)] if len(values) else absent
    return np.where(inside, np.asarray(found, dtype=values.dtype), absent)

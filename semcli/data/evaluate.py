"""The one vectorised evaluator behind `generate`, `if`, `display` and `nlcom`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

import numpy as np

from semcli.arrays import AnyArray, Floats, Mask
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.functions import FUNCTIONS, as_text, is_text
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError, Span, near_match
from semcli.syntax import expression as tree
from semcli.syntax.varlist import resolve_name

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


class Scope:
    """What names mean. On its own it knows a dataset; a session adds scalars, matrices and results."""

    def __init__(self, data: Dataset | None = None, *, abbreviate: bool = True) -> None:
        self.data = data or Dataset()
        self.abbreviate = abbreviate

    def scalar(self, name: str) -> AnyArray | float | str | None:
        return math.pi if name == "_pi" else None

    def matrix(self, name: str) -> Matrix | None:
        return None

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        raise node.span.error(f"{node.span.text} is not available here", 111)

    def coefficient(self, node: tree.Coefficient) -> AnyArray | float:
        raise node.span.error("last estimates not found", 301)


def evaluate(expression: tree.Expression, scope: Scope) -> AnyArray:
    """A 0-d array for a constant, or else a value per row. Text has dtype object."""
    with np.errstate(all="ignore"):
        return _Evaluator(scope).value(expression)


def evaluate_numbers(span: Span, scope: Scope) -> Floats:
    """A number for every row."""
    values = _numeric(evaluate(tree.parse_expression(span), scope), span)
    return np.broadcast_to(values, scope.data.row_count)


def evaluate_condition(span: Span, scope: Scope) -> Mask:
    """Whatever is not 0 is true, missing values included."""
    return np.asarray(evaluate_numbers(span, scope) != 0)


def evaluate_scalar(expression: tree.Expression, scope: Scope) -> float | str:
    """One value; a variable stands for its first row."""
    values = evaluate(expression, scope).reshape(-1)
    if is_text(values):
        return str(values[0]) if values.size else ""
    return float(values[0]) if values.size else math.nan


def _numeric(values: AnyArray, span: Span) -> Floats:
    if is_text(values):
        raise span.error("type mismatch: a string stands where a number is needed", 109)
    return values


def _as_array(value: AnyArray | float | str) -> AnyArray:
    return as_text(value) if isinstance(value, str) else np.asarray(value)


class _Evaluator:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def value(self, node: tree.Expression) -> AnyArray:
        if isinstance(node, tree.Number):
            return missing.plain(np.asarray(node.value))
        if isinstance(node, tree.Missing):
            return np.asarray(missing.from_letter(node.letter))
        if isinstance(node, tree.String):
            return as_text(node.value)
        if isinstance(node, tree.Name):
            return self.name(node)
        if isinstance(node, tree.Stored):
            stored = self.scope.stored(node)
            if isinstance(stored, Matrix):
                raise node.span.error(f"type mismatch: {node.span.text} is a matrix", 109)
            return _as_array(stored)
        if isinstance(node, tree.Coefficient):
            return np.asarray(self.scope.coefficient(node))
        if isinstance(node, tree.Unary):
            operand = self.number(node.operand)
            return missing.plain(-operand) if node.operator == "-" else np.asarray(operand == 0, dtype=float)
        if isinstance(node, tree.Binary):
            return self.binary(node, self.value(node.left), self.value(node.right))
        if isinstance(node, tree.Call):
            return self.call(node)
        return self.subscript(node)

    def number(self, node: tree.Expression) -> Floats:
        return _numeric(self.value(node), node.span)

    def name(self, node: tree.Name) -> AnyArray:
        data = self.scope.data
        if node.name == "_n":
            return np.arange(1.0, data.row_count + 1)
        if node.name == "_N":
            return np.asarray(float(data.row_count))
        if node.name not in data.variables and (scalar := self.scope.scalar(node.name)) is not None:
            return _as_array(scalar)
        if not data.variables:
            raise node.span.error(f"{node.name} not found", 111)
        return data.variables[resolve_name(node.span, data.names, abbreviate=self.scope.abbreviate)].values

    def binary(self, node: tree.Binary, left: AnyArray, right: AnyArray) -> AnyArray:
        if is_text(left) and is_text(right):
            if node.operator == "+":
                return as_text(left + right)
            if node.operator in _COMPARISONS:
                return np.asarray(_COMPARISONS[node.operator](left, right), dtype=float)
        left, right = _numeric(left, node.left.span), _numeric(right, node.right.span)
        if node.operator in _ARITHMETIC:
            return missing.plain(_ARITHMETIC[node.operator](left, right))
        if node.operator in _COMPARISONS:
            truth = _COMPARISONS[node.operator](missing.ordered(left), missing.ordered(right))
        else:
            truth = (left != 0) & (right != 0) if node.operator == "&" else (left != 0) | (right != 0)
        return np.asarray(truth, dtype=float)

    def call(self, node: tree.Call) -> AnyArray:
        function = FUNCTIONS.get(node.function)
        if function is None:
            raise node.span.error(f"unknown function {node.function}()", 133, near_match(node.function, FUNCTIONS))
        try:
            return function([self.value(argument) for argument in node.arguments])
        except SemError as error:
            error.span = error.span or node.span
            raise

    def subscript(self, node: tree.Subscript) -> AnyArray:
        matrix = self.matrix(node.target)
        if matrix is not None and len(node.indices) == 2:
            row, column = (self.number(index) for index in node.indices)
            rows, columns = matrix.values.shape
            inside = (row >= 1) & (row < rows + 1) & (column >= 1) & (column < columns + 1)
            flat = np.where(inside, (np.trunc(row) - 1) * columns + np.trunc(column), np.nan)
            return _pick(matrix.values.reshape(-1), flat)
        if len(node.indices) != 1:
            raise node.span.error(f"matrix {node.target.span.text} not found", 111)
        return _pick(self.value(node.target).reshape(-1), self.number(node.indices[0]))

    def matrix(self, node: tree.Expression) -> Matrix | None:
        if isinstance(node, tree.Stored):
            stored = self.scope.stored(node)
            return stored if isinstance(stored, Matrix) else None
        return self.scope.matrix(node.name) if isinstance(node, tree.Name) else None


def _pick(values: AnyArray, positions: Floats) -> AnyArray:
    """values[positions], counted from 1; missing outside the array."""
    padded = np.append(values, as_text("") if is_text(values) else np.nan)
    inside = (positions >= 1) & (positions < len(values) + 1)
    return np.asarray(padded[np.where(inside, positions - 1, len(values)).astype(np.int64)], dtype=values.dtype)

"""Matrix expressions. Whatever in them is not a matrix goes to the scalar evaluator."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from semcli.arrays import AnyArray, Floats
from semcli.data import missing
from semcli.data.expressions import matrix_algebra as algebra
from semcli.data.expressions.functions import is_text
from semcli.data.expressions.scope import Scope
from semcli.data.matrix import Matrix, named_matrix, split_stripe
from semcli.errors import SemError, near_match
from semcli.syntax import expression as tree
from semcli.wording import counted


class MatrixEvaluator:
    def __init__(
        self,
        scope: Scope,
        scalar: Callable[[tree.Expression], float | str],
        by_row: Callable[[tree.Expression], AnyArray],
    ) -> None:
        """`scalar` and `by_row` evaluate the ordinary expressions within a matrix expression."""
        self.scope = scope
        self._scalar = scalar
        self._by_row = by_row

    def value(self, node: tree.Expression) -> Matrix:
        """A number counts as a 1 x 1 matrix."""
        try:
            with np.errstate(all="ignore"):
                found = self._matrix_or_number(node)
        except SemError as error:
            error.span = error.span or node.span
            raise
        return found if isinstance(found, Matrix) else named_matrix(found)

    def _matrix_or_number(self, node: tree.Expression) -> Matrix | float:
        if isinstance(node, tree.Name | tree.Stored):
            found = self.scope.stored(node) if isinstance(node, tree.Stored) else self.scope.matrix(node.name)
            if isinstance(found, Matrix):
                return found
        elif isinstance(node, tree.Unary) and node.operator != "!":
            operand = self.value(node.operand)
            if node.operator == "'":
                return algebra.transposed(operand)
            return operand._replace(values=missing.plain(0.0 - operand.values))
        elif isinstance(node, tree.Binary) and node.operator in (",", "\\", "+", "-", "*", "/", "#"):
            return self._chain(node)
        elif isinstance(node, tree.Subscript) and len(node.indices) == 2:
            return self._submatrix(node)
        elif isinstance(node, tree.Call) and node.function == "nullmat" and len(node.arguments) == 1:
            return self.scope.matrix(node.arguments[0].span.text) or algebra.NULL
        elif isinstance(node, tree.Call) and node.function in algebra.FUNCTIONS:
            return self._call(node)
        return self._number(node)

    def _chain(self, node: tree.Binary) -> Matrix:
        """A typed matrix is a long chain of joins, so this walks down its left side without recursion."""
        steps = [node]
        while isinstance(left := steps[-1].left, tree.Binary) and left.operator == node.operator:
            steps.append(left)
        result = self.value(left)
        for step in reversed(steps):
            result = algebra.combine(node.operator, result, self.value(step.right))
        return result

    def _number(self, node: tree.Expression) -> float:
        value = self._scalar(node)
        if isinstance(value, str):
            raise node.span.error("type mismatch: a string stands where a number or a matrix is needed", 109)
        return value

    def named_operand(self, node: tree.Expression) -> Matrix:
        """As `value`, but a bare name or e(name) must be a matrix."""
        if isinstance(node, tree.Name | tree.Stored):
            found = self.scope.stored(node) if isinstance(node, tree.Stored) else self.scope.matrix(node.name)
            if not isinstance(found, Matrix):
                raise node.span.error(f"matrix {node.span.text} not found", 111)
        matrix = self.value(node)
        if not matrix.values.size:
            raise node.span.error("nullmat() may only be joined to another matrix", 503)
        return matrix

    def _call(self, node: tree.Call) -> Matrix | float:
        kinds, compute = algebra.FUNCTIONS[node.function]
        _require_arguments(node, len(kinds))
        given = zip(kinds, node.arguments, strict=True)
        return compute(*((self.named_operand if kind == "m" else self._number)(argument) for kind, argument in given))

    def scalar_of_matrix(self, node: tree.Call) -> AnyArray:
        """A function of matrices within an ordinary expression."""
        if node.function == "el":
            _require_arguments(node, 3)
            return self.elements(tree.Subscript(node.span, node.arguments[0], node.arguments[1:]))
        if node.function in ("rownumb", "colnumb"):
            _require_arguments(node, 2)
            matrix, name = self.named_operand(node.arguments[0]), self._scalar(node.arguments[1])
            if not isinstance(name, str):
                raise node.span.error(f"type mismatch: {node.function}() needs a name in quotes", 109)
            found = self.scope.positions(matrix.rows if node.function == "rownumb" else matrix.columns, name)
            return np.asarray(found[0] + 1.0 if found else math.nan)
        if node.function == "matrix":
            _require_arguments(node, 1)
        result = self.value(node.arguments[0] if node.function == "matrix" else node).values
        if result.size != 1:
            raise node.span.error("matrix operators that return matrices not allowed in this context", 509)
        return missing.plain(result.reshape(()))

    def elements(self, node: tree.Subscript) -> AnyArray:
        """A[i,j], where the subscripts may differ from row to row of the data. Outside the matrix it is missing."""
        matrix = self.named_operand(node.target)
        row = self._positions(node.indices[0], matrix.rows)
        column = self._positions(node.indices[1], matrix.columns)
        inside = (row >= 0) & (row < len(matrix.rows)) & (column >= 0) & (column < len(matrix.columns))
        found = matrix.values[np.where(inside, row, 0).astype(np.int64), np.where(inside, column, 0).astype(np.int64)]
        return np.where(inside, found, np.nan)

    def _positions(self, index: tree.Expression, names: tuple[str, ...]) -> Floats:
        values = self._by_row(index)
        if not is_text(values):
            return np.asarray(values - 1)
        distinct, which = np.unique(values, return_inverse=True)
        found = np.array([self._named(name, index, names)[0] for name in distinct], dtype=np.float64)
        return np.asarray(found[which].reshape(values.shape))

    def _named(self, name: str, index: tree.Expression, names: tuple[str, ...]) -> list[int]:
        if found := self.scope.positions(names, name):
            return found
        hint = near_match(name, [*names, *(split_stripe(stripe)[1] for stripe in names)])
        raise index.span.error(f"{name} not found among the matrix's names", 111, hint)

    def selection(self, index: tree.Expression, names: tuple[str, ...]) -> list[int]:
        """The rows or columns, from 0, that a number, a name, an "equation:" or a range stands for."""
        if isinstance(index, tree.Binary) and index.operator == "..":
            first = self.selection(index.left, names)[0]
            last = len(names) - 1 if isinstance(index.right, tree.Missing) else self.selection(index.right, names)[-1]
            if first > last:
                raise index.span.error("conformability error: the range runs backwards", 503)
            return list(range(first, last + 1))
        value = self._scalar(index)
        if isinstance(value, str):
            return self._named(value, index, names)
        if not 1 <= value < len(names) + 1:
            raise index.span.error(f"conformability error: the subscript is not between 1 and {len(names)}", 503)
        return [int(value) - 1]

    def _submatrix(self, node: tree.Subscript) -> Matrix | float:
        matrix = self.named_operand(node.target)
        rows, columns = self.selection(node.indices[0], matrix.rows), self.selection(node.indices[1], matrix.columns)
        values = matrix.values[np.ix_(rows, columns)]
        if not any(isinstance(part, tree.String) or _is_range(part) for part in node.indices):
            return float(values[0, 0])
        return Matrix(
            values, tuple(matrix.rows[row] for row in rows), tuple(matrix.columns[column] for column in columns)
        )


def _require_arguments(node: tree.Call, count: int) -> None:
    if len(node.arguments) != count:
        raise node.span.error(f"{node.function}() takes {counted(count, 'argument')}")


def _is_range(index: tree.Expression) -> bool:
    return isinstance(index, tree.Binary) and index.operator == ".."

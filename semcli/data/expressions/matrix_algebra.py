"""Stata's matrix operators and functions, which carry row and column names along."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.matrix import Matrix, named_matrix, split_stripe
from semcli.errors import SemError

MATRIX_ORDER = 11_000
NULL = Matrix(np.empty((0, 0)), (), ())  # what nullmat() gives for a matrix that does not exist


def require_order(*sizes: float) -> None:
    limits.require_at_most(int(max(sizes)), MATRIX_ORDER, "rows or columns in a matrix")


def conformability(*matrices: Matrix) -> SemError:
    shapes = " and ".join(f"{len(matrix.rows)} x {len(matrix.columns)}" for matrix in matrices)
    return SemError(f"conformability error: the size is {shapes}", 503)


def transposed(matrix: Matrix) -> Matrix:
    return Matrix(matrix.values.T, matrix.columns, matrix.rows)


def is_symmetric(matrix: Matrix) -> bool:
    values = matrix.values
    if values.shape[0] != values.shape[1]:
        return False
    with np.errstate(all="ignore"):
        sizes = np.sqrt(np.abs(np.nan_to_num(np.diag(values))))
        close = np.abs(values - values.T) <= 1e-13 * np.maximum(np.outer(sizes, sizes), np.abs(values))
    return bool(np.all(close | (np.isnan(values) & np.isnan(values.T))))


def _is_default(names: Sequence[str]) -> bool:
    return all(name[:1] in "rc" and name[1:].isdigit() for name in names)


def _dominant(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    return second if _is_default(first) and not _is_default(second) else first


def _joined_names(first: tuple[str, ...], second: tuple[str, ...], letter: str) -> tuple[str, ...]:
    """Default names are numbered afresh."""
    names = first + second
    return tuple(f"{letter}{number}" for number in range(1, len(names) + 1)) if _is_default(names) else names


def _join(left: Matrix, right: Matrix, letter: str) -> Matrix:
    if not left.values.size or not right.values.size:
        return left if left.values.size else right
    require_order(len(left.columns) + len(right.columns))
    values = np.hstack([left.values, right.values])
    return Matrix(values, _dominant(left.rows, right.rows), _joined_names(left.columns, right.columns, letter))


def combine(operator: str, left: Matrix, right: Matrix) -> Matrix:
    """A 1 x 1 matrix multiplies and divides as a scalar does."""
    first, second = left.values, right.values
    is_null = not first.size or not second.size
    if operator == "," and (is_null or len(first) == len(second)):
        return _join(left, right, "c")
    if operator == "\\" and (is_null or first.shape[1] == second.shape[1]):
        return transposed(_join(transposed(left), transposed(right), "r"))
    if operator in ("+", "-") and first.shape == second.shape:
        values = first + second if operator == "+" else first - second
        return Matrix(missing.plain(values), _dominant(right.rows, left.rows), _dominant(right.columns, left.columns))
    if operator in ("*", "/") and second.size == 1:
        return left._replace(values=missing.plain(first * second if operator == "*" else first / second))
    if operator == "*" and first.size == 1:
        return right._replace(values=missing.plain(first * second))
    if operator == "*" and first.shape[1] == second.shape[0]:
        return Matrix(missing.plain(first @ second), left.rows, right.columns)
    if operator == "#":
        require_order(len(left.rows) * len(right.rows), len(left.columns) * len(right.columns))
        return Matrix(np.kron(first, second), _crossed(left.rows, right.rows), _crossed(left.columns, right.columns))
    raise conformability(left, right)


def _crossed(outer: Sequence[str], inner: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{split_stripe(first)[1]}:{split_stripe(second)[1]}" for first in outer for second in inner)


def square(matrix: Matrix, symmetric: bool = False) -> Floats:
    if len(matrix.rows) != len(matrix.columns):
        raise conformability(matrix)
    if np.isnan(matrix.values).any():
        raise SemError("matrix has missing values", 504)
    if symmetric and not is_symmetric(matrix):
        raise SemError("matrix not symmetric", 505)
    return matrix.values


def _inverse(matrix: Matrix) -> Matrix:
    values = square(matrix)
    sizes = np.abs(values).max(axis=1, keepdims=True)
    scaled = values / np.where(sizes > 0, sizes, 1.0)
    widths = np.abs(scaled).max(axis=0)
    if np.linalg.matrix_rank(scaled / np.where(widths > 0, widths, 1.0)) < len(values):
        raise SemError("matrix is singular", 504, hint="invsym() gives a generalized inverse of a symmetric matrix.")
    return Matrix(np.linalg.inv(values), matrix.columns, matrix.rows)


def _swept_inverse(matrix: Matrix) -> Matrix:
    """The sweep operator, on the largest pivot first. Rows that depend on those before them are set to 0."""
    values = square(matrix, symmetric=True).copy()
    diagonal = np.diag(values).copy()
    swept = np.zeros(len(values), dtype=bool)
    while (usable := ~swept & (np.diag(values) > 1e-12 * np.abs(diagonal))).any():
        pivot = int(np.argmax(np.where(usable, np.diag(values), -np.inf)))
        size, column = values[pivot, pivot], values[:, pivot].copy()
        values -= np.outer(column, column) / size
        values[pivot] = values[:, pivot] = column / size
        values[pivot, pivot], swept[pivot] = -1 / size, True
    return Matrix(np.where(np.outer(swept, swept), -values, 0.0), matrix.columns, matrix.rows)


def _cholesky(matrix: Matrix) -> Matrix:
    try:
        return matrix._replace(values=np.linalg.cholesky(square(matrix, symmetric=True)))
    except np.linalg.LinAlgError:
        raise SemError("matrix not positive definite", 506) from None


def _correlations(matrix: Matrix) -> Matrix:
    variances = np.diag(square(matrix))
    if (variances <= 0).any():
        raise SemError("matrix has zero or negative values on its diagonal", 508)
    return matrix._replace(values=matrix.values / np.sqrt(np.outer(variances, variances)))


def _diagonal_matrix(vector: Matrix) -> Matrix:
    if 1 not in vector.values.shape:
        raise conformability(vector)
    names = vector.columns if len(vector.rows) == 1 else vector.rows
    return Matrix(np.diag(vector.values.reshape(-1)), names, names)


def _diagonal(matrix: Matrix) -> Matrix:
    if len(matrix.rows) != len(matrix.columns):
        raise conformability(matrix)
    return named_matrix(np.diag(matrix.values), columns=matrix.columns)


def _same_size(left: Matrix, right: Matrix) -> tuple[Floats, Floats]:
    if left.values.shape != right.values.shape:
        raise conformability(left, right)
    return left.values, right.values


def _largest_relative_difference(left: Matrix, right: Matrix) -> float:
    first, second = _same_size(left, right)
    differences = np.abs(first - second) / (np.abs(second) + 1)
    return float(np.max(np.where(np.isnan(first) & np.isnan(second), 0.0, differences)))


def constant_matrix(rows: float, columns: float, value: float) -> Matrix:
    if not (rows >= 1 and columns >= 1):
        raise SemError("a matrix needs at least one row and one column", 503)
    require_order(rows, columns)
    return named_matrix(np.full((int(rows), int(columns)), value))


def _identity(order: float) -> Matrix:
    return constant_matrix(order, order, 0.0)._replace(values=np.eye(int(order)))


# Each has a letter per argument: m for a matrix, n for a number.
FUNCTIONS: dict[str, tuple[str, Callable[..., Matrix | float]]] = {
    "J": ("nnn", constant_matrix),
    "I": ("n", _identity),
    "inv": ("m", _inverse),
    "invsym": ("m", _swept_inverse),
    "syminv": ("m", _swept_inverse),
    "cholesky": ("m", _cholesky),
    "corr": ("m", _correlations),
    "diag": ("m", _diagonal_matrix),
    "vecdiag": ("m", _diagonal),
    "vec": ("m", lambda a: named_matrix(a.values.T.reshape(-1, 1), _crossed(a.columns, a.rows))),
    "hadamard": ("mm", lambda a, b: a._replace(values=missing.plain(np.multiply(*_same_size(a, b))))),
    "rowsof": ("m", lambda a: float(len(a.rows))),
    "colsof": ("m", lambda a: float(len(a.columns))),
    "trace": ("m", lambda a: float(_diagonal(a).values.sum())),
    "det": ("m", lambda a: float(np.linalg.det(square(a)))),
    "diag0cnt": ("m", lambda a: float(np.sum(_diagonal(a).values == 0))),
    "issymmetric": ("m", lambda a: float(is_symmetric(a))),
    "matmissing": ("m", lambda a: float(np.isnan(a.values).any())),
    "mreldif": ("mm", _largest_relative_difference),
}

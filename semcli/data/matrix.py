"""A matrix with named rows and columns, as in `e(b)` and `r(Sigma)`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semcli.arrays import Floats


class Matrix(NamedTuple):
    values: Floats
    rows: tuple[str, ...]  # "name" or "equation:name"
    columns: tuple[str, ...]


StoredValue: TypeAlias = float | str | Matrix  # what e() and r() hold
Deferred: TypeAlias = StoredValue | Callable[[], StoredValue]  # one that is computed only if it is asked for


def named_matrix(values: ArrayLike, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> Matrix:
    """A vector becomes a row. Unnamed rows and columns are r1, r2, ... and c1, c2, ..."""
    array = np.atleast_2d(np.asarray(values, dtype=np.float64))
    return Matrix(
        array,
        tuple(rows) or tuple(f"r{row + 1}" for row in range(array.shape[0])),
        tuple(columns) or tuple(f"c{column + 1}" for column in range(array.shape[1])),
    )


def split_stripe(stripe: str) -> tuple[str, str]:
    """The equation (perhaps empty) and the name."""
    equation, _, name = stripe.rpartition(":")
    return equation, name


def from_triangle(values: ArrayLike, size: int, *, is_lower: bool) -> Floats:
    """The symmetric matrix whose triangle, with the diagonal and row by row, has these values."""
    triangle = np.tril_indices(size) if is_lower else np.triu_indices(size)
    matrix = np.zeros((size, size))
    matrix[triangle] = matrix.T[triangle] = values
    return matrix

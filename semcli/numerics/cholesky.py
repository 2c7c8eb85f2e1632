"""Cholesky factors: of many small matrices at once, and with their derivatives."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.numerics.linalg import lower_triangle

_ROUNDING = 1e-13  # of a variance: what may be left of it, of either sign, when it is wholly explained


def stacked_cholesky(matrices: Floats) -> Floats:
    """The matrices lie along the first two axes. NaN marks one that is not positive definite."""
    roots = np.zeros_like(matrices)
    for column in range(len(matrices)):
        rest = matrices[column:, column] - (roots[column:, :column] * roots[column, :column]).sum(axis=1)
        roots[column:, column] = rest / np.sqrt(rest[0])
    return roots


def semidefinite_cholesky(matrix: Floats) -> Floats:
    """A column is 0 where a variable is a combination of those before it. NaN if a variance would be negative."""
    root = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - root[column:, :column] @ root[column, :column]
        negligible = _ROUNDING * matrix[column, column]
        if rest[0] > negligible:
            root[column:, column] = rest / np.sqrt(rest[0])
        elif not rest[0] >= -negligible or (rest[1:] ** 2 > 100 * negligible * matrix.diagonal()[column + 1 :]).any():
            return np.full_like(matrix, np.nan)
    return root


class CholeskyDerivatives:
    """Of L in the lower triangle of Σ = LL' (Murray 2016): dL = L Φ(L⁻¹ dΣ L⁻ᵀ), where Φ keeps the lower triangle and
    halves its diagonal. A column of L that is 0 has no derivative, and is taken to stay so."""

    def __init__(self, root: Floats) -> None:
        size = len(root)
        is_zero = root.diagonal() == 0
        self._root = root + np.diag(is_zero)
        self._inverse = np.linalg.inv(self._root)
        self._halving = (np.tri(size) - 0.5 * np.eye(size)) * ~is_zero
        rows, columns = lower_triangle(size)
        changes = np.zeros((len(rows), size, size))
        changes[np.arange(len(rows)), rows, columns] = changes[np.arange(len(rows)), columns, rows] = 1.0
        self._slopes = self._root @ (self._inverse @ changes @ self._inverse.T * self._halving)

    @property
    def jacobian(self) -> Floats:
        rows, columns = lower_triangle(len(self._root))
        return np.asarray(self._slopes[:, rows, columns].T)

    def curvature(self, multipliers: Floats) -> Floats:
        """The Hessian of the sum of L's lower triangle, each entry times its multiplier.

        Differentiating LL' twice shows that d²L solves the equation of dL, for dΣ = -(dL_a dL_b' + dL_b dL_a').
        """
        weights = np.zeros_like(self._root)
        weights[lower_triangle(len(weights))] = multipliers
        adjoint = self._inverse.T @ (self._root.T @ weights * self._halving) @ self._inverse
        flat = self._slopes.reshape(len(self._slopes), -1)
        return np.asarray(-((adjoint + adjoint.T) @ self._slopes).reshape(flat.shape) @ flat.T)

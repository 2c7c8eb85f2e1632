"""The linear algebra of one step of the optimizer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.numerics.linalg import LARGE, inverse_root, inverse_roots, is_positive_definite, unit_scale
from semcli.numerics.schur import BorderedMatrix, Information

Solver = Callable[[Floats], Floats]  # from a gradient to its step


def with_unit_diagonal(matrix: Information, ridge: float) -> tuple[Floats, Information]:
    """The factors that give the matrix a unit diagonal, and the scaled matrix with the ridge added to that."""
    if isinstance(matrix, BorderedMatrix):
        scale = inverse_roots(matrix.diagonal())
        return scale, matrix.scaled(scale, np.full(len(scale), ridge))
    scale = unit_scale(matrix)
    scaled = matrix * scale
    scaled *= scale[:, None]
    scaled.flat[:: len(scaled) + 1] += ridge
    return scale, scaled


def solver_for(matrix: Information, is_pinned: Mask) -> Solver | None:
    """Its steps leave the pinned parameters alone. None unless the others' matrix is positive definite."""
    if isinstance(matrix, BorderedMatrix):
        inverted = matrix.inverse(is_pinned)
        return None if inverted is None else inverted.times
    if not np.count_nonzero(is_pinned):
        return _dense_solver(matrix)
    is_moving = ~is_pinned
    among_moving = _dense_solver(matrix[np.ix_(is_moving, is_moving)])
    if among_moving is None:
        return None

    def solve(gradient: Floats) -> Floats:
        step = np.zeros(len(gradient))
        step[is_moving] = among_moving(gradient[is_moving])
        return step

    return solve


def _dense_solver(matrix: Floats) -> Solver | None:
    if len(matrix) < LARGE:
        return partial(np.linalg.solve, matrix) if is_positive_definite(matrix) else None
    root = inverse_root(matrix)
    return None if root is None else lambda gradient: root @ gradient @ root


def gradient_after(matrix: Information, gradient: Floats, step: Floats) -> Floats:
    """What is left of the gradient after this step, if the function is quadratic."""
    if isinstance(matrix, BorderedMatrix):
        return gradient - matrix.times(step)
    moved = np.flatnonzero(step)
    return gradient - matrix[:, moved] @ step[moved]


def secant_update(technique: str, matrix: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS or DFP update of the curvature (Nocedal and Wright 2006, section 6.1)."""
    curvature = step @ change
    pushed = matrix @ step
    if not curvature > 1e-8 * (step @ pushed):
        return matrix
    if technique == "bfgs":
        return matrix + np.outer(change, change) / curvature - np.outer(pushed, pushed) / (step @ pushed)
    mixed = np.outer(change, pushed) / curvature
    return matrix - mixed - mixed.T + (1 + step @ pushed / curvature) * np.outer(change, change) / curvature

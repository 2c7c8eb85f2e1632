"""Searches for a rotation matrix T from one start. Its columns have unit length, and the pattern is A(T')⁻¹."""

from __future__ import annotations

import math
from enum import StrEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.factor import criteria
from semcli.models.factor.criteria import Criterion

_PROJECTION_STEPS = 1000  # as many as Stata takes


class Axes(StrEnum):
    ORTHOGONAL = "orthogonal"
    OBLIQUE = "oblique"


class Stopping(NamedTuple):
    """A search has converged when all three tolerances are met."""

    iterations: int = 20_000
    tolerance: float = 1e-6  # on the relative change in T
    gradient_tolerance: float = 1e-6  # on the norm of the projected gradient
    value_tolerance: float = 1e-6  # on the relative change in the criterion
    halvings: int = 20


class Descent(NamedTuple):
    matrix: Floats
    values: list[float]  # the criterion at each iteration
    converged: bool

    @property
    def value(self) -> float:
        return self.values[-1]


def pattern_of(loadings: Floats, matrix: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrix, loadings.T).T)


def nearest_rotation(matrix: Floats, axes: Axes) -> Floats:
    if axes is Axes.OBLIQUE:
        return np.asarray(matrix / np.linalg.norm(matrix, axis=0))
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def is_degenerate(matrix: Floats) -> bool:
    """Whether some factors have become collinear."""
    return not np.isfinite(matrix).all() or bool(np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-4)


def _value_and_slope(loadings: Floats, matrix: Floats, criterion: Criterion, axes: Axes) -> tuple[float, Floats]:
    """The criterion, and its gradient in T projected on the rotations of this class."""
    if axes is Axes.ORTHOGONAL:
        value, by_loading = criterion(loadings @ matrix)
        turning = matrix.T @ loadings.T @ by_loading
        return value, matrix @ (turning - turning.T) / 2
    if is_degenerate(matrix):
        return math.inf, np.zeros_like(matrix)
    inverse = np.linalg.inv(matrix)
    pattern = loadings @ inverse.T
    value, by_loading = criterion(pattern)
    gradient = -(pattern.T @ by_loading @ inverse).T
    return value, gradient - matrix * (matrix * gradient).sum(axis=0)


def gradient_projection(
    loadings: Floats, start: Floats, stopping: Stopping, criterion: Criterion, axes: Axes
) -> Descent:
    """Step down the projected gradient, and return to the nearest rotation (Jennrich 2001, 2002).

    That crawls where some factors are tiny, so a search that is still going at Stata's limit is finished otherwise.
    """
    matrix, length = start, 1.0
    value, slope = _value_and_slope(loadings, matrix, criterion, axes)
    values = [value]
    while len(values) <= stopping.iterations and math.isfinite(value):
        if len(values) > _PROJECTION_STEPS:
            return _quasi_newton(loadings, Descent(matrix, values, converged=False), stopping, criterion, axes)
        steepness = float(np.linalg.norm(slope))
        length *= 2
        for _ in range(stopping.halvings + 1):
            trial = nearest_rotation(matrix - length * slope, axes)
            trial_value, trial_slope = _value_and_slope(loadings, trial, criterion, axes)
            if value - trial_value > 0.5 * steepness**2 * length:
                break
            length /= 2
        else:
            return Descent(matrix, values, _is_level(value, slope, stopping))
        has_settled = _has_settled(matrix, trial, value, trial_value, stopping)
        matrix, value, slope = trial, trial_value, trial_slope
        values.append(value)
        if has_settled and np.linalg.norm(slope) <= stopping.gradient_tolerance:
            return Descent(matrix, values, converged=True)
    return Descent(matrix, values, converged=False)


def _is_level(value: float, slope: Floats, stopping: Stopping) -> bool:
    """Whether a point from which no step gains more than a rounding error is a minimum."""
    return bool(np.linalg.norm(slope) < max(stopping.gradient_tolerance, 1e-6) * (1 + abs(value)))


def _quasi_newton(loadings: Floats, begun: Descent, stopping: Stopping, criterion: Criterion, axes: Axes) -> Descent:
    """L-BFGS over a free matrix X, where T is the nearest rotation to the last T plus X."""
    from scipy.optimize import minimize

    def value_and_gradient(free: Floats) -> tuple[float, Floats]:
        moved = begun.matrix + free.reshape(begun.matrix.shape)
        value, slope = _value_and_slope(loadings, nearest_rotation(moved, axes), criterion, axes)
        if axes is Axes.OBLIQUE:
            return value, (slope / np.linalg.norm(moved, axis=0)).ravel()
        # The derivative of the polar factor UV' of USV'.
        left, singular, right = np.linalg.svd(moved)
        turning = 2 * (left.T @ slope @ right.T) / (singular[:, None] + singular)
        return value, (left @ turning @ right).ravel()

    values = list(begun.values)
    found = minimize(
        value_and_gradient,
        np.zeros(begun.matrix.size),
        jac=True,
        method="L-BFGS-B",
        callback=lambda intermediate_result: values.append(float(intermediate_result.fun)),
        options={
            "maxiter": stopping.iterations - _PROJECTION_STEPS,
            "maxfun": 2 * stopping.iterations,
            "maxcor": 30,
            "ftol": 0.0,
            "gtol": stopping.gradient_tolerance / 1000,
        },
    )
    matrix = nearest_rotation(begun.matrix + found.x.reshape(begun.matrix.shape), axes)
    value, slope = _value_and_slope(loadings, matrix, criterion, axes)
    return Descent(matrix, values, math.isfinite(value) and _is_level(value, slope, stopping))


def _has_settled(before: Floats, after: Floats, old_value: float, new_value: float, stopping: Stopping) -> bool:
    change = float((np.abs(after - before) / (np.abs(before) + 1)).max())
    gain = abs(new_value - old_value) / (abs(old_value) + 1)
    return change <= stopping.tolerance and gain <= stopping.value_tolerance


def pairwise_varimax(loadings: Floats, start: Floats, stopping: Stopping) -> Descent:
    """Turn each pair of factors in turn by its best angle, which has a closed form (Kaiser 1958)."""
    matrix, pattern = start.copy(), loadings @ start
    values = [criteria.varimax(pattern)[0]]
    while len(values) <= stopping.iterations:
        before = matrix.copy()
        for first, second in combinations(range(len(matrix)), 2):
            pair = [first, second]
            # With each row as a complex number z, the angle is a quarter of the argument of the variance of z².
            squares = (pattern[:, first] + 1j * pattern[:, second]) ** 2
            angle = np.angle(((squares - squares.mean()) ** 2).sum()) / 4
            turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
            pattern[:, pair] = pattern[:, pair] @ turn
            matrix[:, pair] = matrix[:, pair] @ turn
        value, slope = _value_and_slope(loadings, matrix, criteria.varimax, Axes.ORTHOGONAL)
        has_settled = _has_settled(before, matrix, values[-1], value, stopping)
        values.append(value)
        if has_settled and np.linalg.norm(slope) <= stopping.gradient_tolerance:
            return Descent(matrix, values, converged=True)
    return Descent(matrix, values, converged=False)


def promax(loadings: Floats, varimax_matrix: Floats, power: float) -> Floats:
    """The least-squares fit to a power of the varimax loadings, with their signs (Hendrickson and White 1964)."""
    orthogonal = loadings @ varimax_matrix
    goal = np.sign(orthogonal) * (np.abs(orthogonal) / np.abs(orthogonal).max(axis=0)) ** power
    coefficients = np.linalg.lstsq(loadings, goal)[0]
    return nearest_rotation(np.linalg.pinv(coefficients).T, Axes.OBLIQUE)

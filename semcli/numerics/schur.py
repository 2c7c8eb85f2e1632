"""Positive definite systems in which each group's own parameters meet only the shared ones.

Eliminating the groups one at a time makes the work linear in their number, where a dense solve is cubic.
"""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.numerics.linalg import inverse, is_positive_definite

_WORTH_IT = 250  # parameters


class _Factored:
    def __init__(self, matrix: Floats, owners: Integers) -> None:
        self.shared = np.flatnonzero(owners < 0)
        self.parts = [np.flatnonzero(owners == owner) for owner in range(owners.max() + 1)]
        blocks = [matrix[part[:, None], part] for part in self.parts]
        self.is_definite = all(map(is_positive_definite, blocks))
        if not self.is_definite:
            return
        self.inverses = [inverse(block) for block in blocks]
        border = matrix[:, self.shared]
        # How every parameter follows the shared ones, when each group's own equations are kept solved.
        self.following = np.zeros_like(border)
        self.following[self.shared] = np.eye(len(self.shared))
        for part, own in zip(self.parts, self.inverses, strict=True):
            self.following[part] = -own @ border[part]
        complement = border.T @ self.following
        self.is_definite = is_positive_definite(complement)
        self.core = inverse(complement) if self.is_definite else complement


def solve_definite(matrix: Floats, vector: Floats, owners: Integers | None) -> Floats | None:
    """None unless the matrix is positive definite. `owners` gives each parameter's group, or -1 if it is shared."""
    if owners is None or len(owners) < _WORTH_IT:
        try:
            return np.linalg.solve(matrix, vector) if is_positive_definite(matrix) else None
        except np.linalg.LinAlgError:
            return None
    factored = _Factored(matrix, owners)
    if not factored.is_definite:
        return None
    solution = factored.following @ (factored.core @ (vector @ factored.following))
    for part, own in zip(factored.parts, factored.inverses, strict=True):
        solution[part] += own @ vector[part]
    return solution


def invert_definite(matrix: Floats, owners: Integers | None) -> Floats | None:
    if owners is None or len(owners) < _WORTH_IT:
        return inverse(matrix) if is_positive_definite(matrix) else None
    factored = _Factored(matrix, owners)
    if not factored.is_definite:
        return None
    result = factored.following @ factored.core @ factored.following.T
    for part, own in zip(factored.parts, factored.inverses, strict=True):
        result[part[:, None], part] += own
    return result

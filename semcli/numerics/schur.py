"""Positive definite systems in which each group's own parameters meet only the shared ones.

Eliminating the groups one at a time makes the work linear in their number, where a dense solve is cubic.
"""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.numerics.linalg import inverse, is_positive_definite

_FEWEST_PARAMETERS = 250  # below this, a dense solve is faster


class _BlockElimination:
    """The inverse of H = [[D, B], [B', C]], where D has a diagonal block for each group and C is the shared block.

    With the Schur complement S = C - B'D⁻¹B and L = [-D⁻¹B; I], H⁻¹ = LS⁻¹L' + diag(D⁻¹, 0).
    H is positive definite exactly when D and S are. Unless `is_definite`, the inverses are not set.
    """

    def __init__(self, matrix: Floats, owners: Integers) -> None:
        shared = np.flatnonzero(owners < 0)
        self.groups = [np.flatnonzero(owners == owner) for owner in range(owners.max() + 1)]
        blocks = [matrix[group[:, None], group] for group in self.groups]
        self.is_definite = all(map(is_positive_definite, blocks))
        if not self.is_definite:
            return
        self.block_inverses = [inverse(block) for block in blocks]
        border = matrix[:, shared]  # [B; C]
        self.multipliers = np.zeros_like(border)  # L
        self.multipliers[shared] = np.eye(len(shared))
        for group, block_inverse in zip(self.groups, self.block_inverses, strict=True):
            self.multipliers[group] = -block_inverse @ border[group]
        complement = border.T @ self.multipliers
        self.is_definite = is_positive_definite(complement)
        if self.is_definite:
            self.complement_inverse = inverse(complement)


def solve_definite(matrix: Floats, vector: Floats, owners: Integers | None) -> Floats | None:
    """H⁻¹b, or None unless H is positive definite. `owners` gives each parameter's group, or -1 if it is shared."""
    if owners is None or len(owners) < _FEWEST_PARAMETERS:
        try:
            return np.linalg.solve(matrix, vector) if is_positive_definite(matrix) else None
        except np.linalg.LinAlgError:
            return None
    factored = _BlockElimination(matrix, owners)
    if not factored.is_definite:
        return None
    shared_solution = factored.complement_inverse @ (vector @ factored.multipliers)
    solution = factored.multipliers @ shared_solution
    for group, block_inverse in zip(factored.groups, factored.block_inverses, strict=True):
        solution[group] += block_inverse @ vector[group]
    return solution


def invert_definite(matrix: Floats, owners: Integers | None) -> Floats | None:
    """H⁻¹, or None unless H is positive definite. `owners` gives each parameter's group, or -1 if it is shared."""
    if owners is None or len(owners) < _FEWEST_PARAMETERS:
        return inverse(matrix) if is_positive_definite(matrix) else None
    factored = _BlockElimination(matrix, owners)
    if not factored.is_definite:
        return None
    result = factored.multipliers @ factored.complement_inverse @ factored.multipliers.T
    for group, block_inverse in zip(factored.groups, factored.block_inverses, strict=True):
        result[group[:, None], group] += block_inverse
    return result

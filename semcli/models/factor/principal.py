"""Factors from the eigenvectors of a correlation matrix that has communalities on its diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.factor.association import reduced_matrix, squared_multiple_correlations

COMMUNALITY_TOLERANCE = 1e-4  # Stata's. It stops short of the fixed point, and its figures show that.


class Retention(NamedTuple):
    """Two ceilings on the number of factors or components."""

    most: int | None
    eigenvalue: float  # only those above it are kept

    def count(self, eigenvalues: Floats) -> int:
        """Of eigenvalues in decreasing order."""
        above = int(np.count_nonzero(eigenvalues > self.eigenvalue))
        if not above:
            raise SemError(
                f"all eigenvalues are at most mineigen({self.eigenvalue:g}), so nothing is retained",
                498,
                hint=f"The largest is {eigenvalues[0]:.5g}.",
            )
        return above if self.most is None else min(above, self.most)


class Extraction(NamedTuple):
    loadings: Floats  # (variables, factors)
    eigenvalues: Floats  # in decreasing order
    converged: bool = True


def column_signs(loadings: Floats) -> Floats:
    """What gives each column a positive sum; where that sum is 0, a positive first entry."""
    sums = loadings.sum(axis=0)
    first = loadings[(np.abs(loadings) > 1e-10).argmax(axis=0), np.arange(loadings.shape[1])]
    return np.where(np.where(np.abs(sums) > 1e-10, sums, first) < 0, -1.0, 1.0)


def eigensystem(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues in decreasing order, and unit eigenvectors that have positive sums."""
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors[:, ::-1]
    return values[::-1].copy(), vectors * column_signs(vectors)


def principal_axes(matrix: Floats, retention: Retention) -> Extraction:
    """L = V √Λ, from the leading eigenvectors."""
    values, vectors = eigensystem(matrix)
    count = retention.count(values)
    return Extraction(vectors[:, :count] * np.sqrt(values[:count]), values)


def principal_factors(correlation: Floats, retention: Retention) -> Extraction:
    """With the squared multiple correlations as communalities (Guttman 1956)."""
    return principal_axes(reduced_matrix(correlation, squared_multiple_correlations(correlation)), retention)


def iterated_principal_factors(correlation: Floats, retention: Retention, iterations: int) -> Extraction:
    """Each decomposition's communalities go on the diagonal of the next, until none of them moves."""
    communalities = squared_multiple_correlations(correlation)
    for _ in range(iterations + 1):
        extraction = principal_axes(reduced_matrix(correlation, communalities), retention)
        previous, communalities = communalities, (extraction.loadings**2).sum(axis=1)
        if np.abs(communalities - previous).max() < COMMUNALITY_TOLERANCE:
            return extraction
    return extraction._replace(converged=False)

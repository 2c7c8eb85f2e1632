"""The correlation or covariance matrix that factors and components are drawn from."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.matrix import Matrix, StoredValue, named_matrix
from semcli.data.sampling.moments import correlations
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.summary import SummarySample
from semcli.errors import SemError
from semcli.models.sem.estimation.data_checks import check_variation, collinearity_error, first_dependency, listing

_SINGULAR = 1e-10  # an eigenvalue of a correlation matrix below this counts as 0
_ROUNDING = 1e-7  # and one this far below 0 is not a rounding error


@dataclass(frozen=True)
class AnalyzedMatrix:
    """Standard deviations and covariances have the divisor N - 1."""

    names: tuple[str, ...]
    count: float
    correlation: Floats
    means: Floats | None = None
    deviations: Floats | None = None
    ordinal: tuple[str, ...] = ()  # the variables whose correlations are polychoric or polyserial

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def pair_count(self) -> int:
        return self.size * (self.size - 1) // 2

    @property
    def scale(self) -> Floats:
        """The standard deviations, taken as 1 where they are not known."""
        return np.ones(self.size) if self.deviations is None else self.deviations

    @property
    def covariance(self) -> Floats:
        return self.correlation * np.outer(self.scale, self.scale)

    @cached_property
    def eigenvalues(self) -> Floats:
        """Of the correlations, in increasing order."""
        return np.linalg.eigvalsh(self.correlation)

    @cached_property
    def random_eigenvalues(self) -> dict[Hashable, Floats]:
        """Where `parallel_analysis` keeps its latest."""
        return {}

    @property
    def is_singular(self) -> bool:
        return bool(self.eigenvalues[0] < _SINGULAR)

    @property
    def log_determinant(self) -> float:
        """Of the correlations; missing if they are singular."""
        return math.nan if self.is_singular else float(np.log(self.eigenvalues).sum())

    def square(self, values: Floats) -> Matrix:
        return Matrix(values, self.names, self.names)

    def stored(self) -> dict[str, StoredValue]:
        """Its part of e()."""
        results: dict[str, StoredValue] = {"varlist": " ".join(self.names)}
        if self.means is not None:
            results["means"] = named_matrix(self.means, ["mean"], self.names)
        if self.deviations is not None:
            results["sds"] = named_matrix(self.deviations, ["sd"], self.names)
        if self.ordinal:
            results["ordinal"] = " ".join(self.ordinal)
        return results

    def is_coherent(self) -> bool:
        vectors = [vector for vector in (self.means, self.deviations) if vector is not None]
        return self.correlation.shape == (self.size, self.size) and all(own.shape == (self.size,) for own in vectors)


def constant_variables(sample: Sample | SummarySample) -> list[str]:
    mean, variance = sample.moments.mean[0], sample.moments.covariance[0].diagonal()
    return list(compress(sample.names, variance <= np.maximum((1e-15 * mean) ** 2, 1e-150)))


def pearson_matrix(sample: Sample | SummarySample, names: tuple[str, ...]) -> AnalyzedMatrix:
    """Of these among the sample's variables."""
    count = float(sample.counts[0])
    kept = [sample.names.index(name) for name in names]
    means = sample.moments.mean[0][kept]
    covariance = sample.moments.covariance[0][np.ix_(kept, kept)] * count / (count - 1)
    check_variation(names, "", means, covariance.diagonal())
    return AnalyzedMatrix(names, count, unit_diagonal(covariance), means, np.sqrt(covariance.diagonal()))


def unit_diagonal(covariance: Floats) -> Floats:
    """The correlations, exactly symmetric and with a diagonal of exactly 1."""
    correlation = correlations((covariance + covariance.T) / 2)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray((correlation + correlation.T) / 2)


def is_indefinite(matrix: AnalyzedMatrix) -> bool:
    return bool(matrix.eigenvalues[0] < -_ROUNDING)


def made_semidefinite(matrix: AnalyzedMatrix) -> AnalyzedMatrix:
    """With the negative eigenvalues of the correlations set to 0, and the diagonal scaled back to 1."""
    values, vectors = np.linalg.eigh(matrix.correlation)
    return replace(matrix, correlation=unit_diagonal((vectors * np.maximum(values, 0.0)) @ vectors.T))


def require_semidefinite(matrix: AnalyzedMatrix) -> None:
    if not is_indefinite(matrix):
        return
    involved = list(compress(matrix.names, _dependency(matrix, -_ROUNDING / 2)))
    if matrix.ordinal:
        cause = "Polychoric correlations are estimated pair by pair: merge sparse categories, or drop an item."
    else:
        cause = "No data can have these correlations: look for a typing error, or for pairwise deletion."
    raise SemError(
        f"the {'polychoric ' if matrix.ordinal else ''}correlation matrix is not positive definite, among "
        f"{listing(involved)}; its smallest eigenvalue is {matrix.eigenvalues[0]:.4g}",
        506,
        hint=f"{cause} The option forcepsd sets the negative eigenvalues to 0.",
    )


def singularity(matrix: AnalyzedMatrix) -> str:
    """Why a singular matrix is so."""
    if matrix.count <= matrix.size:
        return f"there are only {matrix.count:,.0f} observations of {matrix.size} variables"
    return collinearity_error(matrix.names, "", _dependency(matrix, 2 * _SINGULAR)).message


def require_definite(matrix: AnalyzedMatrix, what: str) -> None:
    if matrix.is_singular:
        hint = f"{what} needs its inverse. Leave out a variable that the others determine."
        raise SemError(f"the correlation matrix is not positive definite: {singularity(matrix)}", 506, hint=hint)


def _dependency(matrix: AnalyzedMatrix, tolerance: float) -> Mask:
    involved = first_dependency(matrix.correlation, tolerance)
    return np.ones(matrix.size, dtype=bool) if involved is None else involved

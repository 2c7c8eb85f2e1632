"""Parallel analysis: the eigenvalues, beside those of uncorrelated variables in as many rows (Horn 1965)."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.factor.association import reduced_matrix, squared_multiple_correlations
from semcli.models.factor.components import Basis, ComponentResults
from semcli.models.factor.factors import FactorResults, Method
from semcli.models.factor.matrix import AnalyzedMatrix, unit_diagonal
from semcli.models.factor.polychoric import polychoric_matrix
from semcli.models.factor.solution import Solution
from semcli.numerics.linalg import is_positive_definite, unit_rows
from semcli.syntax.statement import WeightKind

_DEFINITE = 1e-8  # the least eigenvalue


class Spectrum(StrEnum):
    """The matrix whose eigenvalues are compared."""

    CORRELATION = "correlation"
    REDUCED = "reduced correlation"  # with squared multiple correlations on its diagonal (Humphreys and Ilgen 1969)
    COVARIANCE = "covariance"

    def eigenvalues(self, correlation: Floats, deviations: Floats) -> Floats:
        matrix = correlation
        if self is Spectrum.REDUCED:
            matrix = reduced_matrix(correlation, _squared_multiple_correlations(correlation))
        elif self is Spectrum.COVARIANCE:
            matrix = correlation * np.outer(deviations, deviations)
        return np.linalg.eigvalsh(matrix)[::-1]


def _squared_multiple_correlations(correlation: Floats) -> Floats:
    """Random matrices are nearly always definite, and their inverse takes a third as long as their eigenvectors."""
    if is_positive_definite(correlation - _DEFINITE * np.eye(len(correlation))):
        return np.asarray(1 - 1 / np.linalg.inv(correlation).diagonal())
    return squared_multiple_correlations(correlation)


class ParallelAnalysis(NamedTuple):
    spectrum: Spectrum
    observed: Floats
    simulated: Floats  # (replications, variables)
    centile: float

    @property
    def means(self) -> Floats:
        return np.asarray(self.simulated.mean(axis=0))

    @property
    def centiles(self) -> Floats:
        """Glorfeld's (1995) stricter thresholds."""
        return np.asarray(np.percentile(self.simulated, self.centile, axis=0))

    def retained(self, thresholds: Floats) -> int:
        """The leading eigenvalues above their thresholds, up to the first that is not. None may be negative."""
        return int(np.cumprod(self.observed > np.maximum(thresholds, 0.0)).sum())


def own_spectrum(results: Solution) -> Spectrum:
    if isinstance(results, ComponentResults):
        return Spectrum.COVARIANCE if results.basis is Basis.COVARIANCE else Spectrum.CORRELATION
    assert isinstance(results, FactorResults)
    return Spectrum.CORRELATION if results.method is Method.COMPONENTS else Spectrum.REDUCED


def parallel_analysis(
    matrix: AnalyzedMatrix, spectrum: Spectrum, draws: Iterable[Floats], centile: float, *, recipe: Hashable
) -> ParallelAnalysis:
    """`draws` are correlation matrices of independent variables, and `recipe` is all else that decides them.

    The latest eigenvalues are kept, as a table and a scree plot of the same draws usually follow each other.
    """
    kept = matrix.random_eigenvalues
    if (spectrum, recipe) not in kept:
        kept.clear()
        kept[spectrum, recipe] = np.array([spectrum.eigenvalues(draw, matrix.scale) for draw in draws])
    observed = spectrum.eigenvalues(matrix.correlation, matrix.scale)
    return ParallelAnalysis(spectrum, observed, kept[spectrum, recipe], centile)


def normal_draws(matrix: AnalyzedMatrix, replications: int, seed: int) -> Iterator[Floats]:
    """From Bartlett's (1933) factor of a Wishart matrix, so that the cost does not grow with the rows."""
    generator = np.random.default_rng(seed)
    df = round(matrix.count) - 1
    rank = min(df, matrix.size)
    for _ in range(replications):
        root = np.tril(generator.standard_normal((matrix.size, rank)), -1)
        np.fill_diagonal(root, np.sqrt(generator.chisquare(float(df) - np.arange(rank))))
        scaled = unit_rows(root)
        yield scaled @ scaled.T


def permuted_draws(matrix: AnalyzedMatrix, sample: Sample, replications: int, seed: int) -> Iterator[Floats]:
    """Each column is shuffled on its own, which keeps its distribution (Buja and Eyuboglu 1992)."""
    generator = np.random.default_rng(seed)
    values, weights = sample.columns(matrix.names).values, sample.row_weights
    if sample.weight_kind is WeightKind.FREQUENCY:
        limits.require_at_most(round(matrix.count) * matrix.size, limits.CROSSED_CELLS, "values to permute")
        values = np.repeat(values, weights.astype(np.int64), axis=0)
        weights = np.ones(len(values))
    for _ in range(replications):
        shuffled = generator.permuted(values, axis=0)
        if matrix.ordinal:
            yield polychoric_matrix(shuffled, weights / weights.mean(), matrix.names, matrix.ordinal)[0]
        else:
            yield unit_diagonal(np.cov(shuffled, rowvar=False, aweights=weights))

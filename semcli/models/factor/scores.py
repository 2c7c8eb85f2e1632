"""Scores of factors and components."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.factor.components import Basis, ComponentResults
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.models.sem.estimation.data_checks import listing


def centred(matrix: AnalyzedMatrix, values: Floats) -> Floats:
    return values if matrix.means is None else values - matrix.means


def standardized(matrix: AnalyzedMatrix, values: Floats) -> Floats:
    """By the estimation sample's means and standard deviations."""
    return centred(matrix, values) / matrix.scale


def regression_coefficients(results: FactorResults) -> Floats:
    """R⁻¹LΦ, with the observed R (Thomson 1951). Where R is singular, its Moore-Penrose inverse."""
    return np.asarray(np.linalg.pinv(results.matrix.correlation, rcond=1e-12, hermitian=True) @ results.structure)


def bartlett_coefficients(results: FactorResults) -> Floats:
    """Ψ⁻¹L(L'Ψ⁻¹L)⁻¹ (Bartlett 1937).

    It is computed as Σ⁻¹L(L'Σ⁻¹L)⁻¹ from the fitted Σ. That is the same, and has a limit where a uniqueness is 0.
    """
    negative = [name for name, own in zip(results.matrix.names, results.unexplained, strict=True) if own < -1e-6]
    if negative:
        hint = "They weight each variable by 1 over its uniqueness. Use regression scores, or fewer factors."
        raise SemError(f"Bartlett scores do not exist with a negative uniqueness: {listing(negative)}", 498, hint=hint)
    weighted = np.linalg.pinv(results.fitted, rcond=1e-12, hermitian=True) @ results.pattern
    return np.asarray(np.linalg.solve(results.pattern.T @ weighted, weighted.T).T)


def component_fit(results: ComponentResults, values: Floats) -> Floats:
    """The variables as the kept components reproduce them, in their own units."""
    scale = _units(results)
    deviations = centred(results.matrix, values)
    projected = (deviations / scale) @ results.loadings @ results.loadings.T
    return np.asarray(values - deviations + projected * scale)


def omitted_squares(results: ComponentResults, values: Floats) -> Floats:
    """Rao's (1964) Q: each row's sum of squared scores on the components that were not kept."""
    residuals = (values - component_fit(results, values)) / _units(results)
    return np.asarray((residuals**2).sum(axis=1, keepdims=True))


def _units(results: ComponentResults) -> Floats:
    return results.matrix.scale if results.basis is Basis.CORRELATION else np.ones(results.matrix.size)

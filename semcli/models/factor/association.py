"""How much the variables have in common, before any factor is extracted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.factor.matrix import AnalyzedMatrix, unit_diagonal
from semcli.numerics.distributions import chi2_tail


class Chi2Test(NamedTuple):
    chi2: float
    df: int

    @property
    def p(self) -> float:
        return chi2_tail(self.chi2, self.df)

    def stored(self, suffix: str) -> dict[str, float]:
        return {f"chi2_{suffix}": self.chi2, f"df_{suffix}": float(self.df), f"p_{suffix}": self.p}


class SamplingAdequacy(NamedTuple):
    overall: float
    by_variable: Floats


def corrected_count(matrix: AnalyzedMatrix) -> float:
    """N - (2p + 5)/6. This is Stata's form of Bartlett's (1950) correction; the textbook's has N - 1."""
    return matrix.count - (2 * matrix.size + 5) / 6


def independence_test(matrix: AnalyzedMatrix) -> Chi2Test:
    """-(N - (2p + 5)/6) ln|R|, on p(p - 1)/2 degrees of freedom."""
    return Chi2Test(at_least_zero(-corrected_count(matrix) * matrix.log_determinant), matrix.pair_count)


def at_least_zero(statistic: float) -> float:
    """Without a negative rounding error. What is missing stays so."""
    return statistic if math.isnan(statistic) else max(0.0, statistic)


def squared_multiple_correlations(correlation: Floats) -> Floats:
    """Each variable's R² on all the others, 1 - 1/diag(R⁻¹). It is 1 for a variable that the others determine."""
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray(1 - 1 / (vectors**2 / np.maximum(values, 1e-15)).sum(axis=1))


def reduced_matrix(correlation: Floats, communalities: Floats) -> Floats:
    reduced = correlation.copy()
    np.fill_diagonal(reduced, communalities)
    return reduced


def anti_image_correlations(correlation: Floats) -> Floats:
    """R⁻¹ scaled to a unit diagonal: minus each pair's partial correlation, given the others (Guttman 1953)."""
    return unit_diagonal(np.linalg.inv(correlation))


def anti_image_covariances(covariance: Floats) -> Floats:
    """D C⁻¹ D, with D = diag(C⁻¹)⁻¹: the covariances of each variable's residual on all the others."""
    inverse = np.linalg.inv(covariance)
    return np.asarray(inverse / np.outer(inverse.diagonal(), inverse.diagonal()))


def sampling_adequacy(correlation: Floats) -> SamplingAdequacy:
    """Σr² / (Σr² + Σa²), over the correlations r and the anti-image correlations a (Kaiser and Rice 1974)."""
    identity = np.eye(len(correlation))
    total = ((correlation - identity) ** 2).sum(axis=1)
    partial = ((anti_image_correlations(correlation) - identity) ** 2).sum(axis=1)
    with np.errstate(invalid="ignore"):  # undefined for a variable that correlates with nothing
        return SamplingAdequacy(float(total.sum() / (total + partial).sum()), total / (total + partial))


def standardized_residuals(observed: Floats, fitted: Floats, count: float) -> Floats:
    """√N (r_ij - f_ij) / √(f_ij² + f_ii f_jj) (Jöreskog and Sörbom 1988)."""
    variances = fitted**2 + np.outer(fitted.diagonal(), fitted.diagonal())
    return np.asarray((observed - fitted) * np.sqrt(count / variances))

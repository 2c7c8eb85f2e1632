"""Principal components, and their inference under multivariate normality."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import ClassVar

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.names import CoefficientName
from semcli.inference.sample_info import SampleInfo
from semcli.models.factor.association import Chi2Test, at_least_zero, independence_test
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.models.factor.principal import Retention, eigensystem
from semcli.models.factor.solution import Solution
from semcli.syntax.regressors import continuous

LEAST_EIGENVALUE = 1e-5  # the default of mineigen()


class Basis(StrEnum):
    CORRELATION = "correlation"
    COVARIANCE = "covariance"

    def of(self, matrix: AnalyzedMatrix) -> Floats:
        return matrix.correlation if self is Basis.CORRELATION else matrix.covariance


@dataclass(frozen=True, kw_only=True)
class ComponentResults(Solution):
    """The loadings are unit eigenvectors V. There are coefficients only under normal theory."""

    tag: ClassVar[str] = "component results"
    stem: ClassVar[str] = "Comp"
    noun: ClassVar[str] = "component"
    basis: Basis

    @property
    def analyzed(self) -> Floats:
        return self.basis.of(self.matrix)

    @property
    def fitted(self) -> Floats:
        return (self.loadings * self.eigenvalues[: self.kept]) @ self.loadings.T

    @property
    def residuals(self) -> Floats:
        """Rounding errors are made 0, as all residuals are when every component is kept."""
        residuals, deviations = self.analyzed - self.fitted, np.sqrt(self.analyzed.diagonal())
        return np.where(np.abs(residuals) < 1e-11 * np.outer(deviations, deviations), 0.0, residuals)

    @property
    def unexplained(self) -> Floats:
        return np.zeros(self.matrix.size) if self.kept == self.matrix.size else self.residuals.diagonal()

    @property
    def reported_rotation(self) -> Floats:
        """W = (T')⁻¹, so that VW are the rotated components."""
        return np.linalg.inv(self.rotation_matrix).T

    @property
    def variances(self) -> Floats:
        """diag(W'ΛW)."""
        return np.asarray(self.eigenvalues[: self.kept] @ self.reported_rotation**2)

    @property
    def trace(self) -> float:
        return float(np.trace(self.analyzed))

    @property
    def explained_share(self) -> float:
        return float(self.eigenvalues[: self.kept].sum()) / self.trace

    @property
    def log_determinant(self) -> float:
        scales = 2 * float(np.log(self.matrix.scale).sum()) if self.basis is Basis.COVARIANCE else 0.0
        return self.matrix.log_determinant + scales

    @property
    def has_standard_errors(self) -> bool:
        return bool(self.coefficients.names)

    @property
    def sphericity_test(self) -> Chi2Test:
        """-(N - (2p² + p + 2)/6p) (ln|C| - p ln(tr C / p)), on (p + 2)(p - 1)/2 degrees of freedom (Mauchly 1940)."""
        size = self.matrix.size
        count = self.matrix.count - (2 * size**2 + size + 2) / (6 * size)
        chi2 = -count * (self.log_determinant - size * math.log(self.trace / size))
        return Chi2Test(at_least_zero(chi2), (size + 2) * (size - 1) // 2)

    def explained_variance(self) -> Matrix:
        """Each eigenvalue's share and cumulative share, with standard errors by the delta method, and its bias.

        The bias of λ_i is (λ_i/N) Σ λ_j/(λ_i - λ_j) over the other eigenvalues (Lawley 1956).
        """
        values, count = self.eigenvalues, self.matrix.count
        columns = [values]
        for parts in (np.eye(len(values)), np.tri(len(values))):
            shares = parts @ values / self.trace
            slopes = (parts - shares[:, None]) / self.trace
            columns += [shares, np.sqrt(slopes**2 @ (2 * values**2 / count))]
        columns.append(values / count * (_inverse_gaps(values) @ values))
        headings = ("Eigenvalue", "Proportion", "SE_Prop", "Cumulative", "SE_Cum", "Bias")
        return Matrix(np.column_stack(columns), self.numbered(len(values)), headings)

    @property
    def share_error(self) -> float:
        """The standard error of `explained_share`."""
        return float(self.explained_variance().values[self.kept - 1, 4])

    def stored(self) -> dict[str, Deferred]:
        largest, smallest = self.eigenvalues[[0, -1]].tolist()
        condition = math.nan if self.matrix.is_singular or smallest <= 0 else math.sqrt(largest / smallest)
        results = super().stored() | {
            "rho": self.explained_share,
            "trace": self.trace,
            "lndet": self.log_determinant,
            "cond": condition,
            "Ctype": self.basis.value,
            "title": "Principal components",
            "Psi": named_matrix(self.unexplained, ["Unexplained"], self.matrix.names),
        }
        if self.has_standard_errors:
            explained = self.explained_variance()
            results |= independence_test(self.matrix).stored("i") | self.sphericity_test.stored("s")
            results |= {
                "vce": "multivariate normality",
                "v_rho": self.share_error**2,
                "Ev_bias": named_matrix(explained.values[:, -1], ["Bias"], explained.rows),
                "Ev_stats": Matrix(explained.values[:, :-1], explained.rows, explained.columns[:-1]),
            }
        return results


def fit_components(matrix: AnalyzedMatrix, sample: SampleInfo, basis: Basis, retention: Retention) -> ComponentResults:
    values, vectors = eigensystem(basis.of(matrix))
    is_lost = values < 1e-13 * values[0]  # in the rounding error of the largest
    warnings: tuple[str, ...] = ()
    if matrix.is_singular:
        values[is_lost] = 0.0
    elif is_lost.any():
        warnings = (
            "the variances differ so much that the smallest components may be inaccurate. Rescale the variables.",
        )
    return ComponentResults(
        sample=sample,
        matrix=matrix,
        loadings=vectors[:, : retention.count(values)],
        eigenvalues=values,
        basis=basis,
        warnings=warnings,
    )


def require_distinct_eigenvalues(results: ComponentResults, tolerance: float) -> None:
    """Normal theory needs them positive and distinct. The tolerance is relative to their mean."""
    values = results.eigenvalues
    gaps = -np.diff(values, append=0.0)
    if (gaps < tolerance * values.mean()).any():
        first = int((gaps < tolerance * values.mean()).argmax())
        fault = "is about 0" if values[first] < tolerance * values.mean() else "is about equal to the next"
        raise SemError(
            f"vce(normal) needs distinct, positive eigenvalues, and that of Comp{first + 1} {fault}",
            498,
            hint="The option ignore gives the standard errors all the same.",
        )


def with_normal_theory(results: ComponentResults) -> ComponentResults:
    """The kept eigenvalues and eigenvectors as coefficients, with their asymptotic covariances (Anderson 1963).

    Var(λ_i) = 2λ_i²/N. With w_ik = λ_i λ_k / (N (λ_i - λ_k)²), Var(v_i) = Σ_k w_ik v_k v_k' and
    Cov(v_i, v_j) = -w_ij v_j v_i'. Eigenvalues are independent of each other and of the eigenvectors.
    """
    size, kept, count = results.matrix.size, results.kept, results.matrix.count
    limits.require_at_most(kept * (size + 1), limits.GSEM_PARAMETERS, "estimates", "Keep fewer with components().")
    values, vectors = results.eigenvalues, eigensystem(results.analyzed)[1]
    weights = np.outer(values, values) * _inverse_gaps(values) ** 2 / count
    covariance = np.zeros((kept * (size + 1),) * 2)
    covariance[:kept, :kept] = np.diag(2 * values[:kept] ** 2 / count)
    blocks = [slice(kept + size * i, kept + size * (i + 1)) for i in range(kept)]
    for i, rows in enumerate(blocks):
        for j, columns in enumerate(blocks):
            covariance[rows, columns] = -weights[i, j] * np.outer(vectors[:, j], vectors[:, i])
        covariance[rows, rows] = (vectors * weights[i]) @ vectors.T
    names = [CoefficientName("Eigenvalues", continuous(column)) for column in results.columns]
    names += [CoefficientName(column, continuous(name)) for column in results.columns for name in results.matrix.names]
    estimates = np.concatenate([values[:kept], results.loadings.T.ravel()])
    return replace(results, coefficients=Coefficients(tuple(names), estimates, covariance))


def _inverse_gaps(values: Floats) -> Floats:
    """1/(λ_i - λ_j), with 0 on the diagonal, and missing for a tie."""
    gaps = values[:, None] - values
    inverse = 1 / np.where(gaps == 0, np.nan, gaps)
    np.fill_diagonal(inverse, 0.0)
    return np.asarray(inverse)

"""The common factor model R = LL' + Ψ: its results, and fitting it by each method."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import compress
from typing import ClassVar, NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, named_matrix
from semcli.inference.fit_tests import Tests
from semcli.inference.information_criteria import aic, bic
from semcli.inference.results import Likelihood, Remark
from semcli.inference.sample_info import SampleInfo
from semcli.models.factor import principal
from semcli.models.factor.association import Chi2Test, at_least_zero, corrected_count, independence_test
from semcli.models.factor.likelihood import (
    Search,
    identified_factors,
    maximum_likelihood,
    parameter_count,
    require_identified,
)
from semcli.models.factor.matrix import AnalyzedMatrix, require_definite
from semcli.models.factor.principal import Retention
from semcli.models.factor.solution import Solution
from semcli.numerics.optimizer import Iteration
from semcli.wording import counted

MOST_ITERATIONS = 16_000
_HEYWOOD = 1e-6  # a uniqueness below this is on or beyond its boundary


class Method(StrEnum):
    PRINCIPAL = "pf"
    COMPONENTS = "pcf"
    ITERATED = "ipf"
    LIKELIHOOD = "ml"

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self]

    @property
    def least_eigenvalue(self) -> float:
        """The default of mineigen()."""
        return 1.0 if self is Method.COMPONENTS else 5e-6


_DESCRIPTIONS = {
    Method.PRINCIPAL: "principal factors",
    Method.COMPONENTS: "principal-component factors",
    Method.ITERATED: "iterated principal factors",
    Method.LIKELIHOOD: "maximum likelihood",
}


@dataclass(frozen=True, kw_only=True)
class FactorResults(Solution):
    """Under maximum likelihood, the eigenvalues are the kept factors' sums of squared loadings."""

    tag: ClassVar[str] = "factor results"
    stem: ClassVar[str] = "Factor"
    noun: ClassVar[str] = "factor"
    method: Method
    log_likelihood: float = math.nan  # -NF/2
    log: tuple[Iteration, ...] = field(default=(), metadata={"saved": False})

    @property
    def analyzed(self) -> Floats:
        return self.matrix.correlation

    @property
    def unexplained(self) -> Floats:
        return np.asarray(1 - (self.loadings**2).sum(axis=1))

    @property
    def fitted(self) -> Floats:
        return self.loadings @ self.loadings.T + np.diag(self.unexplained)

    @property
    def variances(self) -> Floats:
        """The structure's sums of squares. Correlated factors overlap, so theirs add to more than the total."""
        return np.asarray((self.structure**2).sum(axis=0))

    @property
    def heywood_variables(self) -> list[str]:
        return list(compress(self.matrix.names, self.unexplained < _HEYWOOD))

    @property
    def parameter_count(self) -> int:
        return parameter_count(self.matrix.size, self.kept)

    @property
    def residual_df(self) -> int:
        return self.matrix.pair_count - self.parameter_count

    @property
    def saturated_test(self) -> Chi2Test:
        """(N - (2p + 5)/6 - 2f/3) F (Bartlett 1950, with Stata's N for N - 1)."""
        discrepancy = -2 * self.log_likelihood / self.matrix.count
        chi2 = (corrected_count(self.matrix) - 2 * self.kept / 3) * discrepancy
        return Chi2Test(at_least_zero(chi2), self.residual_df)

    def information_criteria(self) -> dict[str, float]:
        value, rank = self.log_likelihood, self.parameter_count
        return {"aic": aic(value, rank), "bic": bic(value, rank, self.matrix.count)}

    def fit_indices(self) -> dict[str, float]:
        """RMSEA with its 90% interval, and TLI, from the two corrected statistics that are printed."""
        tests, count = Tests(*self.saturated_test, *independence_test(self.matrix)), self.matrix.count
        lower, upper = tests.rmsea_interval(count)
        return {"rmsea": tests.rmsea(count), "lb90_rmsea": lower, "ub90_rmsea": upper, "tli": tests.tli}

    def stored(self) -> dict[str, Deferred]:
        results = super().stored() | independence_test(self.matrix).stored("i")
        results |= {
            "evsum": float(self.eigenvalues.sum()),
            "df_m": float(self.parameter_count),
            "df_r": float(self.residual_df),
            "method": self.method.value,
            "title": "Factor analysis",
            "mtitle": self.method.description,
            "Psi": named_matrix(self.unexplained, ["Uniqueness"], self.matrix.names),
            "Phi": self.by_column(np.eye(self.kept)),
        }
        if self.heywood_variables:
            results["heywood"] = "Heywood case"
        if self.rotation is not None:
            results["r_Phi"] = self.by_column(self.factor_correlations)
        if self.method is Method.LIKELIHOOD:
            results |= {
                "ll": self.log_likelihood,
                "ll_0": self.matrix.count * self.matrix.log_determinant / 2,
                "rank": float(self.parameter_count),
            }
            results |= self.information_criteria() | self.saturated_test.stored("1") | self.fit_indices()
        return results


class FactorRequest(NamedTuple):
    method: Method
    retention: Retention
    iterations: int | None = None  # of ipf; None to go on until it converges
    search: Search = Search()  # of ml


def fit_factors(matrix: AnalyzedMatrix, sample: SampleInfo, request: FactorRequest) -> FactorResults:
    method, retention = request.method, request.retention
    if method is Method.LIKELIHOOD:
        return _by_likelihood(matrix, sample, retention, request.search)
    if method is Method.COMPONENTS:
        extraction = principal.principal_axes(matrix.correlation, retention)
    elif method is Method.PRINCIPAL:
        extraction = principal.principal_factors(matrix.correlation, retention)
    else:
        iterations = MOST_ITERATIONS if request.iterations is None else request.iterations
        extraction = principal.iterated_principal_factors(matrix.correlation, retention, iterations)
    results = FactorResults(
        sample=sample, matrix=matrix, loadings=extraction.loadings, eigenvalues=extraction.eigenvalues, method=method
    )
    return (
        _with_iteration_remarks(results, request, converged=extraction.converged)
        if method is Method.ITERATED
        else results
    )


def _with_iteration_remarks(results: FactorResults, request: FactorRequest, *, converged: bool) -> FactorResults:
    size, most = results.matrix.size, identified_factors(results.matrix.size)
    remarks = []
    if results.kept > most and request.iterations != 0:
        text = (
            f"{size} variables identify at most {counted(most, 'factor')}, so with {results.kept} these communalities "
            "are one solution of many."
        )
        remarks.append(Remark(text, is_warning=True))
    if not converged and request.iterations is None:
        return replace(results, failure=f"the communalities still moved after {MOST_ITERATIONS:,} iterations.")
    if not converged and request.iterations:
        remarks.append(Remark(f"the communalities were still moving when citerate({request.iterations}) stopped them."))
    return replace(results, remarks=tuple(remarks))


def _by_likelihood(matrix: AnalyzedMatrix, sample: SampleInfo, retention: Retention, search: Search) -> FactorResults:
    """A factor that accounts for no more than the least eigenvalue is dropped, and the model fitted again."""
    require_identified(matrix.size, retention.most or 1)
    require_definite(matrix, "Maximum likelihood")
    factors = retention.most or identified_factors(matrix.size)
    while True:
        fit = maximum_likelihood(matrix, factors, search)
        variances = (fit.loadings**2).sum(axis=0)
        if retention.count(np.sort(variances)[::-1]) == factors:
            break
        factors -= 1
    remarks = []
    if len(fit.maxima) > 1:
        text = f"{fit.starts_at_best} of {len(fit.maxima)} starts reached the highest log likelihood."
        remarks.append(Remark(text))
    # Pairwise estimates are not a sample's correlations, so lrtest may not subtract their likelihoods.
    likelihood = None if matrix.ordinal else Likelihood(fit.log_likelihood, parameter_count(matrix.size, factors))
    return FactorResults(
        sample=sample,
        likelihood=likelihood,
        failure="" if fit.converged else "the likelihood's maximum was not found. Try fewer factors, or protect(10).",
        remarks=tuple(remarks),
        matrix=matrix,
        loadings=fit.loadings,
        eigenvalues=variances,
        method=Method.LIKELIHOOD,
        log_likelihood=fit.log_likelihood,
        log=tuple(fit.log),
    )


def fits_by_count(results: FactorResults, most: int) -> list[FactorResults]:
    """The maximum likelihood solutions of the same matrix, with 1, 2, ... factors."""
    require_identified(results.matrix.size, most)
    retentions = (Retention(count, -math.inf) for count in range(1, most + 1))
    fits = [_by_likelihood(results.matrix, results.sample, retention, Search()) for retention in retentions]
    if results.method is Method.LIKELIHOOD and results.kept <= most:
        # Random starts may have found a higher maximum than the usual one does.
        own = results.kept - 1
        if results.log_likelihood > fits[own].log_likelihood:
            fits[own] = results.unrotated()
    return fits

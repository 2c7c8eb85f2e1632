"""Measures of overall fit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import correlations, standard_deviations
from semcli.inference.fit_tests import Tests, ratio
from semcli.models.sem.estimation.fit import Fit, ScaledTest
from semcli.models.sem.estimation.settings import Dialect
from semcli.numerics.linalg import inverse, lower_triangle, outer
from semcli.syntax.statement import WeightKind


def model_tests(fit: Fit, scaled: ScaledTest | None = None) -> Tests:
    tests = Tests(fit.chi2, fit.model_df, fit.baseline_chi2, fit.baseline_df)
    if scaled is None:
        return tests
    return Tests(
        scaled.model.apply(tests.chi2),
        scaled.model.df or tests.df,
        scaled.baseline.apply(tests.baseline_chi2),
        scaled.baseline.df or tests.baseline_df,
    )


class RobustIndices(NamedTuple):
    cfi: float
    tli: float
    rmsea: float
    rmsea_interval: tuple[float, float]
    close_fit_probability: float


def robust_indices(fit: Fit) -> RobustIndices | None:
    """For ordinal items, estimates of the indices that maximum likelihood would give their underlying variables.

    Each noncentrality is T - c df, with the likelihood's statistic T and its factor c (Savalei 2021). So
    RMSEA = sqrt((T - c df) / (N df)) is the usual index of T/c in a sample of N/c.
    """
    found = None if fit.scaled is None or not fit.converged else fit.scaled.likelihood
    if found is None:
        return None
    df, baseline_df = fit.model_df, fit.baseline_df
    noncentral = Tests(found.chi2, found.factor * df, found.baseline_chi2, found.baseline_factor * baseline_df)
    scaled = Tests(found.chi2 / found.factor, df, math.nan, baseline_df)
    count = rmsea_count(fit) / found.factor
    tli = 1.0
    if df > 0:
        tli -= ratio((found.chi2 - noncentral.df) * baseline_df, (found.baseline_chi2 - noncentral.baseline_df) * df)
    return RobustIndices(
        noncentral.cfi, tli, scaled.rmsea(count), scaled.rmsea_interval(count), scaled.close_fit_probability(count)
    )


def rmsea_count(fit: Fit) -> float:
    """For each group. Stata has N - 1, and lavaan the count that multiplies its discrepancy."""
    size = fit.table.groups.size
    if fit.settings.dialect is Dialect.LAVAAN:
        return (fit.count - size * fit.settings.wishart) / size
    return (fit.count - 1) / size


def rmsea(fit: Fit, tests: Tests) -> float:
    return tests.rmsea(rmsea_count(fit))


def changes(restricted: Fit, free: Fit) -> tuple[float, float]:
    """What the restrictions add to CFI and to RMSEA, both scaled where the fits are."""
    first, second = model_tests(restricted, restricted.scaled), model_tests(free, free.scaled)
    return first.cfi - second.cfi, rmsea(restricted, first) - rmsea(free, second)


def chi2_bic(fit: Fit, tests: Tests) -> float:
    """χ² - df ln(Np), for p observed variables (Raftery 1993, as Fox 2006 prints it)."""
    return tests.chi2 - tests.df * math.log(fit.count * len(fit.table.variables.observed))


def compared_covariances(fit: Fit) -> tuple[Floats, Floats]:
    """The sample and fitted covariances of the observed variables, on one scale."""
    if fit.settings.ordinal and not fit.settings.has_likelihood:
        from semcli.models.sem.estimation.ordinal.objective import fitted_covariance

        return fit.moments.covariance, fitted_covariance(fit.implied)
    return fit.known_moments.covariance, fit.implied.sigma


def group_srmr(fit: Fit, of_correlations: bool = False) -> Floats:
    """The root mean square of (s_ij - σ_ij) / sqrt(s_ii s_jj) over i ≥ j (Bentler 1995).

    With `of_correlations`, of the differences of sample and fitted correlations (Bollen 1989).
    lavaan also counts the residuals of the means. Moments that the data do not determine are left out.
    """
    sample, fitted = compared_covariances(fit)
    if fit.settings.dialect is Dialect.LAVAAN and fit.settings.ordinal:
        return _lavaan_ordinal_srmr(sample, fitted, len(fit.table.variables.observed_exogenous), of_correlations)
    rows, columns = lower_triangle(sample.shape[-1])
    terms = _correlation_residuals(sample, fitted, of_correlations)[:, rows, columns]
    if fit.settings.dialect is Dialect.LAVAAN and fit.table.has_means:
        sd = standard_deviations(sample)
        divisor = standard_deviations(fitted) if of_correlations else sd
        terms = np.hstack([terms, fit.moments.mean / sd - fit.implied.mu / divisor])
    if not fit.absent:
        return np.asarray(np.sqrt((terms**2).mean(axis=1)))
    return np.asarray(np.ma.sqrt((np.ma.masked_invalid(terms) ** 2).mean(axis=1)).filled(np.nan))


def _correlation_residuals(sample: Floats, fitted: Floats, of_correlations: bool) -> Floats:
    if of_correlations:
        return correlations(sample) - correlations(fitted)
    sd = standard_deviations(sample)
    return correlations(sample) - fitted / outer(sd, sd)


def _lavaan_ordinal_srmr(sample: Floats, fitted: Floats, covariate_count: int, of_correlations: bool) -> Floats:
    """With ordinal items lavaan takes the outcomes' covariances given the q covariates, and sums the squared
    residuals for i > j only. It divides by p(p + 1)/2 + q."""
    size = sample.shape[-1] - covariate_count

    def given_covariates(joint: Floats) -> Floats:
        return (
            joint[:, :size, :size] - joint[:, :size, size:] @ inverse(joint[:, size:, size:]) @ joint[:, size:, :size]
        )

    residuals = _correlation_residuals(given_covariates(sample), given_covariates(fitted), of_correlations)
    squares = (np.tril(residuals, -1) ** 2).sum(axis=(1, 2))
    return np.asarray(np.sqrt(squares / (size * (size + 1) / 2 + covariate_count)))


def srmr(fit: Fit, of_correlations: bool = False) -> float:
    """Stata averages the groups' squares without weights; lavaan averages their values by size."""
    by_group = group_srmr(fit, of_correlations)
    if fit.settings.dialect is Dialect.LAVAAN:
        sizes = (
            fit.moments.weight + fit.settings.wishart if fit.facts.weight_kind is WeightKind.SAMPLING else fit.counts
        )
        return float(by_group @ sizes / sizes.sum())
    return math.sqrt((by_group**2).mean())


def group_determination(fit: Fit) -> Floats:
    """1 - det(Ψ) / det(Var(Y)), over all endogenous variables, latent ones too (Bollen 1989)."""
    count = fit.table.variables.endogenous_count
    return np.array(
        [_determination(*matrices, count) for matrices in zip(fit.implied.paths, fit.implied.disturbances, strict=True)]
    )


def _determination(paths: Floats, disturbances: Floats, count: int) -> float:
    """With Y = BY + u, where u = ΓX + ζ, det(Var(Y)) is det(Var(u)) / det(I - B)².

    A variable that other endogenous ones give without error has u = 0, and makes both determinants 0. Its error
    variance cancels from their ratio, so it is left out, which is the limit.
    """
    loadings = np.hstack([np.eye(count), paths[:count, count:]])
    inputs = loadings @ disturbances @ loadings.T
    kept = np.ix_(*[inputs.any(axis=0)] * 2)
    error_sign, errors = np.linalg.slogdet(disturbances[:count, :count][kept])
    input_sign, log_inputs = np.linalg.slogdet(inputs[kept])
    if not count or (error_sign and not input_sign):
        return math.nan
    if not error_sign:
        return 1.0
    feedback = 2 * np.linalg.slogdet(np.eye(count) - paths[:count, :count])[1]
    return float(1 - error_sign * input_sign * np.exp(errors - log_inputs + feedback))


def determination(fit: Fit) -> float:
    """With groups, the mean of their coefficients, weighted by size."""
    return float(group_determination(fit) @ fit.counts / fit.count)


def goodness_of_fit_index(fit: Fit) -> float:
    """1 - tr((WS - I)²) / tr((WS)²), W = Σ⁻¹ (Jöreskog and Sörbom 1981), averaged over groups by size."""
    sample, fitted = compared_covariances(fit)
    product = inverse(fitted) @ sample
    residual = product - np.eye(sample.shape[-1])
    misfit, whole = ((matrix * matrix.swapaxes(1, 2)).sum(axis=(1, 2)) for matrix in (residual, product))
    return float((1 - misfit / whole) @ fit.counts / fit.count)


def adjusted_goodness_of_fit_index(fit: Fit) -> float:
    """1 - (1 - GFI) G p(p + 1) / (2 df)."""
    size = len(fit.table.variables.observed)
    moments = fit.table.groups.size * size * (size + 1) / 2
    return 1 - moments / fit.model_df * (1 - goodness_of_fit_index(fit)) if fit.model_df > 0 else 1.0

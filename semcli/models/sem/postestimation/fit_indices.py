"""Measures of overall fit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import correlations, standard_deviations
from semcli.models.sem.estimation.fit import Fit, ScaledTest
from semcli.models.sem.estimation.settings import Dialect
from semcli.numerics.distributions import chi2_tail
from semcli.numerics.linalg import inverse, lower_triangle, outer


class Tests(NamedTuple):
    """The model and the baseline, each against the saturated model."""

    chi2: float
    df: int
    baseline_chi2: float
    baseline_df: int

    @property
    def p(self) -> float:
        return chi2_tail(self.chi2, self.df)

    @property
    def baseline_p(self) -> float:
        return chi2_tail(self.baseline_chi2, self.baseline_df)

    @property
    def excess(self) -> float:
        """The estimated noncentrality. With no degrees of freedom nothing is tested, so it is 0."""
        return float(np.maximum(self.chi2 - self.df, 0.0)) * (self.df > 0)

    @property
    def cfi(self) -> float:
        """1 - (χ² - df) / max(χ²_b - df_b, χ² - df) (Bentler 1990)."""
        worst = float(np.maximum(self.baseline_chi2 - self.baseline_df, self.excess))
        return 1.0 if worst == 0 else 1 - self.excess / worst

    @property
    def tli(self) -> float:
        """(χ²_b/df_b - χ²/df) / (χ²_b/df_b - 1) (Tucker and Lewis 1973)."""
        if self.df == 0 and not math.isnan(self.chi2):
            return 1.0
        baseline = _ratio(self.baseline_chi2, self.baseline_df)
        return _ratio(baseline - _ratio(self.chi2, self.df), baseline - 1)

    @property
    def nfi(self) -> float:
        """1 - χ²/χ²_b (Bentler and Bonett 1980)."""
        return 1 - _ratio(self.chi2, self.baseline_chi2)

    @property
    def ifi(self) -> float:
        """(χ²_b - χ²) / (χ²_b - df) (Bollen 1989)."""
        return _ratio(self.baseline_chi2 - self.chi2, self.baseline_chi2 - self.df)


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def model_tests(fit: Fit, scaled: ScaledTest | None = None) -> Tests:
    tests = Tests(fit.chi2, fit.model_df, fit.baseline_chi2, fit.baseline_df)
    if scaled is None:
        return tests
    return tests._replace(chi2=scaled.model.apply(tests.chi2), baseline_chi2=scaled.baseline.apply(tests.baseline_chi2))


def _rmsea_divisor(fit: Fit, df: int) -> float:
    """Stata divides by N - 1; lavaan by the count that multiplies its discrepancy."""
    size = fit.table.groups.size
    count = fit.count - 1
    if fit.settings.dialect is Dialect.LAVAAN:
        count = fit.count - size * fit.settings.wishart
    return count * df / size


def rmsea(fit: Fit, tests: Tests) -> float:
    """sqrt(G (χ² - df) / ((N - 1) df)) (Browne and Cudeck 1993; Steiger 1998 for groups)."""
    return math.sqrt(tests.excess / _rmsea_divisor(fit, tests.df)) if tests.df > 0 else tests.excess


def rmsea_interval(fit: Fit, tests: Tests) -> tuple[float, float]:
    """The 90% interval, from the noncentralities that put χ² at the 95th and 5th percentiles."""
    from scipy.special import chndtrinc

    if math.isnan(tests.chi2) or tests.df <= 0:
        return 0.0, tests.excess
    lower, upper = (
        math.sqrt(chndtrinc(tests.chi2, tests.df, share) / _rmsea_divisor(fit, tests.df))
        if 1 - tests.p > share
        else 0.0
        for share in (0.95, 0.05)
    )
    return lower, upper


def close_fit_probability(fit: Fit, tests: Tests) -> float:
    """The p-value of RMSEA ≤ 0.05."""
    from scipy.special import chndtr

    if tests.df <= 0:
        return 1.0 + tests.excess
    return 1 - float(chndtr(tests.chi2, tests.df, 0.05**2 * _rmsea_divisor(fit, tests.df)))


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
        return float(by_group @ fit.counts / fit.count)
    return math.sqrt((by_group**2).mean())


def group_determination(fit: Fit) -> Floats:
    """1 - det(Ψ) / det(Var(Y)), over all endogenous variables, latent ones too (Bollen 1989)."""
    count = fit.table.variables.endogenous_count
    (error_sign, errors), (total_sign, totals) = (
        np.linalg.slogdet(matrix[:, :count, :count])
        for matrix in (fit.implied.disturbances, fit.implied.all_covariances)
    )
    defined = (total_sign != 0) & (count > 0)
    return np.where(defined, 1 - error_sign * total_sign * np.exp(errors - np.where(defined, totals, 0.0)), np.nan)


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

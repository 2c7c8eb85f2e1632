"""Data for which a fitted model is true."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit
from semcli.numerics.linalg import inverse


def _continuous_rows(fit: Fit, what: str) -> Sample:
    if fit.settings.ordinal or fit.facts.weight_kind:
        raise SemError(
            f"{what} is not available with {'ordinal variables' if fit.settings.ordinal else 'weights'}", 321
        )
    return require_rows(fit.sample, what)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * values**exponent) @ vectors.T)


def bollen_stine_sample(fit: Fit) -> Sample:
    """The rows, transformed to μ + Σ^½ S^-½ (z - z̄), so that their moments are the fitted ones (Bollen and
    Stine 1992). With missing values, each pattern uses its own block of the saturated and fitted moments
    (Savalei and Yuan 2009, the third transformation)."""
    fit = fit.joint
    sample = _continuous_rows(fit, "the Bollen-Stine bootstrap")
    values = sample.values.copy()
    for group, rows in enumerate(sample.members):
        sd = np.sqrt(fit.moments.covariance[group].diagonal())
        observed, fitted = (matrix[group] / np.outer(sd, sd) for matrix in (fit.moments.covariance, fit.implied.sigma))
        centre = (fit.implied.mu if fit.table.has_means else fit.moments.mean)[group]
        standard = (values[rows] - fit.moments.mean[group]) / sd
        patterns, pattern_of_row = np.unique(~np.isnan(standard), axis=0, return_inverse=True)
        for number, present in enumerate(patterns):
            block, cells = np.ix_(present, present), np.ix_(pattern_of_row == number, present)
            standard[cells] = standard[cells] @ _power(observed[block], -0.5) @ _power(fitted[block], 0.5)
        values[rows] = centre + standard * sd
    return sample.with_values(values)


def simulated_sample(fit: Fit, generator: np.random.Generator) -> Sample:
    """Normal draws from the fitted model, with the sample's missing values, given its fixed exogenous variables."""
    fit = fit.joint
    sample = _continuous_rows(fit, "the parametric bootstrap")
    values = np.empty_like(sample.values)
    fixed_x_count = len(fit.table.variables.observed_exogenous) * fit.table.is_conditional
    given = slice(len(sample.names) - fixed_x_count, None)
    for group, rows in enumerate(sample.members):
        sigma = fit.implied.sigma[group]
        centre = (fit.implied.mu if fit.table.has_means else fit.moments.mean)[group]
        draws = centre + generator.standard_normal((len(rows), len(centre))) @ np.linalg.cholesky(sigma).T
        values[rows] = (
            draws
            + np.nan_to_num(sample.values[rows, given] - draws[:, given]) @ inverse(sigma[given, given]) @ sigma[given]
        )
    return sample.with_values(np.where(np.isnan(sample.values), np.nan, values))

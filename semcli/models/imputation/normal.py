"""Imputation under a multivariate normal regression, by data augmentation (Tanner and Wong 1987; Schafer 1997)."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.sampling.moments import correlations
from semcli.data.sampling.patterns import Patterns, find_patterns
from semcli.errors import SemError
from semcli.models.imputation.chained import Chain
from semcli.models.imputation.predictors import CurrentValues, Predictor
from semcli.models.sem.estimation.saturated import fit_unrestricted
from semcli.numerics.linalg import independent_rows, inverse, times_vector, transposed
from semcli.numerics.maximization import Maximization

_EM = Maximization(iterations=200, tolerance=1e-5)  # a start need not be exact
_RIDGE_HINT = "Impute fewer variables, or add prior(ridge, df(1))."


class PriorKind(StrEnum):
    UNIFORM = "uniform"
    JEFFREYS = "jeffreys"
    RIDGE = "ridge"


class Prior(NamedTuple):
    """An inverted Wishart prior on the errors' covariance matrix, and a flat one on the coefficients."""

    kind: PriorKind = PriorKind.UNIFORM
    ridge_df: float = 0.0  # as if so many rows had shown the variables to be uncorrelated

    def degrees_of_freedom(self, variable_count: int) -> float:
        return -(variable_count + 1) if self.kind is PriorKind.UNIFORM else self.ridge_df


class NormalModel(NamedTuple):
    """Y = XB + E with normal rows of E. Each chain starts at the maximum likelihood estimates."""

    names: tuple[str, ...]
    predictors: tuple[Predictor, ...]
    iterations: int
    prior: Prior

    def run(self, columns: Mapping[str, Floats], random: np.random.Generator) -> Chain:
        values = np.array([columns[name] for name in self.names])
        matrix = CurrentValues(columns).matrix(self.predictors)
        rows = np.flatnonzero(~np.isnan(matrix.sum(axis=0)))
        outcomes = values[:, rows].T
        self._require_variation(outcomes)
        centre, sd = np.nanmean(outcomes, axis=0), np.nanstd(outcomes, axis=0)
        patterns = find_patterns((outcomes - centre) / sd, None)
        rows = rows[patterns.order]
        predictors = matrix[:, rows]
        predictors = predictors[independent_rows(predictors @ predictors.T)].T

        sampler = _Sampler(patterns, predictors, self.prior, random)
        completed = sampler.completed(*sampler.start())
        for _ in range(self.iterations):
            completed = sampler.completed(*sampler.parameters(completed))
        drawn = (completed * sd + centre).T
        values[:, rows] = np.where(missing.is_soft(values[:, rows]), drawn, values[:, rows])
        no_flags = np.zeros(len(self.names), dtype=bool)
        return Chain(values, np.empty((0, len(self.names), 2)), no_flags, no_flags)

    def _require_variation(self, outcomes: Floats) -> None:
        for name, column in zip(self.names, outcomes.T, strict=True):
            if len(np.unique(column[~np.isnan(column)])) < 2:
                raise SemError(f"{name} cannot be imputed: it has fewer than two different observed values", 2000)


class _Sampler:
    """The two steps of data augmentation, on standardized variables. Parameters are B and the precision Σ⁻¹."""

    def __init__(self, patterns: Patterns, predictors: Floats, prior: Prior, random: np.random.Generator) -> None:
        self.patterns, self.predictors, self.prior, self.random = patterns, predictors, prior, random
        row_count, size = patterns.values.shape
        self.df = row_count - predictors.shape[1] + prior.degrees_of_freedom(size)
        if self.df <= size - 1:
            raise SemError(f"{row_count} observations are too few for this imputation model", 2001, hint=_RIDGE_HINT)
        self.inverse_gram = inverse(predictors.T @ predictors)
        self.inverse_gram_root = np.linalg.cholesky(self.inverse_gram)

    def start(self) -> tuple[Floats, Floats]:
        """The regression that the joint normal estimates imply, which is the regression's own estimate."""
        patterns, covariates = self.patterns, self.predictors[:, 1:]
        size = patterns.values.shape[1]
        joint = np.hstack([np.where(patterns.present, patterns.values, np.nan), covariates])
        informative = find_patterns(joint[patterns.present.any(axis=1)], None)
        with np.errstate(all="ignore"):
            mean, covariance, *_ = fit_unrestricted(informative, _EM, impute=True)
        if not np.isfinite(covariance).all() or np.linalg.eigvalsh(correlations(covariance))[0] < 1e-7:
            if self.prior.kind is not PriorKind.RIDGE:
                message = "the variables' covariance matrix is not positive definite: some are collinear where observed"
                raise SemError(message, 506, hint=_RIDGE_HINT)
            return np.zeros((self.predictors.shape[1], size)), np.eye(size)
        slopes = np.linalg.solve(covariance[size:, size:], covariance[size:, :size])
        errors = covariance[:size, :size] - covariance[:size, size:] @ slopes
        return np.vstack([mean[:size] - mean[size:] @ slopes, slopes]), inverse(errors)

    def completed(self, coefficients: Floats, precision: Floats) -> Floats:
        """Given the observed errors e, the missing ones are normal with mean -K_mm⁻¹ K_mo e and variance K_mm⁻¹."""
        patterns = self.patterns
        means = self.predictors @ coefficients
        errors = (patterns.values - means) * patterns.present
        pulls = errors @ precision
        for absent, _, rows, row_pattern in patterns.batches:
            if not absent.shape[1]:
                continue
            block = precision[absent[:, :, None], absent[:, None, :]]
            inverse_root = np.linalg.inv(np.linalg.cholesky(block))[row_pattern]
            places = absent[row_pattern]
            shift = times_vector(inverse_root, np.take_along_axis(pulls[rows], places, axis=1))
            drawn = times_vector(transposed(inverse_root), self.random.standard_normal(shift.shape) - shift)
            np.put_along_axis(errors[rows], places, drawn, axis=1)
        return np.asarray(means + errors)

    def parameters(self, completed: Floats) -> tuple[Floats, Floats]:
        """Σ⁻¹ is Wishart, about the residuals' cross products (Bartlett 1933), and B is normal given Σ."""
        size = completed.shape[1]
        estimates = self.inverse_gram @ (self.predictors.T @ completed)
        residuals = completed - self.predictors @ estimates
        scatter = residuals.T @ residuals
        scatter += np.diag(self.prior.ridge_df * scatter.diagonal() / len(residuals))
        bartlett = np.tril(self.random.standard_normal((size, size)), -1)
        bartlett += np.diag(np.sqrt(self.random.chisquare(self.df - np.arange(size))))
        root = np.linalg.solve(np.linalg.cholesky(scatter).T, bartlett)  # of the precision
        noise = self.inverse_gram_root @ self.random.standard_normal(estimates.shape)
        return estimates + noise @ np.linalg.inv(root), root @ root.T

"""What is pooled after `sem`, beyond its coefficients: standardized estimates, effects and the tests of fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Moments
from semcli.errors import SemError
from semcli.inference.fit_tests import Tests
from semcli.inference.pooling import Pooled, PooledTest, pool, pooled_chi_squares, pooled_likelihood_ratio
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.models.imputation.combining import has_true_likelihood, stacks_from_moments
from semcli.models.imputation.results import PooledResults
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.restore import refit
from semcli.models.sem.postestimation.effects import Decomposition, Effects, decompose
from semcli.models.sem.postestimation.fit_indices import model_tests
from semcli.models.sem.postestimation.standardized import Scale, Standardized
from semcli.models.sem.results import SemResults
from semcli.numerics.linalg import outer


def sem_fits(results: PooledResults) -> list[Fit]:
    """Empty unless the command was `sem`."""
    return [own.fit for own in results.fits if isinstance(own, SemResults)]


def pooled_standardized(results: PooledResults, scale: Scale) -> Pooled:
    """Each imputation is standardized by its own variances (van Ginkel 2020). Covariances are not pooled."""
    fits = sem_fits(results)
    rows = np.array(fits[0].table.shown_rows, dtype=np.int64)
    solutions = [Standardized(fit, scale) for fit in fits]
    variances = [np.diag(solution.standard_errors()[rows] ** 2) for solution in solutions]
    return pool([solution.values[rows] for solution in solutions], variances, results.complete_df)


def pooled_decomposition(results: PooledResults) -> tuple[Decomposition, list[Floats]]:
    """And the degrees of freedom of the direct, the indirect and the total effects."""
    each = [decompose(fit) for fit in sem_fits(results)]
    parts, dfs = [], []
    for kind in zip(*(own[1:] for own in each), strict=True):
        pooled = pool([own.values for own in kind], [own.covariance for own in kind], results.complete_df)
        standardized = np.mean([own.standardized for own in kind], axis=0)
        parts.append(Effects(pooled.values, pooled.total, standardized, kind[0].exists))
        dfs.append(pooled.df)
    return Decomposition(each[0].cells, *parts), dfs


def stacked_moments(each: Sequence[Moments]) -> Moments:
    """Of all the imputations as one dataset, with the weight of a single one."""
    weights, means, covariances = (np.array(part) for part in zip(*each, strict=True))
    shares = (weights / weights.sum(axis=0))[..., None]
    mean = (shares * means).sum(axis=0)
    about_mean = covariances + outer(means - mean, means - mean)
    return Moments(weights.mean(axis=0), mean, (shares[..., None] * about_mean).sum(axis=0))


class Stacked(NamedTuple):
    """A model fitted to all the imputations at once."""

    results: Results
    copies: int  # what its statistics are divided by, to be those of one dataset


def stacked_fit(results: PooledResults) -> Stacked:
    if not results.has_one_sample_size:
        raise SemError("the imputations have different numbers of observations, so likelihoods cannot be pooled", 459)
    if stacks_from_moments(results.first):
        fits = sem_fits(results)
        merged = replace(fits[0], moments=stacked_moments([fit.moments for fit in fits]), sample=None)
        fit = refit(merged, merged.table, merged.settings._replace(vce=Vce.OIM))
        if fit.converged:
            return Stacked(SemResults(fit), copies=1)
    elif results.stacked is not None:
        return Stacked(results.stacked, len(results.fits))
    message = "the pooled likelihood-ratio test needs a fit to all the imputations at once, and there is none"
    raise SemError(message, 430, hint="That fit failed, was too large, or is a program's. mi test gives a Wald test.")


class PooledFit(NamedTuple):
    method: str  # D4 or D2
    model: PooledTest
    baseline: PooledTest
    described: Sequence[Fit]  # whose residuals stand for the model: the stacked fit, or else each imputation's

    @property
    def tests(self) -> Tests:
        """On the chi-squared scale, for the indices of fit (Enders and Mansolf 2018)."""
        return Tests(self.model.chi2, self.model.df, self.baseline.chi2, self.baseline.df)


def pooled_fit(results: PooledResults) -> PooledFit:
    """By D4 where the tests are likelihood ratios, and by D2 where they are scaled or come from least squares."""
    fits = sem_fits(results)
    each = [model_tests(fit, fit.scaled) for fit in fits]
    model, baseline = [own.chi2 for own in each], [own.baseline_chi2 for own in each]
    df, baseline_df = fits[0].model_df, fits[0].baseline_df
    if any(own.df != df for own in each):
        raise SemError("Satterthwaite's test cannot be pooled: its degrees of freedom differ by imputation", 321)
    if not has_true_likelihood(results.first):
        return PooledFit("D2", pooled_chi_squares(model, df), pooled_chi_squares(baseline, baseline_df), fits)
    stacked, copies = stacked_fit(results)
    assert isinstance(stacked, SemResults)
    return PooledFit(
        "D4",
        pooled_likelihood_ratio(model, stacked.fit.chi2 / copies, df),
        pooled_likelihood_ratio(baseline, stacked.fit.baseline_chi2 / copies, baseline_df),
        [stacked.fit],
    )

"""How a survey's variances compare with those of a simple random sample."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.estimator import Estimator
from semcli.inference.results import Results, Variance
from semcli.inference.sandwich import score_products
from semcli.inference.vce import Vce
from semcli.syntax.statement import WeightKind


class DesignEffects(NamedTuple):
    """By coefficient."""

    deff: Floats
    deft: Floats


def design_effects(
    estimator: Estimator, results: Results, sample: Sample, *, has_fpc: bool, within_subpopulation: bool
) -> DesignEffects:
    """DEFF = V/((1 - f) V₀) and DEFT = √(V/V₀) (Kish 1965, 1995).

    V₀ = M/(m - 1) B (Σ w ss') B' is the variance if m rows were drawn with replacement from a population of M, where
    s are the rows' scores and B is the sandwich's bread. f is m/M if the design has an fpc(), and otherwise 0. m and M
    are those of the whole survey, or `within_subpopulation` those of the rows that a coefficient is estimated from.
    """
    again, scores = estimator.fit_with_scores(sample, results)
    _require_same_estimates(again, results)
    assert scores is not None
    products = score_products(scores.blocks(), scores.bread.shape[1])
    unscaled = again.with_variance(Variance(Vce.LINEARIZED, scores.bread @ products @ scores.bread.T))
    counts, sizes = results.subpopulation_sizes
    if not within_subpopulation:
        counts, sizes = np.full_like(counts, results.sample.survey_rows), np.full_like(sizes, results.sample.population)
    with np.errstate(all="ignore"):
        ratios = _variances(results) / (sizes / (counts - 1) * _variances(unscaled))
        unsampled = 1 - counts / sizes if has_fpc else np.ones_like(counts)
        return DesignEffects(np.where(unsampled > 0, ratios / unsampled, np.nan), np.sqrt(ratios))


def misspecification_effects(estimator: Estimator, plain: Estimator, results: Results, sample: Sample) -> Floats:
    """MEFF: V over the variance that the `plain` command, without weights or design, gives for the same rows
    (Skinner 1989)."""
    _require_same_estimates(estimator.fit(sample, results), results)
    unweighted = replace(sample, weights=None, weight_kind=WeightKind.NONE, clusters=None, survey=None)
    # A multilevel model's results hold the weights of its levels. Any other keeps its columns and its classes' order.
    start = None if plain.request.rules.identifiers else results
    naive = plain.settled(unweighted).fit(unweighted, start)
    if not naive.converged or naive.coefficients.names != results.coefficients.names:
        raise SemError("MEFF needs the model without weights, and that cannot be fitted", 430)
    return _variances(results) / _variances(naive)


def _variances(results: Results) -> Floats:
    """Missing for a coefficient that is fixed or omitted."""
    errors = results.coefficients.standard_errors
    return np.where(errors > 0, errors**2, np.nan)


def _require_same_estimates(again: Results, results: Results) -> None:
    """Results remember little of their covariates, so only another fit shows that those have not changed."""
    found, saved = again.coefficients, results.coefficients
    allowed = 1e-2 * np.nan_to_num(saved.standard_errors, nan=np.inf) + 1e-6 * np.abs(saved.values) + 1e-12
    if not again.converged or found.names != saved.names or (np.abs(found.values - saved.values) > allowed).any():
        hint = "Its constraints or its data have changed since. Fit it again."
        raise SemError("the command no longer gives the estimates that it gave", 459, hint=hint)

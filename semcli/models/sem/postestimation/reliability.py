"""Reliability and validity of the latent variables' scales."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import correlations, standard_deviations
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.effects import arrows_by_group


class Reliability(NamedTuple):
    latent: int
    items: Integers  # positions among the observed variables
    omega: float
    alpha: float
    ave: float
    omega_std: float  # of the items standardized
    ave_std: float
    has_mixed_signs: bool


def reliabilities(fit: Fit, group: int) -> list[Reliability]:
    """For each latent variable with two or more observed indicators, with loadings λ and variance φ.

    omega = φ(Σλ)² / (φ(Σλ)² + 1'Θ1), error covariances included (McDonald 1999; Raykov 2001).
    alpha = k/(k - 1) (1 - tr S / 1'S1), from the sample covariances (Cronbach 1951).
    AVE = φΣλ² / Σσ², over the items' fitted variances (Fornell and Larcker 1981).
    """
    implied, variables = fit.implied, fit.table.variables
    arrows = arrows_by_group(fit)[group, : len(variables.observed_endogenous)]
    sd = standard_deviations(implied.all_covariances[group])
    found = []
    for latent in variables.latent:
        items = np.flatnonzero(arrows[:, latent])
        if len(items) < 2:
            continue
        loadings = implied.paths[group, items, latent] * sd[latent]
        errors = implied.disturbances[group][np.ix_(items, items)]
        sample = fit.known_moments.covariance[group][np.ix_(items, items)]
        scale = sd[items]
        found.append(
            Reliability(
                latent,
                items,
                _omega(loadings, errors),
                float(len(items) / (len(items) - 1) * (1 - sample.trace() / sample.sum())),
                float(loadings @ loadings / (scale @ scale)),
                _omega(loadings / scale, errors / np.outer(scale, scale)),
                float(((loadings / scale) ** 2).mean()),
                bool(loadings.min() < 0 < loadings.max()),
            )
        )
    return found


def _omega(loadings: Floats, errors: Floats) -> float:
    return float(loadings.sum() ** 2 / (loadings.sum() ** 2 + errors.sum()))


def fornell_larcker(fit: Fit, group: int, scales: list[Reliability]) -> Floats:
    """The latent correlations, with the square root of each standardized AVE on the diagonal."""
    latents = [scale.latent for scale in scales]
    matrix = correlations(fit.implied.all_covariances[group][np.ix_(latents, latents)])
    np.fill_diagonal(matrix, np.sqrt([scale.ave_std for scale in scales]))
    return matrix


def heterotrait_monotrait(fit: Fit, group: int, scales: list[Reliability], geometric: bool) -> Floats:
    """The mean absolute correlation between two scales' items, over the root of the product of the means
    within each (Henseler, Ringle and Sarstedt 2015; with geometric means, Roemer, Schuberth and Henseler
    2021). Missing for scales that share an item."""
    absolute = np.abs(correlations(fit.known_moments.covariance[group]))

    def mean(values: Floats) -> float:
        return float(np.exp(np.log(values).mean()) if geometric else values.mean())

    ratios = np.eye(len(scales))
    with np.errstate(all="ignore"):
        within = [mean(absolute[np.ix_(s.items, s.items)][np.triu_indices(len(s.items), 1)]) for s in scales]
        for i, j in combinations(range(len(scales)), 2):
            between = mean(absolute[np.ix_(scales[i].items, scales[j].items)])
            overlap = np.intersect1d(scales[i].items, scales[j].items).size
            ratios[i, j] = ratios[j, i] = np.nan if overlap else between / np.sqrt(within[i] * within[j])
    return ratios

"""Rough loadings and scores of each latent variable, from the residuals of the model without any.

To first order, a response's score g in its linear predictor is its information h times the latent part of that
predictor. So Σ gg'/Σ hh' estimates the covariance of two such parts, over the pairs of rows that share a unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.numerics.linalg import outer


class Residuals(NamedTuple):
    """Of one equation, by row, and 0 where it is not used."""

    scores: Floats
    information: Floats

    def times(self, multiplier: Floats) -> Residuals:
        return Residuals(self.scores * multiplier, self.information * multiplier**2)


class Factor(NamedTuple):
    slopes: Floats  # of each indicator's linear predictor, for one standard deviation of the latent variable
    scores: Floats  # by row, standardized


def first_factor(
    indicators: Sequence[Residuals], owners: Sequence[int], units: Integers | None, weights: Floats
) -> Factor:
    """By principal axes. `owners` says whose each equation is. `units` is None at the level of the rows."""
    g, h = (np.array(own) for own in zip(*indicators, strict=True))
    scales = np.sqrt(h @ weights / ((h > 0) @ weights))
    products, bases = (g * weights) @ g.T, (h * weights) @ h.T
    if units is not None:
        g, h = (np.array([np.bincount(units, own * weights) for own in series]) for series in (g, h))
        products, bases = g @ g.T - products, h @ h.T - bases
    matrix = np.where(bases > 1e-9 * np.abs(bases).max(), products / bases, 0.0) * outer(scales, scales)
    # In one row, a response's equations share more than the latent variable.
    is_unknown = np.equal.outer(owners, owners) & (units is None)
    matrix[is_unknown] = 0.0
    if units is None:
        np.fill_diagonal(matrix, 0.4 if is_unknown.all() else np.abs(matrix).max(axis=0))
    for _ in range(6 if units is None else 1):
        values, vectors = np.linalg.eigh(matrix)
        loadings = vectors[:, -1] * np.sqrt(max(values[-1], 0.02 * len(matrix)))
        matrix[is_unknown] = np.minimum(outer(loadings, loadings), 0.9)[is_unknown]
    slopes = loadings / scales * (1 if loadings.sum() > 0 else -1)
    scores = slopes @ g / (1 + slopes**2 @ h)
    scores = scores if units is None else scores[units]
    return Factor(slopes, scores / max(np.sqrt(weights @ scores**2 / weights.sum()), 1e-300))

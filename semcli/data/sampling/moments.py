"""Weighted means and covariances, by group."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers


class Moments(NamedTuple):
    """Groups lie along the first axis. Stacked replicates add an axis before it."""

    weight: Floats  # (G,): what each group's log likelihood is multiplied by
    mean: Floats  # (G, p)
    covariance: Floats  # (G, p, p), divided by the sum of the weights

    def rescaled(self, factor: Floats) -> Moments:
        """The same with each group's covariances multiplied by its factor."""
        return self._replace(covariance=self.covariance * factor[..., None, None])


class Block(NamedTuple):
    """Some rows of one group."""

    group: int
    values: Floats  # (n, p), NaN where missing
    weights: Floats | None
    rows: Integers | slice  # where they stand in the sample
    clusters: Integers | None = None


def accumulate(blocks: Iterable[Block], group_count: int, width: int) -> Moments:
    """Each block of complete rows is centred on its own mean, so that large means cost no digits."""
    totals: dict[int, Moments] = {}
    for group, values, weights, *_ in blocks:
        counts = np.ones(len(values)) if weights is None else weights
        weight = counts.sum()
        if weight > 0:
            centred = values - values[0]
            offset = counts @ centred / weight
            centred -= offset
            scatter = centred.T @ (centred if weights is None else centred * weights[:, None])
            own = Moments(np.asarray(weight), values[0] + offset, scatter / weight)
            totals[group] = merged(totals[group], own) if group in totals else own
    empty = Moments(np.zeros(()), np.zeros(width), np.zeros((width, width)))
    return Moments(*map(np.array, zip(*(totals.get(group, empty) for group in range(group_count)), strict=True)))


def merged(first: Moments, second: Moments) -> Moments:
    """Two sets of rows of one group, by the pairwise update of Chan, Golub and LeVeque (1979)."""
    share = second.weight / (first.weight + second.weight)
    shift = second.mean - first.mean
    covariance = (1 - share) * (first.covariance + share * np.outer(shift, shift)) + share * second.covariance
    return Moments(first.weight + second.weight, first.mean + share * shift, covariance)


def pooled(moments: Moments) -> Moments:
    """All groups as one: within-group plus between-group sums of squares."""
    share = moments.weight / moments.weight.sum()
    mean = share @ moments.mean
    between = moments.mean - mean
    covariance = np.tensordot(share, moments.covariance, 1) + between.T @ (between * share[:, None])
    return Moments(moments.weight.sum(keepdims=True), mean[None], covariance[None])


def standard_deviations(covariance: Floats) -> Floats:
    """NaN where a variance is not positive."""
    variances = covariance.diagonal(axis1=-2, axis2=-1)
    return np.sqrt(np.where(variances > 0, variances, np.nan))


def correlations(covariance: Floats) -> Floats:
    deviations = standard_deviations(covariance)
    return covariance / deviations[..., :, None] / deviations[..., None, :]

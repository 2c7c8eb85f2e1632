"""The thresholds and polychoric correlations of many replicates at once, where every variable is ordinal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.ordinal.polychorics import Polychorics
from semcli.models.sem.estimation.ordinal.tables import Items
from semcli.models.sem.estimation.stacked import are_well_conditioned
from semcli.numerics.linalg import outer, transposed, unit_scale
from semcli.syntax.statement import WeightKind

_FEWEST_TOGETHER = 10  # rows that have both of a pair


class ReplicateStatistics(NamedTuple):
    """By replicate and group, with the statistics in the order of `GroupStatistics`."""

    replicates: Integers  # which these are, of those asked for
    totals: Floats  # of the weights
    vectors: Floats
    gamma_diagonals: Floats


class StackedStatistics:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.groups = [_Group(block, sample) for block in sample.whole_groups()]

    def of(self, multiples: Floats) -> ReplicateStatistics | None:
        """Of the replicates whose data have no fault, and whose correlations are all well inside ±1, if any do."""
        sound = np.flatnonzero(np.all([group.are_sound(multiples) for group in self.groups], axis=0))
        if not len(sound):
            return None
        by_group = [group.statistics(multiples[sound]) for group in self.groups]
        is_regular, *parts = (np.stack(part, axis=1) for part in zip(*by_group, strict=True))
        kept = is_regular.all(axis=1)
        return ReplicateStatistics(sound[kept], *(part[kept] for part in parts)) if kept.any() else None


class _Group:
    def __init__(self, block: Block, sample: Sample) -> None:
        self.rows = block.rows
        self.weights = sample.row_weights[block.rows]
        self.are_sampling_weights = sample.weight_kind is WeightKind.SAMPLING
        self.is_present = ~np.isnan(block.values)
        self.values = np.nan_to_num(block.values - np.nanmean(block.values, axis=0))
        codes = [np.unique(column, return_inverse=True)[1] for column in block.values.T]
        self.items = Items(np.array(codes), self.is_present.T)

    def are_sound(self, multiples: Floats) -> Mask:
        """Which replicates pass a single fit's checks of the data with room to spare."""
        weights = multiples[:, self.rows] * self.weights
        is_drawn = (weights > 0).astype(np.float64)
        categories = np.count_nonzero(self.items.margins(is_drawn)[..., :-1], axis=2)
        is_sound = (categories > self.items.threshold_counts).all(axis=1) & (weights >= 0).all(axis=1)
        filled = self.values
        if not self.is_present.all():
            present = self.is_present.astype(np.float64)
            is_sound &= ((present.T * is_drawn[:, None]) @ present).min(axis=(1, 2)) >= _FEWEST_TOGETHER
            means = (is_drawn @ self.values) / (is_drawn @ present)
            filled = np.where(self.is_present, self.values, means[:, None])
        # Too few rows leave the variables collinear too.
        shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        means = (shares @ filled)[:, 0]
        covariances = (transposed(filled) * shares) @ filled - outer(means, means)
        scale = unit_scale(covariances)
        return np.asarray(is_sound & are_well_conditioned(covariances * outer(scale, scale)))

    def statistics(self, multiples: Floats) -> tuple[Mask, Floats, Floats, Floats]:
        """Which replicates' correlations are all regular; their total weights, statistics and diagonals of Γ."""
        count, weights = len(multiples), multiples[:, self.rows] * self.weights
        tables = self.items.tables(weights)
        polychorics = Polychorics(tables)
        variances = polychorics.variances(self.items.tables(weights**2) if self.are_sampling_weights else tables, count)
        totals = weights.sum(axis=1)
        is_regular = polychorics.is_regular.reshape(count, -1).all(axis=1)
        return np.asarray(is_regular), totals, polychorics.vectors(count), totals[:, None] * variances

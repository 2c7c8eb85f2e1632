"""Rows that are alike, as one row with their total weight. Items with a few categories have few such patterns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.pieces import PiecewiseSample, pieces_of
from semcli.data.sampling.sample import RowRules, Sample
from semcli.syntax.statement import WeightKind

_WORTH_MERGING = 0.8  # the share of the rows that may be distinct
_WORTH_COLLAPSING = 0.3  # the same for a sample on disk, where the merging takes room of its own


def _distinct(sample: Sample, at_most: float) -> tuple[Sample, Integers] | None:
    """The distinct rows with their total weights, and which of them each row is. None if they are too many."""
    multipliers = np.random.default_rng(0).uniform(1, 2, len(sample.names))
    hashes = sample.group_index * np.pi
    for column, multiplier in zip(sample.values.T, multipliers, strict=True):
        hashes = hashes + multiplier * np.where(np.isnan(column), -np.e, column)
    _, first, pattern_of_row = np.unique(hashes, return_index=True, return_inverse=True)
    if len(first) > at_most:
        return None
    distinct = sample.part(first)
    # Rows may hash alike and still differ.
    is_same = np.array_equal(distinct.values[pattern_of_row], sample.values, equal_nan=True)
    if not is_same or (distinct.group_index[pattern_of_row] != sample.group_index).any():
        return None
    return replace(distinct, weights=np.bincount(pattern_of_row, sample.row_weights).astype(np.float64)), pattern_of_row


def merged_rows(sample: Sample) -> tuple[Sample, Integers] | None:
    """The distinct rows with their total weights, and which of them each row is. None if that saves little."""
    return _distinct(sample, _WORTH_MERGING * sample.row_counts.sum())


@dataclass(frozen=True, kw_only=True)
class _CollapsedSample(Sample):
    """It counts the rows that it stands for, so `merged_rows` gives what it would from those, in the same order."""

    original_row_counts: Floats

    @property
    def row_counts(self) -> Floats:
        return self.original_row_counts


def can_collapse(rules: RowRules) -> bool:
    """Whether rows that are alike can become one with a frequency weight."""
    return rules.weight_kind.only_repeats_rows


def collapsed(sample: Sample) -> Sample:
    """In memory. Of a sample on disk, only each cluster's distinct rows are loaded, unless that saves little."""
    if not isinstance(sample, PiecewiseSample):
        return sample
    row_count = int(sample.row_counts.sum())
    distinct = _distinct_in_pieces(sample, _WORTH_COLLAPSING * row_count)
    if distinct is None:
        return _joined(pieces_of(sample), row_count)
    width = len(sample.names)
    return _CollapsedSample(
        sample.names,
        np.asfortranarray(distinct.values[:, :width]),
        distinct.group_index,
        sample.groups,
        distinct.weights,
        WeightKind.FREQUENCY,
        distinct.values[:, width].astype(np.int64) if sample.cluster_count else None,
        original_row_counts=sample.row_counts,
    )


def _distinct_in_pieces(sample: Sample, at_most: float) -> Sample | None:
    """Any clusters are in a last column. None if the distinct rows are too many."""
    held: list[Sample] = []
    rows_left = sample.row_counts.sum()
    for piece in pieces_of(sample):
        rows_left -= len(piece.values)
        held.append(_with_cluster_column(piece))
        count = sum(len(own.values) for own in held)
        # Rows that do not merge must not be sorted again for every piece.
        if len(held) == 1 or count > 2 * len(held[0].values) or not rows_left:
            if (merged := _distinct(_joined(held, count), at_most)) is None:
                return None
            held = [merged[0]]
    return held[0]


def _with_cluster_column(piece: Sample) -> Sample:
    piece = replace(piece, weights=piece.row_weights)
    if piece.clusters is None:
        return piece
    values = np.column_stack([piece.values, piece.clusters])
    return replace(piece, names=(*piece.names, "[cluster]"), values=values, clusters=None)


def _joined(pieces: Iterable[Sample], row_count: int) -> Sample:
    """The values are filled in piece by piece, so that they are never held twice."""
    values, start = np.zeros((0, 0)), 0
    group_index, weights, clusters = [], [], []
    for piece in pieces:
        if not start:
            values = np.empty((row_count, len(piece.names)), order="F")
        values[start : start + len(piece.values)] = piece.values
        start += len(piece.values)
        group_index.append(piece.group_index)
        if piece.weights is not None:
            weights.append(piece.weights)
        if piece.clusters is not None:
            clusters.append(piece.clusters)
    return replace(
        piece,
        values=values,
        group_index=np.concatenate(group_index),
        weights=np.concatenate(weights) if weights else None,
        clusters=np.concatenate(clusters) if clusters else None,
    )

"""Rows with missing values, arranged so that all patterns can be handled in a few array operations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.numerics.linalg import null_space


class Batch(NamedTuple):
    """The patterns that lack the same number q of variables."""

    absent: Integers  # (patterns, q): which variables each lacks
    weight: Floats  # (patterns,)
    rows: slice  # its rows, which are adjacent and sorted by pattern
    row_pattern: Integers  # (rows,): each row's pattern within the batch


class Patterns(NamedTuple):
    """The rows of one group."""

    values: Floats  # (rows, p), with 0 where missing
    present: Mask
    weights: Floats
    order: Integers  # where each row stood before sorting
    batches: tuple[Batch, ...]


def find_patterns(values: Floats, weights: Floats | None) -> Patterns:
    is_missing = np.isnan(values)
    missing_counts = is_missing.sum(axis=1)
    order = np.lexsort((*np.packbits(is_missing, axis=1).T, missing_counts))
    is_missing, missing_counts = is_missing[order], missing_counts[order]
    sorted_weights = np.ones(len(values)) if weights is None else weights[order]
    is_first = np.ones(len(values), dtype=bool)
    is_first[1:] = (is_missing[1:] != is_missing[:-1]).any(axis=1)
    batches = []
    for count, start, size in zip(*np.unique(missing_counts, return_index=True, return_counts=True), strict=True):
        rows = slice(int(start), int(start + size))
        row_pattern = np.cumsum(is_first[rows]) - 1
        absent = np.nonzero(is_missing[rows][is_first[rows]])[1].reshape(row_pattern[-1] + 1, count)
        batches.append(
            Batch(absent, np.bincount(row_pattern, sorted_weights[rows]).astype(np.float64), rows, row_pattern)
        )
    return Patterns(np.where(is_missing, 0.0, values[order]), ~is_missing, sorted_weights, order, tuple(batches))


class ConfoundedGap(NamedTuple):
    """Wherever a variable is observed, some that are always observed with it are constant or collinear."""

    variable: int
    companions: list[int]
    nullity: int  # of their covariance matrix there


def confounded_gaps(patterns: Patterns) -> list[ConfoundedGap]:
    """The regression of such a variable on its companions is not identified."""
    present = patterns.present.astype(np.float32)
    is_always_with = ((1 - present).T @ present == 0) & ~np.eye(present.shape[1], dtype=bool)
    is_partial = patterns.present.any(axis=0) & ~patterns.present.all(axis=0)
    found = []
    for variable in np.flatnonzero(is_partial & is_always_with.any(axis=0)).tolist():
        companions = np.flatnonzero(is_always_with[:, variable])
        rows = patterns.values[np.ix_(patterns.present[:, variable], companions)]
        rows -= rows[0].copy()  # so that a constant is exactly 0
        rows -= rows.mean(axis=0)
        if (dependencies := null_space(rows.T @ rows)).size:
            involved = companions[(dependencies**2).sum(axis=1) > 1e-6]
            found.append(ConfoundedGap(variable, involved.tolist(), dependencies.shape[1]))
    return found

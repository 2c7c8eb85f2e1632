"""Sorting rows and numbering their groups, in Stata's order: numbers, then `.`, then `.a`-`.z`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray, Integers, Mask
from semcli.data import missing


class Grouping(NamedTuple):
    """Groups numbered from 0 in sorted order."""

    of_row: Integers
    first_rows: Integers

    @property
    def size(self) -> int:
        return len(self.first_rows)

    @property
    def row_counts(self) -> Integers:
        return np.bincount(self.of_row, minlength=self.size)

    def positions(self) -> Integers:
        """Each row's place in its group, from 0."""
        counts = self.row_counts
        places = np.empty(len(self.of_row), dtype=np.int64)
        places[np.argsort(self.of_row, kind="stable")] = np.arange(len(places)) - np.repeat(
            np.cumsum(counts) - counts, counts
        )
        return places


def is_absent(values: AnyArray) -> Mask:
    """Missing numbers, and empty strings."""
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def complete_rows(columns: Sequence[AnyArray], row_count: int) -> Mask:
    complete = np.ones(row_count, dtype=bool)
    for values in columns:
        complete &= ~is_absent(values)
    return complete


def blank(is_text: bool, row_count: int) -> AnyArray:
    return np.full(row_count, "", dtype=object) if is_text else np.full(row_count, np.nan)


def picked(values: AnyArray, rows: Integers) -> AnyArray:
    """values[rows], and missing where the row is -1."""
    return np.asarray(np.concatenate([values, blank(values.dtype == object, 1)])[rows])


def differs(old: AnyArray, new: AnyArray) -> Mask:
    """Row by row; each missing value equals only itself."""
    is_different = np.asarray(old != new)
    if old.dtype != object and np.isnan(new).any():
        both_missing = np.isnan(old) & np.isnan(new)
        is_different[both_missing] = missing.codes(old[both_missing]) != missing.codes(new[both_missing])
    return is_different


def sort_key(values: AnyArray) -> AnyArray:
    """Numbers that sort as the values do."""
    if values.dtype != object:
        return missing.ordered(values)
    texts = values.tolist()
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    return np.fromiter(map(ranks.__getitem__, texts), np.int64, len(texts))


def sort_order(columns: Sequence[AnyArray]) -> Integers:
    """Ties keep their order."""
    return np.asarray(np.lexsort([sort_key(values) for values in reversed(columns)]))


def group_rows(columns: Sequence[AnyArray], row_count: int) -> Grouping:
    """With no columns, all rows are one group."""
    if not columns or not row_count:
        return Grouping(np.zeros(row_count, dtype=np.int64), np.arange(min(row_count, 1)))
    keys = [sort_key(values) for values in reversed(columns)]
    order = np.lexsort(keys)
    starts = np.zeros(row_count, dtype=bool)
    starts[0] = True
    for key in keys:
        in_order = key[order]
        starts[1:] |= in_order[1:] != in_order[:-1]
    of_row = np.empty(row_count, dtype=np.int64)
    of_row[order] = np.cumsum(starts) - 1
    return Grouping(of_row, order[starts])

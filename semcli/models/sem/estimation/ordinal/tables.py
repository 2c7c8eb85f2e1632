"""Ordinal variables without covariates, summed up by the contingency table of each pair."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask


class Tables(NamedTuple):
    """The tables lie along the last axis, where numpy is fastest. Replicates are only more variables and pairs.

    Every variable is padded with empty categories to the largest number, and one more category after those holds the
    rows that lack it.
    """

    counts: Floats  # (categories of the first, categories of the second, pairs)
    margins: Floats  # (categories, variables)
    threshold_counts: Integers  # by variable
    first: Integers  # each pair's variables
    second: Integers


class Items:
    """The rows' categories. The pairs are those below the diagonal, row by row."""

    def __init__(self, codes: Integers, is_present: Mask) -> None:
        """Both are by variable and row. Categories are numbered from 0."""
        self.threshold_counts: Integers = np.where(is_present, codes, 0).max(axis=1)
        self.side = int(self.threshold_counts.max()) + 2
        self.codes = np.ascontiguousarray(np.where(is_present, codes, self.side - 1))

    def cells(self, variable: int, rows: slice = slice(None)) -> Integers:
        """Each row's cell in the tables of this variable with each earlier one, counted through all those tables."""
        cells = self.codes[:variable, rows] + self.codes[variable, rows] * self.side
        cells += self.side**2 * np.arange(variable)[:, None]
        return np.asarray(cells)

    def margins(self, weights: Floats) -> Floats:
        """By replicate, variable and category, from weights by replicate and row."""
        categories = np.arange(self.side)
        return np.stack([weights @ (codes[:, None] == categories) for codes in self.codes], axis=1)

    def tables(self, weights: Floats) -> Tables:
        """Those of each replicate in turn, from weights by replicate and row."""
        size, side = len(self.codes), self.side
        repeated, by_variable = np.tile(weights, size - 1), []
        for variable in range(1, size):
            cells = self.cells(variable).ravel()
            by_variable.append([np.bincount(cells, own[: len(cells)], variable * side**2) for own in repeated])
        counts = np.hstack(by_variable).reshape(-1, side, side)
        first, second = np.tril_indices(size, -1)
        offsets = size * np.arange(len(weights))[:, None]
        return Tables(
            counts=np.ascontiguousarray(counts.transpose(1, 2, 0)),
            margins=self.margins(weights).reshape(-1, side).T,
            threshold_counts=np.tile(self.threshold_counts, len(weights)),
            first=(offsets + first).ravel(),
            second=(offsets + second).ravel(),
        )

"""Polychoric correlations without covariates, all at once, from the pairs' contingency tables (Olsson 1979)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.ordinal.margins import OrdinalMargin
from semcli.models.sem.estimation.ordinal.pairs import solve_correlations
from semcli.numerics.normal_probabilities import INFINITY, bivariate_cdf, density, interval_probability


class Tabulated:
    """The pairs are those below the diagonal, row by row. Every variable is padded with empty categories to the
    largest number, and one more category after those holds the rows that lack it."""

    def __init__(self, margins: Sequence[OrdinalMargin], is_present: Mask, weights: Floats) -> None:
        """`is_present` is by variable and row."""
        thresholds = [margin.thresholds for margin in margins]
        threshold_counts = np.array([len(own) for own in thresholds])
        self.size = size = int(threshold_counts.max()) + 1
        self.codes = np.where(is_present, [margin.codes for margin in margins], size)
        self.first, self.second = np.tril_indices(len(margins), -1)
        cuts = np.array([[-INFINITY, *own, *[INFINITY] * (size - len(own))] for own in thresholds])
        self.first_cuts, self.second_cuts = cuts[self.first], cuts[self.second]

        counts = [
            np.bincount(cells.ravel(), np.tile(weights, len(cells)), minlength=len(cells) * (size + 1) ** 2)
            for cells in map(self._cells_of_rows, range(1, len(margins)))
        ]
        self.counts: Floats = np.concatenate(counts, dtype=np.float64).reshape(-1, size + 1, size + 1)[:, :size, :size]

        # A two-by-two table with one empty cell would give a correlation of ±1.
        is_two_by_two = (threshold_counts[self.first] == 1) & (threshold_counts[self.second] == 1)
        self.adjusted: Mask = is_two_by_two & (np.count_nonzero(self.counts, axis=(1, 2)) == 3)
        tables = self.counts.copy()
        for position in np.flatnonzero(self.adjusted):
            _fill_empty_cell(tables[position])

        def slope(rho: Floats) -> Floats:
            return np.asarray((tables * self._cells(rho)[1]).sum(axis=(1, 2)))

        self.correlations = solve_correlations(slope, start=np.nan_to_num(_code_correlations(tables)))

    def _cells_of_rows(self, variable: int) -> Integers:
        """Each row's cell in the tables of this variable with each earlier one, counted through all those tables."""
        side = self.size + 1
        return np.asarray(
            self.codes[:variable] + (self.codes[variable] * side) + side**2 * np.arange(variable)[:, None]
        )

    def _cells(self, correlations: Floats) -> tuple[Floats, Floats]:
        """Each cell's probability, and the derivative of its logarithm in ρ.

        Both are differences over the cell's corners: of Φ₂, and of the density, which is ∂Φ₂/∂ρ (Plackett 1954).
        """
        h, k, rho = self.first_cuts[:, :, None], self.second_cuts[:, None, :], correlations[:, None, None]
        below = ndtr(h) * ndtr(k)  # exact where either limit is infinite
        below[:, 1:-1, 1:-1] = bivariate_cdf(h[:, 1:-1], k[:, :, 1:-1], rho)
        root = np.sqrt(1 - rho * rho)
        densities = density(h) * density((k - rho * h) / root) / root
        probabilities = np.maximum(np.diff(np.diff(below, axis=1), axis=2), 1e-15)
        return probabilities, np.diff(np.diff(densities, axis=1), axis=2) / probabilities

    def influences(self, on_margins: Sequence[Floats]) -> Iterator[Floats]:
        """The rows' influences on each variable's correlations with the earlier ones, from those on the thresholds.

        With scores s for a correlation and t for a threshold, a row moves the correlation by s / Σ w s², and an error
        in the threshold moves it by -Σ w st / Σ w s² times that error. All of this depends on the row's cell alone.
        """
        size = self.size
        by_category = np.zeros((len(on_margins), size + 1, size - 1))
        for own, codes, by_row in zip(by_category, self.codes, on_margins, strict=True):
            own[codes, : by_row.shape[1]] = by_row
        probabilities, scores = self._cells(self.correlations)
        ratios = self.counts * scores / probabilities
        with_first = self._with_thresholds(ratios, self.first_cuts, self.second_cuts)
        with_second = self._with_thresholds(ratios.swapaxes(1, 2), self.second_cuts, self.first_cuts)
        by_cell = np.pad(scores, ((0, 0), (0, 1), (0, 1)))
        by_cell -= np.einsum("pkt,pt->pk", by_category[self.first], with_first)[:, :, None]
        by_cell -= np.einsum("plt,pt->pl", by_category[self.second], with_second)[:, None, :]
        by_cell /= (self.counts * scores**2).sum(axis=(1, 2), keepdims=True)
        for variable in range(1, len(on_margins)):
            yield by_cell[self.first == variable].take(self._cells_of_rows(variable))

    def _with_thresholds(self, ratios: Floats, own_cuts: Floats, other_cuts: Floats) -> Floats:
        """Σ w st by pair and threshold, from each cell's count times s over its probability.

        Raising a threshold τ moves the probability φ(τ) P(the other's category | τ) to the cell below it.
        """
        at, rho = own_cuts[:, 1:-1, None], self.correlations[:, None, None]
        limits = (other_cuts[:, None, :] - rho * at) / np.sqrt(1 - rho * rho)
        moved = density(at) * interval_probability(limits[..., :-1], limits[..., 1:])
        return np.asarray(-(moved * np.diff(ratios, axis=1)).sum(axis=2))


def _fill_empty_cell(table: Floats) -> None:
    """Move half an observation into a two-by-two table's empty cell, keeping the margins (Brown and Benedetti 1977)."""
    toward_diagonal = np.array([[0.5, -0.5], [-0.5, 0.5]])
    if table[0, 0] * table[1, 1] == 0:
        table[:2, :2] += toward_diagonal
    else:
        table[:2, :2] -= toward_diagonal


def _code_correlations(tables: Floats) -> Floats:
    """Pearson's correlation in each contingency table, with the categories scored 0, 1, 2, ..."""
    proportions = tables / tables.sum(axis=(1, 2), keepdims=True)
    row_margin = proportions.sum(axis=2)
    column_margin = proportions.sum(axis=1)
    codes = np.arange(tables.shape[1], dtype=np.float64)
    row_deviations = codes - (row_margin @ codes)[:, None]
    column_deviations = codes - (column_margin @ codes)[:, None]
    row_variance = (row_margin * row_deviations**2).sum(axis=1)
    column_variance = (column_margin * column_deviations**2).sum(axis=1)
    covariance = np.einsum("pi,pij,pj->p", row_deviations, proportions, column_deviations)
    return np.asarray(covariance / np.sqrt(row_variance * column_variance))

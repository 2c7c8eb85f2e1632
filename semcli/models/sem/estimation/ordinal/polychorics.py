"""Thresholds and polychoric correlations from contingency tables, all at once (Olsson 1979)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.ordinal.pairs import newton_correlations, solve_correlations
from semcli.models.sem.estimation.ordinal.tables import Tables
from semcli.numerics.normal_probabilities import INFINITY, Corners, density

_LEAST_PROBABILITY = 1e-15  # of a cell; less than this is lost in the rounding of its four corners


class Polychorics:
    """Arrays have the variables or the pairs on their last axis, as in `Tables`."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.counts = tables.counts[:-1, :-1]  # of the rows that have both variables
        self.totals = tables.margins[:-1].sum(axis=0)
        self.shares = tables.margins[:-1] / self.totals
        self.cumulative_shares = np.cumsum(self.shares[:-1], axis=0)
        self.is_threshold: Mask = np.arange(len(self.cumulative_shares))[:, None] < tables.threshold_counts
        self.thresholds = np.where(self.is_threshold, ndtri(self.cumulative_shares), INFINITY)

        # A two-by-two table with one empty cell would give a correlation of ±1.
        is_binary = tables.threshold_counts == 1
        is_two_by_two = is_binary[tables.first] & is_binary[tables.second]
        self.is_adjusted: Mask = is_two_by_two & (np.count_nonzero(self.counts, axis=(0, 1)) == 3)
        counts = _with_empty_cells_filled(self.counts, self.is_adjusted)

        def derivatives(pairs: Integers, rho: Floats) -> tuple[Floats, Floats]:
            return self._cells(pairs, rho).derivatives(counts.take(pairs, axis=-1))

        self.correlations = newton_correlations(derivatives, self._first_order_correlations(counts))
        self.is_regular: Mask = ~np.isnan(self.correlations)  # the likelihood has a plain peak, away from ±1
        if len(rest := np.flatnonzero(~self.is_regular)):
            start = np.nan_to_num(_code_correlations(counts[..., rest]))
            self.correlations[rest] = solve_correlations(lambda rho: derivatives(rest, rho)[0], start)

    def _first_order_correlations(self, counts: Floats) -> Floats:
        """With each category scored by its mean on the normal scale, E(ab) = ρ Var(a) Var(b) to first order in ρ."""
        heights = np.pad(density(self.thresholds), ((1, 1), (0, 0)))
        means = -np.diff(heights, axis=0) / np.where(self.shares > 0, self.shares, 1.0)
        scores = means / (self.shares * means**2).sum(axis=0)
        products = np.einsum("klp,kp,lp->p", counts, *self._of_members(scores))
        return np.asarray(products / counts.sum(axis=(0, 1)))

    def _of_members(self, by_variable: Floats, pairs: Integers | slice = slice(None)) -> tuple[Floats, Floats]:
        first, second = self.tables.first[pairs], self.tables.second[pairs]
        return by_variable.take(first, axis=-1), by_variable.take(second, axis=-1)

    def _cells(self, pairs: Integers | slice, rho: Floats) -> _Cells:
        h, k = self._of_members(self.thresholds, pairs)
        down, across = self._of_members(self.shares, pairs)
        corners = Corners(h[:, None], k[None])
        probabilities = np.maximum(down[:, None] * across + _over_corners(corners.excess(rho)), _LEAST_PROBABILITY)
        densities = corners.density(rho)
        return _Cells(
            probabilities, _over_corners(densities) / probabilities, densities * corners.log_density_slope(rho)
        )

    @cached_property
    def _fitted_cells(self) -> _Cells:
        return self._cells(slice(None), self.correlations)

    @property
    def has_outlier(self) -> Mask:
        """By pair: some row lies in a cell so improbable that it hardly counts in the estimate."""
        is_improbable = self._fitted_cells.probabilities <= 10 * _LEAST_PROBABILITY
        return np.asarray((is_improbable & (self.counts > 0)).any(axis=(0, 1)))

    @cached_property
    def threshold_influences(self) -> Floats:
        """By threshold, the row's category and variable.

        A threshold is τ = Φ⁻¹(P) for the share P of n rows that are below it, so a row moves it by (below - P) / nφ(τ).
        """
        count = len(self.thresholds)
        is_below = np.arange(count + 1) <= np.arange(count)[:, None]
        per_row = self.is_threshold / (self.totals * np.where(self.is_threshold, density(self.thresholds), 1.0))
        influences = (is_below[..., None] - self.cumulative_shares[:, None]) * per_row[:, None]
        return np.pad(influences, ((0, 0), (0, 1), (0, 0)))

    @cached_property
    def correlation_influences(self) -> Floats:
        """By the row's two categories, and pair.

        With scores s for a correlation and t for a threshold, a row moves the correlation by s / Σ w s², and an error
        in the threshold moves it by -Σ w st / Σ w s² times that error.
        """
        probabilities, scores, _ = self._fitted_cells
        weighted_scores = self.counts * scores
        ratios = weighted_scores / probabilities
        h, k = self._of_members(self.thresholds)
        on_first, on_second = self._of_members(self.threshold_influences)
        influences = np.pad(scores, ((0, 1), (0, 1), (0, 0)))
        influences -= np.einsum("tkp,tp->kp", on_first, self._with_thresholds(ratios, h, k))[:, None]
        influences -= np.einsum("tlp,tp->lp", on_second, self._with_thresholds(ratios.swapaxes(0, 1), k, h))
        influences /= (weighted_scores * scores).sum(axis=(0, 1))
        return influences

    def _with_thresholds(self, ratios: Floats, own: Floats, other: Floats) -> Floats:
        """Σ w st by threshold and pair, from each cell's count times s over its probability.

        Raising a threshold τ moves the probability φ(τ) P(the other's category | τ) to the cell below it.
        """
        rho = self.correlations
        below = ndtr((other - rho * own[:, None]) / np.sqrt(1 - rho * rho))
        given = np.diff(below, axis=1, prepend=0.0, append=1.0)
        return np.asarray(-density(own) * (given * np.diff(ratios, axis=0)).sum(axis=1))

    def vectors(self, replicates: int = 1) -> Floats:
        """By replicate: each variable's thresholds in turn, then the correlations."""
        return self._by_replicate(self.thresholds, self.correlations, replicates)

    def variances(self, tables: Tables, replicates: int = 1) -> Floats:
        """The sums of the squared influences on `vectors`, over the rows as these tables weight them."""
        of_thresholds = (tables.margins * self.threshold_influences**2).sum(axis=1)
        of_correlations = (tables.counts * self.correlation_influences**2).sum(axis=(0, 1))
        return self._by_replicate(of_thresholds, of_correlations, replicates)

    def _by_replicate(self, by_threshold: Floats, by_pair: Floats, replicates: int) -> Floats:
        return np.hstack([by_threshold.T[self.is_threshold.T].reshape(replicates, -1), by_pair.reshape(replicates, -1)])


class _Cells(NamedTuple):
    """Some tables' cells at given correlations."""

    probabilities: Floats
    scores: Floats  # the derivatives of their logarithms in ρ
    density_slopes: Floats  # ∂φ₂/∂ρ at the corners between them

    def derivatives(self, counts: Floats) -> tuple[Floats, Floats]:
        """The first two of each table's Σ n log p in ρ."""
        curvatures = _over_corners(self.density_slopes) / self.probabilities - self.scores**2
        return np.einsum("klp,klp->p", counts, self.scores), np.einsum("klp,klp->p", counts, curvatures)


def _over_corners(inner: Floats) -> Floats:
    """Each cell's difference over its four corners, of a function that is 0 at those on the table's edge."""
    values = np.zeros((len(inner) + 2, len(inner) + 2, inner.shape[-1]))
    values[1:-1, 1:-1] = inner
    return np.diff(np.diff(values, axis=0), axis=1)


def _with_empty_cells_filled(counts: Floats, is_adjusted: Mask) -> Floats:
    """Move half an observation into a two-by-two table's empty cell, keeping the margins (Brown and Benedetti 1977)."""
    toward_diagonal = np.array([[0.5, -0.5], [-0.5, 0.5]])
    direction = np.where(counts[0, 0] * counts[1, 1] == 0, 1.0, -1.0)
    filled = counts.copy()
    filled[:2, :2, is_adjusted] += toward_diagonal[..., None] * direction[is_adjusted]
    return filled


def _code_correlations(counts: Floats) -> Floats:
    """Pearson's correlation in each contingency table, with the categories scored 0, 1, 2, ..."""
    proportions = counts / counts.sum(axis=(0, 1))
    row_margin = proportions.sum(axis=1)
    column_margin = proportions.sum(axis=0)
    codes = np.arange(len(counts), dtype=np.float64)
    row_deviations = codes[:, None] - codes @ row_margin
    column_deviations = codes[:, None] - codes @ column_margin
    row_variance = (row_margin * row_deviations**2).sum(axis=0)
    column_variance = (column_margin * column_deviations**2).sum(axis=0)
    covariance = np.einsum("kp,klp,lp->p", row_deviations, proportions, column_deviations)
    return np.asarray(covariance / np.sqrt(row_variance * column_variance))

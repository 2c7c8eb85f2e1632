"""Correlations, Cronbach's alpha, and tests of independence in a table of counts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.summaries.egen_functions import row_statistic
from semcli.data.summaries.univariate import Univariate, ratio, require_moderate
from semcli.syntax.statement import WeightKind


class Pairwise(NamedTuple):
    """For each pair of variables, over the rows in which both are present."""

    counts: Floats
    covariance: Floats
    correlation: Floats


def pairwise(table: Floats, weights: Floats | None = None, weight_kind: WeightKind = WeightKind.NONE) -> Pairwise:
    """Covariances have the divisor n - 1. Analytic weights are scaled to sum to n."""
    require_moderate(table)
    present = ~np.isnan(table)
    marks = present.astype(np.float64)
    centres = [Univariate(column).mean[0] for column in table.T]
    centred = np.where(present, table - centres, 0.0)
    row_weights = np.ones((len(table), 1)) if weights is None else weights[:, None]
    weighted = centred * row_weights
    total = (marks * row_weights).T @ marks
    count = total if weights is None or weight_kind is WeightKind.FREQUENCY else marks.T @ marks
    sums, raw_squares = weighted.T @ marks, (weighted * centred).T @ marks
    products = weighted.T @ centred - ratio(sums * sums.T, total)
    squares = raw_squares - ratio(sums**2, total)
    root_squares = np.sqrt(
        np.where(squares > 1e-13 * raw_squares, squares, 0.0)
    )  # less is rounding error in a constant
    correlation = np.clip(ratio(products, root_squares * root_squares.T), -1, 1)
    np.fill_diagonal(correlation, np.where(root_squares.diagonal() > 0, 1.0, np.nan))
    return Pairwise(count, ratio(ratio(products, total) * count, count - 1), correlation)


def correlation_p(correlation: Floats, count: Floats) -> Floats:
    """Two-sided, from t = r·sqrt((n - 2)/(1 - r²)) on n - 2 degrees of freedom."""
    from scipy.special import betainc

    return np.asarray(betainc(np.where(count > 2, count - 2, np.nan) / 2, 0.5, 1 - correlation**2))


class Scale:
    """Items that are added up, each with a sign. With `standardized`, each has mean 0 and variance 1."""

    def __init__(self, items: Floats, standardized: bool, signs: Sequence[float] | None) -> None:
        self.pairs = pairwise(items)
        if standardized:
            items = (items - np.nanmean(items, axis=0)) / np.sqrt(self.pairs.covariance.diagonal())
        self.signs = self._first_factor_signs(items) if signs is None else np.array(signs)
        self.items = items * self.signs
        association = self.pairs.correlation if standardized else self.pairs.covariance
        self.association = association * np.outer(self.signs, self.signs)

    def _first_factor_signs(self, items: Floats) -> Floats:
        """The signs of the loadings on the first principal factor, turned so that their sum is positive."""
        complete = items[~np.isnan(items).any(axis=1)]
        correlation = pairwise(complete).correlation
        if len(complete) <= items.shape[1] or np.isnan(correlation).any():
            correlation = np.nan_to_num(self.pairs.correlation)
        if np.linalg.eigvalsh(correlation)[0] > 1e-10:
            correlation = correlation - np.diag(1 / np.linalg.inv(correlation).diagonal())
        loadings = np.linalg.eigh(correlation)[1][:, -1]
        direction = loadings.sum() if abs(loadings.sum()) > 1e-8 else loadings[0]
        return np.where(loadings * np.sign(direction) < -1e-12, -1.0, 1.0)

    def reliability(self, without: int | None = None) -> tuple[float, float]:
        """The average interitem covariance c, and alpha = k·c / (v + (k - 1)·c) (Cronbach 1951).

        v is the average variance. Both averages weight each term by its number of observations, as Stata's do.
        """
        kept = [item for item in range(len(self.signs)) if item != without]
        if len(kept) < 2:
            return np.nan, np.nan
        association = self.association[np.ix_(kept, kept)]
        terms, counts = np.nan_to_num(association), self.pairs.counts[np.ix_(kept, kept)] * ~np.isnan(association)
        variance, between = (
            ratio((terms * counts)[cells].sum(), counts[cells].sum())
            for cells in (np.eye(len(kept), dtype=bool), ~np.eye(len(kept), dtype=bool))
        )
        return float(between), float(ratio(len(kept) * between, variance + (len(kept) - 1) * between))

    @cached_property
    def score(self) -> Floats:
        """The mean of the items that a row has."""
        return row_statistic(self.items, "mean")

    def item_correlations(self, item: int) -> Floats:
        """With the score, and with the score of the other items."""
        rest = row_statistic(np.delete(self.items, item, axis=1), "mean")
        return pairwise(np.column_stack([self.items[:, item], self.score, rest])).correlation[0, 1:]


def expected_counts(counts: Floats) -> Floats:
    return np.asarray(np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum())


def pearson_chi2(counts: Floats) -> float:
    """Σ(n - m)²/m, where m is the count expected under independence."""
    expected = expected_counts(counts)
    return float(((counts - expected) ** 2 / expected).sum())


def likelihood_ratio_chi2(counts: Floats) -> float:
    """2·Σ n·ln(n/m)."""
    filled = counts > 0
    return max(float(2 * (counts[filled] * np.log(counts[filled] / expected_counts(counts)[filled])).sum()), 0.0)


def cramers_v(counts: Floats) -> float:
    """sqrt(χ² / (n·(min(r, c) - 1))). For a 2 × 2 table it has the sign of the association, as in Stata."""
    size = float(np.sqrt(pearson_chi2(counts) / counts.sum() / (min(counts.shape) - 1)))
    return -size if counts.shape == (2, 2) and counts[0, 0] * counts[1, 1] < counts[0, 1] * counts[1, 0] else size


def fisher_exact(counts: Floats) -> tuple[float, float]:
    """The two-sided p-value of a 2 × 2 table, and the smaller one-sided one."""
    from scipy import stats

    table = counts.astype(np.int64)
    sides = (stats.fisher_exact(table, "less").pvalue, stats.fisher_exact(table, "greater").pvalue)
    return float(stats.fisher_exact(table).pvalue), float(min(sides))

"""Stage two: polychoric (Olsson 1979), polyserial (Olsson, Drasgow and Dorans 1982) and Pearson correlations,
each by maximum likelihood with the margins fixed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.sem.estimation.ordinal.margins import ContinuousMargin, Margin, OrdinalMargin
from semcli.numerics.normal_probabilities import INFINITY, Limits, Rectangle, Strip

LARGEST_CORRELATION = 0.9999
_TOLERANCE = 1e-11  # on a step in a correlation


def solve_correlations(slope: Callable[[Floats], Floats], start: Floats) -> Floats:
    """The zeros of several log likelihoods' slopes at once, by secant steps kept inside a bracket."""
    low = np.full_like(start, -LARGEST_CORRELATION)
    high = np.full_like(start, LARGEST_CORRELATION)
    previous = np.clip(start, -0.9, 0.9)
    current = previous + 0.02
    previous_slope = slope(previous)
    for _ in range(80):
        current_slope = slope(current)
        low = np.where(current_slope > 0, current, low)
        high = np.where(current_slope < 0, current, high)
        with np.errstate(all="ignore"):
            secant = current - current_slope * (current - previous) / (current_slope - previous_slope)
        is_in_bracket = (secant >= low) & (secant <= high)
        following = np.where(is_in_bracket, secant, (low + high) / 2)
        has_converged = (np.abs(current - previous) < _TOLERANCE) | (current_slope == 0)
        following = np.where(has_converged, current, following)
        if np.abs(following - current).max() < _TOLERANCE:
            break
        previous, previous_slope = current, current_slope
        current = following
    return np.asarray(following)


def category_limits(thresholds: Floats, size: int) -> Limits:
    """Each category's interval on the underlying normal scale, padded with empty categories to `size`."""
    cuts = np.concatenate([[-INFINITY], thresholds, np.full(size - len(thresholds), INFINITY)])
    return Limits(cuts[:-1], cuts[1:])


def contingency_table(first: OrdinalMargin, second: OrdinalMargin, weights: Floats, size: int) -> Floats:
    """The weighted count of each pair of categories, padded with zeros to `size` by `size`."""
    cell_of_row = first.codes * size + second.codes
    counts = np.bincount(cell_of_row, weights=weights, minlength=size * size)
    return np.asarray(counts, dtype=np.float64).reshape(size, size)


def is_adjusted(first: OrdinalMargin, second: OrdinalMargin, table: Floats) -> bool:
    """A two-by-two table with one empty cell would give a correlation of ±1."""
    return len(first.thresholds) == len(second.thresholds) == 1 and np.count_nonzero(table[:2, :2]) == 3


class Tabulated:
    """Pairs of ordinal variables without covariates, all at once, from their contingency tables."""

    def __init__(self, pairs: list[tuple[OrdinalMargin, OrdinalMargin]], weights: Iterable[Floats]) -> None:
        """`weights` has the rows' weights for each pair."""
        self.size = size = 1 + max(len(margin.thresholds) for pair in pairs for margin in pair)
        tables = np.array([contingency_table(*pair, own, size) for pair, own in zip(pairs, weights, strict=True)])
        self.adjusted = [is_adjusted(*pair, table) for pair, table in zip(pairs, tables, strict=True)]
        for position in np.flatnonzero(self.adjusted):
            _fill_empty_cell(tables[position])

        # The limits broadcast to (pairs, categories of the first, categories of the second).
        row_limits = np.array([category_limits(first.thresholds, size) for first, _ in pairs])
        column_limits = np.array([category_limits(second.thresholds, size) for _, second in pairs])
        self.first = Limits(lower=row_limits[:, 0, :, None], upper=row_limits[:, 1, :, None])
        self.second = Limits(lower=column_limits[:, 0, None, :], upper=column_limits[:, 1, None, :])

        def slope(rho: Floats) -> Floats:
            return np.asarray((tables * self.at(rho).rho_slope()).sum(axis=(1, 2)))

        self.correlations = solve_correlations(slope, start=np.nan_to_num(_code_correlations(tables)))

    def at(self, correlations: Floats) -> Rectangle:
        """The bivariate normal probability of every cell of every table, given a correlation for each table."""
        return Rectangle(self.first, self.second, correlations[:, None, None])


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


class PairScores(NamedTuple):
    """By row, the derivatives of a pair's joint log likelihood."""

    correlation: Floats
    first: Floats | Limits  # with respect to a continuous margin's parameters, or an ordinal one's limits
    second: Floats | Limits


def pair_correlation(first: Margin, second: Margin, weights: Floats) -> float:
    """One pair's Pearson, polyserial or polychoric correlation, from the rows rather than a contingency table."""
    if isinstance(first, ContinuousMargin) and isinstance(second, ContinuousMargin):
        start = np.atleast_1d(weights @ (first.z * second.z) / weights.sum())
        if weights.all():
            return float(start[0])
        # In the rows that have both, the residuals' mean squares are not 1, so the mean product is not the maximum.
        return float(
            solve_correlations(
                lambda rho: np.atleast_1d(weights @ _pearson_scores(first, second, float(rho[0])).correlation), start
            )[0]
        )

    def slope(rho: Floats) -> Floats:
        return np.atleast_1d(weights @ _normal_region(first, second, rho).rho_slope())

    start = np.corrcoef(_rough_normal_values(first), _rough_normal_values(second))[0, 1:]
    return float(solve_correlations(slope, start)[0])


def _rough_normal_values(margin: Margin) -> Floats:
    """Each row's standardized residual, or the midpoint of its category's interval within ±3."""
    if isinstance(margin, ContinuousMargin):
        return margin.z
    return np.asarray(np.clip(margin.limits, -3, 3).mean(axis=0))


def _normal_region(first: Margin, second: Margin, rho: Floats) -> Rectangle | Strip:
    """Where each row lies in the bivariate normal plane. At least one of the pair must be ordinal."""
    if isinstance(first, ContinuousMargin):
        assert isinstance(second, OrdinalMargin)
        return Strip(second.limits, first.z, rho)
    if isinstance(second, ContinuousMargin):
        return Strip(first.limits, second.z, rho)
    return Rectangle(first.limits, second.limits, rho)


def pair_scores(first: Margin, second: Margin, correlation: float) -> PairScores:
    """Each row's derivatives of the pair's joint log likelihood, in the correlation and in each margin."""
    if isinstance(first, ContinuousMargin) and isinstance(second, ContinuousMargin):
        return _pearson_scores(first, second, correlation)
    region = _normal_region(first, second, np.array([correlation]))
    if isinstance(region, Rectangle):
        return PairScores(region.rho_slope(), *region.limit_slopes())
    if isinstance(first, ContinuousMargin):
        return PairScores(region.rho_slope(), first=first.scores(region.z_slope()), second=region.slopes)
    assert isinstance(second, ContinuousMargin)
    return PairScores(region.rho_slope(), first=region.slopes, second=second.scores(region.z_slope()))


def _pearson_scores(first: ContinuousMargin, second: ContinuousMargin, rho: float) -> PairScores:
    """The scores of two continuous variables, with standardized residuals x and y.

    Their log density is the margins' plus -log(1 - ρ²)/2 - (x² - 2ρxy + y²) / {2(1 - ρ²)} + (x² + y²)/2.
    """
    x, y = first.z, second.z
    unexplained = 1 - rho**2
    quadratic_form = x * x - 2 * rho * x * y + y * y
    return PairScores(
        correlation=(rho + x * y) / unexplained - rho * quadratic_form / unexplained**2,
        first=first.scores(z_slope=rho * (y - rho * x) / unexplained),
        second=second.scores(z_slope=rho * (x - rho * y) / unexplained),
    )


def tabulated_scores(slopes: Floats, cells: Integers) -> PairScores:
    """A pair's scores for rows that fall in these cells, from five tables: for the correlation and the four limits."""
    by_row = slopes.reshape(5, -1).take(cells, axis=1)
    return PairScores(by_row[0], Limits(*by_row[1:3]), Limits(*by_row[3:]))

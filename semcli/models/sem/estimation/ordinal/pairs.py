"""Stage two: polychoric (Olsson 1979), polyserial (Olsson, Drasgow and Dorans 1982) and Pearson correlations,
each by maximum likelihood with the margins fixed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.sem.estimation.ordinal.margins import ContinuousMargin, Margin, OrdinalMargin
from semcli.numerics.normal_probabilities import INFINITY, Limits, Rectangle, Strip

LARGEST_CORRELATION = 0.9999


def solve_correlations(slope: Callable[[Floats], Floats], start: Floats) -> Floats:
    """The zeros of several log likelihoods' slopes at once, by secant steps kept inside a bracket."""
    low, high = np.full_like(start, -LARGEST_CORRELATION), np.full_like(start, LARGEST_CORRELATION)
    previous, current = np.clip(start, -0.9, 0.9), np.clip(start, -0.9, 0.9) + 0.02
    previous_slope = slope(previous)
    for _ in range(80):
        current_slope = slope(current)
        low, high = np.where(current_slope > 0, current, low), np.where(current_slope < 0, current, high)
        with np.errstate(all="ignore"):
            secant = current - current_slope * (current - previous) / (current_slope - previous_slope)
        following = np.where((secant >= low) & (secant <= high), secant, (low + high) / 2)
        following = np.where((np.abs(current - previous) < 1e-11) | (current_slope == 0), current, following)
        if np.abs(following - current).max() < 1e-11:
            break
        previous, previous_slope, current = current, current_slope, following
    return np.asarray(following)


def category_limits(thresholds: Floats, size: int) -> Limits:
    """Padded with empty categories, to `size`."""
    cuts = np.concatenate([[-INFINITY], thresholds, np.full(size - len(thresholds), INFINITY)])
    return Limits(cuts[:-1], cuts[1:])


def contingency_table(first: OrdinalMargin, second: OrdinalMargin, weights: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(first.codes * size + second.codes, weights, size * size), dtype=np.float64).reshape(
        size, size
    )


def is_adjusted(first: OrdinalMargin, second: OrdinalMargin, table: Floats) -> bool:
    """A two-by-two table with one empty cell would give a correlation of ±1."""
    return len(first.thresholds) == len(second.thresholds) == 1 and np.count_nonzero(table[:2, :2]) == 3


class Tabulated:
    """Pairs of ordinal variables without covariates, all at once, from their contingency tables."""

    def __init__(self, pairs: list[tuple[OrdinalMargin, OrdinalMargin]], weights: Floats) -> None:
        self.size = size = 1 + max(len(margin.thresholds) for pair in pairs for margin in pair)
        tables = np.array([contingency_table(*pair, weights, size) for pair in pairs])
        self.adjusted = [is_adjusted(*pair, table) for pair, table in zip(pairs, tables, strict=True)]
        for table in (tables[position] for position in np.flatnonzero(self.adjusted)):
            # Half an observation moves into the empty cell, and the margins stay (Brown and Benedetti 1977).
            table[:2, :2] += np.array([[0.5, -0.5], [-0.5, 0.5]]) * (1 if table[0, 0] * table[1, 1] == 0 else -1)
        first, second = (np.array([category_limits(pair[side].thresholds, size) for pair in pairs]) for side in (0, 1))
        self.first, self.second = (
            Limits(first[:, 0, :, None], first[:, 1, :, None]),
            Limits(second[:, 0, None], second[:, 1, None]),
        )
        self.correlations = solve_correlations(
            lambda rho: (tables * self.at(rho).rho_slope()).sum(axis=(1, 2)), _rank_correlations(tables)
        )

    def at(self, correlations: Floats) -> Rectangle:
        return Rectangle(self.first, self.second, correlations[:, None, None])


def _rank_correlations(tables: Floats) -> Floats:
    shares = tables / tables.sum(axis=(1, 2), keepdims=True)
    ranks = np.arange(tables.shape[1], dtype=np.float64)
    rows, columns = (ranks - (shares.sum(axis=axis) @ ranks)[:, None] for axis in (2, 1))
    sd_product = np.sqrt((shares.sum(axis=2) * rows**2).sum(axis=1) * (shares.sum(axis=1) * columns**2).sum(axis=1))
    return np.asarray(np.einsum("pi,pij,pj->p", rows, shares, columns) / sd_product)


class PairScores(NamedTuple):
    """By row, the derivatives of a pair's joint log likelihood."""

    correlation: Floats
    first: Floats | Limits  # with respect to a continuous margin's parameters, or an ordinal one's limits
    second: Floats | Limits


def pair_correlation(first: Margin, second: Margin, weights: Floats) -> float:
    """From the rows: for what `Tabulated` does not cover."""
    if isinstance(first, ContinuousMargin) and isinstance(second, ContinuousMargin):
        return float(weights @ (first.z * second.z) / weights.sum())
    rough = [m.z if isinstance(m, ContinuousMargin) else np.clip(m.limits, -3, 3).mean(axis=0) for m in (first, second)]

    def slope(rho: Floats) -> Floats:
        return np.atleast_1d(weights @ _area(first, second, rho).rho_slope())

    return float(solve_correlations(slope, np.corrcoef(rough[0], rough[1])[0, 1:])[0])


def _area(first: Margin, second: Margin, rho: Floats) -> Rectangle | Strip:
    if isinstance(first, OrdinalMargin):
        return (
            Rectangle(first.limits, second.limits, rho)
            if isinstance(second, OrdinalMargin)
            else Strip(first.limits, second.z, rho)
        )
    assert isinstance(second, OrdinalMargin)
    return Strip(second.limits, first.z, rho)


def pair_scores(first: Margin, second: Margin, correlation: float) -> PairScores:
    rho = np.array([correlation])
    if isinstance(first, ContinuousMargin) and isinstance(second, ContinuousMargin):
        a, b, rest = first.z, second.z, 1 - correlation**2
        by_rho = (rho + a * b) / rest - rho * (a * a - 2 * rho * a * b + b * b) / rest**2
        return PairScores(by_rho, first.scores(rho * (b - rho * a) / rest), second.scores(rho * (a - rho * b) / rest))
    area = _area(first, second, rho)
    if isinstance(area, Rectangle):
        return PairScores(area.rho_slope(), *area.limit_slopes())
    sides = [m.scores(area.z_slope()) if isinstance(m, ContinuousMargin) else area.slopes for m in (first, second)]
    return PairScores(area.rho_slope(), sides[0], sides[1])


def tabulated_scores(slopes: Floats, cells: Integers) -> PairScores:
    """A pair's scores for rows that fall in these cells, from five tables: for the correlation and the four limits."""
    by_row = slopes.reshape(5, -1).take(cells, axis=1)
    return PairScores(by_row[0], Limits(*by_row[1:3]), Limits(*by_row[3:]))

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
_TOLERANCE = 1e-11  # on a step in a correlation
_LAST_NEWTON_STEP = 1e-6  # relative to the distance from ±1; the error that it leaves is about its square


def newton_correlations(derivatives: Callable[[Integers, Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    """The peaks of several log likelihoods at once; NaN where there is no plain one, well inside ±1.

    `derivatives` gives the first two of the chosen likelihoods, at a correlation for each.
    """
    found = np.full(len(start), np.nan)
    live, rho = np.arange(len(start)), np.clip(np.nan_to_num(start), -0.9, 0.9)
    for _ in range(10):
        slope, curvature = derivatives(live, rho)
        step = slope / np.where(curvature < 0, -curvature, np.nan)
        room = 1 - np.abs(rho)
        rho = rho + np.clip(step, -room / 2, room / 2)
        is_last = np.abs(step) < _LAST_NEWTON_STEP * room
        found[live[is_last]] = rho[is_last]
        goes_on = ~is_last & (np.abs(rho) < 0.99)
        live, rho = live[goes_on], rho[goes_on]
        if not len(live):
            break
    return found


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

    start = _first_order_correlation(first, second, weights)
    if isinstance(first, OrdinalMargin) and isinstance(second, OrdinalMargin):
        rectangle = Rectangle(first.limits, second.limits, start)

        def derivatives(_: Integers, rho: Floats) -> tuple[Floats, Floats]:
            slopes, curvatures = rectangle.rho_derivatives_at(rho)
            return np.atleast_1d(weights @ slopes), np.atleast_1d(weights @ curvatures)

        if not np.isnan(found := newton_correlations(derivatives, start)[0]):
            return float(found)

    def slope(rho: Floats) -> Floats:
        return np.atleast_1d(weights @ _normal_region(first, second, rho).rho_slope())

    return float(solve_correlations(slope, start)[0])


def _first_order_correlation(first: Margin, second: Margin, weights: Floats) -> Floats:
    """For the rows' expected residuals a and b, E(ab) = ρ E(a²) E(b²) to first order in ρ."""
    a, b = first.z, second.z
    return np.atleast_1d(weights.sum() * (weights @ (a * b)) / (weights @ a**2) / (weights @ b**2))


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

"""A pair's correlation and thresholds together by maximum likelihood, and tests of bivariate normality."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from semcli.arrays import Floats, Integers
from semcli.models.sem.estimation.ordinal.margins import ContinuousMargin, Margin, OrdinalMargin
from semcli.models.sem.estimation.ordinal.pairs import LARGEST_CORRELATION, category_limits
from semcli.numerics.normal_probabilities import Limits, Rectangle, Strip

_QUARTILES = ndtri([0.25, 0.5, 0.75])  # where a continuous variable is cut for the test
PairLikelihood = Callable[[Floats], tuple[float, Floats]]


class JointEstimate(NamedTuple):
    correlation: float
    se: float
    chi2: float
    df: int


def joint_estimate(first: Margin, second: Margin, start: float, weights: Floats) -> JointEstimate:
    """A pair's correlation, estimated together with its thresholds, and a test of bivariate normality.

    The standard error is from the observed information. The test is the likelihood ratio 2 Σ n log(n / e) of the
    pair's counts n against the fitted ones e (Olsson 1979). For it, a continuous variable is cut at normal quartiles.
    """
    if isinstance(first, ContinuousMargin):
        first, second = second, first  # an ordinal member comes first
    row_codes, row_cuts = _categorize(first)
    column_codes, column_cuts = _categorize(second)
    table = np.zeros((len(row_cuts) + 1, len(column_cuts) + 1))
    np.add.at(table, (row_codes, column_codes), weights)
    count = weights.sum()
    if isinstance(first, ContinuousMargin):
        parameters = np.array([start])
        se = (1 - start**2) / np.sqrt(count)
        estimated_count = 1
    elif isinstance(second, ContinuousMargin):
        parameters, se = _maximize(_polyserial(first, second.z, weights), np.array([start, *row_cuts]), count)
        row_cuts = parameters[1:]
        estimated_count = len(parameters) + len(_QUARTILES)
    else:
        parameters, se = _maximize(_polychoric(table), np.array([start, *row_cuts, *column_cuts]), count)
        row_cuts, column_cuts = np.split(parameters[1:], [len(row_cuts)])
        estimated_count = len(parameters)
    expected = _cells(row_cuts, column_cuts, rho=parameters[:1]).probability * table.sum()
    is_occupied = table > 0
    chi2 = 2 * table[is_occupied] @ np.log(table[is_occupied] / expected[is_occupied])
    return JointEstimate(
        correlation=float(parameters[0]),
        se=float(se),
        chi2=float(chi2),
        df=table.size - 1 - estimated_count,
    )


def _categorize(margin: Margin) -> tuple[Integers, Floats]:
    """Each row's category, and the cuts between the categories on the standard normal scale."""
    if isinstance(margin, OrdinalMargin):
        return margin.codes, margin.thresholds
    return np.searchsorted(_QUARTILES, margin.z), _QUARTILES


def _cells(row_cuts: Floats, column_cuts: Floats, rho: Floats) -> Rectangle:
    """The bivariate normal probability of each cell of a table with these cuts."""
    rows = category_limits(row_cuts, len(row_cuts) + 1)
    columns = category_limits(column_cuts, len(column_cuts) + 1)
    down = Limits(lower=rows.lower[:, None], upper=rows.upper[:, None])
    across = Limits(lower=columns.lower[None], upper=columns.upper[None])
    return Rectangle(down, across, rho)


def _polychoric(table: Floats) -> PairLikelihood:
    """Σ n log p over a table's cells, and its gradient, in ρ, the row thresholds and the column thresholds."""

    def log_likelihood(parameters: Floats) -> tuple[float, Floats]:
        area = _cells(parameters[1 : len(table)], parameters[len(table) :], parameters[:1])
        gradient = [[(table * area.rho_slope()).sum()]]
        for axis, (lower, upper) in zip((1, 0), area.limit_slopes(), strict=True):
            # A threshold is the upper limit of one category and the lower limit of the next.
            gradient.append((table * upper).sum(axis=axis)[:-1] + (table * lower).sum(axis=axis)[1:])
        return float((table * np.log(area.probability)).sum()), np.concatenate(gradient)

    return log_likelihood


def _polyserial(ordinal: OrdinalMargin, z: Floats, weights: Floats) -> PairLikelihood:
    """Σ w log P(category | z) over the rows, and its gradient, in ρ and the thresholds."""

    def log_likelihood(parameters: Floats) -> tuple[float, Floats]:
        limits = Limits(*(limit[ordinal.codes] for limit in category_limits(parameters[1:], len(parameters))))
        area = Strip(limits, z, parameters[:1])
        of_thresholds = ordinal.summed_derivatives(Limits(*(weights * slopes for slopes in area.slopes)))
        gradient = np.concatenate([[weights @ area.rho_slope()], of_thresholds])
        return float(weights @ np.log(area.probability)), gradient

    return log_likelihood


def _maximize(log_likelihood: PairLikelihood, start: Floats, count: float) -> tuple[Floats, float]:
    """The estimates, of which ρ is the first, and the standard error of ρ. That is missing where ρ is near ±1."""

    def mean_loss(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(parameters)
        return -value / count, -gradient / count

    bounds = [(-LARGEST_CORRELATION, LARGEST_CORRELATION), *[(-10.0, 10.0)] * (len(start) - 1)]
    best = minimize(
        mean_loss,
        np.asarray(start, dtype=np.float64),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-15, "gtol": 1e-9},
    ).x
    # The observed information, by central differences of the gradient.
    step_size = 1e-5
    steps = step_size * np.eye(len(best))
    differences = np.array([log_likelihood(best - step)[1] - log_likelihood(best + step)[1] for step in steps])
    variance = np.linalg.pinv(differences / (2 * step_size))[0, 0]
    if variance > 0 and abs(best[0]) < 0.99:
        return best, float(np.sqrt(variance))
    return best, np.nan

"""A pair's correlation and thresholds together by maximum likelihood, and tests of bivariate normality."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from semcli.arrays import Floats
from semcli.models.sem.estimation.ordinal.margins import ContinuousMargin, Margin, OrdinalMargin
from semcli.models.sem.estimation.ordinal.pairs import LARGEST_CORRELATION, category_limits
from semcli.numerics.normal_probabilities import Limits, Rectangle, Strip

_QUARTILES = ndtri([0.25, 0.5, 0.75])  # where a continuous variable is cut for the test
LogLikelihood = Callable[[Floats], tuple[float, Floats]]


class JointEstimate(NamedTuple):
    correlation: float
    se: float
    chi2: float
    df: int


def joint_estimate(first: Margin, second: Margin, start: float, weights: Floats) -> JointEstimate:
    """The standard error is from the observed information. The test is the likelihood ratio of the pair's
    table against the fitted probabilities (Olsson 1979)."""
    if isinstance(first, ContinuousMargin):
        first, second = second, first
    codes = [m.codes if isinstance(m, OrdinalMargin) else np.searchsorted(_QUARTILES, m.z) for m in (first, second)]
    cuts = [m.thresholds if isinstance(m, OrdinalMargin) else _QUARTILES for m in (first, second)]
    table = np.zeros([len(own) + 1 for own in cuts])
    np.add.at(table, (codes[0], codes[1]), weights)
    if isinstance(first, ContinuousMargin):
        parameters, se = np.array([start]), (1 - start**2) / np.sqrt(weights.sum())
    elif isinstance(second, ContinuousMargin):
        parameters, se = _maximize(_polyserial(first, second.z, weights), np.array([start, *cuts[0]]), weights.sum())
        cuts[0] = parameters[1:]
    else:
        parameters, se = _maximize(_polychoric(table), np.array([start, *cuts[0], *cuts[1]]), weights.sum())
        cuts = np.split(parameters[1:], [len(cuts[0])])
    expected = _cells(cuts[0], cuts[1], parameters[:1]).probability * table.sum()
    chi2 = 2 * table[table > 0] @ np.log(table[table > 0] / expected[table > 0])
    estimated = len(parameters) + (
        len(_QUARTILES) if isinstance(first, OrdinalMargin) and isinstance(second, ContinuousMargin) else 0
    )
    return JointEstimate(float(parameters[0]), float(se), float(chi2), table.size - 1 - estimated)


def _cells(rows: Floats, columns: Floats, rho: Floats) -> Rectangle:
    first = Limits(*(limit[:, None] for limit in category_limits(rows, len(rows) + 1)))
    return Rectangle(first, category_limits(columns, len(columns) + 1), rho)


def _polychoric(table: Floats) -> LogLikelihood:
    def log_likelihood(parameters: Floats) -> tuple[float, Floats]:
        area = _cells(parameters[1 : len(table)], parameters[len(table) :], parameters[:1])
        gradient = [[(table * area.rho_slope()).sum()]]
        for axis, (lower, upper) in zip((1, 0), area.limit_slopes(), strict=True):
            gradient.append((table * upper).sum(axis=axis)[:-1] + (table * lower).sum(axis=axis)[1:])
        return float((table * np.log(area.probability)).sum()), np.concatenate(gradient)

    return log_likelihood


def _polyserial(ordinal: OrdinalMargin, z: Floats, weights: Floats) -> LogLikelihood:
    def log_likelihood(parameters: Floats) -> tuple[float, Floats]:
        limits = Limits(*(limit[ordinal.codes] for limit in category_limits(parameters[1:], len(parameters))))
        area = Strip(limits, z, parameters[:1])
        by_cuts = (weights * area.slopes.lower) @ ordinal.designs.lower + (
            weights * area.slopes.upper
        ) @ ordinal.designs.upper
        return float(weights @ np.log(area.probability)), np.concatenate([[weights @ area.rho_slope()], by_cuts])

    return log_likelihood


def _maximize(log_likelihood: LogLikelihood, start: Floats, count: float) -> tuple[Floats, float]:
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
    steps = 1e-5 * np.eye(len(best))
    hessian = np.array([log_likelihood(best - step)[1] - log_likelihood(best + step)[1] for step in steps]) / 2e-5
    variance = np.linalg.pinv(hessian)[0, 0]
    return best, float(np.sqrt(variance)) if variance > 0 and abs(best[0]) < 0.99 else np.nan

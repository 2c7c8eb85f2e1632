"""The Satorra-Bentler sandwich, and the traces that scale the test of fit (Satorra and Bentler 1994).

Δ is the derivative of the fitted moments with respect to the parameters, V the weight that the criterion gives the
sample moments, and Γ their covariance matrix. The estimates have the covariance (Δ'VΔ)⁻¹Δ'VΓVΔ(Δ'VΔ)⁻¹. The test
statistic has the mean tr(UΓ) and the variance 2 tr((UΓ)²), where U = V - VΔ(Δ'VΔ)⁻¹Δ'V.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint, weigh, weighted_squares, weighted_traces
from semcli.models.sem.estimation.normal import NormalPoint, row_scores
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.numerics.directions import FeasibleDirections
from semcli.numerics.linalg import inverse, transposed
from semcli.numerics.symmetric import Symmetric


class Sandwich(NamedTuple):
    covariance: Floats  # of the free parameters
    traces: Floats  # tr(UΓ) by group
    squared_trace: float = np.nan  # tr((UΓ)²)


def sandwich_bread(problem: Problem, point: Point, directions: FeasibleDirections | None) -> Floats:
    """(Δ'VΔ)⁻¹."""
    if directions is None:
        directions = FeasibleDirections(np.zeros(problem.free.count, dtype=bool))
    return directions.invert(problem.expected(point))


def likelihood_sandwich(
    problem: Problem, free: Floats, directions: FeasibleDirections | None, sample: Sample, *, at_fitted_moments: bool
) -> Sandwich:
    """For maximum likelihood, where V is the normal-theory weight at the sample's covariances or the fitted ones.

    Δ'V times a row's moments has the form of a score, so neither V nor Γ is ever formed: Δ'VΓVΔ is the sum of
    squares of those scores. With W the inverse of the covariances behind V, and S the sample's,
    tr(VΓ) = tr(WS) + [mean of (z'Wz)² - tr(WSWS)]/2 over the centred rows z; the first term is for the means.

    With fixed x, each row's terms lose those of its regression on the exogenous variables, and S is the
    residual covariance matrix.
    """
    moments, cells, has_means = sample.moments, problem.cells, problem.table.has_means
    implied = problem.ram.implied(problem.rows(free))
    precision = inverse(implied.sigma if at_fitted_moments else problem.moments.covariance)
    weighting = NormalPoint(implied, moments, has_means, precision, np.zeros(len(precision)))
    bread = sandwich_bread(problem, weighting, directions)
    mean_jacobian = implied.mean_jacobian(cells)

    fixed_x = problem.table.fixed_x_variables
    regressions = inverse(moments.covariance[:, fixed_x, fixed_x]) @ moments.covariance[:, fixed_x]
    residual_covariance = moments.covariance - moments.covariance[:, :, fixed_x] @ regressions
    ratio = precision @ residual_covariance  # WS
    mean_scores = cells.factor * weighting.projected(ratio @ precision)[:, cells.first, cells.second]
    traces = -0.5 * (ratio * transposed(ratio)).sum(axis=(1, 2))  # -tr(WSWS)/2
    if has_means:
        traces += np.trace(ratio, axis1=1, axis2=2)

    def row_terms(group: int, values: Floats) -> tuple[Floats, Floats]:
        """Each row's centred scores by cell, and its (z'Wz)²."""
        basis, of_means = implied.basis[group], mean_jacobian[group] if has_means else None
        centred = values - moments.mean[group]
        whitened = centred @ precision[group]
        scores = row_scores(whitened, basis, of_means, cells) - mean_scores[group]
        squared_distances = _row_products(whitened, centred) ** 2
        if problem.table.is_conditional:
            predicted = centred[:, fixed_x] @ regressions[group]
            whitened_prediction = predicted @ precision[group]
            scores -= row_scores(whitened_prediction, basis, of_means, cells)
            squared_distances += _row_products(whitened_prediction, predicted) ** 2
            squared_distances -= 2 * _row_products(whitened_prediction, centred) ** 2
        return scores, squared_distances

    meat = np.zeros_like(bread)
    for group, values, weights, *_ in sample.blocks():
        scores, squared_distances = row_terms(group, values)
        own = problem.free.by_group[group]
        scores = own.reduce(scores[:, own.cells])
        if weights is not None:
            scores *= np.sqrt(weights)[:, None]
            squared_distances *= weights
        products, places = scores.T @ scores, np.ix_(own.free, own.free)
        meat[places] += products
        traces[group] += 0.5 * squared_distances.sum() / moments.weight[group]
        traces[group] -= (bread[places] * products).sum()  # from tr(VΓ) to tr(UΓ)
    return Sandwich(bread @ meat @ bread, traces)


def _row_products(left: Floats, right: Floats) -> Floats:
    return np.asarray((left * right).sum(axis=1))


def least_squares_sandwich(problem: Problem, point: Point, bread: Floats, gamma: Sequence[Symmetric]) -> Sandwich:
    """For least squares, where V and each group's Γ are at hand (Browne 1984; Muthén 1993).

    With the bread B = (Δ'VΔ)⁻¹ and the meat M = Δ'VΓVΔ, tr(UΓ) = tr(VΓ) - tr(BM), and
    tr((UΓ)²) = tr((VΓ)²) - 2 tr(BΔ'VΓVΓVΔ) + tr((BM)²).
    """
    assert isinstance(point, LeastSquaresPoint)
    meat, doubled_meat = np.zeros_like(bread), np.zeros_like(bread)  # the second has ΓVΓ in place of Γ
    traces, squared_trace = np.zeros(len(gamma)), 0.0
    for group, (own, jacobian) in enumerate(zip(problem.free.by_group, point.jacobian(problem.cells), strict=True)):
        weights, count, places = point.weights[group], point.counts[group], np.ix_(own.free, own.free)
        weighted_jacobian = weigh(weights, own.reduce(jacobian[:, own.cells]))  # VΔ
        covariances = gamma[group].times(weighted_jacobian)  # ΓVΔ
        products = count * (weighted_jacobian.T @ covariances)
        meat[places] += products
        doubled_meat[places] += count * weighted_squares(weights, covariances)
        whole_trace, whole_squared_trace = weighted_traces(weights, gamma[group])
        traces[group] = whole_trace - (bread[places] * products).sum()
        squared_trace += whole_squared_trace
    ratio = bread @ meat
    squared_trace += (ratio * ratio.T).sum() - 2 * (bread * doubled_meat).sum()
    covariance = ratio @ bread
    # A moment with no sampling variance leaves its parameter a variance of 0, to which rounding gives either sign.
    np.fill_diagonal(covariance, np.abs(covariance.diagonal()))
    return Sandwich(covariance, traces, float(squared_trace))

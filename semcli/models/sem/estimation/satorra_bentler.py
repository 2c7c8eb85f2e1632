"""Corrections to the test of fit for non-normal, weighted or clustered data, and the sandwiches behind them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.curvature import Tangent
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint, weigh
from semcli.models.sem.estimation.normal import NormalPoint, row_scores
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.specification.reference import reference_table, released
from semcli.numerics.linalg import inverse


class Sandwich(NamedTuple):
    covariance: Floats  # of the free parameters
    traces: Floats  # tr(UΓ) by group; their sum is the test statistic's expectation
    squared_trace: float = np.nan  # tr((UΓ)²), half its variance


def _open(count: int) -> Tangent:
    return Tangent(np.zeros(count, dtype=bool))


def reference_problem(problem: Problem, saturated: bool, held: bool) -> tuple[Problem, Floats]:
    """The saturated or baseline model of the same data, and its estimates from complete moments."""
    reference = Problem(reference_table(problem.table, saturated, held), problem.objective, problem.moments)
    return reference, reference.sample_values()


def with_released_moments(problem: Problem, free: Floats, tangent: Tangent) -> tuple[Problem, Floats, Tangent]:
    """The held moments as parameters, so that their sampling variance is not counted as misfit."""
    if not problem.table.is_conditional:
        return problem, free, tangent
    wider = Problem(released(problem.table), problem.objective, problem.moments)
    own = np.searchsorted(wider.free.own_rows, problem.free.own_rows)
    at_bound = np.zeros(wider.free.count, dtype=bool)
    at_bound[own] = tangent.at_bound
    restrictions = None
    if tangent.restrictions is not None:
        restrictions = np.zeros((len(tangent.restrictions), wider.free.count))
        restrictions[:, own] = tangent.restrictions
    values = wider.from_natural(problem.natural(free))
    values[own] = free
    return wider, values, Tangent(at_bound, restrictions)


def satorra_bentler(
    problem: Problem, free: Floats, tangent: Tangent | None, sample: Sample, fitted_metric: bool
) -> Sandwich:
    """(Δ'HΔ)⁻¹Δ'HΓHΔ(Δ'HΔ)⁻¹ and tr(UΓ), U = H - HΔ(Δ'HΔ)⁻¹Δ'H (Satorra and Bentler 1994).

    H is the normal-theory weight of the sample covariances (Stata) or of the fitted ones (lavaan).
    Δ'H times a row's moments has the form of a score, so neither H nor Γ is ever formed. Where moments
    are held, Γ is that of the rows less their regression on the exogenous variables.
    """
    moments, cells, has_means = sample.moments, problem.cells, problem.table.has_means
    implied = problem.ram.implied(problem.rows(free))
    precision = inverse(implied.sigma if fitted_metric else problem.moments.covariance)
    metric = NormalPoint(implied, moments, has_means, precision, np.zeros(len(precision)))
    bread = (tangent or _open(len(free))).invert(problem.expected(metric))
    jacobian = implied.mean_jacobian(cells)
    held = len(problem.table.variables.observed_exogenous) * problem.table.is_conditional
    given = slice(len(sample.names) - held, None)
    slopes = inverse(moments.covariance[:, given, given]) @ moments.covariance[:, given]
    unexplained = moments.covariance - moments.covariance[:, :, given] @ slopes
    spread = precision @ unexplained
    centres = cells.factor * metric.projected(spread @ precision)[:, cells.first, cells.second]
    traces = has_means * np.trace(spread, axis1=1, axis2=2) - 0.5 * (spread * spread.swapaxes(1, 2)).sum(axis=(1, 2))
    products = np.zeros_like(bread)
    for group, values, weights, *_ in sample.blocks():
        part = problem.free.by_group[group]
        centred = values - moments.mean[group]
        whitened = centred @ precision[group]
        mean_part = jacobian[group] if has_means else None
        scores = row_scores(whitened, implied.basis[group], mean_part, cells) - centres[group]
        fourth = (whitened * centred).sum(axis=1) ** 2
        if held:
            predicted = centred[:, given] @ slopes[group]
            pulled = predicted @ precision[group]
            scores -= row_scores(pulled, implied.basis[group], mean_part, cells)
            fourth += (pulled * predicted).sum(axis=1) ** 2 - 2 * (pulled * centred).sum(axis=1) ** 2
        scores = part.reduce(scores[:, part.cells])
        if weights is not None:
            scores, fourth = scores * np.sqrt(weights)[:, None], fourth * weights
        block, places = scores.T @ scores, np.ix_(part.free, part.free)
        products[places] += block
        traces[group] += 0.5 * fourth.sum() / moments.weight[group] - (bread[places] * block).sum()
    return Sandwich(bread @ products @ bread, traces)


def moment_sandwich(problem: Problem, point: Point, tangent: Tangent | None, gamma: Sequence[Floats]) -> Sandwich:
    """The same for a least-squares weight V: U = V - VΔ(Δ'VΔ)⁻¹Δ'V (Browne 1984; Muthén 1993)."""
    assert isinstance(point, LeastSquaresPoint)
    bread = (tangent or _open(problem.free.count)).invert(problem.expected(point))
    products, third = np.zeros_like(bread), np.zeros_like(bread)
    traces, squared = np.zeros(len(gamma)), 0.0
    for group, (part, jacobian) in enumerate(zip(problem.free.by_group, point.jacobian(problem.cells), strict=True)):
        weights, count, places = point.weights[group], point.counts[group], np.ix_(part.free, part.free)
        pulled = weigh(weights, part.reduce(jacobian[:, part.cells]))
        spread = gamma[group] @ pulled
        block = count * pulled.T @ spread
        products[places] += block
        third[places] += count * spread.T @ weigh(weights, spread)
        weighted_gamma = weigh(weights, gamma[group])
        traces[group] = weighted_gamma.trace() - (bread[places] * block).sum()
        squared += (weighted_gamma * weighted_gamma.T).sum()
    ratio = bread @ products
    return Sandwich(ratio @ bread, traces, float(squared - 2 * (bread * third).sum() + (ratio * ratio.T).sum()))


def unobserved_moments(reference: Problem, sample: Sample) -> Mask:
    """Which parameters of a saturated or baseline model belong to variables that no row of their group has together."""
    if not sample.missing_cells:
        return np.zeros(reference.free.count, dtype=bool)
    present = [1.0 - np.isnan(block.values) for block in sample.whole_groups()]
    together = np.array([rows.T @ rows for rows in present])
    cells = reference.free_cells
    return np.asarray(together[reference.free.own_rows % len(together), cells.target, cells.source] == 0)

"""Corrections to the test of fit for non-normal, weighted or clustered data, and the sandwiches behind them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.moments import Moments
from semcli.data.sample import Sample
from semcli.estimation.curvature import Tangent
from semcli.estimation.least_squares import LeastSquaresPoint, sigma_jacobian, weigh
from semcli.estimation.linalg import inverse
from semcli.estimation.normal import NormalLikelihood, NormalPoint, row_scores
from semcli.estimation.objective import Point
from semcli.estimation.problem import Problem
from semcli.estimation.settings import Settings
from semcli.estimation.variance import meat
from semcli.model.ram import Implied
from semcli.model.reference import reference_table, released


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


def yuan_bentler_traces(
    problem: Problem, free: Floats, tangent: Tangent, sample: Sample, settings: Settings
) -> tuple[float, float]:
    """The expectation of the likelihood ratio, for the model and for the baseline.

    With A an information and B the variance of the gradient under the sample's design, the usual form is
    tr(A₁⁻¹B₁) - tr(A₀⁻¹B₀), for the saturated model and this one (Asparouhov and Muthén 2005). The first
    form is tr(UΓ), with Γ = A₁⁻¹B₁A₁⁻¹ and U from the saturated model's information at the fitted moments
    (Yuan and Bentler 2000). Independent rows take no factor N/(N-1), so that both are what lavaan prints.
    """
    is_first_form = settings.scaled_test == "yuanbentler_fitted"

    def information(model: Problem, values: Floats) -> Floats:
        point = model.at(values)
        assert point is not None
        return model.expected(point) if is_first_form and not settings.observed_bread else model.observed(point)

    def sandwich_parts(model: Problem, values: Floats, directions: Tangent | None = None) -> tuple[Floats, Floats]:
        point = model.at(values)
        assert point is not None
        bread = (directions or _open(len(values))).invert(information(model, values))
        return bread, meat(model.scores(point, sample), len(values), sample, corrected=False)

    saturated, estimates = reference_problem(problem, saturated=True, held=False)
    bread, spread = sandwich_parts(saturated, estimates)

    def excess(model: Problem, values: Floats, directions: Tangent | None = None) -> float:
        if not is_first_form:
            return float((bread * spread).sum() - np.multiply(*sandwich_parts(model, values, directions)).sum())
        implied = model.ram.implied(model.rows(values))
        fitted = saturated.with_data(saturated.objective, Moments(problem.moments.weight, implied.mu, implied.sigma))
        weight = information(saturated, fitted.sample_values())
        basis = _moment_directions(model, implied, saturated) @ (directions or _open(len(values))).basis(
            np.eye(len(values))
        )
        pulled = weight @ basis
        return float(((weight - pulled @ inverse(basis.T @ pulled) @ pulled.T) * (bread @ spread @ bread)).sum())

    baseline, values = reference_problem(problem, saturated=False, held=False)
    if not isinstance(problem.objective, NormalLikelihood):
        values = _refined(baseline, values)
    return excess(*with_released_moments(problem, free, tangent)), excess(baseline, values)


def _moment_directions(model: Problem, implied: Implied, saturated: Problem) -> Floats:
    """The derivatives of the saturated model's parameters with respect to the model's."""
    moments, size = saturated.ram.cells, model.table.groups.size
    by_cell = sigma_jacobian(implied.basis, model.cells, moments.target, moments.source)
    by_cell[:, moments.means] = implied.mean_jacobian(model.cells)[:, moments.target[moments.means]]
    directions = np.zeros((saturated.free.count, model.free.count))
    for group, part in enumerate(model.free.by_group):
        directions[group::size, part.free] = part.reduce(by_cell[group][:, part.cells])
    return directions


def _refined(problem: Problem, values: Floats) -> Floats:
    from semcli.estimation.optimizer import maximize
    from semcli.estimation.settings import Maximization
    from semcli.estimation.start import starting_values

    return maximize(problem, values, starting_values(problem, "none").region, Maximization()).free

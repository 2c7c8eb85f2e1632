"""The expectation of the likelihood ratio where the rows are not normal, or are weighted or clustered.

A is an information matrix and B the variance of the gradient under the sample's design. The subscript 1 marks the
saturated model, and 0 the model that is tested. Independent rows take no factor N/(N - 1), as in lavaan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import SmallSample, meat
from semcli.models.sem.estimation.least_squares import sigma_jacobian
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import InBlocks, Problem
from semcli.models.sem.estimation.reference_models import reference_problem, unobserved_moments, with_released_moments
from semcli.models.sem.estimation.settings import Correction, Information, NegativeVariances, Settings
from semcli.models.sem.estimation.start import starting_values
from semcli.models.sem.specification.ram import Implied
from semcli.numerics.directions import FeasibleDirections
from semcli.numerics.linalg import inverse
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import maximize


class _Estimated(NamedTuple):
    """A model at its estimates."""

    problem: Problem
    free: Floats
    directions: FeasibleDirections
    is_released: Mask | None = None  # the parameters that the fit fixed at their sample values

    @property
    def point(self) -> Point:
        point = self.problem.at(self.free)
        assert point is not None
        return point


class ReferenceTraces(NamedTuple):
    """tr(A⁻¹B) of the two models that do not depend on the paths. Less a model's own, the saturated one is the expected
    likelihood ratio between them (Asparouhov and Muthén 2005)."""

    saturated: float
    baseline: float

    def expected_ratios(self, model: float) -> tuple[float, float]:
        """Of the model that has this trace, and of the baseline."""
        return self.saturated - model, self.saturated - self.baseline


def yuan_bentler_traces(
    problem: Problem, free: Floats, directions: FeasibleDirections, sample: Sample, settings: Settings
) -> tuple[float, float]:
    """The expected likelihood ratio against the saturated model: of the fitted model, and of the baseline.

    Divided by its degrees of freedom, each is the scaling factor of that test (Yuan and Bentler 2000).
    """
    if settings.scaled_test is Correction.YUAN_BENTLER_FITTED:
        kind = Information.HESSIAN if settings.observed_bread else Information.EXPECTED
        model = _with_random_covariates(problem, free, directions)
        baseline = _reference(problem, sample, is_saturated=False)
        saturated = _reference(problem, sample, is_saturated=True)
        bread, meat = _bread(saturated, kind), _meat(saturated, sample)
        gamma = bread @ meat @ bread
        return _residual_trace(model, saturated, gamma, kind), _residual_trace(baseline, saturated, gamma, kind)

    kind = settings.test_information
    return reference_traces(problem, sample, kind).expected_ratios(model_trace(problem, free, directions, sample, kind))


def reference_traces(problem: Problem, sample: Sample, kind: Information) -> ReferenceTraces:
    baseline = _reference(problem, sample, is_saturated=False)
    return ReferenceTraces(_saturated_trace(problem, sample, kind), _trace(baseline, sample, kind))


def model_trace(
    problem: Problem, free: Floats, directions: FeasibleDirections, sample: Sample, kind: Information
) -> float:
    """tr(A₀⁻¹B₀)."""
    return _trace(_with_random_covariates(problem, free, directions), sample, kind)


def _with_random_covariates(problem: Problem, free: Floats, directions: FeasibleDirections) -> _Estimated:
    wider = _Estimated(*with_released_moments(problem, free, directions))
    return wider._replace(is_released=~np.isin(wider.problem.free.own_rows, problem.free.own_rows))


def _trace(model: _Estimated, sample: Sample, kind: Information) -> float:
    return float((_bread(model, kind) * _meat(model, sample)).sum())


def _saturated_trace(problem: Problem, sample: Sample, kind: Information) -> float:
    """By a shortcut where one applies: the general way takes the sixth power of the number of variables."""
    from semcli.models.sem.estimation.saturated_information import complete_trace, incomplete_trace, observes_every_pair

    if not sample.missing_cells:
        return complete_trace(sample, problem.moments, has_means=problem.table.has_means)
    if kind is not Information.EXPECTED and observes_every_pair(sample):
        return incomplete_trace(sample, problem.moments.mean, problem.moments.covariance)
    return _trace(_reference(problem, sample, is_saturated=True), sample, kind)


def _reference(problem: Problem, sample: Sample, is_saturated: bool) -> _Estimated:
    reference, free = reference_problem(problem, saturated=is_saturated, fixed_x=False)
    if not is_saturated and not isinstance(problem.objective, NormalLikelihood):
        # With missing values, the baseline's estimates are not the saturated model's.
        free = maximize(
            InBlocks(reference), free, starting_values(reference, NegativeVariances.NONE).region, Maximization()
        ).free
    return _Estimated(reference, free, FeasibleDirections(unobserved_moments(reference, sample)))


def _information(model: _Estimated, kind: Information) -> Floats:
    problem, point = model.problem, model.point
    if kind is Information.EXPECTED:
        return problem.expected(point)
    if kind is Information.HESSIAN:
        return problem.observed(point)
    information = problem.free.gather_matrix(point.linearized_information(problem.cells))
    if model.is_released is not None and model.is_released.any():
        # The likelihood factors into that of the covariates and the rest, which linearizing must not undo.
        either = model.is_released[:, None] | model.is_released
        information = np.where(either, problem.observed(point), information)
    return information


def _bread(model: _Estimated, kind: Information) -> Floats:
    return model.directions.invert(_information(model, kind))


def _meat(model: _Estimated, sample: Sample) -> Floats:
    return meat(model.problem.scores(model.point, sample), len(model.free), sample, SmallSample(lost_df=0))


def _residual_trace(model: _Estimated, saturated: _Estimated, gamma: Floats, kind: Information) -> float:
    """tr(UΓ), with Γ = A₁⁻¹B₁A₁⁻¹ and U = W - WΔ(Δ'WΔ)⁻¹Δ'W, where W is the saturated model's information at the
    fitted moments (Yuan and Bentler 2000)."""
    implied = model.problem.ram.implied(model.problem.rows(model.free))
    fitted_moments = Moments(saturated.problem.moments.weight, implied.mu, implied.sigma)
    at_fit = saturated.problem.with_data(saturated.problem.objective, fitted_moments).sample_values()
    weight = _information(saturated._replace(free=at_fit), kind)
    feasible_basis = model.directions.basis(np.eye(len(model.free)))
    jacobian = _moment_jacobian(model.problem, implied, saturated.problem) @ feasible_basis
    weighted = weight @ jacobian
    residual_weight = weight - weighted @ inverse(jacobian.T @ weighted) @ weighted.T
    return float((residual_weight * gamma).sum())


def _moment_jacobian(model: Problem, implied: Implied, saturated: Problem) -> Floats:
    """Δ: the derivatives of the saturated model's parameters with respect to the model's."""
    moments, group_count = saturated.ram.cells, model.table.groups.size
    by_cell = sigma_jacobian(implied.basis, model.cells, moments.target, moments.source)
    by_cell[:, moments.means] = implied.mean_jacobian(model.cells)[:, moments.target[moments.means]]
    jacobian = np.zeros((saturated.free.count, model.free.count))
    for group, part in enumerate(model.free.by_group):
        jacobian[group::group_count, part.free] = part.reduce(by_cell[group][:, part.cells])
    return jacobian

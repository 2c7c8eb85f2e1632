"""Maximizes a model's likelihood, and finds the variance of the estimates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import Scores, score_products
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.divergence import divergence_warnings, find_divergence, refuse_complete_separation
from semcli.models.gsem.likelihood import LikelihoodPoint, LogLikelihood
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.start import computed_starts, feasible_start
from semcli.numerics.linalg import inverse, null_space, propagate
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration, Region, Solution, maximize
from semcli.wording import counted

_NEAR_ENOUGH = 1e-9  # gH⁻¹g' at which the search pauses, to see whether it is running to infinity


class Optimum(NamedTuple):
    likelihood: LogLikelihood
    point: LikelihoodPoint
    log: list[Iteration]
    covariance: Floats  # of the free parameters; NaN throughout if the information cannot be inverted
    is_infinite: Mask  # by row
    failure: str = ""
    warnings: tuple[str, ...] = ()
    infinite_directions: Floats | None = None

    @property
    def value(self) -> float:
        return self.point.value * self.likelihood.weight_unit

    def reported_covariance(self, covariance: Floats) -> Floats:
        return propagate(self.likelihood.reported_jacobian, covariance)

    def scores(self) -> Scores:
        likelihood = self.likelihood

        def invert(information: Floats) -> Floats:
            if self.is_infinite.any():  # in the directions that are finite
                values, vectors = np.linalg.eigh(self.covariance)
                basis = vectors[:, values > 1e-12 * values[-1]]
                return self.reported_covariance(basis @ inverse(basis.T @ information @ basis) @ basis.T)
            return self.reported_covariance(_inverse_if_regular(information))

        bread = likelihood.reported_jacobian @ self.covariance
        return Scores(partial(likelihood.scores, self.point.free), bread, invert=invert)


def find_optimum(
    model: Model,
    sample: Sample,
    moments: Mapping[str, DesignMoments],
    given: Mapping[int, float],
    settings: Maximization,
) -> Optimum:
    """`given` has starting values, by row."""
    with np.errstate(all="ignore"):  # what overflows makes a point infeasible
        likelihood = LogLikelihood(model, sample, moments)
        starts = computed_starts(model, sample, moments)
        own_rows = model.free.own_rows
        lower = np.where(model.has_role(Role.VARIANCE)[own_rows], 0.0, -np.inf)
        region = Region(lower, np.full(len(own_rows), np.inf), starts.units[own_rows])
        start = feasible_start(likelihood, starts, given)
        none_infinite = np.zeros(model.row_count, dtype=bool)
        if not len(start):
            point = likelihood.at(start)
            return Optimum(likelihood, point, [Iteration(point.value)], np.zeros((0, 0)), none_infinite)

        def outer_product(point: LikelihoodPoint) -> Floats:
            return score_products(likelihood.scores(point.free), len(start)) / likelihood.weight_unit

        strict = settings._replace(starts_near=True, difficult=True)
        first = strict if strict.is_loosened else strict._replace(value_tolerance=1.0, gradient_tolerance=_NEAR_ENOUGH)
        solution = maximize(likelihood, start, region, first, outer_product)
        log = solution.log
        if settings.iterations:
            refuse_complete_separation(likelihood, solution.free, sample)
        if solution.converged and (
            found := find_divergence(likelihood, solution.point, starts.units, log[-1].decrement)
        ):
            covariance = found.covariance / likelihood.weight_unit
            warnings = tuple(divergence_warnings(model, found))
            return Optimum(
                likelihood,
                solution.point,
                log,
                covariance,
                found.is_infinite,
                warnings=warnings,
                infinite_directions=found.directions,
            )
        if solution.converged and not strict.is_loosened:
            solution = maximize(
                likelihood, solution.free, region, strict._replace(techniques=(("nr", 1),), iterations=30)
            )
            log = log + solution.log[1:]
        covariance = _inverse_if_regular(solution.point.information) / likelihood.weight_unit
        return Optimum(
            likelihood, solution.point, log, covariance, none_infinite, _failure(likelihood, solution, region, settings)
        )


def _inverse_if_regular(information: Floats) -> Floats:
    if null_space(information, 1e-13).size:
        return np.full_like(information, np.nan)
    return inverse(information)


def _failure(
    likelihood: LogLikelihood, solution: Solution[LikelihoodPoint], region: Region, settings: Maximization
) -> str:
    model, information = likelihood.model, solution.point.information

    def listed(is_involved: Mask) -> str:
        names = [model.names[row].row_name.replace("/:", "") for row in model.free.own_rows[is_involved]]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")

    if not solution.converged and len(solution.log) > settings.iterations:
        return f"the limit of {counted(settings.iterations, 'iteration')} was reached."
    is_variance = model.has_role(Role.VARIANCE)[model.free.own_rows]
    if (has_vanished := is_variance & (solution.free < 1e-8 * region.units)).any():
        return f"{listed(has_vanished)} is going to 0, where the likelihood has no maximum."
    flat = null_space(information, 1e-13 if solution.converged else 1e-9)
    if flat.size:
        return f"the model is not identified: the data cannot tell apart {listed((flat**2).sum(axis=1) > 1e-4)}."
    if solution.converged:
        return ""
    steps = np.abs(np.linalg.lstsq(information, solution.point.gradient)[0]) / region.units
    return f"the likelihood was still rising, mostly along {listed(steps >= 0.3 * steps.max())}."

"""Maximizes the likelihood of a model without latent variables, and finds the variance of the estimates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import score_products
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.divergence import find_divergence, refuse_complete_separation
from semcli.models.gsem.likelihood import LikelihoodPoint, LogLikelihood
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import Optimum, as_reported, diverging, gradient_by_row, inverse_if_regular, listed_rows
from semcli.models.gsem.start import computed_starts, feasible_start
from semcli.numerics.linalg import null_space
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration, Region, Solution, maximize
from semcli.wording import counted

_NEAR_ENOUGH = 1e-9  # gH⁻¹g' at which the search pauses, to see whether it is running to infinity


def find_optimum(
    model: Model,
    sample: Sample,
    moments: Mapping[str, DesignMoments],
    given: Mapping[int, float],
    settings: Maximization,
) -> Optimum[Model]:
    """`given` has starting values, by row."""
    with np.errstate(all="ignore"):  # what overflows makes a point infeasible
        likelihood = LogLikelihood(model, sample, moments)
        starts = computed_starts(model, sample, moments)
        own_rows = model.free.own_rows
        lower = np.where(model.has_role(Role.VARIANCE)[own_rows], 0.0, -np.inf)
        region = Region(lower, np.full(len(own_rows), np.inf), starts.units[own_rows])
        start = feasible_start(likelihood, starts, given)
        if not len(start):
            point = likelihood.at(start)
            return _optimum(likelihood, point, [Iteration(point.value)])

        def outer_product(point: LikelihoodPoint) -> Floats:
            return score_products(likelihood.scores(point.free), len(start)) / likelihood.weight_unit

        strict = settings._replace(starts_near=True, difficult=True)
        first = strict if strict.is_loosened else strict._replace(value_tolerance=1.0, gradient_tolerance=_NEAR_ENOUGH)
        solution = maximize(likelihood, start, region, first, outer_product)
        log = solution.log
        if settings.iterations:
            refuse_complete_separation(likelihood, solution.free, sample)
        if solution.converged:
            jacobian = likelihood.coordinates.reported_jacobian
            divergence = find_divergence(
                lambda free: likelihood.at(free).value,
                solution.point,
                jacobian,
                region.units,
                starts.units,
                log[-1].decrement,
            )
            if divergence:
                return diverging(_optimum(likelihood, solution.point, log), divergence, likelihood.weight_unit)
        if solution.converged and not strict.is_loosened:
            solution = maximize(
                likelihood, solution.free, region, strict._replace(techniques=(("nr", 1),), iterations=30)
            )
            log = log + solution.log[1:]
        return _optimum(likelihood, solution.point, log, _failure(likelihood, solution, region, settings))


def _optimum(
    likelihood: LogLikelihood, point: LikelihoodPoint, log: list[Iteration], failure: str = ""
) -> Optimum[Model]:
    coordinates, unit = likelihood.coordinates, likelihood.weight_unit
    return Optimum(
        model=likelihood.model,
        estimates=coordinates.reported(point.free),
        jacobian=coordinates.reported_jacobian,
        gradient=gradient_by_row(coordinates, unit * point.gradient),
        covariance=inverse_if_regular(point.information) / unit,
        score_blocks=partial(likelihood.scores, point.free),
        log=[as_reported(coordinates, unit, iteration) for iteration in log],
        is_infinite=np.zeros(likelihood.model.row_count, dtype=bool),
        failure=failure,
    )


def _failure(
    likelihood: LogLikelihood, solution: Solution[LikelihoodPoint], region: Region, settings: Maximization
) -> str:
    model, information = likelihood.model, solution.point.information

    def listed(is_involved: Mask) -> str:
        return listed_rows(model, model.free.own_rows[is_involved])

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

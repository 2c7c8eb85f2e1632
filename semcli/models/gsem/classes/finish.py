"""Newton steps to the maximum, and what can be estimated there."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from semcli.arrays import Floats, Mask
from semcli.models.gsem.classes.diagnosis import (
    boundary_warnings,
    class_sizes,
    degeneracy,
    doubts,
    flat_text,
    surplus_text,
)
from semcli.models.gsem.classes.likelihood import Curvatures
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.objectives import CompleteData, MixturePoint, ObservedData
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.model import Role
from semcli.models.gsem.optimum import Optimum, as_reported, gradient_by_row, listed_rows
from semcli.numerics.linalg import unit_scale
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration, Solution, maximize, with_positive_eigenvalues
from semcli.syntax.families import Link
from semcli.wording import counted

_NEAR_ENOUGH = 1e-6  # gH⁻¹g' at which the search pauses, to set aside what is running to the boundary
_VANISHED = 3e-3  # an information in natural units, which for a category is about how many observations it holds
_FLAT = 1e-7  # the share of the complete-data information that is observed, below which nothing is


class Finished(NamedTuple):
    optimum: Optimum[Mixture]
    free: Floats
    posterior: Floats
    is_maximum: bool  # even if it is not unique; otherwise its value means nothing


def climb(space: SearchSpace, start: Floats, settings: Maximization) -> Solution[MixturePoint]:
    likelihood = space.likelihood

    def outer_product(point: MixturePoint) -> Floats:
        scores = space.chained(point.searched, likelihood.row_scores(point.free).T)
        return scores.T @ (scores * likelihood.weights[:, None])

    settings = settings._replace(starts_near=True, difficult=True)
    if not settings.is_loosened:
        settings = settings._replace(value_tolerance=1.0, gradient_tolerance=_NEAR_ENOUGH)
    return maximize(ObservedData(space), start, space.region, settings, outer_product)


def is_stationary(solution: Solution[MixturePoint]) -> bool:
    return solution.converged or solution.log[-1].decrement < 10 * _NEAR_ENOUGH


def finished(space: SearchSpace, start: Floats, settings: Maximization) -> Finished:
    mixture, objective = space.mixture, ObservedData(space)
    solution = climb(space, start, settings)
    point, log = solution.point, solution.log
    failure = degeneracy(space, point)
    has_run_out = not solution.converged and len(log) > settings.iterations
    is_maximum = not failure and not has_run_out and is_stationary(solution)
    firm: Floats = np.diag(space.region.units)
    vanished = firm[:, :0]
    if is_maximum:
        firm, vanished = _directions(space, objective.curvatures(point).complete, solution.at_bound)
        if not settings.is_loosened and settings.iterations:
            point = _polished(objective, point, firm)
            log = [*log, Iteration(point.value)]
    shares, axes = _observed_shares(objective.curvatures(point), firm)
    optimum = _optimum(space, point, log)
    if shares.min(initial=1.0) > _FLAT and not failure:
        in_free = space.chained(point.searched, np.eye(len(start))) @ axes
        optimum = replace(optimum, covariance=(in_free / shares) @ in_free.T / space.likelihood.weight_unit)
    if has_run_out:
        failure = failure or f"the limit of {counted(settings.iterations, 'iteration')} was reached."
    elif not is_maximum:
        failure = failure or _rising_text(space, point)
    elif shares.min(initial=1.0) <= _FLAT:
        weights = np.abs(axes[:, shares <= _FLAT]).max(axis=1) / space.region.units
        failure = flat_text(space, point, mixture.free.own_rows[weights > 0.05 * weights.max()])
    if settings.iterations:
        failure = surplus_text(mixture) or failure
    if not failure:
        optimum = _with_boundary(space, optimum, point, vanished, solution.at_bound)
    return Finished(replace(optimum, failure=failure), point.free, point.posterior, is_maximum)


def _optimum(space: SearchSpace, point: MixturePoint, log: list[Iteration]) -> Optimum[Mixture]:
    likelihood = space.likelihood
    coordinates, unit = likelihood.coordinates, likelihood.weight_unit

    def in_free(iteration: Iteration) -> Iteration:
        searched, gradient, step, information = iteration[3:]
        if searched is None or gradient is None or step is None or information is None:
            return iteration
        jacobian = space.chained(searched, np.eye(len(searched)))
        back = np.linalg.pinv(jacobian)
        return Iteration(
            *iteration[:3], space.to_free(searched), gradient @ back, jacobian @ step, back.T @ information @ back
        )

    return Optimum(
        model=space.mixture,
        estimates=coordinates.reported(point.free),
        jacobian=coordinates.reported_jacobian,
        gradient=gradient_by_row(coordinates, unit * likelihood.complete(point.free, point.posterior)[0].gradient),
        covariance=np.full((likelihood.size,) * 2, np.nan),
        score_blocks=partial(likelihood.score_blocks, point.free),
        log=[as_reported(coordinates, unit, in_free(iteration)) for iteration in log],
        is_infinite=np.zeros(space.mixture.row_count, dtype=bool),
    )


def _directions(space: SearchSpace, complete: Floats, is_held: Mask) -> tuple[Floats, Floats]:
    """Those in which the estimates are finite, and those that lead to the boundary, as columns of one natural unit.

    On the boundary even known classes would give no information. Nearly collinear predictors give little too, but they
    gave little at the start as well.
    """
    every_unit, can_vanish = np.diag(space.region.units), _can_vanish(space.mixture)
    units, others = every_unit[:, can_vanish], every_unit[:, ~can_vanish & ~is_held]
    values, vectors = np.linalg.eigh(units.T @ complete @ units)
    is_weak = np.abs(values) < _VANISHED
    if not is_weak.any():
        return np.hstack([others, units]), units[:, :0]
    weak, evenly = units @ vectors[:, is_weak], np.full((space.mixture.size, 1), 1 / space.mixture.size)
    at_start = CompleteData(space, evenly * space.likelihood.possible_classes()).at(space.origin)
    assert at_start is not None and at_start.curvatures is not None
    ridge = 1e-9 * np.eye(weak.shape[1])
    reference = with_positive_eigenvalues(weak.T @ at_start.curvatures.complete @ weak + ridge)
    ratios, mixtures = linalg.eigh(np.diag(np.abs(values[is_weak])) + ridge, reference)
    vanished = weak @ np.linalg.qr(mixtures)[0]  # in order of the ratios
    count = np.count_nonzero(ratios < 0.02)
    return np.hstack([others, units @ vectors[:, ~is_weak], vanished[:, count:]]), vanished[:, :count]


def _can_vanish(mixture: Mixture) -> Mask:
    """By free parameter: whether it is only in probabilities, rates or dispersions."""
    parts = mixture.parts
    is_linear = [
        parts[part].is_latent(own.owner)
        or own.role in (Role.VARIANCE, Role.COVARIANCE)
        or parts[part].responses[own.owner].distribution.link is Link.IDENTITY
        for (part, _), own in zip(mixture.places, mixture.row_parameters, strict=True)
    ]
    return np.asarray(~mixture.free.matrix[is_linear].any(axis=0))


def _observed_shares(found: Curvatures, directions: Floats) -> tuple[Floats, Floats]:
    """The share of the complete-data information that is observed, along axes where the former is 1."""
    if not np.isfinite(found.observed).all():
        return np.zeros(directions.shape[1]), directions
    complete = directions.T @ found.complete @ directions
    scale = unit_scale(complete)
    values, vectors = np.linalg.eigh(complete * np.outer(scale, scale))
    # What even known classes would not identify is given a size, so that its share is 0.
    whitened = (directions * scale) @ vectors / np.sqrt(np.where(np.abs(values) > 1e-11, np.abs(values), 1.0))
    shares, axes = np.linalg.eigh(whitened.T @ found.observed @ whitened)
    return shares, whitened @ axes


def _polished(objective: ObservedData, point: MixturePoint, firm: Floats) -> MixturePoint:
    """Newton steps in the directions that have a maximum."""
    for _ in range(6):
        found = objective.curvatures(point)
        shares, axes = _observed_shares(found, firm)
        slopes = found.gradient @ axes
        lengths = np.where(shares > 10 * _FLAT, slopes / shares, 0.0)
        if slopes @ lengths < 1e-16:
            break
        moved = objective.at(point.searched + axes @ lengths)
        if moved is None or not moved.value > point.value - point.rounding_error():
            break
        point = moved
    return point


def _with_boundary(
    space: SearchSpace, optimum: Optimum[Mixture], point: MixturePoint, vanished: Floats, is_held: Mask
) -> Optimum[Mixture]:
    mixture, units = space.mixture, space.pooled.units
    runaway = space.chained(point.searched, optimum.jacobian) @ vanished
    is_infinite = np.linalg.norm(runaway, axis=1) / units > 0.01
    # A middle category of an ordinal item vanishes between two cutpoints, which stay finite.
    in_search = np.linalg.norm(vanished / space.region.units[:, None], axis=1) > 0.01
    has_vanished = (mixture.free.matrix != 0) @ in_search & mixture.has_role(Role.CUTPOINT)
    at_bound = (mixture.free.matrix[:, is_held] != 0).any(axis=1) & mixture.has_role(Role.VARIANCE)
    warnings = (
        *boundary_warnings(mixture, is_infinite | has_vanished, at_bound),
        *doubts(space, point, optimum.estimates),
    )
    return replace(
        optimum,
        is_infinite=is_infinite,
        infinite_directions=runaway * is_infinite[:, None] if vanished.size else None,
        at_bound=at_bound if at_bound.any() or vanished.size else None,
        warnings=warnings,
    )


def _rising_text(space: SearchSpace, point: MixturePoint) -> str:
    mixture, sizes = space.mixture, class_sizes(space.likelihood, point.posterior)
    assert point.curvatures is not None
    slopes = np.nan_to_num(np.abs(point.curvatures.gradient) * unit_scale(point.curvatures.complete))
    rows = mixture.free.own_rows[slopes >= 0.3 * slopes.max()]
    return (
        f"the likelihood was still rising, mostly along {listed_rows(mixture, rows)}. The smallest class, "
        f"{mixture.class_name(int(sizes.argmin()))}, holds about {sizes.min():.1f} observations."
    )

"""The first share of each distinct row in each class, from which EM sets out."""

from __future__ import annotations

import math

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.errors import SemError
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.classes.start_options import Assignment, ClassStarts
from semcli.models.gsem.model import Role
from semcli.models.gsem.start import infeasible_start
from semcli.numerics.linalg import pseudo_inverse

_SPREAD = 0.2  # of a randomly assigned row, over all the classes: EM can never leave a probability of exactly 0


def first_assignment(space: SearchSpace, starts: ClassStarts, draw: int = 0) -> Floats:
    """Classes by rows. Each draw has its own stream of random numbers, so it is the same on any worker."""
    likelihood, size = space.likelihood, space.mixture.size
    count, generator = len(likelihood.weights), np.random.default_rng([starts.seed, draw])
    match starts.method:
        case Assignment.FACTOR:
            return _by_rank(_factor_scores(likelihood), likelihood.weights, size)
        case Assignment.RANDOM_ID:
            return (1 - _SPREAD) * np.eye(size)[:, generator.integers(size, size=count)] + _SPREAD / size
        case Assignment.RANDOM_PROBABILITIES:
            shares = generator.uniform(size=(size, count))
            return np.asarray(shares / shares.sum(axis=0))
        case Assignment.JITTER:
            return _jittered(space, starts.jitters, generator)
    return _as_given(likelihood, starts)


def among_possible(assignment: Floats, is_possible: Mask) -> Floats:
    """No row is left in a class that it cannot be of."""
    shares = np.where((assignment * is_possible).any(axis=0), assignment, 1.0) * is_possible
    return np.asarray(shares / shares.sum(axis=0))


def _factor_scores(likelihood: MixtureLikelihood) -> Floats:
    """Regression scores on the first principal factor of the observed variables, whose loadings sum to more than 0.

    A missing value stands at its variable's mean.
    """
    mixture, sample = likelihood.mixture, likelihood.sample
    names = dict.fromkeys([*(response.name for response in mixture.responses), *mixture.covariates])
    values, weights = sample.columns(tuple(names)).values, likelihood.weights / likelihood.weights.sum()
    centred = np.nan_to_num(values - weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values)))
    deviations = np.sqrt(weights @ centred**2)
    standardized = centred / np.where(deviations > 0, deviations, np.inf)
    correlations = standardized.T @ (standardized * weights[:, None])
    precision, rank = pseudo_inverse(correlations)
    if len(names) == 1 or rank < len(names):  # there are no communalities, so it is the first component
        loadings = coefficients = np.linalg.eigh(correlations)[1][:, -1]
    else:
        loadings = np.linalg.eigh(correlations - np.diag(1 / precision.diagonal()))[1][:, -1]
        coefficients = precision @ loadings
    total = loadings.sum()
    return np.asarray(standardized @ coefficients * np.sign(total if abs(total) > 1e-9 else loadings[0] or 1.0))


def _by_rank(scores: Floats, weights: Floats, size: int) -> Floats:
    """In equal parts, from the lowest up. Tied rows across a cut are each split, so their order cannot matter."""
    _, tie = np.unique(scores.round(10), return_inverse=True)
    ends = np.concatenate([[0.0], np.bincount(tie, weights).cumsum()])
    cuts = np.linspace(0, ends[-1], size + 1)[:, None]
    overlaps = np.maximum(np.minimum(ends[1:], cuts[1:]) - np.maximum(ends[:-1], cuts[:-1]), 0.0) + 1e-300
    return np.asarray(overlaps / overlaps.sum(axis=0))[:, tie]


def _jittered(space: SearchSpace, sizes: tuple[float, float], generator: np.random.Generator) -> Floats:
    """The posterior under the whole sample's estimates, each moved at random by about its natural size."""
    own_rows, units = space.mixture.free.own_rows, space.region.units
    is_variance, is_covariance = (space.mixture.has_role(role)[own_rows] for role in (Role.VARIANCE, Role.COVARIANCE))
    noise = generator.standard_normal(len(units)) * ~is_covariance
    for shrinkage in 0.5 ** np.arange(20):
        scaled = space.origin * np.exp(0.5 * sizes[1] * shrinkage * noise)
        moved = np.where(is_variance, scaled, space.origin + sizes[0] * shrinkage * noise * units)
        value, posterior, _ = space.likelihood.expectation(space.to_free(moved))
        if math.isfinite(value):
            return np.asarray((1 - _SPREAD) * posterior + _SPREAD / len(posterior))
    raise infeasible_start()


def _as_given(likelihood: MixtureLikelihood, starts: ClassStarts) -> Floats:
    sample, size = likelihood.whole_sample, likelihood.mixture.size
    shares = sample.columns(starts.variables).values.T
    names = " ".join(starts.variables)
    if starts.method is Assignment.CLASS_ID:
        if not np.isin(shares, np.arange(1, size + 1)).all():
            raise SemError(f"{names} must be a class from 1 to {size} in every row of the estimation sample", 459)
        shares = (shares == np.arange(1, size + 1)[:, None]) * 1.0
    if not ((shares >= 0).all() and (shares.sum(axis=0) > 0).all()):
        raise SemError(f"{names} must be probabilities, not all 0, in every row of the estimation sample", 459)
    if not shares.any(axis=1).all():
        raise SemError(
            f"startvalues({starts.method} {names}) leaves class {shares.any(axis=1).argmin() + 1} empty", 459
        )
    weighted = shares / shares.sum(axis=0) * sample.row_weights
    merged = np.array([np.bincount(likelihood.distinct_of_row, own) for own in weighted])
    return np.asarray(merged / merged.sum(axis=0))

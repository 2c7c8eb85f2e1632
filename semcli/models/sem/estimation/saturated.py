"""Unrestricted means and covariances of incomplete data, by the EM algorithm."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.patterns import Patterns
from semcli.models.sem.estimation.incomplete import Expectation
from semcli.numerics.linalg import inverse_and_log_determinant, is_positive_definite
from semcli.numerics.maximization import Maximization

_TOLERANCE = 1e-9  # on an iteration's largest change, in standard deviations


class Unrestricted(NamedTuple):
    mean: Floats
    covariance: Floats
    log_likelihood: float
    converged: bool
    history: tuple[float, ...]


def available_moments(patterns: Patterns) -> tuple[Floats, Floats, Floats]:
    """Each variable's total weight, mean and variance, over the rows that have it."""
    weights = patterns.weights[:, None] * patterns.present
    total = weights.sum(axis=0)
    origin = patterns.values[patterns.present.argmax(axis=0), np.arange(len(total))]
    centred = (patterns.values - origin) * patterns.present
    offset = (weights * centred).sum(axis=0) / total
    return total, origin + offset, (weights * (centred - offset) ** 2).sum(axis=0) / total


def fit_unrestricted(patterns: Patterns, settings: Maximization, impute: bool) -> Unrestricted:
    return fit_by_em(patterns, settings, impute, lambda covariance: covariance)


def fit_by_em(
    patterns: Patterns, settings: Maximization, impute: bool, estimate: Callable[[Floats], Floats]
) -> Unrestricted:
    """EM (Dempster, Laird and Rubin 1977), with the squared extrapolation of Varadhan and Roland (2008).

    `estimate` gives the model's covariance matrix from that of complete data. It may only hold covariances at 0.
    """
    total, centre, variance = available_moments(patterns)
    sd = np.sqrt(variance)
    standard = patterns._replace(values=(patterns.values - centre) / sd * patterns.present)
    log_jacobian = float(total @ np.log(sd))

    def step(state: Floats) -> tuple[Floats, float]:
        """One EM step: the next state, and the log likelihood at this one.

        A state is the covariance matrix with the mean as a last row.
        """
        precision, log_determinant = inverse_and_log_determinant(state[:-1])
        if not np.isfinite(log_determinant) or precision.max() > 1e11:
            return state, -np.inf
        expectation = Expectation(standard, state[-1], precision, float(log_determinant))
        return np.vstack(
            [estimate(expectation.covariance), expectation.mean]
        ), expectation.log_likelihood - log_jacobian

    state = _start(standard, impute)
    state[:-1] = estimate(state[:-1])
    following, value = step(state)
    history = [value]
    converged = False
    while not converged and len(history) <= settings.iterations:
        second, next_value = step(following)
        if next_value == -np.inf:
            state = following  # singular: the caller names the collinear variables
            break
        # SQUAREM: θ + 2αr + α²v, for the first and second differences r and v. At α = 1 it is two EM steps.
        first_difference = following - state
        second_difference = second - 2 * following + state
        norm_ratio = np.linalg.norm(first_difference) / (np.linalg.norm(second_difference) + 1e-30)
        step_length = float(np.clip(norm_ratio, 1.0, 1e4))
        extrapolated = state + 2 * step_length * first_difference + step_length**2 * second_difference
        after_extrapolated, extrapolated_value = step(extrapolated)
        if extrapolated_value >= next_value - 1e-12 * abs(next_value):
            state, following, value = extrapolated, after_extrapolated, extrapolated_value
        else:
            state, following, value = following, second, next_value
        converged = bool(np.abs(following - state).max() < (settings.tolerance or _TOLERANCE))
        if settings.value_tolerance is not None:
            converged |= abs(value - history[-1]) < settings.value_tolerance * (abs(value) + 1)
        history.append(value)
    covariance = state[:-1] * np.outer(sd, sd)
    return Unrestricted(centre + sd * state[-1], covariance, value, converged, tuple(history))


def _start(standard: Patterns, impute: bool) -> Floats:
    """The complete rows' moments; or, with `impute` or too few of those, pairwise ones shrunk until usable."""
    size = standard.values.shape[1]
    complete = standard.present.all(axis=1)
    rows = complete if complete.sum() > 2 * size and not impute else slice(None)
    weighted = standard.values[rows] * standard.weights[rows, None]
    pairs = (standard.present[rows] * standard.weights[rows, None]).T @ standard.present[rows]
    covariance = weighted.T @ standard.values[rows] / np.maximum(pairs, 1e-300)
    while not is_positive_definite(covariance - 1e-6 * np.eye(size)):
        covariance = 0.8 * covariance + 0.2 * np.eye(size)
    return np.vstack([covariance, np.zeros(size)])

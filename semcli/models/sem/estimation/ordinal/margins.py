"""Stage one: each variable on its own, given the covariates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.numerics.linalg import inverse
from semcli.numerics.normal_probabilities import INFINITY, Limits, density, interval_probability

MOST_CATEGORIES = 20


@dataclass(frozen=True)
class OrdinalMargin:
    """An ordered probit. Its parameters are the thresholds, then the slopes.

    What it has by row is computed on use, since tables need none of it.
    """

    parameters: Floats
    codes: Integers  # each row's category, from 0
    covariates: Floats

    @cached_property
    def limits(self) -> Limits:
        """Of each row's residual."""
        cuts = np.concatenate([[-INFINITY], self.thresholds, [INFINITY]])
        prediction = self.covariates @ self.slopes
        return Limits(
            lower=np.where(self.codes == 0, -INFINITY, cuts[self.codes] - prediction),
            upper=np.where(self.codes == len(self.thresholds), INFINITY, cuts[self.codes + 1] - prediction),
        )

    @cached_property
    def probability(self) -> Floats:
        """Of each row's category."""
        return interval_probability(*self.limits)

    @cached_property
    def z(self) -> Floats:
        """Each row's expected residual, given its category."""
        return (density(self.limits.lower) - density(self.limits.upper)) / self.probability

    @cached_property
    def designs(self) -> Limits:
        """The derivatives of each row's two limits."""
        # Row k picks the threshold below category k. The first and last rows are zero, for the infinite limits.
        threshold_below = np.eye(len(self.thresholds) + 2)[:, 1:-1]
        return Limits(
            lower=np.hstack([threshold_below[self.codes], -self.covariates]),
            upper=np.hstack([threshold_below[self.codes + 1], -self.covariates]),
        )

    def summed_derivatives(self, by_limit: Limits) -> Floats:
        """Of a sum over the rows, in the parameters, from each row's derivatives in its two limits."""
        # A threshold is the upper limit of one category and the lower limit of the next.
        lower, upper = (np.bincount(self.codes, slopes) for slopes in by_limit)
        return np.concatenate([upper[:-1] + lower[1:], -(by_limit.lower + by_limit.upper) @ self.covariates])

    @property
    def thresholds(self) -> Floats:
        return self.parameters[: len(self.parameters) - self.covariates.shape[1]]

    @property
    def intercept(self) -> float:
        """The thresholds take its place."""
        return 0.0

    @property
    def slopes(self) -> Floats:
        return self.parameters[len(self.thresholds) :]

    @property
    def sd(self) -> float:
        """Of the underlying normal variable, given the covariates."""
        return 1.0

    def scores(self) -> Floats:
        """The derivatives of each row's log{Φ(upper) - Φ(lower)}."""
        lower, upper = (density(limit) / self.probability for limit in self.limits)
        return upper[:, None] * self.designs.upper - lower[:, None] * self.designs.lower


class ContinuousMargin(NamedTuple):
    """A linear regression. Its parameters are the intercept, the slopes and the residual variance."""

    parameters: Floats
    z: Floats  # standardized residuals
    design: Floats

    @property
    def intercept(self) -> float:
        return float(self.parameters[0])

    @property
    def slopes(self) -> Floats:
        return self.parameters[1:-1]

    @property
    def variance(self) -> float:
        return float(self.parameters[-1])

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.variance))

    def scores(self, z_slope: Floats | float = 0.0) -> Floats:
        """The derivatives of each row's normal log density, plus those of a term whose derivative in z is `z_slope`."""
        residual = self.z - z_slope
        of_coefficients = self.design * (residual / self.sd)[:, None]
        of_variance = (residual * self.z - 1) / (2 * self.variance)
        return np.column_stack([of_coefficients, of_variance])


Margin: TypeAlias = OrdinalMargin | ContinuousMargin


def category_count(name: str, values: Floats) -> int:
    count = len(np.unique(values[~np.isnan(values)]))
    if count > MOST_CATEGORIES:
        message = f"{name} has {count:,} categories, too many for an ordinal variable (at most {MOST_CATEGORIES})"
        raise SemError(message, 134, hint="Treat it as continuous, or merge categories with recode.")
    if count < 2:
        raise SemError(f"{name} is constant", 459)
    return count


def continuous_margin(values: Floats, covariates: Floats, weights: Floats) -> ContinuousMargin:
    """Weighted least squares, with the maximum likelihood variance."""
    design = np.column_stack([np.ones(len(values)), covariates])
    weighted = design * weights[:, None]
    # Measuring from the first value keeps the digits that a large mean would cost.
    coefficients = inverse(weighted.T @ design) @ (weighted.T @ (values - values[0]))
    residuals = values - values[0] - design @ coefficients
    coefficients[0] += values[0]
    variance = weights @ residuals**2 / weights.sum()
    return ContinuousMargin(np.append(coefficients, variance), residuals / np.sqrt(variance), design)


def ordinal_margin(name: str, values: Floats, covariates: Floats, weights: Floats) -> OrdinalMargin:
    """An ordered probit, P(y ≤ k | x) = Φ(τ_k - x'β), by maximum likelihood.

    Without covariates the thresholds τ are normal quantiles; with them, Newton's method starts from those.
    """
    codes = np.unique(values, return_inverse=True)[1]
    cumulative_proportions = np.cumsum(np.bincount(codes, weights))[:-1] / weights.sum()
    start = np.concatenate([ndtri(cumulative_proportions), np.zeros(covariates.shape[1])])
    current = OrdinalMargin(start, codes, covariates)
    if not covariates.size:
        return current
    for _ in range(30):
        step = _newton_step(current, weights)
        limit_changes = np.hstack([design @ step for design in current.designs])
        if np.abs(limit_changes).max() < 1e-10:
            return current
        least_acceptable = weights @ np.log(current.probability) - 1e-9
        for halvings in range(20):
            trial = OrdinalMargin(current.parameters + step / 2**halvings, codes, covariates)
            if weights @ np.log(trial.probability) >= least_acceptable:
                current = trial
                break
    raise SemError(
        f"the covariates predict some categories of {name} perfectly, so its probit has no estimate",
        430,
        hint="Merge sparse categories, or drop a covariate.",
    )


def _newton_step(margin: OrdinalMargin, weights: Floats) -> Floats:
    """The ordered probit's gradient, premultiplied by the inverse of its observed information.

    A row with the limits l and u, the probability p = Φ(u) - Φ(l) and the scores s has the information
    ss' + {uφ(u) du du' - lφ(l) dl dl'} / p, where dl and du are the limits' derivatives in the parameters.
    """
    scores = margin.scores()
    information = (scores * weights[:, None]).T @ scores
    for sign, limit, design in zip((-1, 1), margin.limits, margin.designs, strict=True):
        curvature = weights * limit * density(limit) / margin.probability
        information += sign * (design * curvature[:, None]).T @ design
    return np.asarray(np.linalg.lstsq(information, weights @ scores)[0])

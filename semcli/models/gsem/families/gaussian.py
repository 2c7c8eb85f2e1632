"""Normal responses, perhaps censored or known only to lie in intervals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from semcli.arrays import Floats
from semcli.models.gsem.families.averages import Averages
from semcli.models.gsem.families.base import (
    ContinuousFamily,
    Guess,
    LazyDensity,
    Slopes,
    Violation,
)
from semcli.numerics import jets
from semcli.numerics.error_distributions import Normal
from semcli.numerics.jets import Jet
from semcli.syntax.families import Link


class Gaussian(ContinuousFamily):
    """y ~ N(μ, v), with μ = η or exp(η). The ancillary parameter is the variance v.

    A censored row has the probability of its interval in place of a density (Tobin 1958).
    """

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """Where each row's value lies. The ends are equal where it is exact, and missing where they are infinite."""
        settings = self.settings
        lower = self.column(settings.lower_end) if settings.lower_end else self.y
        upper = self.column(settings.upper_end) if settings.upper_end else self.y
        if settings.left_censoring is not None:
            limit = self.values_of(settings.left_censoring)
            lower, upper = np.where(self.y <= limit, np.nan, lower), np.where(self.y <= limit, limit, upper)
        if settings.right_censoring is not None:
            limit = self.values_of(settings.right_censoring)
            lower, upper = np.where(self.y >= limit, limit, lower), np.where(self.y >= limit, np.nan, upper)
        return lower, upper

    @cached_property
    def typical_values(self) -> Floats:
        """The middle of each row's interval, or its one finite end."""
        lower, upper = self.interval
        return np.asarray((np.fmin(lower, upper) + np.fmax(lower, upper)) / 2)

    def starting_values(self, step: float) -> Floats:
        """A censored row is put a step beyond its limit, so that rows which share one limit still vary."""
        if not self.settings.is_censored:
            return self.y
        lower, upper = self.interval
        return self.typical_values + step * np.isnan(upper) - step * np.isnan(lower)

    def violations(self) -> Iterator[Violation]:
        settings, name = self.settings, self.response.name
        if settings.left_censoring is not None and settings.right_censoring is not None:
            is_crossed = self.values_of(settings.left_censoring) >= self.values_of(settings.right_censoring)
            rule = "in a row whose left-censoring limit is below its right-censoring limit"
            yield Violation(np.broadcast_to(is_crossed, self.y.shape), name, rule)
        lower, upper = self.interval
        rule = f"at most {settings.upper_end}" if settings.upper_end else f"at least {settings.lower_end}"
        yield Violation(lower > upper, name, rule)

    def guess(self, rows: Averages[Self]) -> Guess:
        step = censoring_step(rows) if self.settings.is_censored else 0.0
        if self.settings.link is Link.IDENTITY:
            variance = rows.variance(lambda own: own.starting_values(step) - own.offsets)
            mean = rows.mean(lambda own: own.starting_values(step) - own.offsets)
            return Guess(mean, [variance], scale=math.sqrt(variance))
        variance = rows.variance(lambda own: own.starting_values(step))
        mean = max(rows.mean(lambda own: own.starting_values(step)), 0.1 * math.sqrt(variance))
        return Guess(math.log(mean) - self.mean_offset(rows), [variance])

    def log_density(self, etas: Sequence[Floats], ancillary: Floats) -> Jet:
        eta, variance = jets.arguments(etas[0], ancillary[0])
        mean = eta.exp() if self.settings.link is Link.LOG else eta
        log_sd = variance.log() * 0.5
        per_sd = (-log_sd).exp()
        lower, upper = self.interval
        z_lower = (-mean + lower) * per_sd
        exact = z_lower.through(Normal().log_density) - log_sd
        if not self.settings.is_censored:
            return exact
        censored = Normal().log_interval(z_lower, (-mean + upper) * per_sd, ~np.isnan(lower), ~np.isnan(upper))
        return jets.where(lower == upper, exact, censored)

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        if not self.settings.is_linear:
            return super().at_nodes(etas, ancillary)
        residuals, precision = self.y - etas[0], 1 / ancillary[:1]
        squares = residuals * residuals * precision

        def slopes() -> Slopes:
            in_eta = residuals * precision
            second = [[-precision], [-in_eta * precision, (0.5 - squares) * precision**2]]
            return Slopes([in_eta, (squares - 1) * (0.5 * precision)], second)

        return LazyDensity(0.5 * np.log(precision / (2 * math.pi)) - 0.5 * squares, slopes)

    def mean(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        """Of the response before any censoring."""
        return np.exp(etas[0]) if self.settings.link is Link.LOG else etas[0]

    def cdf(self, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        upper = np.nan_to_num(self.interval[1], nan=np.inf)
        return Normal().cdf((upper - self.mean(etas, ancillary)) / np.sqrt(ancillary[0]))

    def at_normal_score(self, z: Floats, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        return np.asarray(self.mean(etas, ancillary) + np.sqrt(ancillary[0]) * z)


def censoring_step(rows: Averages[Gaussian]) -> float:
    return 0.5 * math.sqrt(rows.variance(lambda own: own.typical_values)) or 1.0

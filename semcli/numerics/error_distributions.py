"""The logistic, normal and extreme-value distributions, on the log scale, accurate far into both tails.

Each logarithm comes with its two derivatives. F is the distribution function, S = 1 - F, and f the density.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from scipy import special

from semcli.arrays import Floats, Mask
from semcli.numerics import jets
from semcli.numerics.jets import Curve, Jet

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LARGEST_EXPONENT = 300.0  # exp of this, squared, is still finite


class ErrorDistribution(ABC):
    @abstractmethod
    def cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, p: Floats) -> Floats: ...

    @abstractmethod
    def log_cdf(self, z: Floats) -> Curve: ...

    @abstractmethod
    def log_density(self, z: Floats) -> Curve: ...

    def survival(self, z: Floats) -> Floats:
        """For a symmetric distribution, S(z) = F(-z)."""
        return self.cdf(-z)

    def between(self, lower: Floats, upper: Floats) -> Floats:
        """F(upper) - F(lower), taken in the nearer tail, where neither term rounds to 1."""
        return np.where(lower > 0, self.survival(lower) - self.survival(upper), self.cdf(upper) - self.cdf(lower))

    def log_survival(self, z: Floats) -> Curve:
        """For a symmetric distribution, S(z) = F(-z)."""
        value, slope, curvature = self.log_cdf(-z)
        return value, -slope, curvature

    def log_tail(self, z: Floats, is_lower: Mask) -> Curve:
        """ln F(z) where `is_lower`, and ln S(z) elsewhere."""
        sign = np.where(is_lower, 1.0, -1.0)
        value, slope, curvature = self.log_cdf(sign * z)
        return value, sign * slope, curvature

    def log_interval(self, lower: Jet, upper: Jet, has_lower: Mask, has_upper: Mask) -> Jet:
        """ln{F(upper) - F(lower)}. An end that is lacking is infinite.

        The difference is taken in the tail that is nearer, where neither term rounds to 1.
        """
        from_below = ~has_lower | (has_upper & (lower.value + upper.value < 0))
        tail = partial(self.log_tail, is_lower=from_below)
        larger = jets.where(from_below, upper, lower).through(tail)
        smaller = jets.where(from_below, lower, upper).through(tail)
        return jets.where(has_lower & has_upper, larger + (smaller - larger).through(log_one_minus_exp), larger)


class Logistic(ErrorDistribution):
    """F(z) = 1/(1 + exp(-z))."""

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.expit(z))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(special.logit(p))

    def log_cdf(self, z: Floats) -> Curve:
        odds = np.exp(-np.abs(z))  # of the less likely side, so that nothing overflows
        likelier = 1 / (1 + odds)
        rarer = odds * likelier
        return np.minimum(z, 0) - np.log1p(odds), np.where(z > 0, rarer, likelier), -rarer * likelier

    def log_density(self, z: Floats) -> Curve:
        """f = FS."""
        value, survival, curvature = self.log_cdf(z)
        return 2 * value - z, 2 * survival - 1, 2 * curvature


class Normal(ErrorDistribution):
    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(z))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(special.ndtri(p))

    def log_cdf(self, z: Floats) -> Curve:
        """The slope is the inverse Mills ratio λ = φ/Φ, and the curvature -λ(λ + z)."""
        mills = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
        return special.log_ndtr(z), mills, -mills * (mills + z)

    def log_density(self, z: Floats) -> Curve:
        return -0.5 * z**2 - _LOG_ROOT_TWO_PI, -z, np.full_like(z, -1.0)


class ExtremeValue(ErrorDistribution):
    """F(z) = 1 - exp(-exp(z)): the inverse of the complementary log-log link, and the log of a Weibull time."""

    def cdf(self, z: Floats) -> Floats:
        return -np.expm1(-self._hazard(z))

    def survival(self, z: Floats) -> Floats:
        return np.exp(-self._hazard(z))

    def quantile(self, p: Floats) -> Floats:
        return np.log(-np.log1p(-p))

    def _hazard(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, _LARGEST_EXPONENT))

    def log_cdf(self, z: Floats) -> Curve:
        hazard = self._hazard(z)
        slope = 1 / special.exprel(hazard)
        is_tiny = z < -30  # F is exp(z) to the last digit, and that may underflow
        value = np.where(is_tiny, z, log_one_minus_exp(-hazard)[0])
        return value, slope, slope * (1 - hazard - slope)

    def log_survival(self, z: Floats) -> Curve:
        value = -self._hazard(z)
        return value, value, value

    def log_density(self, z: Floats) -> Curve:
        hazard = self._hazard(z)
        return z - hazard, 1 - hazard, -hazard

    def log_tail(self, z: Floats, is_lower: Mask) -> Curve:
        pairs = zip(self.log_cdf(z), self.log_survival(z), strict=True)
        value, slope, curvature = (np.where(is_lower, lower, upper) for lower, upper in pairs)
        return value, slope, curvature


def log_one_minus_exp(x: Floats) -> Curve:
    """ln(1 - exp(x)) for x < 0, by whichever form keeps its digits (Mächler 2012)."""
    value = np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
    slope = -1 / np.expm1(-x)
    return value, slope, slope * (1 - slope)

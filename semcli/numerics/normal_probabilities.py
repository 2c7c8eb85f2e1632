"""Probabilities of intervals and rectangles under normal distributions, with their derivatives."""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from semcli.arrays import Floats

INFINITY = 40.0  # the density is exactly 0 beyond this
_SMALLEST = 1e-30
_LEAST_EXPONENT = -600.0  # an underflow is slow
_QUADRATURE_BELOW = 0.925  # the correlation up to which 20 points are exact to rounding


def density(z: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))


def interval_probability(lower: Floats, upper: Floats) -> Floats:
    """Taken from the nearer tail, where the digits are."""
    side = np.where(lower > 0, -1.0, 1.0)
    return np.asarray(np.maximum(side * (ndtr(side * upper) - ndtr(side * lower)), 1e-300))


class Corners:
    """Points (h, k) of the bivariate normal plane. They share one correlation, or have one along their last axis."""

    def __init__(self, h: Floats, k: Floats) -> None:
        self.h, self.k = h, k
        self.product = h * k
        self.mean_square = (h * h + k * k) / 2

    def excess(self, rho: Floats) -> Floats:
        """Φ₂(h, k; ρ) - Φ(h)Φ(k): what the correlation adds to the probability below each point."""
        is_strong = np.abs(rho) >= _QUADRATURE_BELOW
        if is_strong.all():
            return _excess_by_owen(self.h, self.k, rho)
        excess = self._excess_by_quadrature(np.where(is_strong, 0.0, rho))
        if is_strong.any():
            excess[..., is_strong] = _excess_by_owen(self.h[..., is_strong], self.k[..., is_strong], rho[is_strong])
        return excess

    def _excess_by_quadrature(self, rho: Floats) -> Floats:
        """∫ exp{(2hk sin θ - h² - k²)/(2 cos² θ)} dθ/2π from 0 to arcsin ρ, with the numbers of points that Genz (2004)
        found enough. This is several times faster than Owen's function."""
        largest = np.abs(rho).max()
        nodes, weights = _legendre(6 if largest < 0.3 else 12 if largest < 0.75 else 20)
        half_angle = np.arcsin(rho) / 2
        integral = np.zeros_like(self.product)
        for sine, weight in zip(np.sin(np.outer(nodes + 1, half_angle)), weights, strict=True):
            integral += weight * self._kernel(sine)
        return np.asarray(integral * (half_angle / (2 * np.pi)))

    def _kernel(self, rho: Floats) -> Floats:
        """exp{(2ρhk - h² - k²) / 2(1 - ρ²)}, in place because the quadrature spends its time here."""
        exponent = self.product * rho
        exponent -= self.mean_square
        exponent *= 1 / (1 - rho * rho)
        np.maximum(exponent, _LEAST_EXPONENT, out=exponent)
        return np.exp(exponent, out=exponent)

    def density(self, rho: Floats) -> Floats:
        """φ₂, which is also ∂Φ₂/∂ρ (Plackett 1954)."""
        return np.asarray(self._kernel(rho) * (1 / (2 * np.pi * np.sqrt(1 - rho * rho))))

    def log_density_slope(self, rho: Floats) -> Floats:
        """∂ log φ₂/∂ρ."""
        unexplained = 1 - rho * rho
        of_exponent = self.product * ((1 + rho * rho) / unexplained**2) - self.mean_square * (2 * rho / unexplained**2)
        return np.asarray(of_exponent + rho / unexplained)


def _excess_by_owen(h: Floats, k: Floats, rho: Floats) -> Floats:
    """By Owen's (1956) T function, which unlike scipy.stats takes a different correlation at each point."""
    h, k = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k)
    root = np.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    below_h, below_k = ndtr(h), ndtr(k)
    return np.asarray((below_h + below_k) / 2 - wedges - 0.5 * ((h < 0) != (k < 0)) - below_h * below_k)


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


class Limits(NamedTuple):
    """The interval of a standard normal variable that an observed category stands for."""

    lower: Floats
    upper: Floats


class Rectangle:
    """P(first and second) under correlation ρ. The slopes are those of its logarithm."""

    def __init__(self, first: Limits, second: Limits, rho: Floats) -> None:
        self.first, self.second = first, second
        self.corners = Corners(np.array(first)[:, None], np.array(second)[None])
        self.if_independent = interval_probability(*first) * interval_probability(*second)
        self.rho = rho

    def _probability_at(self, rho: Floats) -> Floats:
        return np.asarray(self.if_independent + _over_corners(self.corners.excess(rho)))

    @cached_property
    def probability(self) -> Floats:
        return np.maximum(self._probability_at(self.rho), _SMALLEST)

    def rho_slope(self) -> Floats:
        return _over_corners(self.corners.density(self.rho)) / np.maximum(self.probability, 1e-15)

    def rho_derivatives_at(self, rho: Floats) -> tuple[Floats, Floats]:
        """The first two, at any correlation. A search for one need not lay out the rectangles again."""
        probability, densities = np.maximum(self._probability_at(rho), 1e-15), self.corners.density(rho)
        slope = _over_corners(densities) / probability
        return slope, _over_corners(densities * self.corners.log_density_slope(rho)) / probability - slope**2

    def limit_slopes(self) -> tuple[Limits, Limits]:
        root = np.sqrt(1 - self.rho * self.rho)

        def slopes(own: Limits, other: Limits) -> Limits:
            lower, upper = (
                density(at) * interval_probability(*((limit - self.rho * at) / root for limit in other)) for at in own
            )
            return Limits(-lower / np.maximum(self.probability, 1e-15), upper / np.maximum(self.probability, 1e-15))

        return slopes(self.first, self.second), slopes(self.second, self.first)


def _over_corners(values: Floats) -> Floats:
    return np.asarray(values[1, 1] - values[0, 1] - values[1, 0] + values[0, 0])


class Strip:
    """P(an interval | the other variable equals z) under correlation ρ."""

    def __init__(self, limits: Limits, z: Floats, rho: Floats) -> None:
        self.limits, self.z, self.rho = limits, z, rho
        self.root = np.sqrt(1 - rho * rho)
        lower, upper = ((limit - rho * z) / self.root for limit in limits)
        self.probability = interval_probability(lower, upper)
        self.slopes = Limits(
            -density(lower) / self.root / self.probability, density(upper) / self.root / self.probability
        )

    def rho_slope(self) -> Floats:
        pairs = zip(self.slopes, self.limits, strict=True)
        return np.asarray(
            np.sum([slope * (self.rho * limit - self.z) for slope, limit in pairs], axis=0) / self.root**2
        )

    def z_slope(self) -> Floats:
        return -self.rho * (self.slopes.lower + self.slopes.upper)

"""Probabilities of intervals and rectangles under normal distributions, with their derivatives."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from semcli.arrays import Floats

INFINITY = 40.0  # the density is exactly 0 beyond this
_SMALLEST = 1e-30
_QUADRATURE_BELOW = 0.925  # the correlation up to which 20 points are exact to rounding


def density(z: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))


def interval_probability(lower: Floats, upper: Floats) -> Floats:
    """Taken from the nearer tail, where the digits are."""
    side = np.where(lower > 0, -1.0, 1.0)
    return np.asarray(np.maximum(side * (ndtr(side * upper) - ndtr(side * lower)), 1e-300))


def bivariate_cdf(h: Floats, k: Floats, rho: Floats) -> Floats:
    """By Owen's (1956) T function, which unlike scipy.stats takes a different correlation at each point."""
    if rho.size == 1 and abs(rho.item()) < _QUADRATURE_BELOW:
        return _by_quadrature(h, k, rho.item())
    h, k = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k)
    root = np.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return np.asarray((ndtr(h) + ndtr(k)) / 2 - wedges - 0.5 * ((h < 0) != (k < 0)))


def _by_quadrature(h: Floats, k: Floats, rho: float) -> Floats:
    """Φ(h)Φ(k) + ∫ exp{(2hk sin θ - h² - k²)/(2 cos² θ)} dθ/2π from 0 to arcsin ρ, with the numbers of points that
    Genz (2004) found enough. Where all rows share ρ, this is several times faster than Owen's function."""
    nodes, weights = _legendre(6 if abs(rho) < 0.3 else 12 if abs(rho) < 0.75 else 20)
    half_angle = np.arcsin(rho) / 2
    sines = np.sin(half_angle * (nodes + 1))
    exponents = np.stack([h * k, (h * h + k * k) / -2], axis=-1) @ (
        np.array([sines, np.ones_like(sines)]) / (1 - sines**2)
    )
    integral = np.exp(np.maximum(exponents, -700.0)) @ weights  # an underflow is slow
    return np.asarray(ndtr(h) * ndtr(k) + integral * half_angle / (2 * np.pi))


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
        self.first, self.second, self.rho = first, second, rho
        self.root = np.sqrt(1 - rho * rho)
        self.corners = [(1, first.upper, second.upper), (-1, first.lower, second.upper)]
        self.corners += [(-1, first.upper, second.lower), (1, first.lower, second.lower)]
        total = np.sum([sign * bivariate_cdf(h, k, rho) for sign, h, k in self.corners], axis=0)
        self.probability: Floats = np.maximum(total, _SMALLEST)

    def rho_slope(self) -> Floats:
        """∂Φ₂/∂ρ is the bivariate density (Plackett 1954)."""
        terms = [sign * density(h) * density((k - self.rho * h) / self.root) for sign, h, k in self.corners]
        return np.asarray(np.sum(terms, axis=0) / self.root / np.maximum(self.probability, 1e-15))

    def limit_slopes(self) -> tuple[Limits, Limits]:
        def slopes(own: Limits, other: Limits) -> Limits:
            lower, upper = (
                density(at) * interval_probability(*((limit - self.rho * at) / self.root for limit in other))
                for at in own
            )
            return Limits(-lower / np.maximum(self.probability, 1e-15), upper / np.maximum(self.probability, 1e-15))

        return slopes(self.first, self.second), slopes(self.second, self.first)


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

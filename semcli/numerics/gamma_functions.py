"""Gamma functions of jets, where scipy's would underflow, cancel, or lack a derivative."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from semcli.arrays import Floats
from semcli.numerics import jets
from semcli.numerics.error_distributions import log_one_minus_exp
from semcli.numerics.jets import Curve, Jet

_STIRLING_FROM = 50.0  # where three terms of Stirling's series are exact to rounding
_LARGEST_SHAPE = 1e7


def log_gamma_of_exp(u: Floats) -> Curve:
    """ln Γ(a) as a function of u = ln a. It is taken as ln Γ(a + 1) - u, which stays finite as a vanishes."""
    a = np.exp(u)
    slope = a * special.digamma(a + 1)
    return special.gammaln(a + 1) - u, slope - 1, slope + a * a * special.zeta(2, a + 1)


def log_rising_ratio(count: Floats, u: Floats) -> Curve:
    """ln{Γ(y + m)/(Γ(m) m^y)} for a count y, as a function of u = ln m.

    It goes to 0 as m grows, which is how a negative binomial becomes a Poisson. The gamma functions then cancel, so
    their Stirling series are subtracted term by term (Abramowitz and Stegun 1964, 6.1.40, 6.3.18 and 6.4.12).
    """
    m = np.exp(u)
    total = count + m
    is_large = m >= _STIRLING_FROM
    own_value, own_slope, own_curvature = log_gamma_of_exp(u)
    slope = m * special.digamma(total)
    direct = (
        special.gammaln(total) - own_value - count * u,
        slope - own_slope - count,
        slope + m * m * special.zeta(2, total) - own_curvature,
    )
    log_ratio = np.log1p(count / m)
    rests = [at_total - at_m for at_total, at_m in zip(_stirling_rests(total), _stirling_rests(m), strict=True)]
    slope = m * (log_ratio + rests[1])
    series = (
        (total - 0.5) * log_ratio - count + rests[0],
        slope - count,
        slope - count * m / total + m * m * rests[2],
    )
    value, slope, curvature = (
        np.where(count == 0, 0.0, np.where(is_large, far, near)) for far, near in zip(series, direct, strict=True)
    )
    return value, slope, curvature


def _stirling_rests(x: Floats) -> Curve:
    """ln Γ(x) - (x - ½) ln x + x - ½ ln 2π, then ψ(x) - ln x, then ψ'(x) - 1/x."""
    r = 1 / x
    return (
        r / 12 - r**3 / 360 + r**5 / 1260,
        -r / 2 - r**2 / 12 + r**4 / 120 - r**6 / 252,
        r**2 / 2 + r**3 / 6 - r**5 / 30 + r**7 / 42,
    )


def log_gamma_tail(log_shape: Jet, log_x: Jet, *, is_upper: bool) -> Jet:
    """ln Q(a, x) or ln P(a, x): the tails of a gamma distribution of shape a and scale 1.

    Below a + 1, P is summed as a series. Above, Q is a continued fraction. Both are differentiated as they are
    evaluated (Moore 1982).
    """
    shape = log_x.value.shape
    log_a, log_point = np.broadcast_to(log_shape.value, shape), log_x.value
    is_below = np.exp(log_point) < np.exp(log_a) + 1
    tail = Jet(np.full(shape, np.nan), np.full((2, *shape), np.nan), np.full((2, 2, *shape), np.nan))
    is_feasible = (log_a < math.log(_LARGEST_SHAPE)) & ~np.isnan(log_point)
    for rows, gives_upper in ((is_below & is_feasible, False), (~is_below & is_feasible, True)):
        if not rows.any():
            continue
        part = _log_smaller_tail(log_a[rows], log_point[rows], is_upper=gives_upper)
        if gives_upper != is_upper:
            part = part.through(log_one_minus_exp)
        tail.value[rows], tail.first[:, rows], tail.second[:, :, rows] = part.value, part.first, part.second
    return jets.of_two(log_shape, log_x, tail)


def _log_smaller_tail(log_a: Floats, log_x: Floats, *, is_upper: bool) -> Jet:
    """The tail is x^a exp(-x)/Γ(a) times a factor R. Derivatives are in ln a and ln x."""
    a, x = np.exp(log_a), np.exp(log_x)
    terms = 90 + int(9 * math.sqrt(a.max()))
    if is_upper:
        (factor, factor_slope, factor_curvature), excess = _continued_fraction(a, x, terms)
    else:
        factor, factor_slope, factor_curvature = _series(a, x, terms)
        excess = a - x - 1 / factor
    log_gamma, gamma_slope, gamma_curvature = log_gamma_of_exp(log_a)
    relative_slope = a * factor_slope / factor  # of ln R in ln a
    relative_curvature = relative_slope + a * a * factor_curvature / factor - relative_slope**2
    by_shape = a * log_x - gamma_slope + relative_slope
    by_x = (-1 if is_upper else 1) / factor  # the density of ln x over the tail
    cross = -by_x * relative_slope
    second = [[a * log_x - gamma_curvature + relative_curvature, cross], [cross, by_x * excess]]
    return Jet(a * log_x - x - log_gamma + np.log(factor), np.array([by_shape, by_x]), np.array(second))


def _series(a: Floats, x: Floats, terms: int) -> Curve:
    """R = Σ x^n / {a(a + 1)...(a + n)}, with its derivatives in a."""
    term, reciprocals, squares = 1 / a, 1 / a, 1 / a**2
    total, slope, curvature = np.zeros((3, len(a)))
    for n in range(1, terms):
        total += term
        slope -= term * reciprocals
        curvature += term * (reciprocals**2 + squares)
        if (term < 1e-18 * total).all():
            break
        step = 1 / (a + n)
        term, reciprocals, squares = term * x * step, reciprocals + step, squares + step**2
    return total, slope, curvature


def _continued_fraction(a: Floats, x: Floats, terms: int) -> tuple[Curve, Floats]:
    """R = 1/(x + 1 - a - 1(1 - a)/(x + 3 - a - 2(2 - a)/...)), with its derivatives in a, from the inside out.

    Also 1/R - (x - a), which would cancel if it were found by subtraction.
    """
    fraction, slope, curvature = np.zeros((3, len(a)))
    for n in range(terms, 0, -1):
        numerator = n * (n - a)
        excess = 2 * n - 1 - numerator * fraction
        denominator = x - a + excess
        denominator_slope = n * fraction - numerator * slope - 1
        denominator_curvature = 2 * n * slope - numerator * curvature
        fraction = 1 / denominator
        slope = -denominator_slope * fraction**2
        curvature = (2 * denominator_slope**2 * fraction - denominator_curvature) * fraction**2
    return (fraction, slope, curvature), excess

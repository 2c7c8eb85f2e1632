"""Functions of a few arguments, carried together with their first and second derivatives.

Arithmetic on jets applies the chain rule exactly (Griewank and Walther 2008, chapter 13). So a log density is written
once, as its formula, and its gradient and Hessian come with it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask

Curve: TypeAlias = tuple[Floats, Floats, Floats]  # a function of one argument: its value, slope and curvature


@dataclass(frozen=True, slots=True)
class Jet:
    value: Floats
    first: Floats  # (arguments, *value.shape)
    second: Floats  # (arguments, arguments, *value.shape)

    __array_ufunc__ = None  # so that an array times a jet is a jet

    def __add__(self, other: Jet | Floats | float) -> Jet:
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.first + other.first, self.second + other.second)
        return Jet(self.value + other, self.first, self.second)

    def __neg__(self) -> Jet:
        return Jet(-self.value, -self.first, -self.second)

    def __sub__(self, other: Jet | Floats | float) -> Jet:
        return self + -other

    def __mul__(self, other: Jet | Floats | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        cross = self.first[:, None] * other.first
        second = self.second * other.value + other.second * self.value + cross + cross.swapaxes(0, 1)
        return Jet(self.value * other.value, self.first * other.value + other.first * self.value, second)

    def through(self, function: Callable[[Floats], Curve]) -> Jet:
        """f(g), with the derivatives f'g' and f'g'' + f''g'g'."""
        value, slope, curvature = function(self.value)
        second = slope * self.second + (curvature * self.first)[:, None] * self.first
        return Jet(value, slope * self.first, second)

    def exp(self) -> Jet:
        return self.through(lambda x: (np.exp(x),) * 3)

    def log(self) -> Jet:
        return self.through(lambda x: (np.log(x), 1 / x, -1 / x**2))


def arguments(*values: Floats | float) -> list[Jet]:
    """The variables in which derivatives are taken, in this order."""
    arrays = np.broadcast_arrays(*values)
    count, shape = len(arrays), arrays[0].shape
    units = np.eye(count).reshape(count, count, *[1] * len(shape))
    no_curvature = np.broadcast_to(0.0, (count, count, *shape))
    return [
        Jet(array, np.broadcast_to(unit, (count, *shape)), no_curvature)
        for array, unit in zip(arrays, units, strict=True)
    ]


def of_one_argument(curve: Curve) -> Jet:
    value, slope, curvature = curve
    return Jet(value, slope[None], curvature[None, None])


def of_two(first: Jet, second: Jet, outer: Jet) -> Jet:
    """f(g, h), where `outer` has f with its derivatives in its own two arguments."""
    inner = np.stack([first.first, second.first])
    curvature = np.einsum("ab...,ai...,bj...->ij...", outer.second, inner, inner)
    return Jet(
        outer.value,
        outer.first[0] * first.first + outer.first[1] * second.first,
        curvature + outer.first[0] * first.second + outer.first[1] * second.second,
    )


def where(condition: Mask, chosen: Jet, otherwise: Jet) -> Jet:
    """What is undefined in the jet that is not chosen does no harm."""
    return Jet(
        np.where(condition, chosen.value, otherwise.value),
        np.where(condition, chosen.first, otherwise.first),
        np.where(condition, chosen.second, otherwise.second),
    )

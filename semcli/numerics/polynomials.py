"""Polynomials in a vector of parameters, with their exact first and second derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from semcli.arrays import Floats

Polynomial: TypeAlias = dict[tuple[int, ...], float]  # from the positions that a monomial multiplies, to its factor


def parameter(position: int) -> Polynomial:
    return {(position,): 1.0}


def constant(value: float) -> Polynomial:
    return {(): value}


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = defaultdict(float)
    for polynomial in polynomials:
        for positions, factor in polynomial.items():
            result[positions] += factor
    return dict(result)


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    return total({tuple(sorted(a + b)): first[a] * second[b]} for a, b in product(first, second))


class PolynomialMap:
    """Many polynomials, evaluated together. Every monomial is padded with ones to the highest degree."""

    def __init__(self, polynomials: Sequence[Polynomial], parameter_count: int) -> None:
        self.size, self._width = len(polynomials), parameter_count + 1
        monomials = [(owner, *item) for owner, own in enumerate(polynomials) for item in own.items()]
        self._degree = max([1, *(len(positions) for _, positions, _ in monomials)])
        padded = [(*positions, *[parameter_count] * (self._degree - len(positions))) for _, positions, _ in monomials]
        self._positions = np.array(padded, dtype=np.int64).reshape(-1, self._degree).T
        self._owners = np.array([owner for owner, _, _ in monomials], dtype=np.int64)
        self._factors = np.array([factor for _, _, factor in monomials])

    def _products(self, parameters: Floats, without: tuple[int, ...] = ()) -> Floats:
        kept = [place for place in range(self._degree) if place not in without]
        return np.asarray(self._factors * np.append(parameters, 1.0)[self._positions[kept]].prod(axis=0))

    def values(self, parameters: Floats) -> Floats:
        return np.bincount(self._owners, self._products(parameters), self.size).astype(np.float64)

    def jacobian(self, parameters: Floats) -> Floats:
        cells = self._owners * self._width + self._positions
        slopes = np.concatenate([self._products(parameters, (place,)) for place in range(self._degree)])
        matrix = np.bincount(cells.ravel(), slopes, self.size * self._width).astype(np.float64)
        return matrix.reshape(self.size, self._width)[:, :-1]

    def curvature(self, parameters: Floats, multipliers: Floats) -> Floats:
        """The Hessian of the sum of the polynomials, each times its multiplier."""
        half = np.zeros((self._width, self._width))
        for first, second in combinations(range(self._degree), 2):
            terms = multipliers[self._owners] * self._products(parameters, (first, second))
            np.add.at(half, (self._positions[first], self._positions[second]), terms)
        return (half + half.T)[:-1, :-1]

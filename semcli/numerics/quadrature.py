"""Gauss-Hermite rules for the standard normal distribution, and the sums that they are used in."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers


class Grid(NamedTuple):
    """A product rule."""

    nodes: Floats  # (dimensions, nodes)
    weights: Floats  # they sum to 1

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def products(self) -> Floats:
        """zz' at each node, which is the last axis."""
        return self.nodes[:, None] * self.nodes


@cache
def normal_grid(points: int, dimensions: int) -> Grid:
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    choices = np.indices((points,) * dimensions).reshape(dimensions, points**dimensions)
    return Grid(nodes[choices], (weights / weights.sum())[choices].prod(axis=0))


class Segments:
    """Members that belong to units, along the last axis of arrays. The members of a unit are consecutive."""

    def __init__(self, units: Integers, unit_count: int) -> None:
        self.unit_count = unit_count
        self._sizes = np.bincount(units, minlength=unit_count)
        self._occupied = np.flatnonzero(self._sizes)
        self._starts = (np.cumsum(self._sizes) - self._sizes)[self._occupied]
        self._has_single_members = len(self._occupied) == len(units)
        self._is_full = len(self._occupied) == unit_count

    def spread(self, values: Floats) -> Floats:
        """Each member gets its unit's value. The result may be the argument itself."""
        if self._has_single_members:
            return values if self._is_full else values.take(self._occupied, axis=-1)
        return values.repeat(self._sizes, axis=-1)

    def total(self, values: Floats) -> Floats:
        """Each unit gets the sum of its members' values. The result may be the argument itself."""
        sums = values if self._has_single_members else np.add.reduceat(values, self._starts, axis=-1)
        if self._is_full:
            return sums
        padded = np.zeros((*values.shape[:-1], self.unit_count))
        padded[..., self._occupied] = sums
        return padded

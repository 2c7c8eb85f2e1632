"""Weighted averages over a response's rows, which may come in several pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

import numpy as np

from semcli.arrays import Floats, Integers, Mask

AnyFamily = TypeVar("AnyFamily", covariant=True)


class Averages(Generic[AnyFamily]):
    """Each method makes one pass. Its function gives some value of each row, from the family in one piece."""

    def __init__(self, pieces: Iterable[tuple[AnyFamily, Floats]]) -> None:
        """`pieces` has the family in each piece, with the weights of its rows."""
        self._pieces = pieces

    @property
    def family(self) -> AnyFamily:
        """In the first piece."""
        return next(iter(self._pieces))[0]

    def mean(self, values: Callable[[AnyFamily], Floats | Mask | float]) -> float:
        sums = [(np.sum(weights * values(family)), weights.sum()) for family, weights in self._pieces]
        total, weight = np.sum(sums, axis=0)
        return float(total / weight)

    def variance(self, values: Callable[[AnyFamily], Floats]) -> float:
        """This alone makes two passes."""
        mean = self.mean(values)
        return self.mean(lambda family: (values(family) - mean) ** 2)

    def highest(self, values: Callable[[AnyFamily], Floats | float]) -> float:
        return max(float(np.max(values(family))) for family, _ in self._pieces)

    def shares(self, categories: Callable[[AnyFamily], Integers], count: int) -> Floats:
        totals = np.sum([np.bincount(categories(family), weights, count) for family, weights in self._pieces], axis=0)
        return np.asarray(totals / totals.sum())

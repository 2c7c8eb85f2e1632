"""How a total sample size is divided among the groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats


class Allocation(NamedTuple):
    shares: Floats  # they add up to 1
    names: tuple[str, ...]  # of the groups

    @classmethod
    def in_proportion(cls, sizes: Floats, names: tuple[str, ...]) -> Allocation:
        return cls(sizes / sizes.sum(), names)

    @property
    def group_count(self) -> int:
        return len(self.shares)

    def divided(self, total: int) -> Floats:
        """Whole numbers that add up to the total, by largest remainders."""
        exact = total * self.shares
        counts = np.floor(exact)
        counts[np.argsort(counts - exact, kind="stable")[: total - int(counts.sum())]] += 1
        return counts

    def rounded_up(self, total: float) -> Floats:
        """No group has less than its share of the total, so no power is lost to rounding."""
        return np.ceil(np.round(total * self.shares, 6))

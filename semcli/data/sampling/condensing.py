"""Sufficient statistics of incomplete normal data, kept as a few weighted rows for each pattern of missing values.

The likelihood and its derivatives depend on a pattern's rows only through their total weight, means and covariances
(Little and Rubin 2002, chapter 7). Other rows that have the same can stand in for them, except in a row's own score.
"""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Block
from semcli.data.sampling.patterns import find_patterns

_SPARE_ROWS = 30  # beyond two for each variable, so that no check of coverage takes a common pattern for a rare one


class CondensedRows:
    """One group's rows, condensed as they arrive. Those of a rare pattern stay as they are."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Floats]] = []
        self._held = 0
        self._limit = 0

    def add(self, block: Block) -> None:
        self._parts.append((block.values, np.ones(len(block.values)) if block.weights is None else block.weights))
        self._held += len(block.values)
        if self._held > self._limit:
            self._parts = [self.rows()]
            self._held = len(self._parts[0][0])
            self._limit = 4 * self._held  # rows that do not condense must not be sorted again for every block

    def rows(self) -> tuple[Floats, Floats]:
        """The values, NaN where missing, and their weights."""
        patterns = find_patterns(*map(np.concatenate, zip(*self._parts, strict=True)))
        values, weights, present = (
            np.where(patterns.present, patterns.values, np.nan),
            patterns.weights,
            patterns.present,
        )
        contrasts = _contrasts(2 * values.shape[1] + _SPARE_ROWS)
        starts = np.flatnonzero(np.r_[True, (present[1:] != present[:-1]).any(axis=1)])
        stops = np.r_[starts[1:], len(values)]
        is_common = stops - starts > len(contrasts)
        is_kept = np.ones(len(values), dtype=bool)
        for start, stop in zip(starts[is_common], stops[is_common], strict=True):
            own, kept, observed = slice(start, stop), slice(start, start + len(contrasts)), present[start]
            values[kept, observed] = _stand_ins(values[own, observed], weights[own], contrasts)
            weights[kept] = weights[own].sum() / len(contrasts)
            is_kept[kept.stop : stop] = False
        return values[is_kept], weights[is_kept]


def _contrasts(count: int) -> Floats:
    """Uncorrelated columns of so many rows, each with mean 0 and variance 1: the cosine basis."""
    return np.asarray(np.sqrt(2) * np.cos(np.pi / count * np.outer(np.arange(count) + 0.5, np.arange(1, count))))


def _stand_ins(values: Floats, weights: Floats, contrasts: Floats) -> Floats:
    """Equally weighted rows m + CR, for the means m, the contrasts C and the covariance matrix R'R."""
    shares = weights / weights.sum()
    centred = values - values[0]  # so that a constant stays exactly constant
    offset = shares @ centred
    root = np.linalg.qr((centred - offset) * np.sqrt(shares)[:, None], mode="r")
    return np.asarray(values[0] + (offset + contrasts[:, : len(root)] @ root))

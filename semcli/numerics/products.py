"""A large matrix of cross-products, summed with no second matrix of its size."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from semcli.arrays import Floats

_PANEL = 768  # rows of the sum that are worked on at once


def summed_products(blocks: Iterable[Floats]) -> Floats:
    """Σ FF' over one or more blocks F. Only the lower triangle is computed, and then it is mirrored."""
    total: Floats | None = None
    for block in blocks:
        if total is None:
            total = np.zeros((len(block), len(block)))
        for before, own in _panels(len(total)):
            total[own, before] += block[own] @ block[before].T
            total[own, own] += block[own] @ block[own].T
    assert total is not None
    for before, own in _panels(len(total)):
        total[before, own] = total[own, before].T
    return total


def _panels(order: int) -> list[tuple[slice, slice]]:
    return [(slice(start), slice(start, start + _PANEL)) for start in range(0, order, _PANEL)]

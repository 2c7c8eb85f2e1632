"""Which variables are missing together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Mask


class Pattern(NamedTuple):
    observed: tuple[bool, ...]  # by variable
    frequency: int

    @property
    def missing_count(self) -> int:
        return self.observed.count(False)


def count_patterns(absent: Sequence[Mask]) -> list[Pattern]:
    """The distinct patterns of these variables' missing values, in ascending order as binary numbers."""
    observed = ~np.column_stack(absent)
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first_rows, counts = np.unique(keys, return_index=True, return_counts=True)
    patterns = zip(observed[first_rows].tolist(), counts.tolist(), strict=True)
    return [Pattern(tuple(row), count) for row, count in patterns]


def by_frequency(patterns: Sequence[Pattern]) -> list[Pattern]:
    """The complete pattern, and then the commonest first."""
    return sorted(patterns, key=lambda pattern: (pattern.missing_count > 0, -pattern.frequency, pattern.observed))


def by_missing_count(patterns: Sequence[Pattern]) -> list[Pattern]:
    """The fewest missing values first; among those, the patterns that lack the last variables."""
    return sorted(patterns, key=lambda pattern: (-pattern.missing_count, pattern.observed), reverse=True)


def least_missing_first(absent: Mapping[str, Mask]) -> list[str]:
    """Among variables with equal counts, those that are missing in the very same rows stand together."""
    alike: dict[bytes, list[str]] = {}
    for name, rows in absent.items():
        alike.setdefault(np.packbits(rows).tobytes(), []).append(name)
    ordered = sorted(alike.values(), key=lambda names: np.count_nonzero(absent[names[0]]))
    return [name for names in ordered for name in names]


class Implication(NamedTuple):
    """Wherever this variable is missing, so is the one that is being described."""

    name: str
    is_mutual: bool


def implications(name: str, absent: Mapping[str, Mask]) -> list[Implication]:
    own = absent[name]
    return [
        Implication(other, is_mutual=np.array_equal(rows, own))
        for other, rows in absent.items()
        if other != name and rows.any() and own[rows].all()
    ]

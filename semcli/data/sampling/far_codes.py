"""Finds values such as -999 or 99 that lie so far from a variable's others that they are probably missing values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.wording import counted

_NINES = [10.0**digits - below for digits in range(2, 10) for below in range(1, 6)]  # 99 down to 95, 999, ...
_REPEATS = [float(digit * length) for digit in "678" for length in (2, 3, 4)]  # 66, 777, 8888, ...
_CODES = frozenset(sign * code for code in (9.0, 99.9, 99.99, 999.9, *_NINES, *_REPEATS) for sign in (1, -1))
_LISTED = 12
_FAR = 1.5  # times the range of the other values


class Extremes(NamedTuple):
    """Of one variable: the range of its ordinary values, and the usual codes that lie outside it."""

    lowest: float
    highest: float
    codes: Counter[float]

    def merged(self, other: Extremes) -> Extremes:
        return Extremes(min(self.lowest, other.lowest), max(self.highest, other.highest), self.codes + other.codes)

    def with_near_codes(self) -> Extremes:
        """The codes that lie close to the ordinary values are ordinary too, and widen their range in turn."""
        lowest, highest, codes = self.lowest, self.highest, Counter(self.codes)
        for code in sorted(codes, key=lambda code: max(self.lowest - code, code - self.highest)):
            margin = max(_FAR * (highest - lowest), 1.0)
            has_another_sign = code < 0 <= lowest
            if lowest - margin <= code <= highest + margin and not has_another_sign:
                lowest, highest = min(lowest, code), max(highest, code)
                del codes[code]
        return Extremes(lowest, highest, codes)

    @property
    def far_codes(self) -> dict[float, int]:
        """Each with its number of rows. Nothing is far from values that do not vary."""
        lowest, highest, codes = self.with_near_codes()
        return dict(sorted(codes.items())) if highest > lowest else {}


def find_extremes(values: Floats) -> list[Extremes]:
    """For each column. Only one that ends on a code takes a second look."""
    lowest = np.fmin.reduce(values, axis=0, initial=np.inf).tolist()
    highest = np.fmax.reduce(values, axis=0, initial=-np.inf).tolist()
    found = []
    for column, low, high in zip(values.T, lowest, highest, strict=True):
        codes: Counter[float] = Counter()
        if round(low, 4) in _CODES or round(high, 4) in _CODES:  # rounded, as a float holds 99.9 only roughly
            rounded = np.round(column, 4)
            is_code = np.isin(rounded, list(_CODES))
            low = float(np.fmin.reduce(column[~is_code], initial=np.inf))
            high = float(np.fmax.reduce(column[~is_code], initial=-np.inf))
            codes.update(rounded[is_code & ((column < low) | (column > high))].tolist())
        found.append(Extremes(low, high, codes))
    return found


def far_code_warnings(names: Sequence[str], extremes: Sequence[Extremes]) -> list[str]:
    suspects = {
        name: own.with_near_codes() for name, own in zip(names, extremes, strict=True) if own.codes and own.far_codes
    }
    if not suspects:
        return []
    name, first = next(iter(suspects.items()))
    found = " and ".join(f"{code:.10g} in {counted(count, 'row')}" for code, count in first.far_codes.items())
    listed = list(suspects)[:_LISTED]
    more = " and more" if len(suspects) > _LISTED else ""
    others = f" Likewise {', '.join(listed[1:])}{more}." if listed[1:] else ""
    codes = " ".join(f"{code:.10g}" for code in sorted({code for own in suspects.values() for code in own.far_codes}))
    return [
        f"{name} is {found}, and otherwise lies between {first.lowest:.6g} and {first.highest:.6g}.{others} That is "
        f"fitted as data. If it stands for a missing value, use mvdecode {' '.join(listed)}, mv({codes}), or from "
        f"the shell --missing '{codes}'."
    ]

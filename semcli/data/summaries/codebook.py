"""What a codebook says of a variable: its distinct values, its units, and what may be wrong with it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data import missing
from semcli.data.dataset import Variable, as_stored
from semcli.data.reshaping.grouping import Grouping, blank, group_rows, is_absent
from semcli.data.summaries.univariate import Univariate

_EXAMPLES = 4
_MOST_DIGITS = 17  # that tell any two doubles apart


class Problem(Enum):
    """Each by its name in r()."""

    CONSTANT = "cons"
    UNDEFINED_LABEL = "labelnotfound"
    INCOMPLETE_LABEL = "notlabeled"
    LEADING_BLANKS = "str_leading"
    TRAILING_BLANKS = "str_trailing"
    EMBEDDED_BLANKS = "str_embedded"
    FRACTIONAL_DATE = "realdate"


@dataclass(frozen=True)
class Contents:
    name: str
    variable: Variable  # with only the rows to describe
    labels: Mapping[int, str]

    @cached_property
    def absent(self) -> Mask:
        return is_absent(self.variable.values)

    @cached_property
    def _groups(self) -> Grouping:
        return group_rows([self.variable.values], len(self.absent))

    @cached_property
    def levels(self) -> AnyArray:
        """The distinct values in Stata's order, missing ones too."""
        return self.variable.values[self._groups.first_rows]

    @property
    def frequencies(self) -> Integers:
        return self._groups.row_counts

    @cached_property
    def unique(self) -> AnyArray:
        """The distinct values that are not missing."""
        return self.levels[~is_absent(self.levels)]

    @property
    def extended_missing_count(self) -> int:
        return 0 if self.variable.is_text else int(missing.is_extended(self.variable.values).sum())

    @cached_property
    def statistics(self) -> Univariate:
        """All are missing for a string."""
        return Univariate(blank(False, 0) if self.variable.is_text else self.variable.values)

    @property
    def examples(self) -> AnyArray:
        """The values one, two, three and four fifths of the way through the sorted rows."""
        places = np.maximum(np.arange(1, _EXAMPLES + 1) * len(self.absent) // (_EXAMPLES + 1), 1)
        return np.asarray(self.levels[np.searchsorted(np.cumsum(self.frequencies), places)])

    @property
    def unlabelled_count(self) -> int:
        return sum(value not in self.labels for value in self.unique.tolist())

    @property
    def problems(self) -> list[Problem]:
        variable = self.variable
        found = {Problem.CONSTANT: len(self.unique) <= 1}
        if variable.is_text:
            texts = self.unique.tolist()
            found[Problem.LEADING_BLANKS] = any(text.startswith(" ") for text in texts)
            found[Problem.TRAILING_BLANKS] = any(text.endswith(" ") for text in texts)
            found[Problem.EMBEDDED_BLANKS] = any(" " in text.strip(" ") for text in texts)
        else:
            is_date = variable.display_format.replace("-", "").startswith(("%t", "%d"))
            found[Problem.UNDEFINED_LABEL] = bool(variable.label_set) and not self.labels
            found[Problem.INCOMPLETE_LABEL] = bool(self.labels) and self.unlabelled_count > 0
            found[Problem.FRACTIONAL_DATE] = is_date and bool(np.any(self.unique % 1))
        return [problem for problem, has_it in found.items() if has_it]


def units(values: Floats, storage: str) -> float:
    """The largest power of ten of which all the values are multiples, to the precision of a float."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0 if len(values) else math.nan
    # Whole numbers are exact in any type, and a long has more digits than a float.
    precision = "double" if storage != "float" and not np.any(sizes % 1) else "float"
    if not np.all(as_stored(sizes, precision) > 0):  # beyond a float's range
        precision = "double"
    stored = as_stored(sizes, precision)
    highest = math.floor(math.log10(sizes.min())) + 1  # as a float, .01 is just below its power of ten
    for power in range(highest, highest - _MOST_DIGITS - 1, -1):
        with np.errstate(all="ignore"):
            if np.array_equal(as_stored(np.round(sizes, -power), precision), stored):
                return 10.0**power
    return math.nan

"""What one equation of a model needs of a row, where rows are deleted equation by equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.expressions.columns import regressor_values
from semcli.syntax.regressors import Regressor

Columns: TypeAlias = Callable[[str], Floats]  # gives a variable's values by its name


class RowRequirement(NamedTuple):
    present: tuple[str, ...]
    either_present: tuple[str, ...] = ()  # the two ends of an interval
    exceeds: tuple[str, str | float] | None = None  # a variable, and the variable or number that truncates it
    equals: tuple[tuple[Regressor, float], ...] = ()  # where these are otherwise, they predict the outcome perfectly

    def is_complete(self, column: Columns, row_count: int) -> Mask:
        rows = np.ones(row_count, dtype=bool)
        for name in self.present:
            rows &= ~np.isnan(column(name))
        if self.either_present:
            rows &= ~np.logical_and.reduce([np.isnan(column(name)) for name in self.either_present])
        return rows

    def is_above_truncation(self, column: Columns, row_count: int) -> Mask:
        rows = self.is_complete(column, row_count)
        if self.exceeds is not None:
            name, limit = self.exceeds
            rows &= column(name) > (column(limit) if isinstance(limit, str) else limit)
        return rows

    def is_met(self, column: Columns, row_count: int) -> Mask:
        rows = self.is_above_truncation(column, row_count)
        for regressor, value in self.equals:
            rows &= regressor_values(regressor, column, row_count) == value
        return rows


def unmet(
    requirements: Sequence[RowRequirement], column: Columns, row_count: int, *, by_equation: bool
) -> Iterator[tuple[Mask, str]]:
    """The rows that no equation can use, or without `by_equation` that some equation cannot; each with its reason."""
    combine = np.logical_or if by_equation else np.logical_and
    stages = {"with missing values": RowRequirement.is_complete}
    if any(own.exceeds for own in requirements):
        stages["at or below the truncation limit"] = RowRequirement.is_above_truncation
    if any(own.equals for own in requirements):
        stages["predicted perfectly"] = RowRequirement.is_met
    for reason, test in stages.items():
        yield ~combine.reduce([test(own, column, row_count) for own in requirements]), reason

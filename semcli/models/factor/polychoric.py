"""Polychoric and polyserial correlations, as a matrix to analyze."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.models.sem.estimation.ordinal.criterion import pair_warnings
from semcli.models.sem.estimation.ordinal.margins import category_count
from semcli.models.sem.estimation.ordinal.statistics import GroupStatistics

_MOST_BY_DEFAULT = 10


def ordinal_variables(names: Sequence[str], values: Floats, listed: Sequence[str] | None) -> list[str]:
    """Those of the names that are listed; without a list, those that have few distinct values."""
    columns = dict(zip(names, values.T, strict=True))
    if listed is None:
        return [name for name, own in columns.items() if len(np.unique(own)) <= _MOST_BY_DEFAULT]
    return [name for name in dict.fromkeys(listed) if name in columns and category_count(name, columns[name])]


def polychoric_matrix(
    values: Floats, weights: Floats, names: Sequence[str], ordinal: Collection[str]
) -> tuple[Floats, list[str]]:
    """The two-step correlations of the normal variables that underlie the ordinal ones, and any warnings."""
    statistics = GroupStatistics(names, ordinal, values, values[:, :0], weights)
    return statistics.correlation_matrix, pair_warnings(tuple(names), "", statistics)

"""What `egen` computes across a row's variables, and within groups beyond `univariate`."""

from __future__ import annotations

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data import missing
from semcli.data.reshaping.grouping import Grouping, group_rows, is_absent, picked
from semcli.data.summaries.univariate import Univariate, ratio


def row_statistic(table: Floats, statistic: str) -> Floats:
    """Over each row's nonmissing values: sum, mean, sd, min, max, first or last."""
    present = ~np.isnan(table)
    if statistic in ("min", "max"):
        return missing.plain((np.fmin if statistic == "min" else np.fmax).reduce(table, axis=1))
    if statistic in ("first", "last"):
        place = present.argmax(axis=1) if statistic == "first" else -1 - present[:, ::-1].argmax(axis=1)
        return missing.plain(table[np.arange(len(table)), place])
    total = np.where(present, table, 0.0).sum(axis=1)
    if statistic == "sum":
        return missing.plain(total)
    count = present.sum(axis=1).astype(np.float64)
    mean = ratio(total, count)
    if statistic == "mean":
        return mean
    return np.sqrt(ratio((np.where(present, table - mean[:, None], 0.0) ** 2).sum(axis=1), count - 1))


def row_percentile(table: Floats, percent: float) -> Floats:
    """As `Univariate.percentile`, but sorting short rows is much faster than sorting by group."""
    count = (~np.isnan(table)).sum(axis=1)
    in_order, rows, target = np.sort(table, axis=1), np.arange(len(table)), count * percent / 100
    below, above = (np.clip(target + shift, 0, np.maximum(count - 1, 0)).astype(np.int64) for shift in (-1e-9, 1e-9))
    return missing.plain((in_order[rows, below] + in_order[rows, above]) / 2)


def ranks(values: Floats, groups: Integers, ties: str) -> Floats:
    """`ties` is average, field (1 + the number higher), track (1 + the number lower) or unique."""
    import pandas as pd

    grouped = pd.Series(missing.plain(values)).groupby(groups)
    if ties == "average":
        return grouped.rank().to_numpy()
    return grouped.rank("first" if ties == "unique" else "min", ascending=ties != "field").to_numpy()


def modes(values: AnyArray, groups: Grouping, ties: str, counted: Mask) -> AnyArray:
    """Each group's most frequent value. Of several, the `min` or `max`, or else missing."""
    values, of_row = values[counted], groups.of_row[counted]
    cells = group_rows([of_row.astype(np.float64), values], len(values))
    owners, counts = of_row[cells.first_rows], cells.row_counts
    highest = np.zeros(groups.size, dtype=np.int64)
    np.maximum.at(highest, owners, counts)
    winners = np.flatnonzero(counts == highest[owners])
    tied = np.bincount(owners[winners], minlength=groups.size)
    place = np.cumsum(tied) - (1 if ties == "max" else tied)
    decided = tied > 0 if ties else tied == 1
    chosen = np.full(groups.size, -1)
    chosen[decided] = cells.first_rows[winners[place[decided]]]
    return picked(values, chosen)


def end_values(values: AnyArray, groups: Grouping, last: bool, skip_missing: bool) -> AnyArray:
    """Each group's first or last value."""
    rows = np.flatnonzero(~is_absent(values)) if skip_missing else np.arange(len(values))
    rows = rows[::-1] if last else rows
    owners, places = np.unique(groups.of_row[rows], return_index=True)
    chosen = np.full(groups.size, -1)
    chosen[owners] = rows[places]
    return picked(values, chosen)


def quantile_groups(values: Floats, groups: Integers, found: Univariate, count: int) -> Floats:
    """1 + the number of the group's `count`-quantiles that lie below the value."""
    if found.group_count == 1:
        below = np.searchsorted(found.quantiles(count)[:, 0], values)
    else:
        below = np.zeros(len(values), dtype=np.int64)
        for cuts in found.quantiles(count):
            below += values > cuts[groups]
    return np.where(np.isnan(values), np.nan, below + 1.0)

"""What depends on a row's neighbours: by-groups, running sums and time-series operators."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.errors import Span

_LONGEST_DIFFERENCE = 100


class Runs(NamedTuple):
    """For each row, where its by-group starts and how many rows it has."""

    start: Integers
    size: Integers


def comparable(data: Dataset, name: str) -> AnyArray:
    variable = data.variables[name]
    return variable.values if variable.is_text else missing.ordered(variable.values)


def group_starts(data: Dataset, names: Sequence[str]) -> Integers:
    """The first row of each run of equal values."""
    is_first = np.arange(data.row_count) == 0
    for name in names:
        values = comparable(data, name)
        is_first[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(is_first)


def group_runs(data: Dataset, names: Sequence[str]) -> Runs:
    starts = group_starts(data, names)
    sizes = np.diff(starts, append=data.row_count)
    return Runs(np.repeat(starts, sizes), np.repeat(sizes, sizes))


def running_sum(values: Floats, runs: Runs | None) -> Floats:
    """Missing values count as 0. Groups are summed by doubling strides, so that none inherits another's rounding."""
    totals = np.where(np.isnan(values), 0.0, values)
    if runs is None:
        return np.cumsum(totals)
    offset = np.arange(len(totals)) - runs.start
    stride = 1
    while stride <= offset.max(initial=0):
        totals[stride:] += np.where(offset[stride:] >= stride, totals[:-stride], 0.0)
        stride *= 2
    return totals


def apply_operators(operators: str, values: Floats, data: Dataset, span: Span) -> Floats:
    """L, F, D and S, each with an optional count. They commute, so lags and leads are added up first."""
    if data.characteristics.get("time_variable") not in data.variables:
        raise span.error("time variable not set", 111, "Declare it with tsset or xtset.")
    weights = {0: 1.0}  # of a polynomial in the lag operator
    for letter, digits in re.findall(r"([LFDS])([0-9]*)", operators.upper()):
        count = int(digits[:9] or 1)
        if letter in "LF":
            weights = {lag + (count if letter == "L" else -count): weight for lag, weight in weights.items()}
            continue
        if (count if letter == "D" else 1) + len(weights) > _LONGEST_DIFFERENCE:
            raise span.error(f"differences of an order above {_LONGEST_DIFFERENCE} are not allowed")
        for step in [1] * count if letter == "D" else [count] * bool(count):
            lags = {*weights, *(lag + step for lag in weights)}
            weights = {lag: weights.get(lag, 0.0) - weights.get(lag - step, 0.0) for lag in lags}
    terms = [weight * _lagged(values, lag, data, span) for lag, weight in sorted(weights.items()) if weight]
    return terms[0] if len(terms) == 1 else missing.plain(np.sum(terms, axis=0))


def _lagged(values: Floats, lag: int, data: Dataset, span: Span) -> Floats:
    """The value `lag` periods earlier in the same panel; missing across a gap."""
    if not lag or not data.row_count:
        return values
    declared = data.characteristics
    time = data.numeric(declared["time_variable"], span)
    panel = np.zeros(data.row_count)
    if name := declared.get("panel_variable"):
        if name not in data.variables:
            raise span.error(f"panel variable {name} not found", 111, "Declare the panels again with xtset.")
        panel = comparable(data, name)
    times, time_rank = np.unique(time, return_inverse=True)
    base = np.unique(panel, return_inverse=True)[1] * len(times)
    order = np.argsort(base + time_rank, kind="stable")
    keys = (base + time_rank)[order]
    if np.any((keys[1:] == keys[:-1]) & ~np.isnan(time[order[1:]])):
        raise span.error("repeated time values" + (" within panel" if name else " in sample"), 451)
    wanted = time - lag * float(declared.get("time_delta") or 1)
    wanted_rank = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    found = np.minimum(np.searchsorted(keys, base + wanted_rank), len(keys) - 1)
    exists = (times[wanted_rank] == wanted) & (keys[found] == base + wanted_rank)
    return np.where(exists, values[order[found]], np.nan)

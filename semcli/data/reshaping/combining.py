"""Stacking datasets, and joining them on key variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Integers
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable, common_type
from semcli.data.reshaping.grouping import blank, differs, group_rows, is_absent, picked
from semcli.errors import SemError

MASTER, USING, MATCH, UPDATED, CONFLICT = range(1, 6)


def stacked(name: str, parts: Sequence[Variable | int], force: bool = False) -> Variable:
    """One variable from pieces; a number stands for so many missing values. The first piece gives the labels."""
    variables = [part for part in parts if isinstance(part, Variable)]
    first, storage = variables[0], variables[0].storage
    for other in variables[1:]:
        if other.is_text != first.is_text and not force:
            hint = "Convert one of them with destring or tostring."
            raise SemError(f"variable {name} is a string in some of the data and numeric in the rest", 106, hint=hint)
        if not other.is_text and not first.is_text:
            storage = common_type(storage, other.storage)
    pieces = [
        blank(first.is_text, part)
        if isinstance(part, int)
        else (part.values if part.is_text == first.is_text else blank(first.is_text, len(part.values)))
        for part in parts
    ]
    return first._replace(values=np.concatenate(pieces), storage=storage)


def _outline(master: Dataset, others: Sequence[Dataset], master_rows: Integers) -> Dataset:
    """All but the variables of a combination whose rows are these of the master, or -1."""
    combined = master.copy()
    for other in others:
        combined.label_sets = other.label_sets | combined.label_sets
    combined.markers = {name: np.append(mask, False)[master_rows] for name, mask in master.markers.items()}
    combined.variables, combined.row_count, combined.sorted_by, combined.changed = {}, len(master_rows), (), True
    return combined


def appended(master: Dataset, others: Sequence[Dataset], force: bool) -> Dataset:
    added = np.full(sum(other.row_count for other in others), -1)
    combined, parts = _outline(master, others, np.append(np.arange(master.row_count), added)), [master, *others]
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        combined.variables[name] = stacked(name, [part.variables.get(name, part.row_count) for part in parts], force)
    return combined


class Pairing(NamedTuple):
    """For each row of a merge, its row in each dataset, or -1."""

    master: Integers
    using: Integers
    master_is_unique: bool
    using_is_unique: bool


def pair_rows(master: Dataset, using: Dataset, keys: Sequence[str]) -> Pairing:
    """Within a key, first goes with first and so on, and the side that runs out repeats its last row.

    That is Stata's m:m, of which the other kinds are cases. The master's rows come first, sorted by key.
    With no keys, rows are paired by number.
    """
    columns = [stacked(key, [master.variables[key], using.variables[key]]).values for key in keys]
    numbers = np.concatenate([np.arange(master.row_count), np.arange(using.row_count)]).astype(np.float64)
    groups = group_rows(columns or [numbers], len(numbers))
    sides = np.split(groups.of_row, [master.row_count])
    counts = [np.bincount(side, minlength=groups.size) for side in sides]
    sizes = np.maximum(*counts)
    group = np.repeat(np.arange(groups.size), sizes)
    place = np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
    order = np.argsort(place >= counts[0][group], kind="stable")
    group, place = group[order], place[order]
    rows = []
    for side, count in zip(sides, counts, strict=True):
        position = (np.cumsum(count) - count)[group] + np.minimum(place, count[group] - 1)
        rows.append(np.append(np.argsort(side, kind="stable"), -1)[np.where(count[group] > 0, position, -1)])
    return Pairing(rows[0], rows[1], bool((counts[0] <= 1).all()), bool((counts[1] <= 1).all()))


def merged(
    master: Dataset, using: Dataset, pairing: Pairing, update: bool, replace: bool, force: bool
) -> tuple[Dataset, Integers]:
    """The joined data, and each row's result code. The master's values win, unless `update` or `replace`."""
    combined = _outline(master, [using], pairing.master)
    in_master, in_using = pairing.master >= 0, pairing.using >= 0
    codes = np.where(in_master, np.where(in_using, MATCH, MASTER), USING)
    using_rows = np.where(in_using, pairing.using + master.row_count, -1)
    for name in dict.fromkeys([*master.variables, *using.variables]):
        both = stacked(name, [side.variables.get(name, side.row_count) for side in (master, using)], force)
        values = picked(both.values, np.where(in_master & (name in master.variables), pairing.master, using_rows))
        if update and name in master.variables and name in using.variables:
            offered = picked(both.values, using_rows)
            says_something = ~is_absent(offered) | (False if both.is_text else missing.is_extended(offered))
            is_news = in_master & says_something & differs(values, offered)
            fills, conflicts = is_news & is_absent(values), is_news & ~is_absent(values) & ~is_absent(offered)
            codes = np.maximum(codes, np.where(conflicts, CONFLICT, fills * UPDATED))
            values = np.where(fills | (conflicts & replace), offered, values)
        combined.variables[name] = both._replace(values=values)
    return combined, codes

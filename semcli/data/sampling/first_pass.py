"""Adds up what the pieces of a file say of the whole estimation sample."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data.dataset import Dataset
from semcli.data.sampling.far_codes import Extremes, find_extremes
from semcli.data.sampling.pieces import Tally
from semcli.data.sampling.sample import Groups, RowRules, Sample, find_groups, require_observations

GroupKey: TypeAlias = float | str

# Rows are left out for these reasons in turn, once those without a group or a cluster have gone.
_LATER_REASONS = (
    "with a missing or zero weight",
    "with missing values",
    "at or below the truncation limit",
    "predicted perfectly",
    "with a fixed exogenous variable missing",
    "with extended missing values (.a-.z)",
    "with all values missing",
)


class FilePiece(NamedTuple):
    rows: Sample  # the usable ones, if any; its groups and clusters are numbered within it
    cluster_keys: AnyArray  # by row, what identifies a cluster across pieces; empty without clusters


def file_piece(data: Dataset, rows: Sample, cluster_variable: str) -> FilePiece:
    if not cluster_variable:
        return FilePiece(rows, np.zeros(0))
    values = data.variables[cluster_variable].values[rows.in_data]
    return FilePiece(rows, values.astype(str) if values.dtype == object else values)


def group_keys(groups: Groups) -> list[GroupKey]:
    """What identifies a group across pieces: its value, or its text if the variable is a string."""
    return list(groups.labels if groups.is_text else groups.values)


def renumbered_groups(group_index: Integers, own: Groups, whole: Groups) -> Integers:
    """From a piece's numbers to those of the whole sample. A group that the whole lacks must have no rows."""
    numbers = {key: number for number, key in enumerate(group_keys(whole))}
    return np.array([numbers.get(key, -1) for key in group_keys(own)], dtype=np.int64)[group_index]


class FirstPass:
    def __init__(self, rules: RowRules, outline: Dataset) -> None:
        self._rules, self._outline = rules, outline
        self.groups = Groups()
        self._counts: dict[GroupKey, Floats] = {}  # observations, then rows
        self._total_weight = 0.0
        self._dropped: Counter[str] = Counter()
        self._missing_counts: Counter[str] = Counter()
        self._in_data: list[Mask] = []
        self._cluster_keys: list[AnyArray] = []
        self._extremes = find_extremes(np.zeros((0, len(rules.variables))))

    def add(self, piece: FilePiece) -> None:
        rows = piece.rows
        assert rows.in_data is not None
        self._in_data.append(rows.in_data)
        self._dropped.update(rows.dropped)
        self._missing_counts.update(rows.missing_counts)
        if not len(rows.values):
            return
        self._total_weight += float(rows.row_weights.sum())
        self._extremes = list(map(Extremes.merged, self._extremes, rows.extremes))
        for key, *counts in zip(group_keys(rows.groups), rows.counts, rows.row_counts, strict=True):
            if counts[1]:
                self._counts[key] = self._counts.get(key, 0.0) + np.array(counts)
        if self._rules.group:
            keys = np.array(list(self._counts), dtype=object if rows.groups.is_text else np.float64)
            self.groups = find_groups(self._outline, self._rules.group, keys)[0]
        self._cluster_keys.append(np.unique(piece.cluster_keys))
        # Scattered clusters turn up in every piece. Merging them every time would be slow where they are many.
        if sum(map(len, self._cluster_keys)) > 2 * len(self._cluster_keys[0]):
            self._cluster_keys = [self.cluster_levels()]

    def cluster_levels(self) -> AnyArray:
        return np.unique(np.concatenate(self._cluster_keys))

    def fields(self) -> dict[str, Any]:
        """Those of a `PiecewiseSample`, but for how it is read."""
        rules = self._rules
        order = (f"with {rules.group} missing", f"with {rules.cluster} missing", *_LATER_REASONS, *self._dropped)
        dropped = {reason: self._dropped[reason] for reason in order if reason in self._dropped}
        missing_counts = {name: self._missing_counts[name] for name in rules.variables if name in self._missing_counts}
        require_observations(len(self._counts), dropped, missing_counts)
        counts, row_counts = np.array([self._counts[key] for key in group_keys(self.groups)]).T
        return {
            "names": rules.variables,
            "values": np.zeros((0, len(rules.variables))),
            "group_index": np.zeros(0, dtype=np.int64),
            "groups": self.groups,
            "weight_kind": rules.weight_kind,
            "in_data": np.concatenate(self._in_data),
            "dropped": dropped,
            "missing_counts": missing_counts,
            "tally": Tally(
                counts=counts,
                row_counts=row_counts,
                total_weight=self._total_weight,
                cluster_count=len(self.cluster_levels()),
                extremes=self._extremes,
            ),
        }

"""An estimation sample that is read from its file in pieces, and never held whole."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from semcli.arrays import AnyArray, Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.files.readers.source import Retyped
from semcli.data.sampling.condensing import CondensedRows
from semcli.data.sampling.far_codes import Extremes, find_extremes
from semcli.data.sampling.moments import Block, Moments, merged
from semcli.data.sampling.sample import Groups, RowRules, Sample, find_groups, require_observations

Pieces = Callable[[], Iterator[tuple[Dataset, Sample]]]  # each piece of the file, and its usable rows


@dataclass(frozen=True, kw_only=True)
class StreamedSample(Sample):
    """`values` is empty. The moments come from a first pass, and each call of `blocks` makes another."""

    pieces: Pieces
    cluster_variable: str
    cluster_levels: AnyArray
    streamed_moments: Moments
    streamed_extremes: list[Extremes]
    streamed_counts: Floats  # (2, groups): observations, then rows
    streamed_missing_cells: int
    condensed: Sample | None  # if incomplete rows are kept

    def blocks(self, cells: int = 1 << 17) -> Iterator[Block]:
        keys = _group_keys(self)
        for data, piece in self.pieces():
            groups = [keys.index(key) for key in _group_keys(piece)]
            clusters = np.searchsorted(self.cluster_levels, _clusters(data, piece, self.cluster_variable))
            for block in piece.blocks(cells):
                yield block._replace(
                    group=groups[block.group], clusters=clusters[block.rows] if len(clusters) else None
                )

    @property
    def sufficient(self) -> Sample:
        return self.condensed or self

    @property
    def missing_cells(self) -> int:
        return self.streamed_missing_cells

    @property
    def moments(self) -> Moments:
        return self.streamed_moments

    @property
    def extremes(self) -> list[Extremes]:
        return self.streamed_extremes

    @property
    def counts(self) -> Floats:
        return np.asarray(self.streamed_counts[0])

    @property
    def row_counts(self) -> Floats:
        return np.asarray(self.streamed_counts[1])

    @property
    def cluster_count(self) -> int:
        return len(self.cluster_levels)


def _group_keys(sample: Sample) -> list[float | str]:
    """What identifies a group across pieces: its value, or its text if the variable is a string."""
    return list(sample.groups.labels if sample.groups.is_text else sample.groups.values)


def _clusters(data: Dataset, piece: Sample, name: str) -> AnyArray:
    if not name:
        return np.zeros(0)
    values = data.variables[name].values[piece.in_data]
    return values.astype(str) if values.dtype == object else values


def stream_sample(pieces: Pieces, rules: RowRules, outline: Dataset) -> StreamedSample:
    while True:
        with suppress(Retyped):  # each time, the reader has learnt of one more column that holds text
            return _first_pass(pieces, rules, outline)


def _first_pass(pieces: Pieces, rules: RowRules, outline: Dataset) -> StreamedSample:
    moments: dict[float | str, Moments] = {}
    counts: dict[float | str, Floats] = {}
    dropped: Counter[str] = Counter()
    missing_counts: Counter[str] = Counter()
    levels: list[AnyArray] = []
    condensed: dict[float | str, CondensedRows] = defaultdict(CondensedRows)
    missing_cells = 0
    groups = None
    in_data: list[Mask] = []
    extremes = find_extremes(np.zeros((0, len(rules.variables))))
    for data, piece in pieces():
        assert piece.in_data is not None
        in_data.append(piece.in_data)
        dropped.update(piece.dropped)
        missing_counts.update(piece.missing_counts)
        extremes = list(map(Extremes.merged, extremes, piece.extremes))
        for group, key in enumerate(_group_keys(piece) if len(piece.values) else ()):
            own = Moments(*(part[group] for part in piece.moments))
            moments[key] = merged(moments[key], own) if key in moments else own
            counts[key] = counts.get(key, 0.0) + np.array([piece.counts[group], piece.row_counts[group]])
        if rules.keep_incomplete and len(piece.values):
            missing_cells += piece.missing_cells
            for block in piece.whole_groups():
                condensed[_group_keys(piece)[block.group]].add(block)
        levels.append(np.unique(_clusters(data, piece, rules.cluster)))
        if rules.group and moments:
            keys = np.array(list(moments), dtype=object if piece.groups.is_text else np.float64)
            groups = find_groups(outline, rules.group, keys)[0]
    require_observations(len(moments), dropped, missing_counts)
    order = sorted(moments)
    groups = groups or piece.groups
    return StreamedSample(
        rules.variables,
        np.zeros((0, len(rules.variables))),
        np.zeros(0, dtype=np.int64),
        groups,
        weight_kind=rules.weight_kind,
        in_data=np.concatenate(in_data),
        dropped=dropped,
        missing_counts=missing_counts,
        pieces=pieces,
        cluster_variable=rules.cluster,
        cluster_levels=np.unique(np.concatenate(levels)),
        streamed_moments=Moments(*(np.array(part) for part in zip(*(moments[key] for key in order), strict=True))),
        streamed_extremes=extremes,
        streamed_counts=np.array([counts[key] for key in order]).T,
        streamed_missing_cells=missing_cells,
        condensed=_as_sample([condensed[key] for key in order], rules, groups) if condensed else None,
    )


def _as_sample(by_group: list[CondensedRows], rules: RowRules, groups: Groups) -> Sample:
    values, weights = zip(*(own.rows() for own in by_group), strict=True)
    group_index = np.repeat(np.arange(groups.size), list(map(len, values)))
    return Sample(rules.variables, np.concatenate(values), group_index, groups, np.concatenate(weights))

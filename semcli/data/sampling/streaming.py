"""An estimation sample that is reduced to its moments as its file is read, and never held whole."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from semcli.data.dataset import Dataset
from semcli.data.sampling.condensing import CondensedRows
from semcli.data.sampling.first_pass import FilePiece, FirstPass, GroupKey, group_keys, renumbered_groups
from semcli.data.sampling.moments import Moments, merged
from semcli.data.sampling.pieces import PiecewiseSample
from semcli.data.sampling.sample import Groups, RowRules, Sample


@dataclass(frozen=True, kw_only=True)
class StreamedSample(PiecewiseSample):
    """The moments come from a first pass over the file, and each call of `blocks` makes another."""

    streamed_moments: Moments
    streamed_missing_cells: int
    condensed: Sample | None  # if incomplete rows are kept

    @property
    def sufficient(self) -> Sample:
        return self.condensed or self

    @property
    def missing_cells(self) -> int:
        return self.streamed_missing_cells

    @property
    def moments(self) -> Moments:
        return self.streamed_moments


def stream_sample(pieces: Callable[[], Iterator[FilePiece]], rules: RowRules, outline: Dataset) -> StreamedSample:
    first_pass = FirstPass(rules, outline)
    moments: dict[GroupKey, Moments] = {}
    condensed: dict[GroupKey, CondensedRows] = defaultdict(CondensedRows)
    missing_cells = 0
    for piece in pieces():
        first_pass.add(piece)
        rows, keys = piece.rows, group_keys(piece.rows.groups)
        if not len(rows.values):
            continue
        for group, key in enumerate(keys):
            own = Moments(*(part[group] for part in rows.moments))
            moments[key] = merged(moments[key], own) if key in moments else own
        if rules.keep_incomplete:
            missing_cells += rows.missing_cells
            for block in rows.whole_groups():
                condensed[keys[block.group]].add(block)
    fields = first_pass.fields()
    groups, cluster_levels = first_pass.groups, first_pass.cluster_levels()

    def read(needed: Collection[str]) -> Iterator[Sample]:
        for rows, cluster_keys in pieces():
            if len(rows.values):
                group_index = renumbered_groups(rows.group_index, rows.groups, groups)
                clusters = np.searchsorted(cluster_levels, cluster_keys) if rules.cluster else None
                yield replace(rows, groups=groups, group_index=group_index, clusters=clusters)

    order = group_keys(groups)
    return StreamedSample(
        **fields,
        read=read,
        streamed_moments=Moments(*(np.array(part) for part in zip(*(moments[key] for key in order), strict=True))),
        streamed_missing_cells=missing_cells,
        condensed=_as_sample([condensed[key] for key in order], rules, groups) if condensed else None,
    )


def _as_sample(by_group: list[CondensedRows], rules: RowRules, groups: Groups) -> Sample:
    values, weights = zip(*(own.rows() for own in by_group), strict=True)
    group_index = np.repeat(np.arange(groups.size), list(map(len, values)))
    return Sample(rules.variables, np.concatenate(values), group_index, groups, np.concatenate(weights))

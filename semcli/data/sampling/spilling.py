"""An estimation sample that is kept in a temporary file, for a fit that passes over its rows many times.

The file is read back and not mapped, since mapped pages count as the process's memory.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from semcli.arrays import AnyArray
from semcli.data.dataset import Dataset
from semcli.data.sampling.first_pass import FilePiece, FirstPass, renumbered_groups
from semcli.data.sampling.pieces import PiecewiseSample, pieces_of
from semcli.data.sampling.requirements import unmet
from semcli.data.sampling.sample import Groups, RowRules, Sample
from semcli.errors import SemError

_FEW_GROUPS = 8  # up to which each has enough rows in a piece
_PIECE_CELLS = 1 << 19


class _Stored(NamedTuple):
    """A one-dimensional array in the file."""

    file: IO[bytes]
    position: int
    length: int
    dtype: np.dtype[np.generic]

    def read(self) -> AnyArray:
        array = np.empty(self.length, self.dtype)
        self.read_into(array)
        return array

    def read_into(self, array: AnyArray) -> None:
        self.file.seek(self.position)
        if self.file.readinto(array.view(np.uint8)) != array.nbytes:  # type: ignore[attr-defined]
            raise SemError("the temporary file of the estimation sample was cut short", 692)


def _store(file: IO[bytes], array: AnyArray) -> _Stored:
    position = file.seek(0, io.SEEK_END)
    file.write(np.ascontiguousarray(array).view(np.uint8).data)
    file.flush()  # so that a full disk shows now
    return _Stored(file, position, len(array), array.dtype)


class _StoredPiece(NamedTuple):
    columns: list[_Stored]
    groups: Groups
    group_index: _Stored | None
    weights: _Stored | None
    clusters: _Stored | None


def spill_sample(pieces: Iterable[FilePiece], rules: RowRules, outline: Dataset, file: IO[bytes]) -> PiecewiseSample:
    """The rows are added to `file`, which must stay open for as long as the sample is used."""
    first_pass = FirstPass(rules, outline)
    stored: list[_StoredPiece] = []
    for piece in pieces:
        first_pass.add(piece)
        rows = piece.rows
        if len(rows.values):
            stored.append(
                _StoredPiece(
                    columns=[_store(file, column) for column in rows.values.T],
                    groups=rows.groups,
                    group_index=_store(file, rows.group_index) if rules.group else None,
                    weights=None if rows.weights is None else _store(file, rows.weights),
                    clusters=_store(file, piece.cluster_keys) if rules.cluster else None,
                )
            )
    fields = first_pass.fields()
    groups, cluster_levels = first_pass.groups, first_pass.cluster_levels()
    stored = [_numbered(own, groups, cluster_levels) for own in stored]

    def read(needed: Collection[str]) -> Iterator[Sample]:
        return (_read_piece(own, rules, needed) for own in stored)

    return PiecewiseSample(**fields, read=read)


def _numbered(piece: _StoredPiece, groups: Groups, cluster_levels: AnyArray) -> _StoredPiece:
    """With the whole sample's numbers for its groups and clusters, which only the last piece has settled."""
    group_index, clusters = piece.group_index, piece.clusters
    if group_index is not None:
        group_index = _store(group_index.file, renumbered_groups(group_index.read(), piece.groups, groups))
    if clusters is not None:
        clusters = _store(clusters.file, np.searchsorted(cluster_levels, clusters.read()))
    return piece._replace(groups=groups, group_index=group_index, clusters=clusters)


def _read_piece(piece: _StoredPiece, rules: RowRules, needed: Collection[str]) -> Sample:
    columns = {name: column for name, column in zip(rules.variables, piece.columns, strict=True) if name in needed}
    columns = columns or {rules.variables[0]: piece.columns[0]}  # a sample has at least one variable
    row_count = piece.columns[0].length
    values = np.empty((row_count, len(columns)), order="F")
    for column, target in zip(columns.values(), values.T, strict=True):
        column.read_into(target)
    return Sample(
        tuple(columns),
        values,
        np.zeros(row_count, dtype=np.int64) if piece.group_index is None else piece.group_index.read(),
        piece.groups,
        None if piece.weights is None else piece.weights.read(),
        rules.weight_kind,
        None if piece.clusters is None else piece.clusters.read(),
    )


def with_group_order(sample: PiecewiseSample, file: IO[bytes]) -> PiecewiseSample:
    """With a second copy of its rows, sorted by group. A hundred scattered groups are fitted 3 times faster from it."""
    if sample.groups.size <= _FEW_GROUPS:
        return sample
    width, counts = len(sample.names) + 3, sample.row_counts.astype(np.int64)
    origin, row_bytes = file.seek(0, io.SEEK_END), 8 * width
    next_rows = np.cumsum(counts) - counts
    for piece in pieces_of(sample):
        clusters = np.zeros(len(piece.values)) if piece.clusters is None else piece.clusters
        table = np.column_stack([piece.values, piece.group_index, piece.row_weights, clusters])
        for group, members in enumerate(piece.members):
            file.seek(origin + int(next_rows[group]) * row_bytes)
            file.write(table[members].tobytes())
            next_rows[group] += len(members)
    file.flush()

    def read(needed: Collection[str]) -> Iterator[Sample]:
        step, row_count = max(_PIECE_CELLS // width, 1), int(counts.sum())
        for start in range(0, row_count, step):
            stored = _Stored(file, origin + start * row_bytes, min(step, row_count - start) * width, np.dtype(float))
            table = stored.read().reshape(-1, width)
            group_index, weights, clusters = table[:, -3:].T
            yield Sample(
                sample.names,
                table[:, :-3],
                group_index.astype(np.int64),
                sample.groups,
                weights if sample.weight_kind else None,
                sample.weight_kind,
                clusters.astype(np.int64) if sample.cluster_count else None,
            )

    return replace(sample, in_group_order=replace(sample, read=read))


def narrowed_sample(sample: Sample, rules: RowRules, outline: Dataset, file: IO[bytes]) -> PiecewiseSample:
    """The sample under rules whose equations ask more of a row, found without reading the data again."""
    narrowed = spill_sample(_narrowed_pieces(sample, rules), rules, outline, file)
    assert sample.in_data is not None
    in_data = sample.in_data.copy()
    in_data[sample.in_data] = narrowed.in_data
    return replace(narrowed, in_data=in_data)


def _narrowed_pieces(sample: Sample, rules: RowRules) -> Iterator[FilePiece]:
    dropped = Counter(sample.dropped)  # the first piece carries what was left out before
    for piece in pieces_of(sample):
        keep = np.ones(len(piece.values), dtype=bool)
        for unusable, reason in unmet(rules.equations, piece.column, len(keep), by_equation=rules.keep_incomplete):
            dropped[reason] += int(np.count_nonzero(unusable & keep))
            keep &= ~unusable
        rows = replace(piece.part(keep), in_data=keep, dropped=+dropped)
        yield FilePiece(rows, np.zeros(0) if piece.clusters is None else piece.clusters[keep])
        dropped = Counter()

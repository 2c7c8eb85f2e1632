"""Goes through a sample's rows a piece at a time, whether it is held in memory or not."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.far_codes import Extremes
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample
from semcli.syntax.statement import WeightKind

Item = TypeVar("Item")


@dataclass(frozen=True, kw_only=True)
class Tally:
    """What a first pass has counted in the rows."""

    counts: Floats  # by group
    row_counts: Floats  # by group
    total_weight: float
    cluster_count: int
    extremes: list[Extremes]


@dataclass(frozen=True, kw_only=True)
class PiecewiseSample(Sample):
    """Its `values` are empty. Each pass over it reads its rows again."""

    tally: Tally
    # Gives pieces that have at least these variables. None is empty, and each has the whole's groups and clusters.
    read: Callable[[Collection[str]], Iterator[Sample]]
    in_group_order: PiecewiseSample | None = None  # the same rows, where a piece would have few of each group

    def blocks(self, cells: int = 1 << 17) -> Iterator[Block]:
        for piece in self.read(self.names):
            yield from piece.blocks(cells)

    def column(self, name: str) -> Floats:
        raise TypeError("this sample has to be read in pieces")

    def part(self, rows: Mask | Integers | slice) -> Sample:
        raise TypeError("this sample has to be read in pieces")

    @property
    def extremes(self) -> list[Extremes]:
        return self.tally.extremes

    @property
    def counts(self) -> Floats:
        return self.tally.counts

    @property
    def row_counts(self) -> Floats:
        return self.tally.row_counts

    @property
    def cluster_count(self) -> int:
        return self.tally.cluster_count

    @property
    def weight_unit(self) -> float:
        if self.weight_kind is WeightKind.FREQUENCY:
            return 1.0
        return self.tally.total_weight / float(self.row_counts.sum())


@dataclass(frozen=True)
class _Passes(Generic[Item]):
    start: Callable[[], Iterator[Item]]

    def __iter__(self) -> Iterator[Item]:
        return self.start()


def pieces_of(sample: Sample, needed: Collection[str] | None = None) -> Iterable[Sample]:
    """Its rows in order, to go through any number of times. Variables that are not `needed` may be left out."""
    return from_pieces(sample, lambda piece: [piece], needed)


def in_any_order(sample: Sample) -> Sample:
    """For work that is done group by group, and to which the order of the rows is nothing."""
    return (sample.in_group_order or sample) if isinstance(sample, PiecewiseSample) else sample


def from_pieces(
    sample: Sample, make: Callable[[Sample], Iterable[Item]], needed: Collection[str] | None = None
) -> Iterable[Item]:
    """All that is made from each piece, to go through any number of times.

    A sample in memory is one piece, and what is made from it is kept. For any other it is made anew in each pass.
    """
    if not isinstance(sample, PiecewiseSample):
        return list(make(sample))
    names = sample.names if needed is None else needed
    return _Passes(lambda: (item for piece in sample.read(names) for item in make(piece)))

"""Arranges a sample by its levels, and cuts it into blocks of whole top-level units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import first_rows, unit_numbers
from semcli.models.gsem.model import Model
from semcli.syntax.levels import ROWS, Level
from semcli.syntax.statement import WeightKind


class Nest(NamedTuple):
    """Some top-level units of one group, with their rows in order. The lists are by level, outermost first."""

    group: int
    sample: Sample  # its weights are the rows' own, given their units
    rows: Integers  # in the sample that it was cut from
    units: list[Integers]  # of each row, from 0
    weights: list[Floats | None]  # of each unit, given the units that it lies in

    def unit_count(self, depth: int) -> int:
        return int(self.units[depth][-1]) + 1

    def part(self, rows: slice) -> Nest:
        spans = [slice(own[rows.start], own[rows.stop - 1] + 1) for own in self.units]
        return Nest(
            self.group,
            self.sample.part(rows),
            self.rows[rows],
            [own[rows] - span.start for own, span in zip(self.units, spans, strict=True)],
            [None if own is None else own[span] for own, span in zip(self.weights, spans, strict=True)],
        )

    def blocks(self, row_count: int) -> Iterator[Nest]:
        """Of about this many rows, or of one unit that has more."""
        starts = np.flatnonzero(np.diff(self.units[0], prepend=-1))
        pieces = max(round(len(self.rows) / max(row_count, 1)), 1)
        cuts = starts[first_rows(starts * pieces // len(self.rows))].tolist()
        return (self.part(slice(start, end)) for start, end in pairwise([*cuts, len(self.rows)]))


def level_weights(model: Model, sample: Sample) -> dict[Level, Floats]:
    """By row, for the levels that have any. The sample's own weights are the product of all the levels'."""
    weights = {
        level: np.prod([sample.column(name) for name in names], axis=0)
        for level, names in zip(model.cluster_levels, model.level_weights, strict=False)
        if names
    }
    if sample.weights is not None:
        weights[ROWS] = sample.weights / np.prod(list(weights.values()), axis=0)
    return weights


def top_weight_unit(model: Model, sample: Sample) -> float:
    """Convergence is judged in units of one top-level unit, whatever the scale of its weights."""
    top = level_weights(model, sample).get(model.top_level)
    return 1.0 if top is None or sample.weight_kind is WeightKind.FREQUENCY else float(top.mean())


def nests(model: Model, sample: Sample, levels: Sequence[Level], weight_unit: float = 1.0) -> Iterator[Nest]:
    """One for each group that has rows. The top level's weights are divided by `weight_unit`."""
    weights = level_weights(model, sample)
    if levels[0] in weights:
        weights[levels[0]] = weights[levels[0]] / weight_unit
    numbers = [unit_numbers(sample, level) for level in levels]
    of_rows = replace(sample, weights=None if ROWS in levels else weights.get(ROWS))
    for group, members in enumerate(sample.members):
        if not len(members):
            continue
        rows = members[np.lexsort([own[members] for own in reversed(numbers)])]
        is_first = [np.diff(own[rows], prepend=-1) != 0 for own in numbers]
        yield Nest(
            group,
            of_rows.part(rows),
            rows,
            [np.cumsum(own) - 1 for own in is_first],
            [
                weights[level][rows[own]] if level in weights else None
                for level, own in zip(levels, is_first, strict=True)
            ],
        )


def with_unit_responses_once(model: Model, sample: Sample) -> Sample:
    """A response that describes a whole unit stays only in the first row that has it."""
    for response in model.responses:
        if response.level != ROWS:
            values, place = sample.values.copy(order="F"), sample.names.index(response.name)
            present = np.flatnonzero(response.requirement.is_met(sample.column, len(values)))
            kept = present[first_rows(unit_numbers(sample, response.level)[present])]
            values[:, place] = np.nan
            values[kept, place] = sample.values[kept, place]
            sample = sample.with_values(values)
    return sample

"""Chooses each unit's row, and the side for its fan, by local search on a coarse grid.

Rows count half steps, so that a variable can stand midway between two others. The search wants arrows
that can be straight, few crossings, and fans on a side that no arrow uses.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations, pairwise, product

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.report.diagram.geometry import Points, crossing, distance_to_segment
from semcli.report.diagram.roles import Roles

SIDES = np.array([1, -1, -1j, 1j])  # along the flow, against it, and its two flanks
_ROW = 0.3  # a half step, as a share of the distance between layers
_STARTS = 12
_WORK = 2e7  # pairs compared in all; a count and not a time, so that a model always gets the same picture
_BATCH_WORK = 4e5


def arrange(roles: Roles) -> tuple[list[int], list[complex]]:
    """Each unit's row and side."""
    grid = _Grid(roles)
    random = np.random.default_rng(0)
    best, lowest = grid.start(None), np.inf
    for attempt in range(_STARTS):
        state, cost = grid.descend(grid.start(random if attempt else None), random)
        if cost < lowest - 1e-9:
            best, lowest = state, cost
        if grid.work > _WORK:
            break
    return (best[0] - best[0].min()).tolist(), SIDES[best[1]].tolist()


def _ends(pairs: Iterable[tuple[int, int]]) -> Integers:
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2).T


class _Grid:
    """A state is two rows of integers: the units' rows, and their sides' numbers."""

    def __init__(self, roles: Roles) -> None:
        units = roles.units
        self.layers = np.array([unit.layer for unit in units])
        self.fans = np.flatnonzero([bool(unit.fan) for unit in units])
        self.needs_flank = np.array([units[fan].needs_flank for fan in self.fans], dtype=bool)
        self.turnable = [fan for fan in self.fans.tolist() if not units[fan].is_shared]
        self.arrows = _ends(dict.fromkeys((min(pair), max(pair)) for pair in roles.unit_links(False)))
        self.curves = _ends(roles.unit_links(True))
        self.column_mates = _ends(
            (a, b) for a, b in combinations(range(len(units)), 2) if units[a].layer == units[b].layer
        )
        ties = {pair for outer in roles.outer for pair in pairwise(roles.reached_units(outer))}
        for link in roles.graph.links:
            if link.target in roles.indicators and link.source in roles.unit_of:
                ties.add((roles.unit_of[link.source], roles.unit_of[link.target]))
        self.ties = _ends((a, b) for a, b in sorted(ties) if a != b and units[a].fan and units[b].fan)
        self.pair_count = (self.arrows.shape[1] + len(units)) ** 2
        self.steps, self.new_sides = self._moves()
        self.work = 0.0

    def start(self, random: np.random.Generator | None) -> Integers:
        """Each layer centred: shuffled, or else in the order of its neighbours in earlier layers."""
        rows = np.zeros(len(self.layers), dtype=np.int64)
        ends = np.hstack([self.arrows, self.arrows[::-1]])
        for layer in np.unique(self.layers):
            column = np.flatnonzero(self.layers == layer)
            near, far = ends[:, self.layers[ends[1]] < layer]
            pull = np.bincount(near, rows[far], len(rows)) / np.maximum(np.bincount(near, minlength=len(rows)), 1)
            order = np.argsort(pull[column], kind="stable") if random is None else random.permutation(len(column))
            rows[column[order]] = 2 * np.arange(len(column)) - len(column) + 1
            rows[column] += 0 if random is None else random.integers(-2, 3)
        return np.array([rows, np.zeros_like(rows)])

    def descend(self, state: Integers, random: np.random.Generator) -> tuple[Integers, float]:
        cost = float(self.costs(state[None])[0])
        size = max(1, int(_BATCH_WORK / self.pair_count))
        while self.work <= _WORK:
            moves = self.neighbours(state)
            moves = moves[random.permutation(len(moves))] if len(moves) > size else moves
            for first in range(0, len(moves), size):
                costs = self.costs(moves[first : first + size])
                if costs.min() < cost - 1e-9 or self.work > _WORK:
                    break
            if costs.min() >= cost - 1e-9:
                break
            state, cost = moves[first + costs.argmin()], float(costs.min())
        return state, cost

    def neighbours(self, state: Integers) -> Integers:
        """Move a unit or a whole layer, turn a fan with or without moving it, or swap two units."""
        moved = np.repeat(state[None], len(self.steps), axis=0)
        moved[:, 0] += self.steps
        moved[:, 1] = np.where(self.new_sides < 0, state[1], self.new_sides)
        pairs = self.column_mates[:, np.abs(np.subtract(*state[0, self.column_mates])) <= 8]
        swapped = np.repeat(state[None], pairs.shape[1], axis=0)
        swapped[np.arange(len(swapped)), 0, pairs] = state[0, pairs[::-1]]
        return np.concatenate([moved, swapped])

    def _moves(self) -> tuple[Integers, Integers]:
        """Those that every state has. By move and unit: what is added to its row, and its new side, or else -1."""
        alone = np.eye(len(self.layers), dtype=np.int64)
        layers = [self.layers == layer for layer in np.unique(self.layers)]
        movers = [*alone, *(layer for layer in layers if layer.sum() > 1)]
        steps = [step * who for who in movers for step in (-1, 1, -2, 2, -4, 4)]
        sides = [np.full(len(alone), -1)] * len(steps)
        for fan, side, step in product(self.turnable, range(len(SIDES)), (0, -1, 1)):
            steps.append(step * alone[fan])
            sides.append(np.where(alone[fan], side, -1))
        return np.array(steps), np.array(sides)

    def costs(self, states: Integers) -> Floats:
        self.work += len(states) * self.pair_count
        rows, sides = states[:, 0], SIDES[states[:, 1]]
        places = self.layers + 1j * _ROW * rows
        gaps = rows[:, self.column_mates[1]] - rows[:, self.column_mates[0]]
        cost = 1000.0 * (np.abs(gaps) < 2).sum(axis=1) + 0.03 * (gaps < 0).sum(axis=1)
        cost += 0.05 * np.ptp(rows, axis=1) + 0.002 * np.abs(gaps).sum(axis=1)
        cost += 0.02 * np.abs(rows[:, self.curves[0]] - rows[:, self.curves[1]]).sum(axis=1)
        return np.asarray(cost + self._arrow_costs(places) + self._fan_costs(places, sides))

    def _arrow_costs(self, places: Points) -> Floats:
        start, end = places[:, self.arrows[0], None], places[:, self.arrows[1], None]
        units = np.arange(len(self.layers))
        bystander = (self.arrows[0][:, None] != units) & (self.arrows[1][:, None] != units)
        distance = distance_to_segment(places[:, None], start, end)
        blocked = (np.clip((0.3 - distance) / 0.16, 0.0, 1.0) ** 2 * bystander).sum(axis=(1, 2))
        crossings = crossing(start, end, start.swapaxes(1, 2), end.swapaxes(1, 2)).sum(axis=(1, 2)) / 2
        step = (end - start)[..., 0]
        slant = (step.imag**2 / np.maximum(np.abs(step.real), 1)).sum(axis=1)
        # A mediator goes above the arrow that passes it.
        between = (places.real[:, None] - start.real) * (places.real[:, None] - end.real) < 0
        below = (between & (places.imag[:, None] > (start + end).imag / 2)).sum(axis=(1, 2))
        return np.asarray(12 * blocked + 1.5 * crossings + slant + 0.01 * below)

    def _fan_costs(self, places: Points, sides: Points) -> Floats:
        side, root = sides[:, self.fans], places[:, self.fans]
        cost = (0.6 * (side.real == 0) + 0.02 * (side.imag > 0) + 0.1 * (side.real < 0)).sum(axis=1)
        cost += 4 * (self.needs_flank & (side.real != 0)).sum(axis=1)
        # Seen from its factor, a fan fills a cone. No arrow should enter that, and no unit stand in it.
        start, end = places[:, self.arrows[0], None], places[:, self.arrows[1], None]
        for probe in (0.45, 0.45 + 0.22j, 0.45 - 0.22j):
            distance = distance_to_segment((root + side * probe)[:, None], start, end)
            cost += 3 * np.clip((0.22 - distance) / 0.1, 0.0, 1.0).sum(axis=(1, 2))
        seen = (places[:, None] - root[..., None]) * side.conj()[..., None]
        cost += 3 * ((seen.real > 0) & (np.abs(seen.imag) < 0.5)).any(axis=2).sum(axis=1)
        # Fans joined by covariances or cross-loadings should form one line.
        first, second = self.ties
        apart = (places[:, first] - places[:, second]) * sides[:, first].conj()
        cost += (3 * (sides[:, first] != sides[:, second]) + 2 * (np.abs(apart.real) > 0.01)).sum(axis=1)
        return np.asarray(cost + 0.02 * np.abs(apart).sum(axis=1))

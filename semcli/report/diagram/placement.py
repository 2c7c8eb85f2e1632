"""Turns the grid into coordinates, with room for each variable's text, error and labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from semcli.report.diagram.geometry import dot
from semcli.report.diagram.lettering import SMALL_SIZE, widest
from semcli.report.diagram.roles import Roles, Unit
from semcli.report.diagram.sizes import sized_shapes

ERROR_SIZE, ERROR_ARROW = 22.0, 17.0
_ERROR_ROOM = ERROR_SIZE + ERROR_ARROW
_WIDEST_ROW = 1150.0  # of indicators across a page; more than this stand in a column


class Placement:
    """`flow` points from causes to effects, and `across` from one row to the next."""

    def __init__(self, roles: Roles, rows: list[int], sides: list[complex], direction: str, spread: float) -> None:
        self.roles, self.rows, self.spread = roles, rows, spread
        self.label_width = widest((text for path in roles.graph.paths for text in path.texts), SMALL_SIZE)
        self.shapes = sized_shapes(roles)
        self.flow = 1j if direction == "down" or (not direction and self._reads_downward(sides)) else 1 + 0j
        self.across = 1j / self.flow
        self.sides = [side.real * self.flow + side.imag * self.across for side in sides]
        self.outward = {item: side for unit, side in zip(roles.units, self.sides, strict=True) for item in unit.fan}
        # Arrows reach these from both sides, so their errors stand between them.
        reached = {roles.unit_of[item] for variable in roles.outer for item in roles.children[variable]}
        self.flanked = {item for number in reached for item in roles.units[number].fan}
        self.half_step = self._half_step()
        self._place_rows()
        self._place_layers()
        self._place_remaining_outer()

    def _reads_downward(self, sides: list[complex]) -> bool:
        """Measurement models do, if their indicators fit across a page."""
        roles = self.roles
        fans = [(unit, side) for unit, side in zip(roles.units, sides, strict=True) if unit.fan]
        if not fans or any(side != 1 for _, side in fans) or len({unit.layer for unit, _ in fans}) > 1:
            return False
        all_latent = all(self.shapes[v].is_round for unit in roles.units for v in unit.members)
        width = sum(max(self.shapes[item].width + 16, 72) for item in roles.indicators)
        return width <= _WIDEST_ROW and (all_latent or any(len(unit.members) > 1 for unit, _ in fans))

    def _half_step(self) -> float:
        """Rows can be close in a plain regression, and can afford to be far apart where they are few."""
        roles = self.roles
        layers = [unit.layer for unit in roles.units]
        stacked = [v for unit in roles.units for v in unit.members if layers.count(unit.layer) > 1]
        is_simple = all(layers[b] - layers[a] == 1 for a, b in roles.unit_links(False))
        is_simple &= not any(self.shapes[v].is_round or (roles.parents[v] and roles.children[v]) for v in stacked)
        is_simple &= not any(map(self._has_covarying_error, stacked)) and max(self.rows) > 2
        is_simple &= all(len(unit.members) == 1 for unit in roles.units)
        largest = max(self.shapes[v].reach(self.across) for unit in roles.units for v in unit.members)
        return self.spread * (largest + (20 if is_simple else {1: 80, 2: 62}.get(max(self.rows), 44)))

    def _has_covarying_error(self, variable: int) -> bool:
        graph = self.roles.graph
        return graph.variables[variable].has_error and any(variable in link[:2] for link in graph.covariances)

    def _fan_offsets(self, unit: Unit, side: complex) -> tuple[list[float], float]:
        """The indicators' distances from the middle of their line, and its half length."""
        is_row = side.real == 0
        arrows = max(len(unit.members), 1)
        least = (
            max(self.label_width * (1.55 if arrows == 1 else 0.75 * arrows + 0.5), 70) if is_row else 22 + 22 * arrows
        )
        widths = []
        for item in unit.fan:
            is_chained = self.roles.indicators.intersection(self.roles.parents[item] + self.roles.children[item])
            room = max(_ERROR_ROOM * (item in self.flanked), (self.label_width + 20) * bool(is_chained))
            widths.append(self.spread * max(2 * self.shapes[item].reach(side * 1j) + 14 + room, least))
        half = sum(widths) / 2
        return [sum(widths[:rank]) + width / 2 - half for rank, width in enumerate(widths)], half

    def _member_offsets(self, unit: Unit) -> list[float]:
        room = 78 if any(map(self._has_covarying_error, unit.members)) else 30
        step = 2 * max(self.half_step, *(self.shapes[v].reach(self.across) + room for v in unit.members))
        return [step * (rank - (len(unit.members) - 1) / 2) for rank in range(len(unit.members))]

    def _loading_length(self, side: complex, span: float, arrows: int = 1) -> float:
        least = 74.0 if side.real == 0 else 58.0 + self.label_width
        return self.spread * max(least + 40 * (arrows - 1), 0.36 * span)

    def _depth(self, unit: Unit, side: complex) -> float:
        """From a unit's centre to the near edge of its indicators."""
        core = max(self.shapes[v].reach(side) for v in unit.members)
        half = self._fan_offsets(unit, side)[1]
        # Labels are wider than tall, so arrows to a column must be flatter than those to a row.
        return core + self._loading_length(side, half * (2.4 if side.real else 1.2), len(unit.members))

    def _extent(self, number: int, way: complex) -> float:
        """How far a unit reaches from its centre, with its fan and errors."""
        unit, side = self.roles.units[number], self.sides[number]
        core = max(self.shapes[v].reach(way) for v in unit.members) + 14
        core += self._member_offsets(unit)[-1] * abs(dot(way, self.across))
        if not unit.fan or dot(way, side) < 0:
            return core
        if dot(way, side) == 0:
            return max(core, self._fan_offsets(unit, side)[1] + 5)
        return self._depth(unit, side) + 2 * max(self.shapes[v].reach(way) for v in unit.fan) + _ERROR_ROOM + 36

    def _place_rows(self) -> None:
        """The mean of packing the rows from either end, which keeps what is symmetric so."""
        forward, backward = self._packed(1), self._packed(-1)
        self.levels = [(forward[row] - backward[row]) / 2 for row in self.rows]
        for unit, level, side in zip(self.roles.units, self.levels, self.sides, strict=True):
            for v, offset in zip(unit.fan, self._fan_offsets(unit, side)[0], strict=True):
                self._move(v, level * self.across + offset * (1 if side.real == 0 else 1j))
            # A fan may hold a general factor's own indicators too.
            own = [item for item in unit.fan if set(self.roles.parents[item]) & set(unit.members)]
            middle = fmean(dot(self.shapes[v].centre, self.across) for v in own) if own != unit.fan and own else level
            for v, offset in zip(unit.members, self._member_offsets(unit), strict=True):
                self._move(v, (middle + offset) * self.across)

    def _packed(self, sign: int) -> dict[int, float]:
        units, way = self.roles.units, sign * self.across
        found: dict[int, float] = {}
        edges: dict[int, float] = {}  # how far each layer is filled
        previous = None
        for row in sorted(set(self.rows), reverse=sign < 0):
            here = [number for number, own in enumerate(self.rows) if own == row]
            least = 0.0 if previous is None else found[previous] + self.half_step * abs(row - previous)
            needs = [edges[units[n].layer] + self._extent(n, -way) for n in here if units[n].layer in edges]
            found[row], previous = max([least, *needs]), row
            edges |= {units[n].layer: found[row] + self._extent(n, way) for n in here}
        return found

    def _place_layers(self) -> None:
        roles = self.roles
        position = core_edge = 0.0
        previous: list[int] = []
        filled: list[tuple[float, float, float]] = []  # how far along the flow, between which levels
        for layer in sorted({unit.layer for unit in roles.units}):
            here = [number for number, unit in enumerate(roles.units) if unit.layer == layer]
            members = [v for number in here for v in roles.units[number].members]
            core = max(self.shapes[v].reach(self.flow) for v in members)
            if previous:
                needs = [
                    edge + self._extent(number, -self.flow)
                    for number, (low, high) in zip(here, map(self._band, here), strict=True)
                    for edge, other_low, other_high in filled
                    if low < other_high and other_low < high
                ]
                position = max([core_edge + self._layer_gap(previous, members) + core, *needs])
            for v in members:
                self._move(v, position * self.flow)
            for side in dict.fromkeys(self.sides[number] for number in here):
                self._place_fans([n for n in here if self.sides[n] == side and roles.units[n].fan], side, position)
            filled += [(position + self._extent(number, self.flow), *self._band(number)) for number in here]
            filled.append((self._far_edge(layer), -math.inf, math.inf))
            core_edge, previous = position + core, members

    def _band(self, number: int) -> tuple[float, float]:
        """The levels between which a unit lies."""
        level = self.levels[number]
        return level - self._extent(number, -self.across), level + self._extent(number, self.across)

    def _span(self, first: int, second: int) -> float:
        return abs(dot(self.shapes[first].centre - self.shapes[second].centre, self.across))

    def _layer_gap(self, previous: list[int], members: list[int]) -> float:
        """Room for the labels, for steep arrows to clear their neighbours, and for curves within the last layer."""
        spans = [self._span(parent, v) for v in members for parent in self.roles.parents[v]]
        least = (78.0 + self.label_width if self.flow == 1 else 76.0) + 7 * min(len(spans), 14)
        if len(members) == len(previous) == 1 and spans:
            rise = max(min(spans) - 2 * self.shapes[members[0]].reach(self.across), 0.0)
            return self.spread * math.sqrt(max(least**2 - rise**2, 30.0**2))
        # Curves take this side if they join errors, or if fans take the other.
        inner = {v for v in previous if self.roles.parents[v] or self.sides[self.roles.unit_of[v]] == -self.flow}
        curves = [link[:2] for link in self.roles.graph.covariances if set(link[:2]) <= set(previous)]
        bulge = max((0.25 * self._span(*pair) for pair in curves if inner.intersection(pair)), default=0.0)
        return self.spread * max([least + bulge, *(0.36 * span for span in spans)])

    def _place_fans(self, numbers: list[int], side: complex, position: float) -> None:
        """Fans that face along the flow make one line for the whole layer."""
        roles = self.roles
        units = [roles.units[number] for number in numbers]
        depths = [self._depth(unit, side) for unit in units]
        if units and side == self.flow:
            spans = [
                self.shapes[factor].reach(side) + self._loading_length(side, self._span(factor, item))
                for unit in units
                for factor in unit.members
                for item in roles.measures[factor]
            ]
            depths = [max(depths + spans)] * len(units)
        for unit, depth in zip(units, depths, strict=True):
            for item in unit.fan:
                self._move(item, position * self.flow + (depth + self.shapes[item].reach(side)) * side)

    def _side_of_outer(self, variable: int) -> complex:
        sides = [self.outward[child] for child in self.roles.children[variable]]
        return max(sides, key=sides.count)

    def _place_outer(self, outer: list[int], side: complex, placed: list[int]) -> float:
        """Line these up on one side of all that is placed, and return how far they reach."""
        shapes, children, along = self.shapes, self.roles.children, self.flow if dot(side, self.across) else self.across
        wanted = {v: fmean(dot(shapes[child].centre, along) for child in children[v]) for v in outer}
        outer = sorted(outer, key=wanted.__getitem__)
        halves = [shapes[v].reach(along) + (45 if shapes[v].is_round else 10) for v in outer]
        for v, level in zip(outer, _separated([wanted[v] for v in outer], halves), strict=True):
            self._move(v, level * along)
        span = max(abs(dot(shapes[v].centre - shapes[child].centre, along)) for v in outer for child in children[v])
        start = max(dot(shapes[v].centre, side) + shapes[v].reach(side) for v in placed)
        start += self._loading_length(side, 1.3 * span)
        for v in outer:
            self._move(v, (start + shapes[v].reach(side)) * side)
        return start + 2 * max(shapes[v].reach(side) for v in outer) + 20

    def _place_remaining_outer(self) -> None:
        remaining = [v for v in self.roles.outer if self._side_of_outer(v) != self.flow]
        placed = [v for v in range(len(self.shapes)) if v not in remaining]
        for side in dict.fromkeys(map(self._side_of_outer, remaining)):
            outer = [v for v in remaining if self._side_of_outer(v) == side]
            self._place_outer(outer, side, placed)
            placed += outer

    def _far_edge(self, layer: int) -> float:
        """Place what points back at a layer's forward fans, and return how far the layer then reaches."""
        roles = self.roles
        items = [v for v, side in self.outward.items() if side == self.flow and roles.layer_of(v) == layer]
        ahead = [v for v in roles.outer if self._side_of_outer(v) == self.flow]
        if outer := [v for v in ahead if max(map(roles.layer_of, roles.children[v])) == layer]:
            return self._place_outer(outer, self.flow, [v for v in roles.unit_of if roles.layer_of(v) == layer])
        ends = (dot(self.shapes[v].centre, self.flow) + self.shapes[v].reach(self.flow) for v in items)
        return max(ends, default=-math.inf) + _ERROR_ROOM + 36

    def _move(self, variable: int, step: complex) -> None:
        shape = self.shapes[variable]
        self.shapes[variable] = shape._replace(centre=shape.centre + step)


def _separated(wanted: Sequence[float], halves: Sequence[float]) -> list[float]:
    """Ordered positions pushed apart, about the same mean."""
    found = [wanted[0]]
    for place, (before, own) in zip(wanted[1:], pairwise(halves), strict=True):
        found.append(max(place, found[-1] + before + own))
    shift = fmean(wanted) - fmean(found)
    return [place + shift for place in found]

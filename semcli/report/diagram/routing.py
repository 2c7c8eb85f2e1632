"""Finds each arrow's course: straight if it can be, else an arc, else a way round the obstacles."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.report.diagram.geometry import (
    Curve,
    Obstacles,
    Points,
    Shape,
    bounds,
    crossing,
    distance_to_segment,
    line,
    unit,
)

_CLEARANCE = 5.0
_COMPANY = 16.0  # lines closer than this are hard to tell apart
_ARCS_COMPARED = 10
_RANK_COST = 0.18  # of passing over one clear arc, in crossings


class _Arc(NamedTuple):
    """Where its control points are: this far to the right, and these shares of the way in from its ends."""

    height: float
    first: float
    last: float


class Router:
    """Later arcs avoid crossing earlier arrows."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.obstacles = Obstacles(shapes)
        self.shapes = self.obstacles.shapes
        self.middle = complex(self.obstacles.centres.mean())
        self.starts = self.ends = self.tips = np.empty(0, dtype=np.complex128)

    def straight(self, source: int, target: int, port: complex | None = None) -> list[Curve] | None:
        """From centre to centre, or to a port on the target's rim; or else between facing sides."""
        tail, head = self.shapes[source], self.shapes[target]
        step = head.centre - tail.centre
        ends = [] if port is None else [(tail.centre, port)]
        ends.append((tail.centre, head.centre))
        ends += [(tail.rim(axis), head.rim(-axis)) for axis in (complex(step.real), 1j * step.imag) if axis]
        for start, end in ends:
            curve = line(start, end).between(tail, head)
            points = np.array([curve.start, curve.end])
            if self._is_clear(points, source, target):
                return self.accept([curve])
        return None

    def bent(self, source: int, target: int) -> list[Curve]:
        """A path that cannot be straight."""
        length = abs(self.shapes[target].centre - self.shapes[source].centre)
        heights = [side * (20 + share * length) for share in (0.03, 0.08, 0.15, 0.24, 0.36, 0.5) for side in (1, -1)]
        arcs = [_Arc(height, inset, inset) for height in heights for inset in (0.28, 0.05)]
        return self._best_arc(source, target, arcs)

    def reciprocal(self, source: int, target: int) -> list[Curve]:
        """Both arrows of a pair bend to their own left, and so stay apart."""
        return self._best_arc(source, target, [_Arc(-height, 0.25, 0.25) for height in (34, 50, 75, 110)], compared=1)

    def covariance(self, source: int, target: int, steepness: tuple[float, float]) -> list[Curve]:
        """Longer arcs rise higher, so that those along one line nest. Each end's steepness is from 0 to 1."""
        tail, head = self.shapes[source], self.shapes[target]
        step = head.centre - tail.centre
        girth = max(abs(shape.rim(1j * step) - shape.centre) for shape in (tail, head))
        height = girth + 6 + (0.22 + 1.4 / girth) * abs(step) * (1 + abs(step) / 3000) ** -0.5
        first, last = (0.3 - 0.34 * share for share in steepness)
        arcs = [_Arc(side * scale * height, first, last) for scale in (1, 1.3, 0.75, 1.7, 0.4) for side in (1, -1)]
        arcs += [_Arc(side * scale * height, -0.15, -0.15) for scale in (1.4, 2.2, 3.2) for side in (1, -1)]
        return self._best_arc(source, target, arcs)

    def loop(self, node: int) -> list[Curve]:
        """A variable's path to itself, at its freest corner."""
        shape = self.shapes[node]
        loops = []
        for size in (45, 28):
            for way in (1 - 1j, -1 - 1j, 1 + 1j, -1 + 1j, -1j, 1j, 1, -1):
                out, back = unit(way) * unit(1 - 0.35j), unit(way) * unit(1 + 0.35j)
                start, end = shape.rim(out), shape.rim(back)
                loops.append(Curve(start, start + size * out, end + size * back, end))
        best = min(loops, key=lambda c: (not self._is_clear(c.points(12), node, node), self._crossings(c.points(12))))
        return self.accept([best])

    def _best_arc(self, source: int, target: int, arcs: Iterable[_Arc], compared: int = _ARCS_COMPARED) -> list[Curve]:
        """Of the first few clear arcs, the one that crosses and crowds least; earlier and outward ones win ties."""
        scored = []
        for rank, (curve, points) in enumerate(self._clear_arcs(source, target, arcs)):
            chord = (curve.start + curve.end) / 2
            is_inward = abs(curve.at(0.5) - self.middle) < abs(chord - self.middle)
            is_tight = not self._is_clear(points, source, target, 3 * _CLEARANCE)
            shared_tips = np.count_nonzero(np.abs(self.tips - points[[0, -1], None]) < 6.5)
            cost = self._crossings(points) + 0.5 * is_inward + is_tight + 0.5 * shared_tips + 3 * self._escort(curve)
            scored.append((cost + _RANK_COST * rank, rank, curve))
            if rank + 1 >= compared or min(scored)[0] <= _RANK_COST * (rank + 1):
                break
        if not scored:
            return self._detour(source, target)
        return self.accept([min(scored)[2]])

    def _clear_arcs(self, source: int, target: int, arcs: Iterable[_Arc]) -> Iterator[tuple[Curve, Points]]:
        tail, head = self.shapes[source], self.shapes[target]
        step = head.centre - tail.centre
        for height, first, last in arcs:
            lift = 1j * unit(step) * height
            whole = Curve(tail.centre, tail.centre + first * step + lift, head.centre - last * step + lift, head.centre)
            curve = whole.between(tail, head)
            points = curve.points(16 + int(abs(step) / 60))
            if abs(curve.end - curve.start) > 20 and self._is_clear(points, source, target):
                yield curve, points

    def _margins(self, source: int, target: int, clearance: float) -> Floats:
        margins = np.full(len(self.shapes), clearance)
        margins[[source, target]] = -0.5
        return margins

    def _is_clear(self, points: Points, source: int, target: int, clearance: float = _CLEARANCE) -> bool:
        return not self.obstacles.cut_by(points[:-1], points[1:], self._margins(source, target, clearance)).any()

    def _crossings(self, points: Points) -> int:
        coarse = points[np.linspace(0, len(points) - 1, 9).astype(int), None]
        return int(crossing(coarse[:-1], coarse[1:], self.starts, self.ends).sum())

    def _escort(self, curve: Curve) -> float:
        """The share of a curve that runs close beside other arrows."""
        points = curve.points(18)[2:-2]
        region = bounds(points).grown(_COMPANY)
        offset, half = (self.starts + self.ends) / 2 - region.centre, (self.ends - self.starts) / 2
        near = np.abs(offset.real) < np.abs(half.real) + region.width / 2
        near &= np.abs(offset.imag) < np.abs(half.imag) + region.height / 2
        distance = distance_to_segment(points[:, None], self.starts[near], self.ends[near])
        return float(np.mean(distance.min(axis=1, initial=np.inf) < _COMPANY))

    def accept(self, curves: list[Curve]) -> list[Curve]:
        """Record an arrow, for later ones to avoid."""
        is_plain = len(curves) > 1 or abs(curves[0].at(0.5) - (curves[0].start + curves[0].end) / 2) < 1
        points = np.array([curves[0].start, *(curve.end for curve in curves)]) if is_plain else curves[0].points(9)
        self.starts, self.ends = np.append(self.starts, points[:-1]), np.append(self.ends, points[1:])
        self.tips = np.append(self.tips, points[[0, -1]])
        return curves

    def _detour(self, source: int, target: int) -> list[Curve]:
        # Successive detours keep different distances, so that they do not run along one line.
        for clearance in (11.0 + 4 * (len(self.starts) % 4), 6.0, 2.0):
            if corners := self._shortest_way(source, target, clearance):
                break
        else:
            corners = [self.shapes[source].centre, self.shapes[target].centre]
        corners[0] = self.shapes[source].rim(corners[1] - corners[0])
        corners[-1] = self.shapes[target].rim(corners[-2] - corners[-1])
        return self.accept(self._rounded(corners, source, target))

    def _shortest_way(self, source: int, target: int, clearance: float) -> list[complex]:
        """A* over the corners of the grown shapes. Legs go to the nearest corners only."""
        others = [shape for node, shape in enumerate(self.shapes) if node not in (source, target)]
        corners = np.array([corner for shape in others for corner in shape.grown(clearance).corners], dtype=complex)
        ends = Obstacles([self.shapes[source].grown(12), self.shapes[target].grown(12)])
        corners = corners[
            ~(self.obstacles.overlapped_by(corners, clearance, clearance) | ends.overlapped_by(corners, 0, 0))
        ]
        points = np.concatenate([ends.centres, corners])
        remaining = np.abs(points - points[1])
        spent = np.full(len(points), np.inf)
        before = np.zeros(len(points), dtype=np.int64)
        spent[0], queue, done = 0.0, [(0.0, 0)], np.zeros(len(points), dtype=bool)
        walls = Obstacles(others or [Shape(1e9, 1, 1)])
        while queue and not done[1]:
            _, here = heapq.heappop(queue)
            if done[here]:
                continue
            done[here] = True
            total = spent[here] + np.abs(points - points[here]) + 25
            better = np.flatnonzero((total < spent) & ~done)
            nearest = better[np.argsort(total[better])[:60]]
            better = np.union1d(nearest, better[better == 1])
            if len(better):
                better = better[~walls.cut_by(np.full(len(better), points[here]), points[better], 0.7 * clearance)]
            spent[better], before[better] = total[better], here
            for corner in better.tolist():
                heapq.heappush(queue, (total[corner] + 1.5 * remaining[corner], corner))
        way = [1] if done[1] else []
        while way and way[-1]:
            way.append(int(before[way[-1]]))
        return [complex(points[corner]) for corner in reversed(way)]

    def _rounded(self, corners: list[complex], source: int, target: int) -> list[Curve]:
        """Each corner gets the widest turn that stays clear."""
        curves, position = [], corners[0]
        for (previous, corner), (_, following) in pairwise(pairwise(corners)):
            for radius in (90.0, 45.0, 20.0, 8.0, 1.0):
                entry, exit_ = (
                    corner + unit(other - corner) * min(radius, 0.45 * abs(other - corner))
                    for other in (previous, following)
                )
                turn = Curve(entry, (entry + 2 * corner) / 3, (exit_ + 2 * corner) / 3, exit_)
                if self._is_clear(turn.points(12), source, target, clearance=2.0):
                    break
            curves += [line(position, entry), turn]
            position = exit_
        return [*curves, line(position, corners[-1])]

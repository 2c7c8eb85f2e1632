"""Shapes and curves. A point is a complex number, x + iy, with y growing down the page."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semcli.arrays import Floats, Mask

Points: TypeAlias = NDArray[np.complex128]


class Shape(NamedTuple):
    """A box, or the ellipse inside it."""

    centre: complex
    width: float
    height: float
    is_round: bool = False

    @property
    def corners(self) -> list[complex]:
        return [self.centre + complex(x * self.width, y * self.height) / 2 for x in (-1, 1) for y in (-1, 1)]

    def grown(self, margin: float) -> Shape:
        return self._replace(width=self.width + 2 * margin, height=self.height + 2 * margin)

    def _gauge(self, offset: complex) -> float:
        x, y = 2 * abs(offset.real) / self.width, 2 * abs(offset.imag) / self.height
        return math.hypot(x, y) if self.is_round else max(x, y)

    def contains(self, point: complex) -> bool:
        return self._gauge(point - self.centre) < 1

    def rim(self, direction: complex) -> complex:
        """Where a ray from the centre leaves the shape."""
        return self.centre + direction / self._gauge(direction)

    def reach(self, axis: complex) -> float:
        """Half the shape's extent along the x or the y axis."""
        return (abs(axis.real) * self.width + abs(axis.imag) * self.height) / 2


class Curve(NamedTuple):
    """A cubic Bézier curve."""

    start: complex
    first: complex
    second: complex
    end: complex

    def at(self, t: float) -> complex:
        return self._blossom(t, t, t)

    def part(self, low: float, high: float) -> Curve:
        return Curve(self.at(low), self._blossom(low, low, high), self._blossom(low, high, high), self.at(high))

    def reversed(self) -> Curve:
        return Curve(self.end, self.second, self.first, self.start)

    def points(self, count: int) -> Points:
        t = np.linspace(0.0, 1.0, count)
        s = 1 - t
        return np.asarray(s**3 * self.start + 3 * s * t * (s * self.first + t * self.second) + t**3 * self.end)

    def leaving(self, shape: Shape) -> Curve:
        """Without the stretch at its start that lies in the shape."""
        if not shape.contains(self.start):
            return self
        outside = next((step / 32 for step in range(1, 32) if not shape.contains(self.at(step / 32))), 1.0)
        inside = outside - 1 / 32
        for _ in range(10):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if shape.contains(self.at(middle)) else (inside, middle)
        return self.part(outside, 1.0)

    def between(self, source: Shape, target: Shape) -> Curve:
        return self.leaving(source).reversed().leaving(target).reversed()

    def _blossom(self, r: float, s: float, t: float) -> complex:
        a, b, c, d = self
        a, b, c = a + (b - a) * r, b + (c - b) * r, c + (d - c) * r
        a, b = a + (b - a) * s, b + (c - b) * s
        return a + (b - a) * t


def line(start: complex, end: complex) -> Curve:
    return Curve(start, (2 * start + end) / 3, (start + 2 * end) / 3, end)


def unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def dot(first: complex, second: complex) -> float:
    return (first * second.conjugate()).real


def trace(curves: Sequence[Curve], spacing: float) -> Points:
    """Evenly spaced points along a chain of curves."""
    points = np.concatenate([curve.points(33) for curve in curves])
    distance = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])
    wanted = np.linspace(0.0, distance[-1], max(3, int(distance[-1] / spacing) + 2))
    return np.asarray(np.interp(wanted, distance, points), dtype=np.complex128)


def crossing(start: Points, end: Points, other_start: Points, other_end: Points) -> Mask:
    """Whether segments cross others, by broadcasting. Segments that only share an end do not."""

    def straddles(origin: Points, tip: Points, first: Points, second: Points) -> Mask:
        along = (tip - origin).conj()
        return np.asarray((along * (first - origin)).imag * (along * (second - origin)).imag < -1e-9)

    return straddles(start, end, other_start, other_end) & straddles(other_start, other_end, start, end)


def distance_to_segment(point: Points | complex, start: Points, end: Points) -> Floats:
    along = end - start
    share = np.clip(((point - start) * along.conj()).real / (along.real**2 + along.imag**2 + 1e-12), 0.0, 1.0)
    return np.asarray(np.abs(start + share * along - point))


class Obstacles:
    """Many shapes, tested at once."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = list(shapes)
        self.centres = np.array([shape.centre for shape in self.shapes], dtype=np.complex128)
        self.halves = np.array([complex(shape.width, shape.height) / 2 for shape in self.shapes])
        self.is_round = np.array([shape.is_round for shape in self.shapes])

    def add(self, shape: Shape) -> None:
        self.shapes.append(shape)
        self.centres = np.append(self.centres, shape.centre)
        self.halves = np.append(self.halves, complex(shape.width, shape.height) / 2)
        self.is_round = np.append(self.is_round, shape.is_round)

    def cut_by(self, starts: Points, ends: Points, margin: Floats | float) -> Mask:
        """Whether each segment comes within the margin of any shape."""
        halves = self.halves + margin * (1 + 1j)
        near = self._near(np.concatenate([starts, ends]), halves)
        centres, halves = self.centres[near], halves[near]
        # In these coordinates every shape is the unit circle or the square round it.
        a, b = (
            (offset.real / halves.real) + 1j * (offset.imag / halves.imag)
            for offset in (starts[:, None] - centres, ends[:, None] - centres)
        )
        middle, half = (a + b) / 2, (b - a) / 2
        x, y = np.abs(half.real), np.abs(half.imag)
        in_box = (np.abs(middle.real) < 1 + x) & (np.abs(middle.imag) < 1 + y)
        in_box &= np.abs((middle * half.conj()).imag) <= x + y
        return np.asarray(np.where(self.is_round[near], distance_to_segment(0j, a, b) < 1, in_box).any(axis=1))

    def overlapped_by(self, centres: Points, width: float, height: float) -> Mask:
        """Whether a box of this size, at each of these places, overlaps any shape."""
        half = complex(width, height) / 2
        near = self._near(centres, self.halves + half)
        offset, halves = centres[:, None] - self.centres[near], self.halves[near]
        x = np.maximum(np.abs(offset.real) - half.real, 0.0) / halves.real
        y = np.maximum(np.abs(offset.imag) - half.imag, 0.0) / halves.imag
        return np.asarray((np.where(self.is_round[near], np.hypot(x, y), np.maximum(x, y)) < 1).any(axis=1))

    def _near(self, points: Points, halves: Points) -> Mask:
        box = bounds(points)
        offset = self.centres - box.centre
        return (np.abs(offset.real) <= halves.real + box.width / 2) & (
            np.abs(offset.imag) <= halves.imag + box.height / 2
        )


def bounds(points: Points) -> Shape:
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return Shape((low + high) / 2, (high - low).real, (high - low).imag)

"""Places each estimate where it hides nothing and plainly belongs to its own arrow or error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.report.diagram.geometry import Obstacles, Points, Shape, bounds
from semcli.report.diagram.lettering import SMALL_SIZE, widest

SPACING = 3.0  # between the points that stand for a line
PADDING = 4.0
_HEIGHT = SMALL_SIZE + 2
_TOUCH = 6.0  # the cost of lying on another line, against about 1 for a poor place along one's own


class Label(NamedTuple):
    box: Shape
    texts: tuple[str, ...]
    leader: complex | None = None  # what it belongs to, if it had to stand apart
    hides_a_line: bool = False


class Labeller:
    def __init__(self, shapes: Sequence[Shape], courses: Sequence[Points], tips: Sequence[complex]) -> None:
        self.taken = Obstacles([*(shape.grown(2) for shape in shapes), *(Shape(tip, 9, 9) for tip in tips)])
        self.courses = courses
        self.points = np.concatenate([np.empty(0, complex), *courses])
        self.owners = np.repeat(np.arange(len(courses)), [len(course) for course in courses])

    def on_arrow(self, arrow: int, texts: tuple[str, ...], best_share: float) -> Label:
        """On its line, near the given share of the way; or else just beside it."""
        course, width = self.courses[arrow], _width(texts)
        shares = best_share + np.linspace(-0.6, 0.6, 41 if len(course) < 150 else 81)
        shares = shares[(shares > 0.06) & (shares < 0.94)]
        steps = np.arange(len(course))
        spots = np.asarray(np.interp(shares * steps[-1], steps, course), dtype=np.complex128)
        normal = 1j * np.interp(shares * steps[-1], steps, np.gradient(course))
        normal /= np.abs(normal) + 1e-12
        aside = normal * (np.abs(normal.real) * width / 2 + np.abs(normal.imag) * _HEIGHT / 2 + 2)
        cost = 4 * np.abs(shares - best_share)
        places = np.concatenate([spots, spots + aside, spots - aside])
        return self._choose(places, np.concatenate([cost, cost + 2, cost + 2]), texts, arrow, spots)

    def beside(self, shape: Shape, texts: tuple[str, ...], best_way: complex) -> Label:
        """Next to a round shape."""
        ways = np.exp(2j * np.pi * np.arange(16) / 16)
        nudge = np.clip(2 * ways.real, -1, 1) * _width(texts) / 2 + 0.5j * np.clip(2 * ways.imag, -1, 1) * _HEIGHT
        rims = np.asarray(shape.centre + ways * shape.width / 2, dtype=np.complex128)
        cost = np.tile([0.0, 0.7, 0.5, 0.7], 4) - 0.6 * (ways * best_way.conjugate()).real
        return self._choose(rims + 3.5 * ways + nudge, cost, texts, -1, rims)

    def _choose(self, places: Points, cost: Floats, texts: tuple[str, ...], own: int, anchors: Points) -> Label:
        width = _width(texts)
        free = ~self.taken.overlapped_by(places, width, _HEIGHT)
        distance, leader = 0.0, None
        while not free.any():
            distance = 1.3 * distance + 16
            ways = np.exp(2j * np.pi * np.arange(12) / 12)
            places = (anchors[:: max(1, len(anchors) // 8), None] + distance * ways).ravel()
            cost, free = np.zeros(len(places)), ~self.taken.overlapped_by(places, width, _HEIGHT)
        places, cost = places[free], cost[free]
        touched = self._lines_under(places, width, own, margin=1.5)
        # Near another arrow, a reader could not tell whose label it is.
        doubt = 0.0 if own < 0 else 0.7 * self._lines_under(places, width, own, margin=8.0)
        best = (cost + _TOUCH * touched + doubt).argmin()
        box = Shape(complex(places[best]), width, _HEIGHT)
        if distance:
            leader = complex(anchors[np.abs(anchors - box.centre).argmin()])
        self.taken.add(box.grown(1.5))
        return Label(box, texts, leader, bool(touched[best]))

    def _lines_under(self, places: Points, width: float, own: int, margin: float) -> Floats:
        """How many other arrows a label would touch at each place."""
        half_width, half_height = width / 2 + margin, _HEIGHT / 2 + margin
        region = bounds(places)
        offset = self.points - region.centre
        near = (np.abs(offset.real) < region.width / 2 + half_width) & (self.owners != own)
        near &= np.abs(offset.imag) < region.height / 2 + half_height
        # Sorted by x, each place's candidates are one slice; a full table would be too big for dense models.
        order = np.argsort(self.points.real[near], kind="stable")
        points, owners = self.points[near][order], self.owners[near][order]
        lows, highs = (np.searchsorted(points.real, places.real + side * half_width) for side in (-1, 1))
        counts = [
            len(set(owners[low:high][np.abs(points.imag[low:high] - y) < half_height].tolist()))
            for low, high, y in zip(lows.tolist(), highs.tolist(), places.imag.tolist(), strict=True)
        ]
        return np.array(counts, dtype=np.float64)


def _width(texts: tuple[str, ...]) -> float:
    return widest(texts, SMALL_SIZE) + PADDING

"""Reads a diagram back from its SVG and checks its geometry, with none of the layout's own code."""

import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np

SVG = "{http://www.w3.org/2000/svg}"


class Outline:
    def __init__(self, group):
        element = group[0]
        self.name, self.kind = group.get("data-name"), group.get("class")
        self.lines = ["".join(text.itertext()) for text in group.iter(SVG + "text")]
        self.is_round = element.tag == SVG + "ellipse"
        if self.is_round:
            self.x, self.y, self.rx, self.ry = (float(element.get(key)) for key in ("cx", "cy", "rx", "ry"))
        else:
            left, top, width, height = (float(element.get(key)) for key in ("x", "y", "width", "height"))
            self.x, self.y, self.rx, self.ry = left + width / 2, top + height / 2, width / 2, height / 2

    def holds(self, points, margin=-0.3):
        x, y = np.abs(points[:, 0] - self.x) / (self.rx + margin), np.abs(points[:, 1] - self.y) / (self.ry + margin)
        return (np.hypot(x, y) if self.is_round else np.maximum(x, y)) < 1

    def filling(self):
        x, y = np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-1, 1, 21))
        points = np.column_stack([self.x + self.rx * x.ravel(), self.y + self.ry * y.ravel()])
        return points[self.holds(points, margin=0.01)]

    def overlaps(self, other):
        if abs(self.x - other.x) > self.rx + other.rx or abs(self.y - other.y) > self.ry + other.ry:
            return False
        return self.holds(other.filling()).any() or other.holds(self.filling()).any()


def _pairs(text):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", text), dtype=float)


class Arrow:
    def __init__(self, group):
        self.kind, self.source, self.target = group.get("class"), group.get("data-from"), group.get("data-to")
        self.is_dashed = "stroke-dasharray" in group[0].attrib
        self.tips = np.array([_pairs(head.get("points"))[0] for head in group[1:]])
        controls, pieces = _pairs(group[0].get("d")), []
        for first in range(0, len(controls) - 1, 3):
            a, b, c, d = piece = controls[first : first + 4]
            t = np.linspace(0, 1, 3 + int(np.abs(np.diff(piece, axis=0)).sum() / 2))[:, None]
            pieces.append((1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d)
        self.points = np.vstack(pieces)

    @property
    def bulge(self):
        x, y = (self.points - self.points[0]).T
        return np.abs(x * y[-1] - y * x[-1]).max() / np.hypot(x[-1], y[-1])


class Drawn:
    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        self.width, self.height = float(self.root.get("width")), float(self.root.get("height"))
        self.nodes = {node.name: node for node in map(Outline, self._groups("observed", "latent", "error"))}
        self.labels = list(map(Outline, self._groups("estimate")))
        self.arrows = list(map(Arrow, self._groups("path", "covariance")))

    def _groups(self, *kinds):
        return [group for group in self.root.iter(SVG + "g") if group.get("class") in kinds]

    def caption(self, role):
        lines = [text.text for text in self.root.iter(SVG + "text") if text.get("class") == role]
        return " ".join(" ".join(lines).split())

    def arrow(self, source, target):
        (found,) = [arrow for arrow in self.arrows if (arrow.source, arrow.target) == (source, target)]
        return found

    def covariance(self, first, second):
        (found,) = [a for a in self.arrows if a.kind == "covariance" and {a.source, a.target} == {first, second}]
        return found

    def text_on(self, arrow):
        """What a reader would take to be the arrow's estimate: the label whose centre is nearest to it."""
        return min(self.labels, key=lambda label: np.hypot(*(arrow.points - (label.x, label.y)).T).min()).lines[0]

    def text_beside(self, name):
        node = self.nodes[name]
        return min(self.labels, key=lambda label: np.hypot(label.x - node.x, label.y - node.y)).lines[0]

    def faults(self):
        """What no diagram may have."""
        shapes = [*self.nodes.values(), *self.labels]
        found = [f"{a.lines} overlaps {b.lines}" for a, b in combinations(shapes, 2) if a.overlaps(b)]
        page = np.array([self.width, self.height])
        everything = [shape.filling() for shape in shapes] + [arrow.points for arrow in self.arrows]
        found += ["something is off the page" for points in everything if (points < 0).any() or (points > page).any()]
        for arrow in self.arrows:
            name = f"{arrow.source} -> {arrow.target}"
            points = np.vstack([arrow.points, arrow.tips])
            found += [f"{name} crosses {node.name}" for node in self.nodes.values() if node.holds(points, -1).any()]
            ends = {arrow.target: arrow.tips[0]} | {arrow.source: [arrow.points[0], *arrow.tips[1:]][-1]}
            found += [f"{name} misses {end}" for end, at in ends.items() if not self.nodes[end].holds(at[None], 1)[0]]
        return found

    def blemishes(self):
        """What only a crowded diagram may have: a label on two arrows, or one that needs a leader."""
        crossed = [(label, sum(label.holds(a.points).any() for a in self.arrows)) for label in self.labels]
        leaders = [path for path in self.root.iter(SVG + "path") if path.get("class") == "leader"]
        return [f"{label.lines} is on {count} arrows" for label, count in crossed if count > 1] + leaders

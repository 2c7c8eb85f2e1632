"""The whole figure in page coordinates: the panels, their headings, a warning and the key."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from semcli.report.diagram.geometry import Curve, Shape
from semcli.report.diagram.graph import Graph, Variable
from semcli.report.diagram.labels import PADDING, Label
from semcli.report.diagram.layout import Arrow, Layout, lay_out
from semcli.report.diagram.lettering import LEADING, NAME_SIZE, SMALL_SIZE, printable, text_width, widest, wrap
from semcli.report.diagram.sizes import title_lines

HEAD_LENGTH = 8.0
WARNING_COLOUR = "#b00020"
_MARGIN, _PANEL_GAP, _NARROWEST = 14.0, 30.0, 340.0


class Node(NamedTuple):
    name: str  # unique in the figure
    shape: Shape
    lines: list[tuple[str, float]]  # with their sizes
    subscript: str = ""  # an error's number
    has_ring: bool = False


class Estimate(NamedTuple):
    text: str
    box: Shape
    leader: complex | None


class Stroke(NamedTuple):
    """An arrow. Its curves stop short of its tips, where the heads are."""

    source: str
    target: str
    curves: list[Curve]
    tip: complex
    back_tip: complex | None
    is_dashed: bool
    estimate: Estimate | None


class Caption(NamedTuple):
    text: str
    start: complex  # the left end, at mid height
    size: float
    role: str  # title, warning, heading or key


@dataclass
class Figure:
    description: str
    width: float
    height: float = _MARGIN
    nodes: list[Node] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    variances: dict[str, Estimate] = field(default_factory=dict)  # by their errors' names
    captions: list[Caption] = field(default_factory=list)

    def write(self, text: str, size: float, role: str) -> None:
        """Add a paragraph at the foot."""
        room = (self.width - 2 * _MARGIN) / (1.0 if role == "key" else 1.1)  # bold is wider
        lines = wrap(text, size, room)
        for line in lines:
            self.captions.append(Caption(line, complex(_MARGIN, self.height + 0.65 * size), size, role))
            self.height += 1.3 * size
        self.height += 8 * bool(lines)


def compose(graph: Graph, direction: str = "") -> Figure:
    layout = lay_out(graph, direction)
    frame, count = layout.frame, len(graph.panels)
    headings = list(map(printable, graph.panels))
    cell = max(frame.width, 1.1 * widest(headings, NAME_SIZE))
    # The figure should come out a little taller than wide, as a page is.
    columns = min(
        range(1, count + 1), key=lambda n: abs(math.log(n * cell / math.ceil(count / n) / frame.height / 0.85))
    )
    inner = columns * (cell + _PANEL_GAP) - _PANEL_GAP
    longest_word = 1.1 * widest(f"{graph.title} {graph.warning}".split(), NAME_SIZE + 2)
    width = max(inner, longest_word, _NARROWEST * bool(graph.key or graph.warning)) + 2 * _MARGIN
    figure = Figure(printable(graph.title) or "Path diagram", math.ceil(width))
    figure.write(graph.title, NAME_SIZE + 2, "title")
    figure.write(graph.warning, NAME_SIZE, "warning")
    heading_room = 2 * NAME_SIZE * any(headings)
    for panel, heading in enumerate(headings):
        row, column = divmod(panel, columns)
        left = (width - inner) / 2 + column * (cell + _PANEL_GAP)
        top = figure.height + row * (heading_room + frame.height + _PANEL_GAP)
        if heading:
            figure.captions.append(Caption(heading, complex(left, top + NAME_SIZE * 0.65), NAME_SIZE, "heading"))
        centre = complex(left + cell / 2, top + heading_room + frame.height / 2)
        _add_panel(figure, graph, layout, panel, centre - frame.centre)
    figure.height += math.ceil(count / columns) * (heading_room + frame.height + _PANEL_GAP) - _PANEL_GAP + _MARGIN
    figure.write(graph.key, SMALL_SIZE, "key")
    figure.height = math.ceil(figure.height)
    return figure


def _add_panel(figure: Figure, graph: Graph, layout: Layout, panel: int, shift: complex) -> None:
    prefix = f"{panel + 1}." if len(graph.panels) > 1 else ""
    names = [prefix + variable.name for variable in graph.variables]
    names += [f"{prefix}e.{graph.variables[variable].name}" for variable in layout.errors]
    for number, (name, shape) in enumerate(zip(names, layout.shapes, strict=True)):
        moved = shape._replace(centre=shape.centre + shift)
        if number < len(graph.variables):
            variable = graph.variables[number]
            figure.nodes.append(Node(name, moved, _lines(variable, panel), has_ring=variable.has_level))
        else:
            figure.nodes.append(Node(name, moved, [("ε", SMALL_SIZE)], str(number - len(graph.variables) + 1)))
    figure.strokes += [_stroke(arrow, names, panel, shift) for arrow in layout.arrows]
    figure.variances |= {names[error]: _estimate(label, panel, shift) for error, label in layout.variances.items()}


def _lines(variable: Variable, panel: int) -> list[tuple[str, float]]:
    details = [(detail[panel], SMALL_SIZE) for detail in variable.details]
    return [*((line, NAME_SIZE) for line in title_lines(variable)), *details]


def line_centres(node: Node) -> list[complex]:
    heights = [LEADING * size for _, size in node.lines]
    top = node.shape.centre - 0.5j * sum(heights)
    return [top + 1j * (sum(heights[:rank]) + height / 2) for rank, height in enumerate(heights)]


def _estimate(label: Label, panel: int, shift: complex) -> Estimate:
    text = label.texts[panel]
    box = label.box._replace(centre=label.box.centre + shift, width=text_width(text, SMALL_SIZE) + PADDING)
    return Estimate(text, box, None if label.leader is None else label.leader + shift)


def _stroke(arrow: Arrow, names: list[str], panel: int, shift: complex) -> Stroke:
    link = arrow.link
    curves = [Curve(*(point + shift for point in curve)) for curve in arrow.curves]
    tip, back_tip = curves[-1].end, curves[0].start if link.is_covariance else None
    head = Shape(tip, 2 * HEAD_LENGTH, 2 * HEAD_LENGTH, is_round=True)
    while len(curves) > 1 and head.contains(curves[-1].start):
        curves.pop()
    curves[-1] = curves[-1].reversed().leaving(head).reversed()
    if back_tip is not None:
        head = head._replace(centre=back_tip)
        while len(curves) > 1 and head.contains(curves[0].end):
            curves.pop(0)
        curves[0] = curves[0].leaving(head)
    estimate = None if arrow.label is None else _estimate(arrow.label, panel, shift)
    return Stroke(names[link.source], names[link.target], curves, tip, back_tip, panel in link.fixed, estimate)

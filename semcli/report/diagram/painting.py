"""A figure as PNG or PDF, through matplotlib. It draws what `svg` writes."""

from __future__ import annotations

from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure as Page
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Ellipse, PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from semcli.report.diagram.figure import WARNING_COLOUR, Caption, Estimate, Figure, Node, Stroke, line_centres
from semcli.report.diagram.geometry import Shape
from semcli.report.diagram.lettering import SMALL_SIZE, printable, text_width
from semcli.report.plots.canvas import file_bytes, glyphs_required, house_style

_UNITS_PER_INCH = 96
_POINTS_PER_UNIT = 72 / _UNITS_PER_INCH
_SHARE_BEFORE = {"left": 0.0, "center": 0.5, "right": 1.0}  # of a text's width, before its place


def painted(figure: Figure, file_format: str, zoom: float) -> bytes:
    """`zoom` is the number of pixels to one of the figure's units."""
    with house_style(), glyphs_required():
        painter = _Painter(figure)
        estimates = [*(stroke.estimate for stroke in figure.strokes if stroke.estimate), *figure.variances.values()]
        for stroke in figure.strokes:
            painter.arrow(stroke)
        for estimate in estimates:
            painter.leader(estimate)
        for node in figure.nodes:
            painter.node(node)
        for estimate in estimates:
            painter.outline(estimate.box, 0.0)
            painter.text(estimate.text, estimate.box.centre, SMALL_SIZE)
        for caption in figure.captions:
            painter.caption(caption)
        return file_bytes(painter.page, file_format, zoom * _UNITS_PER_INCH, figure.description)


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


class _Lettering(Artist):
    """One line of text, from the start of its baseline. matplotlib's `Text` would measure it again, to align it."""

    def __init__(self, content: str, start: complex, font: FontProperties, colour: str) -> None:
        super().__init__()
        self.content, self.start, self.font, self.colour = content, start, font, colour

    def draw(self, renderer: RendererBase) -> None:
        x, y = self.get_transform().transform(_xy(self.start))
        if renderer.flipy():
            y = renderer.get_canvas_width_height()[1] - y
        pen = renderer.new_gc()
        pen.set_foreground(self.colour)
        renderer.draw_text(pen, x, y, self.content, self.font, angle=0.0)
        pen.restore()


class _Painter:
    """Each thing covers those that were painted before it."""

    def __init__(self, figure: Figure) -> None:
        self.page = Page((figure.width / _UNITS_PER_INCH, figure.height / _UNITS_PER_INCH))
        from_top_left = Affine2D().scale(1 / figure.width, -1 / figure.height).translate(0, 1)
        self.transform = from_top_left + self.page.transFigure
        self._widths: dict[tuple[str, float, str], float] = {}

    def _add(self, artist: Artist) -> None:
        artist.set_transform(self.transform)
        artist.set_zorder(1)
        self.page.add_artist(artist)

    def outline(self, shape: Shape, thickness: float, fill: str = "white") -> None:
        style: dict[str, Any] = {"facecolor": fill, "edgecolor": "black", "linewidth": thickness * _POINTS_PER_UNIT}
        if shape.is_round:
            self._add(Ellipse(_xy(shape.centre), shape.width, shape.height, **style))
        else:
            self._add(Rectangle(_xy(shape.corners[0]), shape.width, shape.height, **style))

    def text(
        self,
        content: str,
        place: complex,
        size: float,
        align: Literal["left", "center", "right"] = "center",
        weight: str = "normal",
        colour: str = "black",
    ) -> None:
        """The layout allowed for Helvetica's widths, so text in a wider font is made smaller."""
        content = printable(content)
        if not content:
            return
        width = self._width(content, size, weight)
        room = text_width(content, size) * (1.1 if weight == "bold" else 1.02)
        shrink = min(1.0, room / max(width, 1e-9))
        font = FontProperties(size=size * _POINTS_PER_UNIT * shrink, weight=weight)
        start = place - _SHARE_BEFORE[align] * width * shrink + 0.35j * size
        self._add(_Lettering(content, start, font, colour))

    def _width(self, content: str, size: float, weight: str) -> float:
        key = (content, size, weight)
        if key not in self._widths:
            font = FontProperties(size=size, weight=weight)
            self._widths[key] = text_to_path.get_text_width_height_descent(content, font, ismath=False)[0]
        return self._widths[key]

    def node(self, node: Node) -> None:
        self.outline(node.shape, 1.0 if node.subscript else 1.3)
        if node.has_ring:
            self.outline(node.shape._replace(width=node.shape.width - 7, height=node.shape.height - 7), 0.8, "none")
        for (content, size), centre in zip(node.lines, line_centres(node), strict=True):
            if not node.subscript:
                self.text(content, centre, size)
                continue
            small = 8.0 if len(node.subscript) < 3 else 6.5
            joint = centre + (text_width(content, size) * 0.7 - text_width(node.subscript, small)) / 2
            self.text(content, joint - 1.5j, size, "right")
            self.text(node.subscript, joint + 2j, small, "left")

    def arrow(self, stroke: Stroke) -> None:
        points = [stroke.curves[0].start, *(point for curve in stroke.curves for point in curve[1:])]
        course = Path(list(map(_xy, points)), [Path.MOVETO, *[Path.CURVE4] * (len(points) - 1)])
        dashes = (0, (5, 3)) if stroke.is_dashed else "solid"
        self._add(PathPatch(course, fill=False, linewidth=_POINTS_PER_UNIT, linestyle=dashes))
        self._head(stroke.curves[-1].end, stroke.tip)
        if stroke.back_tip is not None:
            self._head(stroke.curves[0].start, stroke.back_tip)

    def _head(self, base: complex, tip: complex) -> None:
        wing = 0.38j * (tip - base)
        self._add(Polygon([_xy(tip), _xy(base + wing), _xy(base - wing)], facecolor="black", linewidth=0))

    def leader(self, estimate: Estimate) -> None:
        if estimate.leader is not None:
            course = Path([_xy(estimate.leader), _xy(estimate.box.centre)])
            self._add(PathPatch(course, fill=False, edgecolor="gray", linewidth=0.5, linestyle=(0, (1.4, 2.1))))

    def caption(self, caption: Caption) -> None:
        weight = "normal" if caption.role == "key" else "bold"
        colour = WARNING_COLOUR if caption.role == "warning" else "black"
        self.text(caption.text, caption.start, caption.size, "left", weight, colour)

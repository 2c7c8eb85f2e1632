"""A figure in Graphviz's language, with every position pinned, so that Graphviz draws the same picture."""

from __future__ import annotations

from html import escape

from semcli.report.diagram.figure import WARNING_COLOUR, Caption, Estimate, Figure, Node, Stroke
from semcli.report.diagram.lettering import SMALL_SIZE, printable, text_width

_POINTS_PER_INCH = 72


def to_dot(figure: Figure) -> str:
    writer = _Writer(figure.height)
    lines = [
        "// layout=nop2 keeps these positions. Remove it, and the pos and lp attributes, to let Graphviz choose.",
        "digraph model {",
        "graph [layout=nop2, outputorder=edgesfirst, bgcolor=white, pad=0.2];",
        'node [fontname="Arial", fixedsize=shape, margin=0];',
        f'edge [fontname="Arial", fontsize={SMALL_SIZE:g}, arrowsize=0.7];',
        *map(writer.node, figure.nodes),
        *map(writer.edge, figure.strokes),
        *(writer.variance(name, estimate) for name, estimate in figure.variances.items()),
        *(writer.caption(number, caption) for number, caption in enumerate(figure.captions, start=1)),
        *writer.leaders,
        "}",
    ]
    return "\n".join(lines) + "\n"


def _quoted(name: str) -> str:
    return '"' + printable(name).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _text(text: str) -> str:
    """For an HTML-like label, in which Graphviz still expands \\N and its kin."""
    return escape(text).replace("&#x27;", "'").replace("\\", "\\\\")


def _cell(text: str, attributes: str = "") -> str:
    table = '<table border="0" cellpadding="0" cellspacing="0" bgcolor="white">'
    return f"<{table}<tr><td{attributes}>{text}</td></tr></table>>"


class _Writer:
    def __init__(self, height: float) -> None:
        self.height = height
        self.leaders: list[str] = []

    def point(self, point: complex) -> str:
        return f"{point.real:.1f},{self.height - point.imag:.1f}"

    def node(self, node: Node) -> str:
        shape = node.shape
        label = "<br/>".join(f'<font point-size="{size:g}">{_text(text)}</font>' for text, size in node.lines)
        label += f'<font point-size="7">{node.subscript}</font>' if node.subscript else ""
        size = f"width={shape.width / _POINTS_PER_INCH:.3f}, height={shape.height / _POINTS_PER_INCH:.3f}"
        form = "ellipse, peripheries=2" if node.has_ring else "ellipse" if shape.is_round else "box"
        return f'{_quoted(node.name)} [shape={form}, {size}, pos="{self.point(shape.centre)}", label=<{label}>];'

    def edge(self, stroke: Stroke) -> str:
        points = [stroke.curves[0].start, *(point for curve in stroke.curves for point in curve[1:])]
        back = "" if stroke.back_tip is None else f"s,{self.point(stroke.back_tip)} "
        attributes = [f'pos="{back}e,{self.point(stroke.tip)} {" ".join(map(self.point, points))}"']
        if back:
            attributes.append("dir=both")
        if stroke.is_dashed:
            attributes.append("style=dashed")
        if estimate := stroke.estimate:
            attributes += [f"label={_cell(_text(estimate.text))}", f'lp="{self.point(estimate.box.centre)}"']
            self._lead(estimate)
        return f"{_quoted(stroke.source)} -> {_quoted(stroke.target)} [{', '.join(attributes)}];"

    def variance(self, error: str, estimate: Estimate) -> str:
        self._lead(estimate)
        return self._plain(f"var({error})", estimate.box.centre, SMALL_SIZE, _cell(_text(estimate.text)))

    def caption(self, number: int, caption: Caption) -> str:
        text = _text(caption.text) if caption.role == "key" else f"<b>{_text(caption.text)}</b>"
        if caption.role == "warning":
            text = f'<font color="{WARNING_COLOUR}">{text}</font>'
        width = round(1.15 * text_width(caption.text, caption.size)) if caption.role != "key" else 0
        width = width or round(text_width(caption.text, caption.size))
        label = _cell(text, f' align="left" width="{min(width, 65535)}"')
        return self._plain(f"{caption.role} {number}", caption.start + width / 2, caption.size, label)

    def _plain(self, name: str, centre: complex, size: float, label: str) -> str:
        place = f'pos="{self.point(centre)}"'
        return f"{_quoted(name)} [shape=plain, fixedsize=false, fontsize={size:g}, {place}, label={label}];"

    def _lead(self, estimate: Estimate) -> None:
        if estimate.leader is None:
            return
        name = _quoted(f"leader {len(self.leaders) + 1}")
        start, end = self.point(estimate.leader), self.point(estimate.box.rim(estimate.leader - estimate.box.centre))
        self.leaders.append(
            f'{name} [shape=point, width=0.01, pos="{start}"]; '
            f'{name} -> {name} [dir=none, style=dotted, color=gray50, pos="{start} {start} {end} {end}"];'
        )

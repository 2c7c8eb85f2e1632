"""A figure as SVG, with no styles, markers or identifiers, so that any editor or page can hold it."""

from __future__ import annotations

from html import escape

from semcli.report.diagram.figure import WARNING_COLOUR, Caption, Estimate, Figure, Node, Stroke, line_centres
from semcli.report.diagram.geometry import Shape
from semcli.report.diagram.lettering import FONT, SMALL_SIZE, printable


def to_svg(figure: Figure) -> str:
    size = f'width="{figure.width:.0f}" height="{figure.height:.0f}"'
    estimates = [*(stroke.estimate for stroke in figure.strokes if stroke.estimate), *figure.variances.values()]
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {figure.width:.0f} {figure.height:.0f}" '
        f'role="img" font-family="{FONT}" text-anchor="middle" fill="black">',
        f"<title>{escape(figure.description)}</title>",
        f'<rect {size} fill="white"/>',
        *map(_arrow, figure.strokes),
        *(_leader(estimate.leader, estimate.box) for estimate in estimates if estimate.leader is not None),
        *map(_node, figure.nodes),
        *map(_estimate, estimates),
        *map(_caption, figure.captions),
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


def _point(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _text(content: str, place: complex, size: float, attributes: str = "") -> str:
    # The baseline is computed, since editors and converters ignore dominant-baseline.
    baseline = place.imag + 0.35 * size
    return f'<text x="{place.real:.1f}" y="{baseline:.1f}" font-size="{size:g}"{attributes}>{content}</text>'


def _outline(shape: Shape, attributes: str) -> str:
    if shape.is_round:
        centre = f'cx="{shape.centre.real:.1f}" cy="{shape.centre.imag:.1f}"'
        return f'<ellipse {centre} rx="{shape.width / 2:.1f}" ry="{shape.height / 2:.1f}" {attributes}/>'
    corner = f'x="{shape.corners[0].real:.1f}" y="{shape.corners[0].imag:.1f}"'
    return f'<rect {corner} width="{shape.width:.1f}" height="{shape.height:.1f}" {attributes}/>'


def _node(node: Node) -> str:
    outline = _outline(node.shape, f'fill="white" stroke="black" stroke-width="{1 if node.subscript else 1.3}"')
    if node.has_ring:
        inner = node.shape._replace(width=node.shape.width - 7, height=node.shape.height - 7)
        outline += _outline(inner, 'fill="none" stroke="black" stroke-width="0.8"')
    subscript = f'<tspan dy="2.5" font-size="{8 if len(node.subscript) < 3 else 6.5}">{node.subscript}</tspan>'
    texts = [
        _text(escape(text) + subscript, centre - 1.5j, size) if node.subscript else _text(escape(text), centre, size)
        for (text, size), centre in zip(node.lines, line_centres(node), strict=True)
    ]
    kind = "error" if node.subscript else "latent" if node.shape.is_round else "observed"
    return f'<g class="{kind}" data-name="{escape(printable(node.name))}">{outline}{"".join(texts)}</g>'


def _arrow(stroke: Stroke) -> str:
    course = f"M{_point(stroke.curves[0].start)}" + "".join(
        f" C{' '.join(map(_point, curve[1:]))}" for curve in stroke.curves
    )
    dashes = ' stroke-dasharray="5 3"' if stroke.is_dashed else ""
    heads = _head(stroke.curves[-1].end, stroke.tip)
    if stroke.back_tip is not None:
        heads += _head(stroke.curves[0].start, stroke.back_tip)
    ends = f'data-from="{escape(printable(stroke.source))}" data-to="{escape(printable(stroke.target))}"'
    kind = "path" if stroke.back_tip is None else "covariance"
    return f'<g class="{kind}" {ends}><path d="{course}" fill="none" stroke="black"{dashes}/>{heads}</g>'


def _head(base: complex, tip: complex) -> str:
    wing = 0.38j * (tip - base)
    return f'<polygon points="{_point(tip)} {_point(base + wing)} {_point(base - wing)}"/>'


def _leader(anchor: complex, box: Shape) -> str:
    course = f"M{_point(anchor)} L{_point(box.centre)}"
    return f'<path class="leader" d="{course}" stroke="gray" stroke-width="0.7" stroke-dasharray="1 1.5"/>'


def _estimate(estimate: Estimate) -> str:
    backing = _outline(estimate.box, 'fill="white"')
    return f'<g class="estimate">{backing}{_text(escape(estimate.text), estimate.box.centre, SMALL_SIZE)}</g>'


def _caption(caption: Caption) -> str:
    attributes = f' class="{caption.role}" text-anchor="start"'
    if caption.role != "key":
        attributes += ' font-weight="bold"'
    if caption.role == "warning":
        attributes += f' fill="{WARNING_COLOUR}"'
    return _text(escape(caption.text), caption.start, caption.size, attributes)

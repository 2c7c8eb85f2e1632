"""How big each variable's box or ellipse is."""

from __future__ import annotations

from semcli.report.diagram.geometry import Shape
from semcli.report.diagram.graph import Variable
from semcli.report.diagram.lettering import LEADING, NAME_SIZE, SMALL_SIZE, widest, wrap
from semcli.report.diagram.roles import Roles

_TITLE_WIDTH = 104.0


def title_lines(variable: Variable) -> list[str]:
    return wrap(variable.title, NAME_SIZE, _TITLE_WIDTH)


def _text_height(variable: Variable) -> float:
    return LEADING * (NAME_SIZE * len(title_lines(variable)) + SMALL_SIZE * len(variable.details))


def _natural_shape(variable: Variable) -> Shape:
    details = (text for detail in variable.details for text in detail)
    width = max(widest(title_lines(variable), NAME_SIZE), widest(details, SMALL_SIZE))
    height = _text_height(variable)
    if variable.is_latent:
        return Shape(0j, max(88.0, 1.3 * width + 12), max(54.0, 1.6 * height + 8), is_round=True)
    return Shape(0j, max(48.0, width + 18), height + 15)


def sized_shapes(roles: Roles) -> list[Shape]:
    """Variables of a kind are equal in size, except those with very long names."""
    shapes = list(map(_natural_shape, roles.graph.variables))
    kinds = [(shape.is_round, v in roles.indicators) for v, shape in enumerate(shapes)]
    for kind in set(kinds):
        members = [v for v, own in enumerate(kinds) if own == kind]
        narrowest = min(shapes[v].width for v in members)
        width = max(shapes[v].width for v in members if shapes[v].width <= narrowest + 85)
        height = max(shapes[v].height for v in members) + (6 if kind == (False, False) else 0)
        for v in members:
            own = max(width, shapes[v].width, 60 if kind == (False, False) else 0)
            shapes[v] = shapes[v]._replace(width=own, height=max(height, own / 2.6 * shapes[v].is_round))
    return shapes

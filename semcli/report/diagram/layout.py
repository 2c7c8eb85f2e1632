"""Lays out one panel. Every group gets the same geometry, so that a reader can compare them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.limits import require_at_most
from semcli.report.diagram.error_terms import place_errors
from semcli.report.diagram.geometry import Curve, Shape, bounds, dot, line, trace, unit
from semcli.report.diagram.graph import Graph, Link
from semcli.report.diagram.grid import arrange
from semcli.report.diagram.labels import SPACING, Label, Labeller
from semcli.report.diagram.placement import Placement
from semcli.report.diagram.roles import Roles
from semcli.report.diagram.routing import Router

MOST_VARIABLES, MOST_ARROWS, MOST_PANELS = 300, 600, 100
_SPREADS = (1.0, 1.2, 1.45)
_MOST_ARROWS_RETRIED = 70


class Arrow(NamedTuple):
    """Its ends are numbered as `Layout.shapes` is."""

    link: Link
    curves: list[Curve]
    label: Label | None = None


class Layout(NamedTuple):
    shapes: list[Shape]  # the variables, then their errors
    errors: dict[int, int]  # each endogenous variable's error, in `shapes`
    arrows: list[Arrow]
    variances: dict[int, Label]  # by error
    frame: Shape

    @property
    def labels(self) -> list[Label]:
        return [*(arrow.label for arrow in self.arrows if arrow.label), *self.variances.values()]

    @property
    def flaws(self) -> int:
        return sum(label.hides_a_line + 2 * (label.leader is not None) for label in self.labels)


def lay_out(graph: Graph, direction: str = "") -> Layout:
    """`direction` is right, down, or empty for whichever suits. A crowded picture is tried with more room."""
    hint = "A picture of this size could not be read."
    require_at_most(len(graph.variables), MOST_VARIABLES, "variables for a diagram", hint)
    require_at_most(len(graph.links), MOST_ARROWS, "paths and covariances for a diagram", hint)
    require_at_most(len(graph.panels), MOST_PANELS, "groups for a diagram", hint)
    roles = Roles(graph)
    rows, sides = arrange(roles)
    roles.order_fans(rows)
    attempts = []
    for spread in _SPREADS if len(graph.links) <= _MOST_ARROWS_RETRIED else _SPREADS[:1]:
        attempts.append(_complete(Placement(roles, rows, sides, direction, spread)))
        if not attempts[-1].flaws:
            break
    return min(attempts, key=lambda layout: layout.flaws)


def _complete(placement: Placement) -> Layout:
    graph = placement.roles.graph
    draft = _route_paths(placement, Router(placement.shapes))
    circles = place_errors(placement, [trace(arrow.curves, 25) for arrow in draft])
    shapes = [*placement.shapes, *circles.values()]
    errors = {variable: len(graph.variables) + rank for rank, variable in enumerate(circles)}
    router = Router(shapes)
    arrows = []
    for variable, error in errors.items():
        direct = line(shapes[error].centre, shapes[variable].centre).between(shapes[error], shapes[variable])
        arrows.append(Arrow(Link(error, variable), router.accept([direct])))
    arrows += _route_paths(placement, router)
    covariances = [
        link._replace(source=errors.get(link.source, link.source), target=errors.get(link.target, link.target))
        for link in graph.covariances
    ]
    covariances.sort(key=lambda link: abs(shapes[link.source].centre - shapes[link.target].centre))
    for link in covariances:
        steepness = (
            _steepness(shapes, covariances, link, link.source),
            _steepness(shapes, covariances, link, link.target),
        )
        arrows.append(Arrow(link, router.covariance(link.source, link.target, steepness)))
    return _labelled(placement, shapes, errors, arrows)


def _steepness(shapes: list[Shape], by_length: list[Link], link: Link, end: int) -> float:
    """Of the curves that leave a variable the same way, the longer leave more steeply, and so their heads part."""

    def heading(other: Link) -> complex:
        return shapes[other.source + other.target - end].centre - shapes[end].centre

    fellows = [other for other in by_length if end in other[:2] and dot(heading(other), heading(link)) > 0]
    return fellows.index(link) / (len(fellows) - 1) if len(fellows) > 1 else 0.45


def _route_paths(placement: Placement, router: Router) -> list[Arrow]:
    """The straight ones first, since the others can give way."""
    paths = placement.roles.graph.paths
    pairs = {(path.source, path.target) for path in paths}
    straight = [
        None
        if (path.target, path.source) in pairs
        else router.straight(path.source, path.target, _port(placement, path))
        for path in paths
    ]
    arrows = []
    for path, curves in zip(paths, straight, strict=True):
        if path.source == path.target:
            curves = router.loop(path.source)
        elif (path.target, path.source) in pairs:
            curves = router.reciprocal(path.source, path.target)
        arrows.append(Arrow(path, curves or router.bent(path.source, path.target)))
    return arrows


def _port(placement: Placement, path: Link) -> complex | None:
    """Arrows reach an indicator side by side, in the middle of the side that faces them."""
    if path.target not in placement.outward or path.source in placement.outward:
        return None
    shapes, outward = placement.shapes, placement.outward[path.target]
    box, along = shapes[path.target], 1j * outward

    def is_beyond(variable: int) -> bool:
        return dot(shapes[variable].centre - box.centre, outward) > 0

    fellows = [v for v in placement.roles.parents[path.target] if is_beyond(v) == is_beyond(path.source)]
    fellows.sort(key=lambda v: dot(shapes[v].centre, along))
    step = min(14.0, 1.7 * box.reach(along) / len(fellows))
    offset = step * (fellows.index(path.source) - (len(fellows) - 1) / 2)
    return box.rim(outward if is_beyond(path.source) else -outward) + offset * along


def _labelled(placement: Placement, shapes: list[Shape], errors: dict[int, int], arrows: list[Arrow]) -> Layout:
    """Those with the fewest places to choose from go first."""
    courses = [trace(arrow.curves, SPACING) for arrow in arrows]
    heads = [complex(course[-2]) for course in courses]
    heads += [complex(course[1]) for course, arrow in zip(courses, arrows, strict=True) if arrow.link.is_covariance]
    labeller = Labeller(shapes, courses, heads)
    variances = {}
    for variable, error in errors.items():
        if texts := placement.roles.graph.variables[variable].error_variance:
            away = unit(shapes[error].centre - shapes[variable].centre)
            variances[error] = labeller.beside(shapes[error], texts, away + 0.1 + 0.05j)
    for number in sorted(range(len(arrows)), key=lambda number: len(courses[number])):
        link = arrows[number].link
        if link.texts:
            share = 0.6 if link.target in placement.outward and not link.is_covariance else 0.5
            arrows[number] = arrows[number]._replace(label=labeller.on_arrow(number, link.texts, share))
    corners = [corner for shape in labeller.taken.shapes for corner in shape.corners]
    return Layout(shapes, errors, arrows, variances, bounds(np.concatenate([np.array(corners), *courses])))

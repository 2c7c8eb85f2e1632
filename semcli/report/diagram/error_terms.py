"""Finds a free place beside each endogenous variable for its error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.report.diagram.geometry import Obstacles, Points, Shape, distance_to_segment, unit
from semcli.report.diagram.placement import ERROR_ARROW, ERROR_SIZE, Placement

_COMPASS = np.exp(2j * np.pi * np.arange(24) / 24)
_RADIUS = ERROR_SIZE / 2


def place_errors(placement: Placement, courses: Sequence[Points]) -> dict[int, Shape]:
    """`courses` are the lines that the paths would take if there were no errors."""
    roles = placement.roles
    obstacles = Obstacles(placement.shapes)
    starts = np.concatenate([np.empty(0, complex), *(course[:-1] for course in courses)])
    ends = np.concatenate([np.empty(0, complex), *(course[1:] for course in courses)])
    errors: dict[int, Shape] = {}
    endogenous = [v for v, variable in enumerate(roles.graph.variables) if variable.has_error]
    for v in sorted(endogenous, key=lambda v: v not in roles.indicators):
        shape = placement.shapes[v]
        ways = np.tile(_COMPASS, 3)
        lengths = np.repeat([1.0, 1.8, 3.0], len(_COMPASS)) * ERROR_ARROW
        rims = np.array([shape.rim(way) for way in ways.tolist()])
        places = rims + (lengths + _RADIUS) * ways
        margins = np.where(np.arange(len(obstacles.shapes)) == v, -1.0, 3.0)
        cost = 1000.0 * obstacles.overlapped_by(places, ERROR_SIZE + 14, ERROR_SIZE + 14)
        cost += 1000.0 * obstacles.cut_by(rims, places, margins) + lengths / ERROR_ARROW
        is_indicator = v in roles.indicators
        cost -= (4 if is_indicator else 0.8) * (ways * np.conj(_preferred_way(placement, v))).real
        cost += np.tile([0.0, 0.5, 0.5, 0.2, 0.5, 0.5], 12)  # square is best, then diagonal
        near = distance_to_segment(shape.centre, starts, ends) < shape.width + 120
        clearance = distance_to_segment(places[:, None], starts[near], ends[near]).min(axis=1, initial=99.0)
        cost += 20 * (clearance < _RADIUS + 4) + (not is_indicator) * 0.15 * np.maximum(30 - clearance, 0.0)
        for partner in _partners(placement, v):
            if partner in errors and not is_indicator:  # leave room for the curve between them
                cost += 0.1 * np.maximum(70 - np.abs(places - errors[partner].centre), 0.0)
        errors[v] = Shape(complex(places[cost.argmin()]), ERROR_SIZE, ERROR_SIZE, is_round=True)
        obstacles.add(errors[v])
        obstacles.add(Shape(complex(rims[cost.argmin()] + errors[v].centre) / 2, 6, 6))
    return dict(sorted(errors.items()))


def _partners(placement: Placement, variable: int) -> list[int]:
    covariances = placement.roles.graph.covariances
    return [link.source + link.target - variable for link in covariances if variable in (link.source, link.target)]


def _preferred_way(placement: Placement, variable: int) -> complex:
    """Away from an indicator's factor; towards the errors that covary with this one; or else outwards."""
    if variable in placement.flanked:
        return 1 if placement.outward[variable].real == 0 else 1j
    if variable in placement.outward:
        return placement.outward[variable]
    shapes, own = placement.shapes, placement.shapes[variable].centre
    if partners := _partners(placement, variable):
        return 1.5 * unit(unit(sum(unit(shapes[other].centre - own) for other in partners)) + 1.2 * placement.flow)
    if not placement.roles.children[variable]:
        return placement.flow
    if placement.flow == 1j:
        return 2
    middle = (min(placement.levels) + max(placement.levels)) / 2
    is_low = own.imag > middle + 1
    return 1j if is_low else -1j

"""Inverting an information matrix in the directions in which the estimates can move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import InBlocks, Problem
from semcli.numerics.directions import FeasibleDirections, flat_directions, unobserved_directions
from semcli.numerics.linalg import unit_scale
from semcli.numerics.optimizer import Solution
from semcli.numerics.schur import Covariance, whole

_WELL_CONDITIONED = 1e6  # largest variance inflation at which the rank is not in doubt


class Curvature(NamedTuple):
    directions: FeasibleDirections  # closed along the flat directions too
    inverse_observed: Covariance
    flat: Floats  # columns: the directions along which the criterion does not change

    @property
    def is_finite(self) -> bool:
        covariance = self.inverse_observed
        return bool(np.isfinite(covariance).all()) if isinstance(covariance, np.ndarray) else covariance.is_finite


def curvature_at(problem: Problem, solution: Solution[Point]) -> Curvature:
    """The inverse observed information at a solution, holding fixed any direction that is not identified."""
    directions = FeasibleDirections(solution.at_bound, solution.restrictions, problem.free.partition)
    count = len(solution.free)
    with np.errstate(all="ignore"):
        observed = InBlocks(problem).observed(solution.point) if solution.observed is None else solution.observed
        covariance = directions.invert_blocks(observed)
        variance_inflation = np.abs(covariance.diagonal() * observed.diagonal())
        negligible = solution.point.negligible_information() if solution.converged else 0.0
        if (variance_inflation < _WELL_CONDITIONED).all() and not negligible:
            return Curvature(directions, inverse_observed=covariance, flat=np.zeros((count, 0)))
        expected = np.nan_to_num(problem.expected(solution.point))
        flat = flat_directions(expected, directions)
        if negligible and not flat.size:
            flat = unobserved_directions(whole(observed), expected, directions, negligible)
        if flat.size:
            # Moves must be orthogonal to the flat directions, in units that give the information a unit diagonal.
            restrictions = flat.T / unit_scale(expected) ** 2
            if directions.restrictions is not None:
                restrictions = np.vstack([directions.restrictions, restrictions])
            directions = directions._replace(restrictions=restrictions)
            covariance = directions.invert_blocks(observed)
    return Curvature(directions, covariance, flat)

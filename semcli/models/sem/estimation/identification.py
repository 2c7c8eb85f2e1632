"""Tells a model that no data could determine from one that these data cannot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.models.sem.estimation.data_checks import listing
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.restrictions import equality_jacobian
from semcli.models.sem.estimation.start import Start, make_feasible
from semcli.models.sem.specification.cells import Cell
from semcli.models.sem.specification.names import parameter_text
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.directions import FeasibleDirections, flat_directions
from semcli.numerics.linalg import unit_scale


class Deficiency(NamedTuple):
    nullity: int  # of the information matrix: how many more constraints are needed
    involved: Mask  # the free parameters that cannot be separated


def involved_parameters(flat: Floats, information: Floats) -> Mask:
    orthonormal = np.linalg.qr(flat / unit_scale(information)[:, None])[0]
    return np.asarray((orthonormal**2).sum(axis=1) > 1e-6)


def structural_deficiency(problem: Problem, start: Start) -> Deficiency | None:
    """The information's rank at random parameter values, where only the model's form can lower it."""
    generator = np.random.default_rng(0)
    units = start.region.units
    sd = np.sqrt(np.diagonal(problem.moments.covariance, axis1=1, axis2=2))
    moments = problem.moments._replace(mean=sd * generator.normal(size=sd.shape))
    plain = Problem(problem.table, problem.objective, moments, centre=False)
    cells = plain.free_cells
    least = None
    for _ in range(2):
        sizes = generator.uniform(0.4, 0.8, len(units)) * units
        signs = np.where(cells.is_variance, 1.0, generator.choice([-1.0, 1.0], len(units)))
        free = np.where(cells.is_covariance & ~cells.is_variance, 0.3, 1.0) * signs * sizes
        free = np.where(cells.is_threshold, start.free, free)
        free = make_feasible(plain, free, start.region)
        point = plain.at(free)
        assert point is not None
        information = plain.expected(point)
        directions = FeasibleDirections(np.zeros(len(units), dtype=bool), equality_jacobian(plain, free, units))
        flat = flat_directions(information, directions)
        if not flat.size:
            return None
        if least is None or flat.shape[1] < least.nullity:
            least = Deficiency(flat.shape[1], involved_parameters(flat, information))
    return least


def involved_cells(problem: Problem, involved: Mask) -> list[Cell]:
    """Those of auxiliary variables only follow the model's own, so they are named only if no other is involved."""
    free, table = problem.free, problem.table
    cells = list(dict.fromkeys(table.locate(row)[0] for row in free.rows[involved[free.columns]].tolist()))
    return [cell for cell in cells if not table.variables.is_auxiliary_moment(cell)] or cells


def describe(table: ParameterTable, cells: list[Cell]) -> str:
    return listing([parameter_text(table.variables, cell) for cell in cells], 20)

"""Tells a model that no data could determine from one that these data cannot, and suggests the cure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.estimation.curvature import Tangent, flat_directions
from semcli.estimation.data_checks import listing
from semcli.estimation.instruments import reachability
from semcli.estimation.linalg import unit_scale
from semcli.estimation.problem import Problem
from semcli.estimation.restrictions import equality_jacobian
from semcli.estimation.start import Start, make_feasible
from semcli.model.names import cell_name
from semcli.model.table import Cell, Kind, ParameterTable, covariance_cell


class Deficiency(NamedTuple):
    shortfall: int  # how many more constraints are needed
    involved: Mask  # the free parameters that cannot be separated


def involved_parameters(flat: Floats, information: Floats) -> Mask:
    orthonormal = np.linalg.qr(flat / unit_scale(information)[:, None])[0]
    return np.asarray((orthonormal**2).sum(axis=1) > 1e-6)


def structural_deficiency(problem: Problem, start: Start) -> Deficiency | None:
    """The information's rank at random parameter values, where only the model's form can lower it."""
    generator = np.random.default_rng(0)
    units = start.region.units
    spread = np.sqrt(np.diagonal(problem.moments.covariance, axis1=1, axis2=2))
    moments = problem.moments._replace(mean=spread * generator.normal(size=spread.shape))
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
        tangent = Tangent(np.zeros(len(units), dtype=bool), equality_jacobian(plain, free, units))
        flat = flat_directions(information, tangent)
        if not flat.size:
            return None
        if least is None or flat.shape[1] < least.shortfall:
            least = Deficiency(flat.shape[1], involved_parameters(flat, information))
    return least


def involved_cells(problem: Problem, involved: Mask) -> list[Cell]:
    free = problem.free
    return list(dict.fromkeys(problem.table.locate(row)[0] for row in free.rows[involved[free.columns]].tolist()))


def describe(table: ParameterTable, cells: list[Cell]) -> str:
    names = []
    for cell in cells:
        equation, term = cell_name(table.variables, cell)
        names.append(term if equation == "/" else f"{equation} <- {term}")
    return listing(names, 20)


def explain_deficiency(problem: Problem, deficiency: Deficiency) -> str:
    cells = involved_cells(problem, deficiency.involved)
    needed = "1 more constraint" if deficiency.shortfall == 1 else f"{deficiency.shortfall} more constraints"
    cures = list(dict.fromkeys(_cures(problem, cells))) or [
        "Fix one of these parameters with @, make two of them equal, or remove a path or covariance."
    ]
    return (
        f"the model is not identified, whatever the data; it needs {needed}. These parameters cannot be separated: "
        f"{describe(problem.table, cells)}. {' '.join(cures)}"
    )


def _cures(problem: Problem, cells: list[Cell]) -> Iterator[str]:
    table, variables = problem.table, problem.table.variables
    names = variables.names
    paths, disturbances, _ = problem.ram.matrices(np.where(problem.free.varies, np.nan, problem.offset))
    arrows = np.asarray((paths != 0).any(axis=0))
    origins = [cell.target for cell in cells if cell.kind == Kind.MEAN and not variables.is_observed(cell.target)]
    if exogenous := [f"{names[latent]}@0" for latent in origins if not variables.is_endogenous(latent)]:
        other = (
            "keep the intercepts equal with ginvariant(mcons)"
            if table.groups.size > 1
            else "fix an intercept with _cons@0"
        )
        yield f"A latent mean cannot be told from the intercepts: add means({' '.join(exogenous)}), or {other}."
    for latent in variables.latent:
        name, children = names[latent], np.flatnonzero(arrows[:, latent]).tolist()
        if latent in origins and variables.is_endogenous(latent):
            yield f"Fix the intercept of {name}, or of one of its indicators, with _cons@0."
        if not any(cell.kind != Kind.MEAN and latent in cell[1:] for cell in cells):
            continue
        unscaled = ~(np.nan_to_num(paths[:, :, latent]).any(axis=1) | (disturbances[:, latent, latent] > 0))
        if unscaled.any() and covariance_cell(latent, latent) in cells:
            yield f"{name} has no scale: fix one of its paths at 1, or add variance({variables.disturbance(latent)}@1)."
        elif len(children) == 1:
            child = names[children[0]]
            yield f"{name} has a single indicator: add reliability({child} #) or variance(e.{child}@0)."
        elif len(children) == 2:
            first, second = (names[child] for child in children)
            yield (
                f"{name} has only two indicators, which is enough only if it is related to other variables and their "
                f"errors do not covary: add a third, or fix both loadings with ({name} -> {first}@1 {second}@1)."
            )
    in_loop = reachability(arrows).diagonal()
    if looped := [
        names[v] for v in np.flatnonzero(in_loop) if any(c.kind == Kind.PATH and c.target == v for c in cells)
    ]:
        yield (
            f"The feedback loop through {listing(looped)} lacks an instrument: give each of them a predictor "
            "that the others do not have, or remove one direction."
        )
    for cell in cells:
        is_joined = cell.kind == Kind.COVARIANCE and (arrows | arrows.T)[cell.target, cell.source]
        if is_joined and variables.is_endogenous(cell.target):
            yield (
                f"A path and an error covariance both join {names[cell.target]} and {names[cell.source]}: remove "
                "one, or give the path's source a predictor that its target does not have."
            )

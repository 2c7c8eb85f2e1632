"""Says what would identify a model. A cure is offered only if the rank, once it is applied, shows that it works."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from semcli.arrays import Mask
from semcli.errors import SemError
from semcli.models.sem.estimation.data_checks import listing
from semcli.models.sem.estimation.identification import Deficiency, describe, involved_cells, structural_deficiency
from semcli.models.sem.estimation.instruments import reachability
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import NegativeVariances
from semcli.models.sem.estimation.start import Start
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.models.sem.specification.names import parameter_text
from semcli.numerics.optimizer import Region

_MOST_TRIALS = 24
_MOST_TRIALS_IF_LARGE = 4  # each costs the cube of the number of parameters
_LARGE = 600  # parameters


class Cure(NamedTuple):
    cause: str  # why the parameters cannot be separated; empty if there is no more to say than that they cannot
    action: str  # what to type
    fixes: Mapping[Cell, float]  # what that does to the model


def explain_deficiency(problem: Problem, start: Start, deficiency: Deficiency) -> str:
    cells = involved_cells(problem, deficiency.involved)
    needed = "1 more constraint" if deficiency.nullity == 1 else f"{deficiency.nullity} more constraints"
    return (
        f"the model is not identified, whatever the data; it needs {needed}. These parameters cannot be separated: "
        f"{describe(problem.table, cells)}. {_advice(problem, start, cells, deficiency.nullity)}"
    )


def _advice(problem: Problem, start: Start, cells: list[Cell], needed: int) -> str:
    trials = _MOST_TRIALS if problem.free.count < _LARGE else _MOST_TRIALS_IF_LARGE
    arrows = _arrows(problem)
    candidates = chain(
        _origin_cures(problem, cells),
        _scale_cures(problem, cells),
        _covariance_cures(problem, cells, arrows),
        _indicator_cures(problem, cells, arrows),
        _loop_cures(problem, cells, arrows),
        _plain_cures(problem, cells),
    )
    steps: list[Cure] = []
    for cure in islice(candidates, trials):
        left = _constraints_needed(problem, start, [*steps, cure])
        if left is not None and left < needed:
            steps.append(cure)
            needed = left
        if not needed:
            break
    if needed:
        return "Fix some of these parameters with @, make them equal, or remove paths or covariances."
    if len(steps) > 1:
        return f"Together, these steps identify it: {'; '.join(dict.fromkeys(step.action for step in steps))}."
    cause, action, _ = steps[0]
    return f"{cause}. To identify it, {action}." if cause else f"One way to identify it: {action}."


def _constraints_needed(problem: Problem, start: Start, cures: list[Cure]) -> int | None:
    """By the model with these cures; None if they contradict its constraints."""
    table = problem.table
    changes = {
        row: table.parameters[row]._replace(fixed=value, start=None)
        for cure in cures
        for cell, value in cure.fixes.items()
        for row in table.rows_of(cell)
        if problem.free.varies[row]
    }
    with suppress(SemError):
        cured = Problem(table.with_parameters(changes), problem.objective, problem.moments)
        own = cured.free.own_rows
        units = np.abs(problem.free.expand(start.region.units))[own]
        region = Region(*cured.bounds(NegativeVariances.NONE), np.where(units > 0, units, 1.0))
        deficiency = structural_deficiency(cured, Start(problem.rows(start.free)[own], region))
        return 0 if deficiency is None else deficiency.nullity
    return None


def _arrows(problem: Problem) -> Mask:
    """[target, source]: a path that is not fixed at 0 in every group."""
    paths = problem.ram.matrices(np.where(problem.free.varies, np.nan, problem.offset))[0]
    return np.asarray((paths != 0).any(axis=0))


def _involved_latents(problem: Problem, cells: list[Cell]) -> list[int]:
    involved = {variable for cell in cells if cell.kind != Kind.MEAN for variable in (cell.target, cell.source)}
    return [latent for latent in problem.table.variables.latent if latent in involved]


def _origin_cures(problem: Problem, cells: list[Cell]) -> Iterator[Cure]:
    variables = problem.table.variables
    latents = [latent for latent in variables.latent if mean_cell(latent) in cells]
    cause = "A latent mean cannot be told from the intercepts"
    if problem.table.groups.size > 1:
        cause += " unless those are equal across groups"
    if exogenous := [latent for latent in latents if not variables.is_endogenous(latent)]:
        terms = " ".join(f"{variables.names[latent]}@0" for latent in exogenous)
        yield Cure(cause, f"add means({terms})", {mean_cell(latent): 0.0 for latent in exogenous})
    for latent in filter(variables.is_endogenous, latents):
        yield Cure(cause, f"add ({variables.names[latent]} <- _cons@0)", {mean_cell(latent): 0.0})


def _scale_cures(problem: Problem, cells: list[Cell]) -> Iterator[Cure]:
    variables = problem.table.variables
    paths, disturbances, _ = problem.ram.matrices(np.where(problem.free.varies, np.nan, problem.offset))
    for latent in _involved_latents(problem, cells):
        has_scale = np.nan_to_num(paths[:, :, latent]).any(axis=1) | (disturbances[:, latent, latent] > 0)
        variance = covariance_cell(latent, latent)
        if not has_scale.all() and variance in cells:
            action = f"add variance({variables.disturbance(latent)}@1)"
            yield Cure(f"{variables.names[latent]} has no scale", action, {variance: 1.0})


def _covariance_cures(problem: Problem, cells: list[Cell], arrows: Mask) -> Iterator[Cure]:
    """An error covariance that repeats what a path, or a common factor, already says."""
    variables = problem.table.variables
    names = variables.names
    for cell in cells:
        if cell.kind != Kind.COVARIANCE or cell.is_variance or not variables.is_endogenous(cell.target):
            continue
        pair = f"{names[cell.target]} and {names[cell.source]}"
        factors = [latent for latent in variables.latent if arrows[cell.target, latent] and arrows[cell.source, latent]]
        action = f"remove {parameter_text(variables, cell)}"
        if arrows[cell.target, cell.source] or arrows[cell.source, cell.target]:
            cause = f"A path and an error covariance both join {pair}, and the path's source has no instrument"
            yield Cure(cause, action, {cell: 0.0})
        elif factors:
            yield Cure(
                f"{names[factors[0]]} and an error covariance both explain why {pair} covary", action, {cell: 0.0}
            )


def _indicator_cures(problem: Problem, cells: list[Cell], arrows: Mask) -> Iterator[Cure]:
    variables = problem.table.variables
    for latent in _involved_latents(problem, cells):
        name = variables.names[latent]
        children = np.flatnonzero(arrows[:, latent]).tolist()
        indicators = [variables.names[child] for child in children]
        if len(children) == 1:
            action = f"add variance(e.{indicators[0]}@0)"
            if variables.is_observed(children[0]):
                action = f"add reliability({indicators[0]} #) or variance(e.{indicators[0]}@0)"
            yield Cure(f"{name} has a single indicator", action, {covariance_cell(children[0], children[0]): 0.0})
        elif len(children) == 2:
            yield Cure(
                f"{name} has only two indicators, which is enough only if it is related to other variables",
                f"fix both loadings with ({name} -> {indicators[0]}@1 {indicators[1]}@1)",
                {Cell(Kind.PATH, child, latent): 1.0 for child in children},
            )


def _loop_cures(problem: Problem, cells: list[Cell], arrows: Mask) -> Iterator[Cure]:
    variables = problem.table.variables
    reaches = reachability(arrows)
    for cell in cells:
        if cell.kind == Kind.PATH and reaches[cell.source, cell.target]:
            loop = listing([variables.names[v] for v in np.flatnonzero(reaches[cell.target] & reaches[:, cell.target])])
            cause = f"The feedback loop through {loop} lacks an instrument, a predictor that only one of them has"
            yield Cure(cause, f"remove the path {parameter_text(variables, cell)}", {cell: 0.0})


def _plain_cures(problem: Problem, cells: list[Cell]) -> Iterator[Cure]:
    """Covariances first, since they are the least missed."""
    table = problem.table
    ordinal = {cell.target for cell in table.thresholds}
    for cell in cells:
        if cell.is_variance and cell.target in ordinal and not table.parameters[table.rows_of(cell)[0]].derived:
            name = table.variables.disturbance(cell.target)
            cause = f"The error variance of {name.removeprefix('e.')} cannot be told from its thresholds and loadings"
            yield Cure(cause, f"add variance({name}@1)", {cell: 1.0})
    covariances = [cell for cell in cells if cell.kind == Kind.COVARIANCE and not cell.is_variance]
    for cell in [*covariances, *(cell for cell in reversed(cells) if cell.kind in (Kind.PATH, Kind.MEAN))]:
        yield Cure("", f"fix {parameter_text(table.variables, cell)} at 0", {cell: 0.0})

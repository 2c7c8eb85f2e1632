"""Says what is unusual about where a search ended: estimates on a bound, or why there is no maximum."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import listed_rows
from semcli.numerics.linalg import lower_triangle
from semcli.syntax.families import Link
from semcli.syntax.statement import WeightKind

_STEEP = 12.0  # standard deviations of a latent part, on the scale of a link; a logit then runs from 1e-5 to 1 - 1e-5


class Bounds(NamedTuple):
    free: Floats  # exactly on them
    is_held: Mask  # by free parameter: those that have no standard error for that reason


def find_bounds(roots: Roots, free: Floats, information: Floats, lower: Floats, units: Floats) -> Bounds:
    """A diagonal cell of L is at 0 if it is small, both beside its standard error and beside its natural size."""
    model, free, is_held = roots.model, free.copy(), free <= lower
    for block, rows, _ in roots.searched_blocks():
        columns = model.free.matrix[rows].argmax(axis=1)
        i, j = lower_triangle(len(block.owners))
        for rank, column in enumerate(columns[i == j]):
            if free[column] ** 2 * abs(information[column, column]) < 1e-7 and abs(free[column]) < 0.01 * units[column]:
                free[column], is_held[columns[j == rank]] = 0.0, True
                earlier = columns[(i == rank) & (j < rank)]
                if (np.abs(free[earlier]) < 1e-5 * units[earlier]).all():
                    free[earlier], is_held[earlier] = 0.0, True
    return Bounds(free, is_held)


def _correlations(model: Model, estimates: Floats) -> Iterator[tuple[int, tuple[int, int], float]]:
    """Of the latent variables: each with its row and its pair."""
    for pair in model.covariances:
        for group, row in enumerate(model.rows_of(model.moment_positions[pair])):
            product = np.prod([estimates[model.rows_of(model.moment_positions[own, own])[group]] for own in pair])
            if product > 0 and model.free.varies[row]:
                yield row, pair, float(estimates[row] / np.sqrt(product))


def _in_group(model: Model, row: int) -> str:
    return f" in group {model.groups.name(row % model.groups.size)}" if model.groups.size > 1 else ""


def bound_warnings(roots: Roots, estimates: Floats) -> tuple[Mask, list[str]]:
    """The rows that are on a bound, and what to say."""
    model, warnings = roots.model, []
    is_variance = model.has_role(Role.VARIANCE) & model.free.varies
    at_bound = is_variance & (estimates == 0)
    for row in np.flatnonzero(at_bound).tolist():
        warnings.append(
            f"{listed_rows(model, [row])} is estimated at its bound of 0, and has no standard error. "
            "The other estimates are those of the model without it."
        )
    if (is_negative := is_variance & (estimates < 0)).any():
        warnings.append(f"{listed_rows(model, np.flatnonzero(is_negative))} is negative, so the solution is improper.")
    correlated: set[int] = set()
    for row, pair, correlation in _correlations(model, estimates):
        if abs(correlation) > 1 - 1e-9:
            names = " and ".join(map(model.disturbance, pair))
            warnings.append(
                f"{names} have a correlation of {correlation:.3g}{_in_group(model, row)}. The data show only one "
                "dimension for the two, and the standard errors take that as known."
            )
            correlated.update(pair)
    for block, _, group in roots.searched_blocks():
        parameters = model.by_group(estimates)[group]
        is_explained = (block.root(parameters).diagonal() == 0) & (block.triangle(parameters).diagonal() > 0)
        for owner in np.array(block.owners)[is_explained].tolist():
            if owner not in correlated:
                warnings.append(
                    f"{model.disturbance(owner)} is an exact combination of other latent "
                    f"variables{_in_group(model, group)}, "
                    "so their covariance matrix is singular. The standard errors take that as known."
                )
    return at_bound, warnings


def steep_loadings(model: Model, estimates: Floats, sample: Sample) -> list[int]:
    """The rows of the paths by which one standard deviation of the latent variables all but decides a response."""
    rows = []
    copies = sample.row_weights if sample.weight_kind is WeightKind.FREQUENCY else np.ones(len(sample.values))
    for (owner, equation), group in product(model.equations, range(model.groups.size)):
        loadings = [own for own in equation.loadings if len(own.latents) == 1]
        if not loadings or model.is_latent(owner) or model.responses[owner].distribution.link is Link.IDENTITY:
            continue
        parameters = np.append(model.by_group(estimates)[group], 0.0)
        positions = [model.term_position(equation, own.regressor) for own in loadings]
        sources = [model.owner_of[own.latents[0]] for own in loadings]
        covariance = parameters[
            [[model.moment_positions.get((min(a, b), max(a, b)), -1) for b in sources] for a in sources]
        ]
        columns = np.nan_to_num(
            [regressor_values(own.multiplier, sample.column, len(sample.values)) for own in loadings]
        )
        # An intercept and a slope may each be large, and cancel where the data are.
        products = (columns * copies) @ columns.T / copies.sum()
        parts = covariance * np.outer(parameters[positions], parameters[positions]) * products
        if parts.sum() > _STEEP**2:
            largest = np.flatnonzero(parts.diagonal() > 0.3 * parts.diagonal().max())
            rows += [model.rows_of(positions[rank])[group] for rank in largest]
    return rows


def barely_estimated(model: Model, estimates: Floats, errors: Floats, units: Floats) -> Iterator[str]:
    """All are by row."""
    if len(rows := np.flatnonzero(errors > 30 * (np.abs(estimates) + units))):
        yield f"the data say next to nothing of {listed_rows(model, rows)}, so the model may not be identified."


def runaway_text(model: Model, rows: list[int]) -> str:
    if not model.free.varies[rows].any():
        names = dict.fromkeys(model.parameter_of(row).regressor.parts[-1].variable for row in rows)
        return (
            f"the variance of {', '.join(names)} is running away: it decides {model.parameter_of(rows[0]).equation} "
            "almost exactly. That happens when nearly every unit has only one outcome, or when an indicator repeats "
            "another."
        )
    return (
        f"the loading {listed_rows(model, rows)} is running away: the latent variable decides that response almost "
        "exactly. Look for an indicator that repeats another, or equate or fix the loading."
    )


def stalled_text(model: Model, estimates: Floats, units: Floats) -> str:
    """Why a search that has not converged was going nowhere; empty if nothing shows. `units` are by row."""
    for row in np.flatnonzero(model.has_role(Role.COEFFICIENT) & (np.abs(estimates) > 300 * units)).tolist():
        _, owner, equation, regressor = model.parameter_of(row)
        if not model.is_latent(owner) and model.responses[owner].distribution.link is not Link.IDENTITY:
            return (
                f"{regressor.label} predicts {equation} perfectly, at least within units, so it has no finite estimate."
            )
    for row, pair, correlation in _correlations(model, estimates):
        if abs(correlation) > 0.995 and not model.allows_negative_variances:
            names = " and ".join(map(model.disturbance, pair))
            has_slope = any(own.multiplier.parts for _, equation in model.equations for own in equation.loadings)
            cure = (
                "If the variable of a random slope lies far from 0, centre it."
                if has_slope
                else "They are not distinct."
            )
            return f"the correlation of {names}{_in_group(model, row)} is going to {round(correlation)}. {cure}"
    has_vanished = model.has_role(Role.VARIANCE) & model.free.varies & (np.abs(estimates) < 1e-3 * units)
    for row in np.flatnonzero(has_vanished).tolist():
        owner, name = model.parameter_of(row).owner, listed_rows(model, [row])
        if not model.is_latent(owner):
            return (
                f"{name} is going to 0, where this integral has no value. The latent variables explain all of that "
                "response, as they do if it is constant within units."
            )
        latent = model.latent(owner)
        sources = [own.regressor.parts[-1].variable if own.role is Role.LOADING else "" for own in model.parameters]
        if (np.repeat(np.array(sources) == latent.name, model.groups.size) & model.free.varies).any():
            return (
                f"{name} is going to 0, and then the loadings of {latent.name} have no estimate. If the path that is "
                "fixed "
                f"at 1 is weak, fix another, or write variance({latent.disturbance}@1)."
            )
    return ""

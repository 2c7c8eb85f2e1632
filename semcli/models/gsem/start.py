"""Starting values, and each parameter's natural size."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.gsem.coordinates import Centring
from semcli.models.gsem.design_moments import DesignMoments, is_slope
from semcli.models.gsem.equations import own_averages
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.models.gsem.model import Model, Parameterization, Role
from semcli.models.gsem.response import Response
from semcli.numerics.linalg import pseudo_inverse
from semcli.syntax.families import FamilyName, Link


class Starts(NamedTuple):
    """By row, and centred."""

    values: Floats
    units: Floats


def computed_starts(model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> Starts:
    """Least squares for a response with the identity link, and for any other the model with only constants."""
    values, units = np.zeros(len(model.parameters)), np.ones(len(model.parameters))
    for number, response in enumerate(model.responses):
        rows = own_averages(response, sample)
        guess = rows.family.guess(rows)
        equations = response.fitted_equations
        intercepts = np.broadcast_to(guess.intercept, len(equations))
        for equation, positions, intercept in zip(
            equations, model.coefficient_positions(number), intercepts, strict=True
        ):
            slopes, summary = is_slope(equation.design), moments[equation.name]
            values[positions[~slopes]] = intercept
            if response.distribution.link is Link.IDENTITY:
                values[positions[slopes]], variance = _least_squares(response, summary, slopes)
                guess = guess._replace(ancillary=[variance], scale=math.sqrt(variance))
            units[positions] = guess.scale / summary.sizes
        values[model.ancillary_positions(number)] = guess.ancillary
        if response.family is FamilyName.GAUSSIAN:
            units[model.ancillary_positions(number)] = guess.ancillary
    for pair in model.covariances:
        first, second = (units[model.ancillary_positions(number)[0]] for number in pair)
        units[model.moment_positions[pair]] = math.sqrt(first * second)
    return Starts(np.repeat(values, model.groups.size), np.repeat(units, model.groups.size))


def _least_squares(response: Response, summary: DesignMoments, slopes: Mask) -> tuple[Floats, float]:
    """The slopes, and the residual variance."""
    products, columns = summary.products()[1], np.flatnonzero(slopes)
    coefficients = pseudo_inverse(products[np.ix_(columns, columns)])[0] @ products[columns, -1]
    variance = float(products[-1, -1] - coefficients @ products[columns, -1])
    if variance <= 1e-13 * products[-1, -1]:
        hint = "Check for a predictor that is the response under another name, or for too few observations."
        raise SemError(
            f"{response.name} is an exact linear function of its predictors, so it has no error variance",
            459,
            hint=hint,
        )
    return coefficients, variance


def feasible_start(likelihood: LogLikelihood, starts: Starts, given: Mapping[int, float]) -> Floats:
    """`given` has the user's values, by row and as they are reported."""
    free = likelihood.coordinates.with_given(starts.values[likelihood.model.free.own_rows], given)
    for attempt in remedies(likelihood.model, likelihood.coordinates, free, starts):
        if math.isfinite(likelihood.at(attempt).value):
            return attempt
    raise infeasible_start()


def infeasible_start() -> SemError:
    hint = "Check the starting values and the constraints: variances must be positive, and cutpoints must rise."
    return SemError("initial values not feasible", 1400, hint=hint)


def remedies(model: Parameterization, coordinates: Centring, free: Floats, starts: Starts) -> Iterator[Floats]:
    """The start itself; then with what a constraint may have put out of order moved along."""
    yield free
    own_rows = model.free.own_rows
    displacement = coordinates.centred_rows(free) - starts.values
    is_cutpoint = model.has_role(Role.CUTPOINT)
    for name in {model.names[row].equation for row in np.flatnonzero(is_cutpoint)}:
        is_own = is_cutpoint & [own.equation == name for own in model.names]
        largest = displacement[is_own][np.abs(displacement[is_own]).argmax()]
        free = np.where(is_own[own_rows], starts.values[own_rows] + largest, free)
    for inflation in (1, 4, 100, 1e4, 1e8):
        yield np.where(model.has_role(Role.VARIANCE)[own_rows], inflation * free, free)

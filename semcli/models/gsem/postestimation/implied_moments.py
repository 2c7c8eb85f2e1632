"""The means and variances that a model implies for its latent variables and its responses.

Covariates have the moments that they have in the sample, and the latent variables are normal given them.
A response that is not linear has the variance of its linear predictor, and of the error behind its link.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import first_rows, unit_numbers
from semcli.errors import SemError
from semcli.models.gsem.graph import ancestors, feedback_loops
from semcli.models.gsem.latent.expansion import (
    Column,
    Expander,
    Expansion,
    Feature,
    Shocks,
    added,
    column_of,
    multiplied,
)
from semcli.models.gsem.latent.nests import level_weights
from semcli.models.gsem.latent.plan import latent_parents
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Equation
from semcli.numerics import polynomials
from semcli.numerics.polynomials import PolynomialMap
from semcli.syntax.levels import ROWS, Level, lies_within
from semcli.syntax.regressors import Part

Moments = Callable[[Floats], tuple[float, float]]  # from one group's parameters to a mean and a variance


class SystemExpander(Expander):
    """A linear response that predicts another is written out too, so that what they share is counted.

    The shocks are the latent variables' own parts and the responses' errors, and are not standardized.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(Roots(replace(model, allows_negative_variances=True), [], for_search=False), {})
        if feedback_loops({response.name: response.predictors for response in model.responses}):
            raise SemError("this needs a model without feedback loops", 321, hint="sem standardizes those.")
        self._has_latents = {owner: bool(ancestors(latent_parents(model), owner)) for owner in model.owner_of.values()}

    def variable(self, part: Part) -> Expansion:
        model, owner = self.model, self.model.owner_of.get(part.variable)
        if owner is not None and model.is_latent(owner):
            return self.latent(owner)
        if owner is not None and part.level is None and model.responses[owner].distribution.is_linear:
            return self.response(owner, model.responses[owner].equations[0])
        if owner is not None and self._has_latents[owner]:
            cause = f"{part.variable} predicts another variable and depends on a latent one, but is not linear"
            raise SemError(f"the variances that the model implies have no closed form: {cause}", 321)
        return {Feature(column_of([part])): polynomials.constant(1.0)}

    def product(self, parts: Sequence[Part]) -> Expansion:
        return reduce(multiplied, map(self.variable, parts), {Feature(): polynomials.constant(1.0)})

    def equation(self, equation: Equation) -> Expansion:
        regressors = [*equation.design.regressors, *(loading.regressor for loading in equation.loadings)]
        positions = [self.model.term_position(equation, regressor) for regressor in regressors]
        return added(
            multiplied(self.term(position, Column()), self.product(regressor.parts))
            for regressor, position in zip(regressors, positions, strict=True)
            if not self.model.is_zero[position]
        )

    def response(self, number: int, equation: Equation) -> Expansion:
        """With any offset, and with the error of a Gaussian response."""
        response, parts = self.model.responses[number], [self.equation(equation)]
        if response.offset:
            parts.append(self.variable(Part(response.offset)))
        if (number, number) in self.model.moment_positions:
            parts.append({Feature(shocks=(number,)): polynomials.constant(1.0)})
        return added(parts)


def moments_of(model: Model, expansion: Expansion, sample: Sample, level: Level = ROWS) -> Moments:
    """The covariates' moments are taken over the units of this level, in the rows of one group that have them all."""
    features = list(expansion)
    coefficients = PolynomialMap(list(expansion.values()), len(model.parameters))
    columns = np.array([own.column.values(sample.column, len(sample.values)) for own in features]).reshape(
        -1, len(sample.values)
    )
    rows, weights = np.flatnonzero(~np.isnan(columns).any(axis=0)), sample.row_weights
    if level != ROWS:
        rows = rows[first_rows(unit_numbers(sample, level)[rows])]
        above = [own for outer, own in level_weights(model, sample).items() if lies_within(level, outer)]
        weights = np.prod(above, axis=0) * np.ones(len(weights))
    columns, shares = columns[:, rows], weights[rows] / weights[rows].sum()
    means = columns[:, 0] + (columns - columns[:, :1]) @ shares  # exact for a constant, which must have no variance
    deviations = columns - means[:, None]
    covariances = (deviations * shares) @ deviations.T
    products = list(dict.fromkeys(own.shocks for own in features))
    kinds = [products.index(own.shocks) for own in features]

    def at(parameters: Floats) -> tuple[float, float]:
        def covariance(first: int, second: int) -> float:
            position = model.moment_positions.get((min(first, second), max(first, second)))
            return 0.0 if position is None else float(parameters[position])

        firsts = np.array([_normal_moment(own, covariance) for own in products])[kinds]
        seconds = np.array([[_normal_moment(own + other, covariance) for other in products] for own in products])
        seconds = seconds.reshape(len(products), len(products))[np.ix_(kinds, kinds)]
        values = coefficients.values(parameters)
        matrix = covariances * seconds + np.outer(means, means) * (seconds - np.outer(firsts, firsts))
        return float(values @ (means * firsts)), float(values @ matrix @ values)

    return at


def _normal_moment(shocks: Shocks, covariance: Callable[[int, int], float]) -> float:
    """The sum over all pairings of the products of covariances (Isserlis 1918)."""
    if len(shocks) % 2 or not shocks:
        return float(not shocks)
    first, *rest = shocks
    return math.fsum(
        covariance(first, partner) * _normal_moment((*rest[:rank], *rest[rank + 1 :]), covariance)
        for rank, partner in enumerate(rest)
    )

"""A rough fit of the model without its latent variables, on which their starting values are built."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.contributions import ResponseTerm
from semcli.models.gsem.design_moments import DesignMoments, all_moments
from semcli.models.gsem.divergence import refuse_complete_separation
from semcli.models.gsem.latent.residual_moments import Residuals
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.response import Equation, Response
from semcli.models.gsem.start import computed_starts
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Region, maximize
from semcli.syntax.families import FamilyName
from semcli.syntax.regressors import Regressor

_ROUGHLY = Maximization(iterations=15, value_tolerance=1.0, gradient_tolerance=5.0, starts_near=True, difficult=True)


class FixedOnlyFit(NamedTuple):
    values: Floats  # by parameter of the whole model, centred, and 0 for those that were left out
    units: Floats  # each parameter's natural size, and 1 for those that were left out
    intercepts: dict[str, float]  # by equation, with its predictors at their means
    residuals: dict[str, Residuals]  # by equation


def fit_without_latents(model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> FixedOnlyFit:
    """`sample` has its groups pooled. A completely separated response is refused."""
    bare = Model(tuple(map(_without_latents, model.responses)))
    designs = [[equation.design for equation in own.equations] for own in (*model.responses, *bare.responses)]
    if model.groups.size > 1 or designs[: len(bare.responses)] != designs[len(bare.responses) :]:
        moments = all_moments(bare.responses, sample)
    likelihood, starts = LogLikelihood(bare, sample, moments), computed_starts(bare, sample, moments)
    free, rows = starts.values[bare.free.own_rows], bare.free.own_rows
    if any(own.predictors and not own.distribution.is_linear for own in model.responses):
        if math.isfinite(likelihood.at(free).value):
            lower = np.where(bare.has_role(Role.VARIANCE)[rows], 0.0, -np.inf)
            region = Region(lower, np.full(len(rows), np.inf), starts.units[rows])
            free = maximize(likelihood, free, region, _ROUGHLY).free
            if _is_nearly_perfect(likelihood, free):
                free = maximize(
                    likelihood, free, region, _ROUGHLY._replace(iterations=60, gradient_tolerance=1e-9)
                ).free
        refuse_complete_separation(likelihood, free, sample)
    values = likelihood.coordinates.parameters(free)[0]
    positions = {(own.equation, own.regressor.key): place for place, own in enumerate(model.parameters)}
    fit = FixedOnlyFit(
        values=np.zeros(len(model.parameters)),
        units=np.ones(len(model.parameters)),
        intercepts={},
        residuals={},
    )
    for parameter, value, unit in zip(bare.parameters, values, starts.units, strict=True):
        position = positions[parameter.equation, parameter.regressor.key]
        fit.values[position], fit.units[position] = value, unit
        if parameter.role is Role.INTERCEPT:
            fit.intercepts[parameter.equation] = value
    for response in model.responses:
        for equation in response.fitted_equations:
            fit.residuals[equation.name] = Residuals(*np.zeros((2, len(sample.values))))
    for block in likelihood.blocks:
        for term in block.terms:
            assert isinstance(term, ResponseTerm)
            slopes = term.family.at_nodes(term.etas(values), values[term.ancillary_positions]).slopes()
            for rank, equation in enumerate(model.responses[term.number].fitted_equations):
                scores, information = fit.residuals[equation.name]
                scores[block.rows.rows][term.rows] = slopes.first[rank]
                information[block.rows.rows][term.rows] = np.maximum(np.abs(slopes.second[rank][rank]), 1e-300)
    return fit


def _without_latents(response: Response) -> Response:
    """With an intercept, which the latent variables' means may stand for in the whole model."""

    def bare(equation: Equation) -> Equation:
        regressors = [own if own.parts or equation.is_base else Regressor() for own in equation.design.regressors]
        return Equation(equation.name, Design(tuple(regressors)), equation.is_base)

    return response._replace(equations=tuple(map(bare, response.equations)))


def _is_nearly_perfect(likelihood: LogLikelihood, free: Floats) -> bool:
    """Whether some discrete response may be separated, which only a longer search shows."""
    for number, response in enumerate(likelihood.model.responses):
        if response.family.is_categorical or response.family in (FamilyName.BERNOULLI, FamilyName.BINOMIAL):
            terms = likelihood.response_terms(number, free)
            if (
                sum(
                    term.weights @ term.family.at_nodes(term.etas(own), own[term.ancillary_positions]).value
                    for term, own in terms
                )
                > -20
            ):
                return True
    return False

"""Standardized estimates, on the latent-response scale where the link has one (McKelvey and Zavoina 1975).

A path is multiplied by its source's standard deviation and divided by its target's. A term that multiplies a latent
variable takes the product of its parts' standard deviations (Wen, Marsh and Hau 2010). The errors are by the delta
method, with the covariates' moments taken as known.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.inference.coefficients import Coefficients
from semcli.inference.functions import numerical_jacobian
from semcli.models.gsem.latent.expansion import Expansion
from semcli.models.gsem.model import Model, ModelParameter, Role
from semcli.models.gsem.postestimation.implied_moments import Moments, SystemExpander, moments_of
from semcli.models.gsem.response import Response
from semcli.models.gsem.results import GsemResults
from semcli.numerics.linalg import propagate
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.levels import ROWS, Level
from semcli.syntax.regressors import Part, Status

_ERROR_VARIANCES = {Link.IDENTITY: 0.0, Link.LOGIT: math.pi**2 / 3, Link.PROBIT: 1.0, Link.CLOGLOG: math.pi**2 / 6}


def has_latent_scale(response: Response) -> bool:
    """Whether it is its linear predictor plus an error, or a function of that sum."""
    families = (FamilyName.GAUSSIAN, FamilyName.BERNOULLI, FamilyName.BINOMIAL, FamilyName.ORDINAL)
    return response.family in families and response.distribution.link in _ERROR_VARIANCES


class _Scaling:
    """In one group, each parameter is multiplied by powers of a few variances."""

    def __init__(self, expander: SystemExpander, sample: Sample) -> None:
        self.expander, self.model, self.sample = expander, expander.model, sample
        self._places: dict[Hashable, int] = {}
        self._variances: list[Callable[[Floats], float]] = []
        pairs = dict(zip(self.model.moment_positions.values(), self.model.moment_positions, strict=True))
        self._powers = [self._factors(own, pairs.get(position)) for position, own in enumerate(self.model.parameters)]

    def _place(self, key: Hashable, expansion: Callable[[], Expansion], level: Level, error: float = 0.0) -> int:
        if key not in self._places:
            self._places[key] = len(self._variances)
            self._variances.append(partial(_variance, moments_of(self.model, expansion(), self.sample, level), error))
        return self._places[key]

    def _source(self, parts: tuple[Part, ...], level: Level) -> int:
        return self._place((parts, level), partial(self.expander.product, parts), level)

    def _own(self, owner: int) -> list[int]:
        """The place of an owner's variance; none if it has no scale."""
        model = self.model
        if model.is_latent(owner):
            return [self._source((Part(model.latent(owner).name),), model.latent(owner).level)]
        response = model.responses[owner]
        if not has_latent_scale(response):
            return []
        # lavaan standardizes each level by itself.
        between = {own.name for own in model.latents if own.part_of == response.name and own.level != response.level}
        (equation,) = response.equations
        equation = equation._replace(
            loadings=tuple(own for own in equation.loadings if between.isdisjoint(own.latents))
        )
        expansion = partial(self.expander.response, owner, equation)
        return [self._place(owner, expansion, response.level, _ERROR_VARIANCES[response.distribution.link])]

    def _factors(self, parameter: ModelParameter, pair: tuple[int, int] | None) -> list[tuple[int, float]]:
        model, (role, owner, _, regressor) = self.model, parameter
        if role is Role.SCALE or regressor.status is not Status.ESTIMATED:
            return []
        if role is Role.COVARIANCE and pair is not None:
            for own in pair:
                self._variances.append(partial(_entry, model.moment_positions[own, own]))
            return [(len(self._variances) - 1, -0.5), (len(self._variances) - 2, -0.5)]
        factors = [(place, -1.0 if role is Role.VARIANCE else -0.5) for place in self._own(owner)]
        if role in (Role.COEFFICIENT, Role.LOADING):
            latents = [
                model.owner_of[part.variable]
                for part in regressor.parts
                if model.is_latent(model.owner_of.get(part.variable, -1))
            ]
            observed = tuple(part for part in regressor.parts if model.owner_of.get(part.variable) not in latents)
            factors += [(place, 0.5) for latent in latents for place in self._own(latent)]
            if observed:
                factors.append(
                    (self._source(observed, model.latent(owner).level if model.is_latent(owner) else ROWS), 0.5)
                )
        return factors

    def __call__(self, parameters: Floats) -> Floats:
        variances = np.array([variance(parameters) for variance in self._variances])
        scales = [math.prod(variances[place] ** power for place, power in own) for own in self._powers]
        return np.where(parameters == 0, 0.0, np.where(np.isinf(scales), np.nan, parameters * np.array(scales)))


def _variance(moments: Moments, error: float, parameters: Floats) -> float:
    return moments(parameters)[1] + error


def _entry(position: int, parameters: Floats) -> float:
    return float(parameters[position])


def standardized_estimates(results: GsemResults, sample: Sample) -> Coefficients:
    model: Model = results.model
    expander, found = SystemExpander(model), results.coefficients
    scalings = [_Scaling(expander, sample.part(members)) for members in sample.members]

    def standardized(values: Floats) -> Floats:
        return np.array([scaling(own) for scaling, own in zip(scalings, model.by_group(values), strict=True)]).T.ravel()

    with np.errstate(all="ignore"):
        values = standardized(found.values)
        if results.replicates is None:
            covariance = propagate(numerical_jacobian(standardized, found), found.covariance)
        else:
            from semcli.inference.replicates import replicate_covariance

            replicates = results.replicates.transformed(lambda rows: np.array(list(map(standardized, rows))))
            covariance = replicate_covariance(replicates, values)
    # What is 1 by construction must not show a standard error made of rounding.
    is_constant = (covariance.diagonal() < 1e-16) & ((values == 0) | np.isclose(values, 1.0, rtol=1e-12))
    covariance[is_constant] = covariance[:, is_constant] = 0.0
    return replace(found, values=values, covariance_source=covariance)


def standardizing_notes(model: Model) -> list[str]:
    behind = [own.name for own in model.responses if has_latent_scale(own) and own.family is not FamilyName.GAUSSIAN]
    unscaled = [own.name for own in model.responses if not has_latent_scale(own)]
    notes = []
    if behind:
        notes.append(f"standardized on the scale of the latent response behind {_some(behind)}.")
    if unscaled:
        notes.append(
            f"only the predictors of {_some(unscaled)} are standardized, since that link has no error behind it."
        )
    if model.cluster_levels and not any(latent.part_of for latent in model.latents):
        notes.append("each variable is standardized by its total variance, over all levels.")
    return notes


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")

"""A linear model of one or two levels against the saturated one, whose covariance matrices are free at each level.

Both are conditional on the covariates. The baseline has only means and variances (Ryu and West 2009).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design
from semcli.data.sampling.requirements import RowRequirement
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import first_rows, is_constant_within, unit_numbers
from semcli.errors import SemError
from semcli.models.constraints import Constraint
from semcli.models.gsem.design_moments import all_moments, without_collinear
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.fit_comparison import FitComparison
from semcli.models.gsem.integration import Integration, Method
from semcli.models.gsem.latent.expansion import Column, Expansion
from semcli.models.gsem.latent.nests import level_weights
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.model import Model
from semcli.models.gsem.optimum import Optimum
from semcli.models.gsem.postestimation.implied_moments import SystemExpander
from semcli.models.gsem.refitting import refitted_optimum
from semcli.models.gsem.response import Equation, Loading
from semcli.numerics.linalg import outer
from semcli.numerics.maximization import Maximization
from semcli.numerics.polynomials import PolynomialMap
from semcli.syntax.levels import ROWS, name_at_level
from semcli.syntax.regressors import Regressor


def why_no_saturated_model(model: Model) -> str:
    """Empty if there is one."""
    if not model.latents or not model.is_linear or model.integration.method is Method.PLAIN:
        return "only a linear Gaussian model with latent variables has a saturated model here"
    if len(model.cluster_levels) > 1:
        return "the model has more than two levels"
    if any(own.multiplier.parts for _, equation in model.equations for own in equation.loadings):
        return "with a random slope there is no single covariance matrix to test"
    return "the model has an offset" if any(response.offset for response in model.responses) else ""


class _Structure(NamedTuple):
    """Of the responses in one group."""

    slopes: Floats  # on the covariates
    within: Floats
    between: Floats


def _expansions(model: Model) -> list[Expansion]:
    expander = SystemExpander(model)
    return [expander.response(number, response.equations[0]) for number, response in enumerate(model.responses)]


def _structures(model: Model, estimates: Floats, covariates: list[Column]) -> list[_Structure]:
    owners, found = len(model.owner_of), []
    expansions = _expansions(model)
    is_between = np.array([model.is_latent(owner) and model.latent(owner).level != ROWS for owner in range(owners)])
    for parameters in model.by_group(estimates):
        slopes, loadings = np.zeros((len(expansions), len(covariates))), np.zeros((len(expansions), owners))
        for rank, expansion in enumerate(expansions):
            values = PolynomialMap(list(expansion.values()), len(parameters)).values(parameters)
            for (column, shocks), value in zip(expansion, values, strict=True):
                if shocks:
                    loadings[rank, shocks[0]] = value
                elif column.parts:
                    slopes[rank, covariates.index(column)] = value
        covariance = np.zeros((owners, owners))
        for (first, second), position in model.moment_positions.items():
            covariance[first, second] = covariance[second, first] = parameters[position]
        within, between = ((loadings * own) @ covariance @ loadings.T for own in (~is_between, is_between))
        found.append(_Structure(slopes, within, between))
    return found


class _Comparison:
    def __init__(self, model: Model, sample: Sample) -> None:
        self.model, self.sample, self.level = model, sample, model.top_level
        features = [list(expansion) for expansion in _expansions(model)]
        if any(len(own.shocks) + bool(own.column.parts) > 1 for listed in features for own in listed):
            raise SemError("estat gof is not available: a response is in an interaction", 321)
        self.covariates = list(dict.fromkeys(own.column for listed in features for own in listed if own.column.parts))
        self.columns = np.array([own.values(sample.column, len(sample.values)) for own in self.covariates])
        self.columns = self.columns.reshape(len(self.covariates), len(sample.values))
        self._require_same_rows()
        self.units = unit_numbers(sample, self.level)
        self.is_between = np.array(
            [bool(self.level) and is_constant_within(own, self.units) for own in self.columns], dtype=bool
        )
        self.has_within = np.array([response.level == ROWS for response in model.responses])
        self.has_between = np.full(len(model.responses), bool(self.level))
        if parts := {latent.part_of for latent in model.latents if latent.part_of and latent.level}:
            # In lavaan's notation a variable has only the levels at which it is named.
            self.has_between = np.array([response.name in parts for response in model.responses])
        self.used = [{own.column for own in listed} for listed in features]

    def _require_same_rows(self) -> None:
        names = {part.variable for column in self.covariates for part in column.parts}
        for response in self.model.responses:
            is_whole = (response_rows(response, self.sample) == ~np.isnan(self.sample.column(response.name))).all()
            if not is_whole or np.isnan(self.columns).any() or response.name in names:
                message = "estat gof is not available: the equations do not all have their predictors in the same rows"
                raise SemError(message, 321, hint="Fit the model with listwise, or leave those rows out with if.")

    def reference_model(self, *, is_saturated: bool) -> Model:
        model, responses, latents = self.model, [], []
        for number, response in enumerate(model.responses):
            at_its_levels = np.where(self.is_between, self.has_between[number], self.has_within[number])
            columns = [
                own
                for own, is_kept in zip(self.covariates, at_its_levels, strict=True)
                if is_kept or own in self.used[number]
            ]
            design = Design((*(Regressor(own.parts) for own in columns if is_saturated), Regressor()))
            loadings: tuple[Loading, ...] = ()
            if self.has_between[number]:
                latents.append(
                    Latent(name_at_level(f"{response.name} between", self.level), self.level, part_of=response.name)
                )
                loadings = (Loading(Regressor(), (latents[-1].name,)),)
            needed = (response.name, *(part.variable for own in design.regressors for part in own.parts))
            equation = Equation(response.name, design, loadings=loadings)
            responses.append(
                response._replace(equations=(equation,), requirement=RowRequirement(tuple(dict.fromkeys(needed))))
            )
        moments = all_moments(responses, self.sample)
        responses = [without_collinear(response, moments)[0] for response in responses]
        within, between = np.flatnonzero(self.has_within).tolist(), range(len(responses), len(responses) + len(latents))
        pairs = (
            (*combinations(within, 2), *combinations(between, 2)) if is_saturated else self._predictor_pairs(latents)
        )
        free = Model(
            tuple(responses),
            model.groups,
            pairs,
            latents=tuple(latents),
            integration=Integration(),
            level_weights=model.level_weights,
        )
        fixed = {
            free.term_position(equation, own.regressor): 1.0
            for _, equation in free.equations
            for own in equation.loadings
        }
        fixed |= {free.moment_positions[own, own]: 0.0 for own in np.flatnonzero(~self.has_within).tolist()}
        constraints = [
            Constraint((row,), (1.0,), value) for position, value in fixed.items() for row in free.rows_of(position)
        ]
        return replace(free, constraints=tuple(constraints))

    def _predictor_pairs(self, between_parts: Sequence[Latent]) -> tuple[tuple[int, int], ...]:
        """lavaan's baseline lets the observed predictors covary, at each level."""
        model, count = self.model, len(self.model.responses)
        sources = [name for _, equation in model.equations for own in equation.loadings for name in own.latents]
        predictors = [
            own for own in model.latents if own.part_of and own.equation is None and sources.count(own.name) > 1
        ]
        owners = {own.part_of: owner for owner, own in enumerate(between_parts, start=count)}
        within = sorted(model.owner_of[own.part_of] for own in predictors if own.level == ROWS)
        between = sorted(owners[own.part_of] for own in predictors if own.level != ROWS)
        return (*combinations(within, 2), *combinations(between, 2))

    def fitted(self, *, is_saturated: bool) -> Optimum[Model]:
        optimum = refitted_optimum(self.reference_model(is_saturated=is_saturated), self.sample, {}, Maximization())
        if optimum.failure:
            raise SemError(
                f"the {'saturated' if is_saturated else 'baseline'} model did not converge: {optimum.failure}", 430
            )
        return optimum

    def joint(self, structure: _Structure, group: int, *, is_between: bool) -> Floats:
        """The covariance matrix at one level, of the responses and the covariates that are at it."""
        rows = self.sample.members[group]
        weights = self.sample.row_weights[rows]
        if is_between:
            rows = rows[first_rows(self.units[rows])]
            weights = level_weights(self.model, self.sample).get(self.level, np.ones(len(self.units)))[rows]
        columns = self.columns[self.is_between == is_between][:, rows]
        deviations = columns - (columns @ weights / weights.sum())[:, None]
        covariance = (deviations * weights) @ deviations.T / weights.sum()
        slopes, kept = (
            structure.slopes[:, self.is_between == is_between],
            self.has_between if is_between else self.has_within,
        )
        own = (structure.between if is_between else structure.within) + slopes @ covariance @ slopes.T
        cross = (slopes @ covariance)[kept]
        return np.block([[own[np.ix_(kept, kept)], cross], [cross.T, covariance]])


def _srmr(saturated: Floats, fitted: Floats) -> float:
    """The root mean square difference of two correlation matrices, over one triangle with its diagonal."""
    if not len(saturated):
        return np.nan
    first, second = (own / np.sqrt(outer(own.diagonal(), own.diagonal())) for own in (saturated, fitted))
    return float(np.sqrt(np.mean((first - second)[np.tril_indices(len(first))] ** 2)))


def compare_with_saturated(model: Model, estimates: Floats, value: float, sample: Sample) -> FitComparison:
    """`value` is the model's log likelihood."""
    comparison = _Comparison(model, sample)
    saturated, baseline = comparison.fitted(is_saturated=True), comparison.fitted(is_saturated=False)
    free = _structures(saturated.model, saturated.estimates, comparison.covariates)
    fitted = _structures(model, estimates, comparison.covariates)
    srmrs, correlations = np.zeros((model.groups.size, 2)), np.full((model.groups.size, len(model.responses)), np.nan)
    with np.errstate(all="ignore"):
        for group in range(model.groups.size):
            variances = np.zeros((2, len(model.responses)))
            for rank, kept in enumerate((comparison.has_within, comparison.has_between)):
                matrices = [comparison.joint(own[group], group, is_between=bool(rank)) for own in (free, fitted)]
                srmrs[group, rank], variances[rank, kept] = _srmr(*matrices), matrices[0].diagonal()[: kept.sum()]
            correlations[group] = np.where(
                comparison.has_within & comparison.has_between, variances[1] / variances.sum(axis=0), np.nan
            )
    within, between = sample.counts @ srmrs / sample.counts.sum()
    parameters = len(saturated.model.free.own_rows)
    return FitComparison(
        chi2=max(2 * (saturated.value - value), 0.0),
        df=parameters - len(model.free.own_rows),
        baseline_chi2=2 * (saturated.value - baseline.value),
        baseline_df=parameters - len(baseline.model.free.own_rows),
        within_srmr=float(within),
        between_srmr=float(between),
        intraclass_correlations=correlations,
        is_on_bound=saturated.at_bound is not None,
    )

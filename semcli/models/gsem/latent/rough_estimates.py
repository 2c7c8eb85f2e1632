"""Rough estimates of a model with latent variables, and each parameter's natural size, from residual moments."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.sample import Groups, Sample
from semcli.data.sampling.units import unit_numbers
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.latent.fixed_only import fit_without_latents
from semcli.models.gsem.latent.plan import latent_parents
from semcli.models.gsem.latent.residual_moments import Residuals, first_factor
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.response import Equation, Loading
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.regressors import Regressor


class _Path(NamedTuple):
    """From one latent variable."""

    position: int
    target: int
    equation: Equation
    loading: Loading


class RoughEstimates:
    """Its arrays are by parameter, and centred. Every group starts alike."""

    def __init__(self, model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> None:
        self.model = model
        self.sample = replace(sample, groups=Groups(), group_index=np.zeros_like(sample.group_index))
        self._weights = sample.row_weights if sample.weight_kind.only_repeats_rows else np.ones(len(sample.values))
        self.fixed_values = model.by_group(np.where(model.free.varies, np.nan, model.free.constant))[0]
        self.fixed_only = fit_without_latents(model, self.sample, moments)
        self.values, self.units = self.fixed_only.values.copy(), self.fixed_only.units.copy()
        self._paths: dict[int, list[_Path]] = defaultdict(list)
        for target, equation in model.equations:
            for loading in equation.loadings:
                position = model.term_position(equation, loading.regressor)
                if len(loading.latents) == 1 and not model.is_zero[position]:
                    self._paths[model.owner_of[loading.latents[0]]].append(_Path(position, target, equation, loading))
        self.deviations: dict[int, float] = {}  # of each latent variable
        self._scores: dict[int, Floats] = {}
        self._explained: dict[str, float] = defaultdict(float)  # by equation: the variance of its latent part
        parents = latent_parents(model)
        for owner in sorted(dict(model.numbered_latents), key=lambda own: -len(ancestors(parents, own))):
            self._start_latent(owner)
        self._start_moments()
        self._uncentre_slopes()
        self._start_locations()

    @property
    def path_positions(self) -> list[int]:
        """Of the paths from a single latent variable, as opposed to a product."""
        return [path.position for own in self._paths.values() for path in own]

    def _column(self, regressor: Regressor) -> Floats:
        return np.nan_to_num(regressor_values(regressor, self.sample.column, len(self.sample.values)))

    def _mean(self, values: Floats | Mask) -> float:
        return float(self._weights @ values / self._weights.sum())

    def _scale(self, target: int) -> float:
        """The natural size of an equation's left side."""
        if self.model.is_latent(target):
            return self.deviations[target]
        is_identity = self.model.responses[target].distribution.link is Link.IDENTITY
        return math.sqrt(self.units[self.model.ancillary_positions(target)[0]]) if is_identity else 1.0

    def _indicator(self, path: _Path) -> Residuals:
        if not self.model.is_latent(path.target):
            residuals = self.fixed_only.residuals[path.equation.name]
        else:
            deviation = self.deviations[path.target]
            residuals = Residuals(self._scores[path.target] / deviation, np.full(len(self._weights), deviation**-2))
        return residuals.times(self._multiplier(path)) if path.loading.multiplier.parts else residuals

    def _intercept_beside(self, path: _Path) -> tuple[int, _Path] | None:
        """The latent variable and the path of a random intercept that covaries with this random slope."""
        slope = self.model.owner_of[path.loading.latents[0]]
        for owner, paths in self._paths.items() if path.loading.multiplier.parts else ():
            for own in paths:
                if (
                    own.equation is path.equation
                    and own.loading.is_plain
                    and (min(owner, slope), max(owner, slope)) in self.model.covariances
                ):
                    return owner, own
        return None

    def _multiplier(self, path: _Path) -> Floats:
        """A slope is first started as if its variable were centred, where an intercept can make up for that."""
        column = self._column(path.loading.multiplier)
        return column - self._mean(column) if self._intercept_beside(path) else column

    def _uncentre_slopes(self) -> None:
        """The intercept at 0 is the one at the mean, less the mean times the slope."""
        positions, values = self.model.moment_positions, self.values
        for slope, (path, *_) in ((owner, own) for owner, own in self._paths.items() if own):
            if beside := self._intercept_beside(path):
                owner, plain = beside
                shift = (
                    self._mean(self._column(path.loading.multiplier))
                    * values[path.position]
                    / (values[plain.position] or 1.0)
                )
                values[positions[owner, owner]] += shift**2 * values[positions[slope, slope]]
                values[positions[min(owner, slope), max(owner, slope)]] = -shift * values[positions[slope, slope]]

    def _start_latent(self, owner: int) -> None:
        """Those that it points at have been started."""
        model, level = self.model, self.model.latent(owner).level
        paths = [path for path in self._paths[owner] if not model.is_latent(path.target)] or self._paths[owner]
        if not paths:  # it enters only through interactions
            self.deviations[owner], self._scores[owner] = 1.0, np.zeros(len(self._weights))
            return
        indicators = list(map(self._indicator, paths))
        slopes, scores = first_factor(
            indicators,
            [path.target for path in paths],
            unit_numbers(self.sample, level) if level else None,
            self._weights,
        )
        slopes = self._against_bases(paths, slopes)
        rivals = Counter(
            (path.equation.name, path.loading.multiplier)
            for other, own in self._paths.items()
            for path in own
            if model.latent(other).level == level
        )
        sizes = np.array([math.sqrt(self._mean(self._multiplier(path) ** 2)) or 1.0 for path in paths])
        slopes = np.array(
            [self._unbent(path, slope * size) for path, slope, size in zip(paths, slopes, sizes, strict=True)]
        )
        slopes /= sizes * np.sqrt([rivals[path.equation.name, path.loading.multiplier] for path in paths])
        scales = np.array([self._scale(path.target) for path in paths]) / sizes
        deviation = self._signed_deviation(
            owner, slopes / scales, self.fixed_values[[path.position for path in paths]] / scales
        )
        self.deviations[owner], self._scores[owner] = abs(deviation), scores * math.copysign(1, deviation)
        for path, slope, size in zip(paths, slopes, sizes, strict=True):
            fixed = self.fixed_values[path.position]
            self.values[path.position] = slope / deviation if math.isnan(fixed) else fixed
            self._explained[path.equation.name] += (self.values[path.position] * deviation * size) ** 2
        for path in self._paths[owner]:
            if path not in paths and path.loading.is_plain:
                correlation = 0.7 * self._correlation(owner, path.target) / len(path.equation.loadings)
                self.values[path.position] = correlation * self.deviations[path.target] / abs(deviation)

    def _against_bases(self, paths: list[_Path], slopes: Floats) -> Floats:
        """A multinomial residual sets its category against all the others, and a loading sets it against the base."""
        slopes = slopes.copy()
        for target in {path.target for path in paths if not self.model.is_latent(path.target)}:
            response = self.model.responses[target]
            own = [rank for rank, path in enumerate(paths) if path.target == target and path.loading.is_plain]
            if response.family is FamilyName.MULTINOMIAL and len(own) == len(response.fitted_equations):
                odds = np.exp([self.fixed_only.intercepts[paths[rank].equation.name] for rank in own])
                from_mean = slopes[own] * (1 - odds / (1 + odds.sum()))
                slopes[own] = from_mean + odds @ from_mean
        return slopes

    def _unbent(self, path: _Path, slope: float) -> float:
        """A residual is not linear in a latent variable that has much variance."""
        if self.model.is_latent(path.target):
            return math.copysign(min(abs(slope), 0.9 * self.deviations[path.target]), slope)
        link = self.model.responses[path.target].distribution.link
        if link is Link.IDENTITY:
            return slope
        if link is Link.LOG:
            return math.copysign(math.sqrt(math.log1p(slope**2)), slope)
        information = self.fixed_only.residuals[path.equation.name].information
        explained = min(slope**2 * self._mean(information) / self._mean(information > 0) / 0.75, 0.8)
        return math.copysign(min(abs(slope), 1.5), slope) / math.sqrt(1 - explained)

    def _signed_deviation(self, owner: int, slopes: Floats, fixed: Floats) -> float:
        """What the fixed loadings imply; or else the fixed variance, with the first loading positive."""
        is_fixed = ~np.isnan(fixed)
        if is_fixed.any():
            deviation = float(slopes[is_fixed] @ fixed[is_fixed] / (fixed[is_fixed] @ fixed[is_fixed]))
            least = 0.2 * float(np.abs(slopes).max() / np.abs(fixed[is_fixed]).max())
            return math.copysign(max(abs(deviation), least), deviation)
        variance = self.fixed_values[self.model.moment_positions[owner, owner]]
        return math.copysign(math.sqrt(variance) if variance > 0 else 1.0, slopes[0])

    def _correlation(self, first: int, second: int) -> float:
        return self._mean(self._scores[first] * self._scores[second])

    def _start_moments(self) -> None:
        model = self.model
        for position, (role, owner, name, regressor) in enumerate(model.parameters):
            if role is Role.LOADING or (model.is_latent(owner) and role not in (Role.VARIANCE, Role.COVARIANCE)):
                parts = () if role is Role.MEAN else regressor.parts
                sources = [model.owner_of.get(part.variable, -1) for part in parts]
                observed = Regressor(
                    tuple(part for part, own in zip(parts, sources, strict=True) if not model.is_latent(own))
                )
                size = math.prod(self.deviations[own] for own in sources if model.is_latent(own))
                if observed.parts:
                    column = self._column(observed)
                    size *= math.sqrt(self._mean((column - self._mean(column)) ** 2)) or 1.0
                self.units[position] = self._scale(owner) / size
            elif role is Role.VARIANCE and not model.is_latent(owner):
                is_linear = model.responses[owner].distribution.link is Link.IDENTITY
                rest = self.values[position] - self._explained[model.responses[owner].name] if is_linear else 0.0
                self.values[position] = max(rest, 0.3 * self.values[position])
            elif not model.is_latent(owner) and role is not Role.SCALE and role is not Role.COVARIANCE:
                self.values[position] = self._conditional(position, name)
        for (first, second), position in model.moment_positions.items():
            if not model.is_latent(first):
                self.units[position] = math.sqrt(
                    math.prod(self.units[model.ancillary_positions(own)[0]] for own in (first, second))
                )
                continue
            self.units[position] = self.deviations[first] * self.deviations[second]
            targets = [{path.target for path in self._paths[own]} for own in (first, second)]
            if first == second:
                has_causes = bool(latent_parents(model)[first])
                self.values[position] = self.units[position] * (0.6 if has_causes else 1.0)
            elif model.latent(first).equation is None and not targets[0] & targets[1]:
                self.values[position] = 0.9 * self.units[position] * self._correlation(first, second)

    def _conditional(self, position: int, equation: str) -> float:
        """A coefficient given the latent variables, from the one that was averaged over them (Zeger, Liang and Albert
        1988)."""
        role, owner, _, _ = self.model.parameters[position]
        response, value = self.model.responses[owner], float(self.values[position])
        variance = self._explained[response.name if role is Role.CUTPOINT else equation]
        if response.family in (FamilyName.POISSON, FamilyName.NEGATIVE_BINOMIAL, FamilyName.GAMMA):
            return value - variance / 2 if role is Role.INTERCEPT else value
        factor = {Link.LOGIT: 0.346, Link.PROBIT: 1.0, Link.CLOGLOG: 0.6}.get(response.distribution.link, 0.0)
        return value * math.sqrt(1 + factor * variance)

    def _start_locations(self) -> None:
        """Where a response's intercept is fixed, the latent means and intercepts must give it its level."""
        model = self.model
        unknown = {
            own.owner: position
            for position, own in enumerate(model.parameters)
            if model.is_latent(own.owner)
            and own.role in (Role.MEAN, Role.INTERCEPT)
            and math.isnan(self.fixed_values[position])
        }
        if not unknown:
            return
        values = np.where(np.isnan(self.fixed_values), self.values, self.fixed_values)
        paths = np.zeros((len(model.owner_of),) * 2)
        for source, own in self._paths.items():
            for path in own:
                paths[path.target, source] += values[path.position] * path.loading.is_plain
        effects, gaps = [], []
        for position, (role, owner, equation, _) in enumerate(model.parameters):
            is_fixed_intercept = role is Role.INTERCEPT and not math.isnan(self.fixed_values[position])
            if is_fixed_intercept and not model.is_latent(owner) and equation == model.responses[owner].name:
                effects.append(np.linalg.inv(np.eye(len(paths)) - paths)[owner, list(unknown)] / self._scale(owner))
                gaps.append(
                    (self.fixed_only.intercepts[equation] - values[position] - self._mean_of_slopes(owner))
                    / self._scale(owner)
                )
        if gaps:
            self.values[list(unknown.values())] = np.linalg.lstsq(np.array(effects), np.array(gaps))[0]

    def _mean_of_slopes(self, number: int) -> float:
        (equation,) = self.model.responses[number].equations
        slopes = [own for own in equation.design.estimated.regressors if own.parts]
        return sum(
            self.values[self.model.term_position(equation, own)] * self._mean(self._column(own)) for own in slopes
        )

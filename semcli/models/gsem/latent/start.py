"""Starting values for a model with latent variables, and each parameter's natural size."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Groups, Sample
from semcli.data.sampling.units import unit_numbers
from semcli.models.gsem.contributions import ResponseTerm
from semcli.models.gsem.design_moments import DesignMoments, all_moments
from semcli.models.gsem.divergence import refuse_complete_separation
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.latent.plan import latent_parents
from semcli.models.gsem.latent.residual_moments import Residuals, first_factor
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.response import Equation, Loading, Response
from semcli.models.gsem.start import Starts, computed_starts
from semcli.models.gsem.start_options import StartMethod
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Region, maximize
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.regressors import Regressor
from semcli.syntax.statement import WeightKind

_ROUGHLY = Maximization(iterations=15, value_tolerance=1.0, gradient_tolerance=5.0, starts_near=True, difficult=True)


class _Path(NamedTuple):
    """From one latent variable."""

    position: int
    target: int
    equation: Equation
    loading: Loading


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


class LatentStarts:
    """Its arrays are by parameter, and centred. Every group starts alike."""

    def __init__(self, model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> None:
        self.model = model
        self.sample = replace(sample, groups=Groups(), group_index=np.zeros_like(sample.group_index))
        self._weights = (
            sample.row_weights if sample.weight_kind is WeightKind.FREQUENCY else np.ones(len(sample.values))
        )
        self.values, self.units = np.zeros(len(model.parameters)), np.ones(len(model.parameters))
        self._fixed = model.by_group(np.where(model.free.varies, np.nan, model.free.constant))[0]
        self._residuals: dict[str, Residuals] = {}  # by equation
        self._intercepts: dict[str, float] = {}  # by equation, with its predictors at their means
        self._fit_without_latents(moments)
        self._fixed_effects = self.values.copy()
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

    def _fit_without_latents(self, moments: Mapping[str, DesignMoments]) -> None:
        model, sample = self.model, self.sample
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
        for parameter, value, unit in zip(bare.parameters, values, starts.units, strict=True):
            position = positions[parameter.equation, parameter.regressor.key]
            self.values[position], self.units[position] = value, unit
            if parameter.role is Role.INTERCEPT:
                self._intercepts[parameter.equation] = value
        for response in model.responses:
            self._residuals |= {
                own.name: Residuals(*np.zeros((2, len(sample.values)))) for own in response.fitted_equations
            }
        for block in likelihood.blocks:
            for term in block.terms:
                assert isinstance(term, ResponseTerm)
                slopes = term.family.at_nodes(term.etas(values), values[term.ancillary_positions]).slopes()
                for rank, equation in enumerate(model.responses[term.number].fitted_equations):
                    scores, information = self._residuals[equation.name]
                    scores[block.rows.rows][term.rows] = slopes.first[rank]
                    information[block.rows.rows][term.rows] = np.maximum(np.abs(slopes.second[rank][rank]), 1e-300)

    def _column(self, regressor: Regressor) -> Floats:
        return np.nan_to_num(regressor_values(regressor, self.sample.column, len(self.sample.values)))

    def _scale(self, target: int) -> float:
        """The natural size of an equation's left side."""
        if self.model.is_latent(target):
            return self.deviations[target]
        is_identity = self.model.responses[target].distribution.link is Link.IDENTITY
        return math.sqrt(self.units[self.model.ancillary_positions(target)[0]]) if is_identity else 1.0

    def _indicator(self, path: _Path) -> Residuals:
        if not self.model.is_latent(path.target):
            residuals = self._residuals[path.equation.name]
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
        return column - column.mean() if self._intercept_beside(path) else column

    def _uncentre_slopes(self) -> None:
        """The intercept at 0 is the one at the mean, less the mean times the slope."""
        positions, values = self.model.moment_positions, self.values
        for slope, (path, *_) in ((owner, own) for owner, own in self._paths.items() if own):
            if beside := self._intercept_beside(path):
                owner, plain = beside
                shift = (
                    self._column(path.loading.multiplier).mean()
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
        sizes = np.array([math.sqrt(np.mean(self._multiplier(path) ** 2)) or 1.0 for path in paths])
        slopes = np.array(
            [self._unbent(path, slope * size) for path, slope, size in zip(paths, slopes, sizes, strict=True)]
        )
        slopes /= sizes * np.sqrt([rivals[path.equation.name, path.loading.multiplier] for path in paths])
        scales = np.array([self._scale(path.target) for path in paths]) / sizes
        deviation = self._signed_deviation(
            owner, slopes / scales, self._fixed[[path.position for path in paths]] / scales
        )
        self.deviations[owner], self._scores[owner] = abs(deviation), scores * math.copysign(1, deviation)
        for path, slope, size in zip(paths, slopes, sizes, strict=True):
            fixed = self._fixed[path.position]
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
                odds = np.exp([self._intercepts[paths[rank].equation.name] for rank in own])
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
        information = self._residuals[path.equation.name].information
        explained = min(slope**2 * information[information > 0].mean() / 0.75, 0.8)
        return math.copysign(min(abs(slope), 1.5), slope) / math.sqrt(1 - explained)

    def _signed_deviation(self, owner: int, slopes: Floats, fixed: Floats) -> float:
        """What the fixed loadings imply; or else the fixed variance, with the first loading positive."""
        is_fixed = ~np.isnan(fixed)
        if is_fixed.any():
            deviation = float(slopes[is_fixed] @ fixed[is_fixed] / (fixed[is_fixed] @ fixed[is_fixed]))
            least = 0.2 * float(np.abs(slopes).max() / np.abs(fixed[is_fixed]).max())
            return math.copysign(max(abs(deviation), least), deviation)
        variance = self._fixed[self.model.moment_positions[owner, owner]]
        return math.copysign(math.sqrt(variance) if variance > 0 else 1.0, slopes[0])

    def _correlation(self, first: int, second: int) -> float:
        return float(self._weights @ (self._scores[first] * self._scores[second]) / self._weights.sum())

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
                    size *= float(self._column(observed).std()) or 1.0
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
            and math.isnan(self._fixed[position])
        }
        if not unknown:
            return
        values = np.where(np.isnan(self._fixed), self.values, self._fixed)
        paths = np.zeros((len(model.owner_of),) * 2)
        for source, own in self._paths.items():
            for path in own:
                paths[path.target, source] += values[path.position] * path.loading.is_plain
        effects, gaps = [], []
        for position, (role, owner, equation, _) in enumerate(model.parameters):
            is_fixed_intercept = role is Role.INTERCEPT and not math.isnan(self._fixed[position])
            if is_fixed_intercept and not model.is_latent(owner) and equation == model.responses[owner].name:
                effects.append(np.linalg.inv(np.eye(len(paths)) - paths)[owner, list(unknown)] / self._scale(owner))
                gaps.append(
                    (self._intercepts[equation] - values[position] - self._mean_of_slopes(owner)) / self._scale(owner)
                )
        if gaps:
            self.values[list(unknown.values())] = np.linalg.lstsq(np.array(effects), np.array(gaps))[0]

    def _mean_of_slopes(self, number: int) -> float:
        (equation,) = self.model.responses[number].equations
        slopes = [own for own in equation.design.estimated.regressors if own.parts]
        return sum(
            self.values[self.model.term_position(equation, own)] * float(self._column(own).mean()) for own in slopes
        )

    def by_method(self, method: StartMethod) -> Starts:
        """Each method leaves out what the next one would add. A loading of 0 would be a saddle point."""
        model, values = self.model, self.values.copy()
        roles = np.array([own.role for own in model.parameters])
        is_latent = np.array([model.is_latent(own.owner) for own in model.parameters])
        if method is not StartMethod.IV:
            values[is_latent & (roles == Role.COVARIANCE)] = 0.0
            values[is_latent & (roles == Role.VARIANCE)] = 1.0
        if method not in (StartMethod.IV, StartMethod.IV_LOADINGS):
            values = np.where(is_latent, values, self._fixed_effects)
            values[roles == Role.LOADING] = 1.0
        if method in (StartMethod.CONSTANT_ONLY, StartMethod.ZERO):
            values[roles == Role.COEFFICIENT] = 0.0
        if method is StartMethod.ZERO:
            values[roles == Role.INTERCEPT] = 0.0
        return self._by_row(values)

    def alternatives(self) -> list[Starts]:
        """To try if the search fails: with less variance; with positive loadings; with the free loadings reversed;
        with more variance and no covariances."""
        model, found = self.model, []
        roles = np.array([own.role for own in model.parameters])
        is_latent = np.array([model.is_latent(own.owner) for own in model.parameters])
        is_single = np.isin(np.arange(len(roles)), [path.position for own in self._paths.values() for path in own])
        base = np.where(is_latent | is_single, self.values, self._fixed_effects)
        is_variance = is_latent & ((roles == Role.VARIANCE) | (roles == Role.COVARIANCE))
        found.append(np.where(is_variance, 0.2 * base, base))
        if (is_single & np.isnan(self._fixed)).any():
            found += [np.where(is_single, 0.6 * self.units, base), np.where(is_single, -base, base)]
        found.append(np.where(roles == Role.COVARIANCE, 0.0, np.where(is_variance, 4 * base, base)))
        return list(map(self._by_row, found))

    def _by_row(self, values: Floats) -> Starts:
        return Starts(np.repeat(values, self.model.groups.size), np.repeat(self.units, self.model.groups.size))

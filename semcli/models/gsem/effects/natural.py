"""Natural direct and indirect effects, on the scale of the outcome (Imai, Keele and Tingley 2010).

Y(t, M(s)) is the outcome under treatment t, with the mediators as they would be under treatment s. Its mean is the
model's mean of Y, integrated over the fitted distribution of the mediators, and averaged over the observed covariates
(Pearl 2001). Discrete mediators are summed over, and continuous ones integrated by Gauss-Hermite quadrature.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import regressor_values
from semcli.errors import SemError
from semcli.inference.margins.covariates import Covariate
from semcli.inference.margins.scenarios import AveragedRows
from semcli.models.gsem.effects.routes import Connection, inputs_of
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import ContinuousFamily, Family
from semcli.models.gsem.families.categorical import Categorical
from semcli.models.gsem.families.proportions import Bernoulli, Binomial
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName

_POINTS = (48, 24, 12, 8, 6)  # for each continuous mediator, by how many there are
_MOST_NODES = 100_000
_MOST_COUNTS = 4_096
_BLOCK_CELLS = 1 << 18


class Contrast(NamedTuple):
    """The two values of the treatment. Without them, each row's own value is compared with that plus 1."""

    control: float | None = None
    treated: float | None = None

    @property
    def label(self) -> str:
        return "+1" if self.control is None else f"{self.treated:g} vs {self.control:g}"


def default_contrasts(covariate: Covariate, data: Dataset) -> list[Contrast]:
    if covariate.is_factor:
        return [Contrast(covariate.base, level) for level in covariate.levels if level != covariate.base]
    values = data.numeric(covariate.name)
    distinct = np.unique(values[~np.isnan(values)])
    return [Contrast(*distinct.tolist()) if len(distinct) == 2 else Contrast()]


class PotentialOutcomes:
    """For one connection and one contrast, in one group's rows."""

    def __init__(
        self, model: Model, connection: Connection, contrast: Contrast, group: int, rows: AveragedRows
    ) -> None:
        self.model, self.connection, self.contrast, self.group = model, connection, contrast, group
        self.outcome = model.responses[connection.outcome]
        mediators = [model.responses[number] for number in connection.mediators]
        for mediator in mediators:
            _require_integrable(mediator, self.outcome, connection.source)
        names = {name for response in (*mediators, self.outcome) for name in inputs_of(response)}
        names -= {mediator.name for mediator in mediators} | {connection.source}
        self.names = sorted(names) + ([connection.source] if contrast.control is None else [])
        _require_independent(model, connection, self.names)
        values = np.column_stack([*(rows.data.numeric(name) for name in self.names), np.zeros(len(rows.weights))])
        is_complete = ~np.isnan(values).any(axis=1)
        if not is_complete.any():
            raise SemError(
                f"no observations have all the covariates between {connection.source} and {self.outcome.name}", 2000
            )
        # Rows with the same covariates have the same potential outcomes.
        self.patterns, pattern_of_row = np.unique(values[is_complete], axis=0, return_inverse=True)
        self.shares = np.bincount(pattern_of_row, rows.weights[is_complete]) / rows.weights[is_complete].sum()
        continuous_count = sum(isinstance(family_of(own, rows.data.numeric), ContinuousFamily) for own in mediators)
        self.points = _POINTS[min(max(continuous_count, 1), len(_POINTS)) - 1]
        self._block_size = 1  # rows at a time; it grows once the number of nodes is known

    @property
    def used_rows(self) -> list[int]:
        """Of e(b)."""
        involved = {self.connection.outcome, *self.connection.mediators}
        positions = [place for place, parameter in enumerate(self.model.parameters) if parameter.owner in involved]
        return [self.model.rows_of(position)[self.group] for position in positions]

    def means(self, coefficients: Floats, points: int | None = None) -> Floats:
        """E Y(t, M(s)), indexed by t, by s, and by category for an outcome that has them. 0 is the control."""
        parameters = self.model.by_group(coefficients)[self.group]
        total: Floats | float = 0.0
        start = 0
        with np.errstate(all="ignore"):
            while start < len(self.patterns):
                block = slice(start, start + self._block_size)
                total += self._block_means(parameters, block, points or self.points)
                start = block.stop
        return np.asarray(total)

    def _block_means(self, parameters: Floats, block: slice, points: int) -> Floats:
        source, shares = self.connection.source, self.shares[block]
        observed = dict(zip(self.names, self.patterns[block].T, strict=False))
        if self.contrast.control is None:
            treatments = [observed[source], observed[source] + 1]
        else:
            treatments = [np.full(len(shares), value, dtype=np.float64) for value in self.contrast]
        means = []
        for of_mediators in treatments:
            columns = observed | {source: of_mediators}
            weights = self._add_mediators(columns, parameters, shares, points)
            self._block_size = max(1, _BLOCK_CELLS * len(shares) // weights.size)
            means.append([self._outcome_mean(columns | {source: own}, parameters, weights) for own in treatments])
        return np.array(means).swapaxes(0, 1)

    def _arguments(
        self, number: int, columns: Mapping[str, Floats], parameters: Floats, ndim: int
    ) -> tuple[list[Floats], Floats]:
        """A response's linear predictors, with this many axes, and its ancillary parameters."""
        response, row_count = self.model.responses[number], len(columns[self.connection.source])
        etas = []
        for equation, positions in zip(
            response.fitted_equations, self.model.coefficient_positions(number), strict=True
        ):
            pairs = zip(equation.design.estimated.regressors, parameters[positions], strict=True)
            terms = [
                coefficient * regressor_values(regressor, columns.__getitem__, row_count)
                for regressor, coefficient in pairs
            ]
            start = np.zeros((*[1] * (ndim - 1), row_count)) + response.offsets(columns.__getitem__)
            etas.append(sum(sorted(terms, key=np.size), start))  # what has no nodes is added up first
        return list(np.broadcast_arrays(*etas)), parameters[self.model.ancillary_positions(number)]

    def _add_mediators(self, columns: dict[str, Floats], parameters: Floats, shares: Floats, points: int) -> Floats:
        """Each mediator adds a leading axis of its possible values. Returns the probability of each node and row."""
        weights = shares
        scores: dict[int, Floats] = {}  # the independent normal scores of the continuous mediators so far
        for number in self.connection.mediators:
            response = self.model.responses[number]
            etas, ancillary = self._arguments(number, columns, parameters, weights.ndim)
            family = family_of(response, columns.__getitem__)
            along_new_axis = (-1, *[1] * weights.ndim)
            if isinstance(family, ContinuousFamily):
                nodes, masses = np.polynomial.hermite_e.hermegauss(points)
                scores[number] = nodes.reshape(along_new_axis)
                values = family.at_normal_score(self._correlated_score(scores, parameters), etas, ancillary)
                probabilities = (masses / masses.sum()).reshape(along_new_axis)
            else:
                values, probabilities = _support(family, etas, ancillary, along_new_axis)
            hint = "Narrow the routes with from() and to()."
            limits.require_at_most(
                weights.size * len(probabilities) // len(shares),
                _MOST_NODES,
                "combinations of the mediators' values",
                hint,
            )
            columns[response.name], weights = values, weights * probabilities
        return weights

    def _correlated_score(self, scores: Mapping[int, Floats], parameters: Floats) -> Floats:
        """The last mediator's, from the Cholesky factor of the errors' correlations."""
        model, numbers = self.model, list(scores)
        correlations = np.eye(len(numbers))
        for pair in model.covariances:
            if pair[0] in scores and pair[1] in scores:
                variances = [parameters[model.ancillary_positions(number)[0]] for number in pair]
                i, j = map(numbers.index, pair)
                correlations[i, j] = correlations[j, i] = parameters[model.moment_positions[pair]] / np.sqrt(
                    np.prod(variances)
                )
        loadings = np.linalg.cholesky(correlations)[-1]
        return np.asarray(
            sum(loading * scores[number] for loading, number in zip(loadings, numbers, strict=True) if loading)
        )

    def _outcome_mean(self, columns: Mapping[str, Floats], parameters: Floats, weights: Floats) -> Floats:
        family = family_of(self.outcome, columns.__getitem__)
        arguments = self._arguments(self.connection.outcome, columns, parameters, weights.ndim)
        values = family.probabilities(*arguments) if isinstance(family, Categorical) else [family.mean(*arguments)]
        return np.array([np.where(weights > 0, weights * own, 0.0).sum() for own in values])


def _require_independent(model: Model, connection: Connection, held: Collection[str]) -> None:
    """A mediator's error is integrated over its marginal distribution, so it must not covary with what is `held`."""
    parents = {response.name: inputs_of(response) for response in model.responses}
    behind_held = {*held, *(name for own in held if own in parents for name in ancestors(parents, own))}
    for pair in model.covariances:
        for number, other in (pair, pair[::-1]):
            mediator, partner = model.responses[number].name, model.responses[other].name
            if number in connection.mediators and other not in connection.mediators and partner in behind_held:
                cause = f"the error of the mediator {mediator} covaries with that of {partner}, which stays as observed"
                hint = f"Give {mediator} a path from {partner} in place of the covariance."
                if partner == connection.source:
                    hint = f"Name two values of {partner} with values()."
                raise SemError(f"natural effects of {connection.source} are not available: {cause}", 321, hint=hint)


def _require_integrable(mediator: Response, outcome: Response, source: str) -> None:
    settings = mediator.distribution
    obstacle = ""
    if mediator.name in (outcome.name, source):
        obstacle = "is in a feedback loop"
    elif settings.is_censored or settings.truncation is not None:
        obstacle = "is censored or truncated, so the model does not say what it would have been observed as"
    elif mediator.family is FamilyName.BERNOULLI and not mediator.categories:
        obstacle = "is Bernoulli, but has more than two values"
    if obstacle:
        raise SemError(f"natural effects are not available: the mediator {mediator.name} {obstacle}", 321)


def _support(
    family: Family, etas: Sequence[Floats], ancillary: Floats, along_new_axis: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """A discrete mediator's values, and their probabilities."""
    response = family.response
    if isinstance(family, Categorical):
        return np.reshape(response.categories, along_new_axis), family.probabilities(etas, ancillary)
    if isinstance(family, Bernoulli):
        success = family.mean(etas, ancillary)
        return np.reshape(response.categories, along_new_axis), np.array([1 - success, success])

    def at(values: Floats) -> Family:
        return family_of(response, lambda name: values if name == response.name else family.column(name))

    if isinstance(family, Binomial):
        highest = int(family.trials.max())
    else:
        highest = 16
        while highest <= _MOST_COUNTS and at(np.array([float(highest)])).cdf(etas, ancillary).min() < 1 - 1e-11:
            highest *= 2
    limits.require_at_most(highest, _MOST_COUNTS, f"likely values of the mediator {response.name}")
    values = np.arange(highest + 1.0).reshape(along_new_axis)
    probabilities = at(values).masses(etas, ancillary)
    if isinstance(family, Binomial):
        probabilities = np.where(values <= family.trials, probabilities, 0.0)
    return values, probabilities


class NaturalEffects(NamedTuple):
    """Each has a value for each category of the outcome, or just one."""

    indirect: Floats  # Y(1, M(1)) - Y(1, M(0))
    direct: Floats  # Y(1, M(0)) - Y(0, M(0))
    pure_indirect: Floats  # Y(0, M(1)) - Y(0, M(0))
    total_direct: Floats  # Y(1, M(1)) - Y(0, M(1))
    total: Floats


def natural_effects(means: Floats) -> NaturalEffects:
    return NaturalEffects(
        indirect=means[1, 1] - means[1, 0],
        direct=means[1, 0] - means[0, 0],
        pure_indirect=means[0, 1] - means[0, 0],
        total_direct=means[1, 1] - means[0, 1],
        total=means[1, 1] - means[0, 0],
    )

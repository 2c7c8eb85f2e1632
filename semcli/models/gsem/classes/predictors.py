"""What `predict` and `margins` compute after a model with latent classes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Self

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.inference.prediction import Evidence, Predictor
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.membership import Membership, log_total
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.terms import impossible_rows
from semcli.models.gsem.classes.variables import Levels, levels_text
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.predictors import GsemPredictor
from semcli.models.gsem.response import Response


class Mixing(Enum):
    NONE = auto()  # a set of predictions for each class
    PRIOR = auto()  # weighted by the classes' probabilities given their predictors
    POSTERIOR = auto()  # and given the responses too


def _memberships(
    mixture: Mixture, membership: Membership, coefficients: Floats, data: Dataset
) -> Iterator[tuple[Integers, Mask, Floats]]:
    """For each group: its rows of e(b), its rows of the data, and π in every row of the data."""
    for group, members in enumerate(mixture.groups.members(data)):
        rows = mixture.group_rows(0, group)
        yield rows, members, np.exp(membership.log_probabilities(coefficients[rows]))


def prior_probabilities(mixture: Mixture, coefficients: Floats, data: Dataset) -> Floats:
    """Rows by classes."""
    found = np.full((data.row_count, mixture.size), np.nan)
    for _, members, probabilities in _memberships(mixture, Membership(mixture, data, {}), coefficients, data):
        found[members] = probabilities.T[members]
    return found


def prior_gradient(mixture: Mixture, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
    """Of Σ_i Σ_c m_ic π_ic. Its derivative in the logit of class c is π_ic (m_ic - Σ_d m_id π_id)."""
    gradient, membership = np.zeros(len(coefficients)), Membership(mixture, data, {})
    for rows, members, probabilities in _memberships(mixture, membership, coefficients, data):
        own = np.where(members, multipliers.T, 0.0)
        gradient[rows] = membership.gradient(np.nan_to_num(probabilities * (own - (own * probabilities).sum(axis=0))))
    return gradient


def _likelihood_of(mixture: Mixture, data: Dataset) -> tuple[MixtureLikelihood | None, Mask]:
    """Of the rows that have the predictors of class, and which those are. A row need not have any response."""
    groups = np.full(data.row_count, -1)
    for group, members in enumerate(mixture.groups.members(data)):
        groups[members] = group
    values = np.column_stack([numeric_column(data, name) for name in mixture.variable_names])
    everyone = Sample(mixture.variable_names, values, groups, mixture.groups)
    is_used = (groups >= 0) & response_rows(mixture.membership.responses[0], everyone)
    return MixtureLikelihood(mixture, everyone.part(is_used)) if is_used.any() else None, is_used


def posterior_probabilities(mixture: Mixture, coefficients: Floats, data: Dataset) -> Floats:
    """Rows by classes: π_c f_c(y), scaled to sum to 1."""
    found = np.full((data.row_count, mixture.size), np.nan)
    with np.errstate(all="ignore"):
        likelihood, is_used = _likelihood_of(mixture, data)
        if likelihood is not None:
            joint = likelihood.log_joint(coefficients)
            found[is_used] = np.exp(joint - log_total(joint)).T[likelihood.distinct_of_row]
    return found


class ClassProbabilities(Predictor):
    first_is_default = True

    def __init__(self, mixture: Mixture, chosen: Sequence[Levels], mixing: Mixing) -> None:
        """Each of `chosen` is one class, or with several class variables, all those that have these levels."""
        self.mixture, self.mixing = mixture, mixing
        self._sums = np.array([[set(own) <= set(levels) for own in chosen] for levels in mixture.classes]) * 1.0
        self.names = list(map(levels_text, chosen))
        kind = "posterior probability" if mixing is Mixing.POSTERIOR else "probability"
        self.labels = [f"Predicted {kind} ({name})" for name in self.names]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        probabilities = posterior_probabilities if self.mixing is Mixing.POSTERIOR else prior_probabilities
        return np.asarray(probabilities(self.mixture, coefficients, data) @ self._sums)

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        by_column = (np.outer(own, classes) for own, classes in zip(multipliers.T, self._sums.T, strict=True))
        return np.array([prior_gradient(self.mixture, coefficients, data, own) for own in by_column])

    def designs(self, column: int) -> Sequence[Design]:
        return [equation.design for equation in self.mixture.membership.fitted_equations(0)]


@dataclass
class InClass:
    """One prediction in one class: a predictor with one column, or a point mass's own value."""

    number: int
    predictor: Predictor | None
    sure_value: Callable[[Dataset], Floats] | None = None
    density_of: Response | None = None  # which is 0 at a value that only another class can have


@dataclass
class ClassPredictor(Predictor):
    mixture: Mixture
    columns: list[list[InClass]]  # each has one class, or all those that are mixed
    mixing: Mixing
    names: Sequence[str]
    labels: Sequence[str]
    first_is_default = True

    def __post_init__(self) -> None:
        if self.mixing is Mixing.NONE and len({column[0].number for column in self.columns}) > 1:
            self.ambiguity = "the prediction differs by class: add class(), or write predict(mu marginal outcome(y))"

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        inner = (own.predictor for column in self.columns for own in column)
        if any(isinstance(own, GsemPredictor) and own.model.latents for own in inner):
            return [
                "within a class the continuous latent variables are averaged over; predict, latent gives a row's own."
            ]
        return []

    def given(self, evidence: Evidence) -> Self:
        columns = [
            [replace(own, predictor=own.predictor and own.predictor.given(evidence)) for own in column]
            for column in self.columns
        ]
        return replace(self, columns=columns)

    def _in_class(self, own: InClass, coefficients: Floats, data: Dataset) -> Floats:
        if own.predictor is None:
            assert own.sure_value is not None
            return own.sure_value(data)
        values = own.predictor.values(coefficients[self.mixture.part_rows[own.number + 1]], data)[:, 0]
        if own.density_of is not None:
            values[impossible_rows(own.density_of, partial(numeric_column, data))] = 0.0
        return values

    def _shares(self, coefficients: Floats, data: Dataset) -> Floats:
        if self.mixing is Mixing.NONE:
            return np.ones((1, self.mixture.size))
        probabilities = prior_probabilities if self.mixing is Mixing.PRIOR else posterior_probabilities
        return probabilities(self.mixture, coefficients, data)

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        shares, found = self._shares(coefficients, data), np.zeros((data.row_count, len(self.columns)), order="F")
        for total, column in zip(found.T, self.columns, strict=True):
            for own in column:
                share = shares[:, own.number]
                total += np.where(share == 0, 0.0, share * self._in_class(own, coefficients, data))
        return found

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        mixture, shares = self.mixture, np.nan_to_num(self._shares(coefficients, data))
        gradients = np.zeros((len(self.columns), len(coefficients)))
        for gradient, column, weights in zip(gradients, self.columns, multipliers.T, strict=True):
            for own in column:
                if own.predictor is not None:
                    rows, in_class = mixture.part_rows[own.number + 1], weights * shares[:, own.number]
                    gradient[rows] = own.predictor.gradient(coefficients[rows], data, in_class[:, None])[0]
            if self.mixing is Mixing.PRIOR:
                by_class = np.nan_to_num([self._in_class(own, coefficients, data) for own in column])
                gradient += prior_gradient(mixture, coefficients, data, (by_class * weights).T)
        return gradients

    def designs(self, column: int) -> Sequence[Design]:
        designs = [design for own in self.columns[column] if own.predictor for design in own.predictor.designs(0)]
        of_classes = self.mixture.membership.fitted_equations(0) if self.mixing is Mixing.PRIOR else []
        return [*designs, *(equation.design for equation in of_classes)]


class ClassScores(Predictor):
    """Each row's derivative of its log likelihood, in each row of e(b)."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture
        self.names = [str(name) for name in mixture.names]
        self.labels = [f"Score for {name}" for name in self.names]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        unconstrained = replace(self.mixture, constraints=())
        scores = np.full((data.row_count, len(self.names)), np.nan)
        with np.errstate(all="ignore"):
            likelihood, is_used = _likelihood_of(unconstrained, data)
            if likelihood is not None:
                own_rows, matrix, _ = unconstrained.free
                scores[is_used] = (matrix @ likelihood.row_scores(coefficients[own_rows])).T[likelihood.distinct_of_row]
        return scores

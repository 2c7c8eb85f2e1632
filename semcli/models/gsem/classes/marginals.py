"""The classes' shares and their responses' means, averaged over the sample, with their derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.sampling.sample import Sample
from semcli.inference.prediction import Predictor
from semcli.models.gsem.classes.diagnosis import category_count
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.predictors import ClassProbabilities, Mixing
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.classes.variables import levels_text
from semcli.models.gsem.model import Model
from semcli.models.gsem.targets import all_targets
from semcli.syntax.options import Options


class Marginal(NamedTuple):
    group: int
    latent_class: int
    response: str  # empty for a class's share
    category: str
    is_probability: bool
    value: float
    gradient: Floats


class Averaged(NamedTuple):
    """The rows that are averaged over."""

    data: Dataset
    weights: Floats  # rows by groups; each column sums to 1


def averaged_rows(mixture: Mixture, sample: Sample | None) -> Averaged:
    """A model without covariates needs no sample: one row for each group will do."""
    groups = mixture.groups
    if sample is None:
        sample = Sample(
            mixture.variable_names, np.zeros((groups.size, len(mixture.variable_names))), np.arange(groups.size)
        )
    variables = {name: Variable(sample.column(name)) for name in sample.names}
    if groups.variable:
        levels = np.array(groups.labels, dtype=object) if groups.is_text else np.array(groups.values)
        variables[groups.variable] = Variable(levels[sample.group_index])
    weights = np.eye(groups.size)[sample.group_index] * sample.row_weights[:, None]
    return Averaged(Dataset(variables, len(sample.values)), weights / weights.sum(axis=0))


def _averages(predictor: Predictor, estimates: Floats, rows: Averaged, group: int) -> Iterator[tuple[float, Floats]]:
    predictions = predictor.values(estimates, rows.data)
    multipliers = rows.weights[:, group, None] * ~np.isnan(predictions)
    multipliers /= multipliers.sum(axis=0)
    values = (multipliers * np.nan_to_num(predictions)).sum(axis=0)
    return zip(values.tolist(), predictor.gradient(estimates, rows.data, multipliers), strict=True)


def class_shares(results: ClassResults, rows: Averaged) -> Iterator[Marginal]:
    """The means of π_c(z)."""
    mixture = results.model
    predictor = ClassProbabilities(mixture, mixture.classes, Mixing.PRIOR)
    for group in range(mixture.groups.size):
        for number, average in enumerate(_averages(predictor, results.coefficients.values, rows, group)):
            yield Marginal(group, number, "", "", True, *average)


@np.errstate(all="ignore")
def posterior_shares(results: ClassResults, sample: Sample) -> list[Marginal]:
    """The means of the posterior probabilities."""
    mixture, likelihood = results.model, MixtureLikelihood(results.model, sample)
    free = likelihood.free_of(results.coefficients.values)
    posterior, found = likelihood.expectation(free).posterior, []
    for group in range(mixture.groups.size):
        multipliers = likelihood.weights * (likelihood.sample.group_index == group)
        multipliers /= multipliers.sum()
        gradients = np.zeros((mixture.size, mixture.row_count))
        gradients[:, mixture.free.own_rows] = likelihood.posterior_gradient(free, multipliers)
        for number, (shares, gradient) in enumerate(zip(posterior, gradients, strict=True)):
            found.append(Marginal(group, number, "", "", True, float(shares @ multipliers), gradient))
    return found


def class_means(results: ClassResults, rows: Averaged) -> Iterator[Marginal]:
    """Each response's mean, or its categories' probabilities, as if every row were of that class."""
    mixture = results.model
    every_response = Model(mixture.responses)
    targets = all_targets(every_response, by_category=lambda response: response.family.is_categorical)
    for group, (number, levels) in product(range(mixture.groups.size), enumerate(mixture.classes)):
        predictor = results.predictor("mu", Options().adding("class", levels_text(levels)))
        for target, average in zip(
            targets, _averages(predictor, results.coefficients.values, rows, group), strict=True
        ):
            response = mixture.responses[target.response]
            category = "" if target.category is None else f"{response.categories[target.category]:g}"
            yield Marginal(group, number, response.name, category, category_count(response) > 0, *average)

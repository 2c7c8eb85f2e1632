"""A measurement model in the terms of item response theory (Birnbaum 1968; Samejima 1969; Bock 1972).

An item's linear predictor is written a(θ - b), where θ is its latent variable, standardized in the first group.
Covariates, and latent variables at other levels, are at 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.gsem.families import family_of
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Equation
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import ROWS
from semcli.syntax.regressors import Regressor, continuous

_ITEM_FAMILIES = (FamilyName.BERNOULLI, FamilyName.ORDINAL, FamilyName.MULTINOMIAL)


class Item(NamedTuple):
    number: int
    trait: int  # its latent variable


class ItemParameter(NamedTuple):
    item: str
    kind: str  # Discrim or Diff
    category: str
    value: float


def find_items(model: Model) -> list[Item]:
    items = []
    for number, response in enumerate(model.responses):
        loadings = [
            loading
            for equation in response.fitted_equations
            for loading in equation.loadings
            if any(model.latent(model.owner_of[name]).level == ROWS for name in loading.latents)
            and not model.is_zero[model.term_position(equation, loading.regressor)]
        ]
        if response.family not in _ITEM_FAMILIES or not loadings:
            continue
        if len(set(loadings)) > 1 or not loadings[0].is_plain:
            raise SemError(f"estat irt needs each item to have one latent variable, and {response.name} has more", 321)
        items.append(Item(number, model.owner_of[loadings[0].latents[0]]))
    if not items:
        message = "estat irt needs binary, ordinal or multinomial items of a latent variable that varies by row"
        raise SemError(message, 321)
    return items


def _value(model: Model, parameters: Floats, equation: Equation, regressor: Regressor) -> float:
    terms = (*equation.design.regressors, *(own.regressor for own in equation.loadings))
    return float(parameters[model.term_position(equation, regressor)]) if regressor in terms else 0.0


def _lines(model: Model, item: Item, estimates: Floats, group: int) -> list[tuple[float, float]]:
    """The slope and the intercept in θ of each of an item's linear predictors."""
    first, own, latent = model.by_group(estimates)[0], model.by_group(estimates)[group], model.latent(item.trait)
    mean = float(first[model.mean_position(latent)]) if latent.has_mean else 0.0
    if latent.equation is not None:
        mean = _value(model, first, latent.equation, Regressor())
    deviation = float(np.sqrt(first[model.moment_positions[item.trait, item.trait]]))
    lines = []
    for equation in model.responses[item.number].fitted_equations:
        loading = _value(model, own, equation, continuous(latent.name))
        lines.append((loading * deviation, _value(model, own, equation, Regressor()) + loading * mean))
    return lines


def item_parameters(model: Model, items: Sequence[Item], estimates: Floats, group: int) -> Iterator[ItemParameter]:
    for item in items:
        response, lines = model.responses[item.number], _lines(model, item, estimates, group)
        categories, labels = [f"{value:g}" for value in response.categories], [""]
        if response.family is FamilyName.MULTINOMIAL:
            base = categories.pop([equation.is_base for equation in response.equations].index(True))
            labels = [f"{category} vs {base}" for category in categories]
        for label, (slope, _) in zip(labels, lines, strict=True):
            yield ItemParameter(response.name, "Discrim", label, slope)
        if response.family is FamilyName.ORDINAL:
            cuts = model.by_group(estimates)[group][model.ancillary_positions(item.number)]
            lines = [(lines[0][0], lines[0][1] - cut) for cut in cuts]
            labels = [f">={category}" for category in categories[1:]]
        for label, (slope, intercept) in zip(labels, lines, strict=True):
            yield ItemParameter(response.name, "Diff", label, -intercept / slope if slope else np.nan)


def item_information(model: Model, item: Item, estimates: Floats, group: int, thetas: Floats) -> Floats:
    """Σ_k P_k (d ln P_k/dθ)², over its categories."""
    probabilities, slopes = _category_curves(model, item, estimates, group, thetas)
    return np.asarray((probabilities * slopes**2).sum(axis=1))


def category_probabilities(model: Model, item: Item, estimates: Floats, group: int, thetas: Floats) -> Floats:
    """P_k, with a row for each θ and a column for each category."""
    return _category_curves(model, item, estimates, group, thetas)[0]


def _category_curves(model: Model, item: Item, estimates: Floats, group: int, thetas: Floats) -> tuple[Floats, Floats]:
    """P_k and d ln P_k/dθ."""
    response, lines = model.responses[item.number], _lines(model, item, estimates, group)
    categories = np.array(response.categories or (0.0, 1.0))
    family = family_of(response, lambda _: categories)
    etas = [slope * thetas[:, None] + np.full(len(categories), intercept) for slope, intercept in lines]
    with np.errstate(all="ignore"):
        density = family.log_density(etas, model.by_group(estimates)[group][model.ancillary_positions(item.number)])
    slopes = sum(slope * first for (slope, _), first in zip(lines, density.first, strict=False))
    return np.exp(density.value), np.asarray(slopes)

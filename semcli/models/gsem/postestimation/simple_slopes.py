"""The slope of one variable in an interaction, at chosen values of the other (Aiken and West 1991)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.model import Model
from semcli.models.gsem.postestimation.implied_moments import SystemExpander, moments_of
from semcli.models.gsem.response import Equation
from semcli.syntax.regressors import Part, Regressor


class SimpleSlope(NamedTuple):
    group: int
    equation: str
    focus: str
    moderator: str
    score: float  # the moderator's value, in standard deviations from its mean
    value: float  # and on its own scale
    weights: Floats  # the slope is this combination of the rows of e(b)


def moderations(model: Model) -> Iterator[tuple[Equation, Part, Part]]:
    """Each product of two continuous variables that has a latent one, both ways round; but no random slope."""
    for _, equation in model.equations:
        pairs: dict[tuple[Part, Part], None] = {}
        for loading in equation.loadings:
            parts, position = loading.regressor.parts, model.term_position(equation, loading.regressor)
            is_random_slope = loading.multiplier.parts and model.latent(model.owner_of[loading.latents[0]]).level
            if (
                len(parts) == 2
                and all(own.level is None for own in parts)
                and not (is_random_slope or model.is_zero[position])
            ):
                pairs |= dict.fromkeys([(parts[0], parts[1]), (parts[1], parts[0])])
        yield from ((equation, *pair) for pair in pairs)


def simple_slopes(model: Model, estimates: Floats, sample: Sample, scores: Sequence[float]) -> list[SimpleSlope]:
    """On the scale of the linear predictor, with any further moderators at their means."""
    expander, found = SystemExpander(model), []
    for group, (equation, focus, moderator) in product(range(model.groups.size), moderations(model)):
        rows, parameters = sample.part(sample.members[group]), model.by_group(estimates)[group]
        terms: list[Regressor] = [*equation.design.regressors, *(own.regressor for own in equation.loadings)]
        terms = [term for term in terms if focus in term.parts]
        moments = {
            part: moments_of(model, expander.variable(part), rows)(parameters) for term in terms for part in term.parts
        }
        for score in scores:
            at = {part: mean for part, (mean, _) in moments.items()}
            at[moderator] += score * math.sqrt(moments[moderator][1])
            weights = np.zeros(model.row_count)
            for term in terms:
                others = [*term.parts]
                others.remove(focus)
                row = model.rows_of(model.term_position(equation, term))[group]
                weights[row] = term.parts.count(focus) * math.prod(at[part] for part in others)
            found.append(
                SimpleSlope(group, equation.name, focus.variable, moderator.variable, score, at[moderator], weights)
            )
    return found

"""The regression lines that have the simple slopes (Aiken and West 1991)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.model import Model
from semcli.models.gsem.postestimation.implied_moments import SystemExpander, moments_of
from semcli.models.gsem.response import Equation
from semcli.syntax.regressors import Part


class Moderation(NamedTuple):
    equation: Equation
    focus: Part
    moderator: Part


class SimpleLines(NamedTuple):
    focus_values: Floats
    weights: Floats  # (moderator's scores, focus's scores, rows of e(b)): each point is this combination of the rows


def simple_lines(
    model: Model,
    estimates: Floats,
    sample: Sample,
    moderation: Moderation,
    *,
    group: int,
    focus_scores: Floats,
    moderator_scores: Sequence[float],
) -> SimpleLines:
    """The linear predictor, with its other variables at their means and any offset at 0.

    Scores are standard deviations from the mean. Of a square, the focus is its own moderator, and there is one curve.
    """
    equation, focus, moderator = moderation
    expander, rows, parameters = (
        SystemExpander(model),
        sample.part(sample.members[group]),
        model.by_group(estimates)[group],
    )
    terms = [*equation.design.regressors, *(own.regressor for own in equation.loadings)]
    parts = dict.fromkeys(part for term in terms for part in term.parts)
    moments = {part: moments_of(model, expander.variable(part), rows)(parameters) for part in parts}
    at: dict[Part, Floats | float] = {part: mean for part, (mean, _) in moments.items()}
    at[moderator] = moments[moderator][0] + np.array(moderator_scores)[:, None] * math.sqrt(moments[moderator][1])
    at[focus] = focus_values = moments[focus][0] + focus_scores * math.sqrt(moments[focus][1])
    weights = np.zeros((len(moderator_scores), len(focus_scores), model.row_count))
    for term in terms:
        weights[..., model.rows_of(model.term_position(equation, term))[group]] = math.prod(
            at[part] for part in term.parts
        )
    return SimpleLines(focus_values, weights)

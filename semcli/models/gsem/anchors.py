"""Gives each latent variable a scale, by fixing one of its paths at 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.inference.results import Remark
from semcli.models.constraints import unanchored_error
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.moment_mentions import Rule
from semcli.syntax.linear import Linear
from semcli.syntax.options import Options
from semcli.syntax.regressors import Status


def add_anchors(
    model: Model, rules: Sequence[Sequence[Rule | None]], options: Options, *, share_loadings: bool
) -> list[Remark]:
    """`rules` are by parameter and group. A latent variable whose variance or any path is fixed needs no anchor."""
    options.forbid_together("noanchor", "forcenoanchor")
    remarks: list[Remark] = []
    if "forcenoanchor" in options:
        return remarks
    for owner, latent in model.numbered_latents:
        paths = _paths_from(model, latent.name)
        by_group = list(zip(*(rules[position] for position in paths), strict=True))
        variances = rules[model.moment_positions[owner, owner]]
        is_scaled = [
            any(rule is not None and rule.draft.number for rule in (*own, variance))
            for own, variance in zip(by_group, variances, strict=False)
        ]
        for own, has_scale in zip(by_group, is_scaled, strict=True):
            first = next((rule.draft for rule in own if rule is not None and rule.draft.number is None), None)
            # A scale set in one group reaches the others through loadings that they share.
            if has_scale or first is None or (any(is_scaled) and (first.values or share_loadings)):
                continue
            if "noanchor" in options:
                raise unanchored_error(latent.name, latent.disturbance)
            first.values.append(Linear({}, 1.0))
            anchor = next(
                place for place, rule in zip(paths, own, strict=True) if rule is not None and rule.draft is first
            )
            remarks += _outcome_remarks(model, latent, anchor, min(paths))
    return remarks


def _outcome_remarks(model: Model, latent: Latent, anchor: int, earliest: int) -> list[Remark]:
    """Stata's preference can fix the very path that a study is about."""
    chosen, first = model.parameters[anchor], model.parameters[earliest]
    has_other_causes = (
        sum(own.equation == chosen.equation and own.role is not Role.INTERCEPT for own in model.parameters) > 1
    )
    if chosen.owner == first.owner or latent.level or not has_other_causes:
        return []
    text = f"{latent.name} is anchored at {chosen.equation}, its first response that is not linear, as in Stata."
    return [Remark(f"{text} To estimate that path, write ({latent.name} -> {first.equation}@1).")]


def _paths_from(model: Model, name: str) -> list[int]:
    """Their positions, in order of preference: responses that are not linear, other responses, latent variables."""
    paths = []
    for owner, equation in model.equations:
        rank = 2 if model.is_latent(owner) else int(model.responses[owner].distribution.is_linear)
        for loading in equation.loadings:
            if name in loading.latents and loading.multiplier.status is Status.ESTIMATED:
                position = model.term_position(equation, loading.regressor)
                paths.append((len(loading.latents), not loading.is_plain, rank, position))
    # A product gives the scale only of a variable that has no other path, such as a random slope on a factor.
    return [position for count, *_, position in sorted(paths) if count == min(paths)[0]]


def with_first_loadings_positive(model: Model, estimates: Floats) -> Floats | None:
    """A latent variable that is scaled by its variance fits as well upside down. None if none need be turned."""
    turned = estimates
    for owner, latent in model.numbered_latents:
        paths = _paths_from(model, latent.name)
        if not paths or estimates[model.rows_of(min(paths))[0]] >= 0:
            continue
        # A parameter changes sign once for being the variable's own, and once for each time that it multiplies it.
        changes = [
            sum(part.variable == latent.name for part in own.regressor.parts) + (own.owner == owner)
            for own in model.parameters
        ]
        for pair, position in model.moment_positions.items():
            changes[position] = pair.count(owner)
        candidate = turned * np.repeat((-1.0) ** np.array(changes), model.groups.size)
        own_rows, matrix, constant = model.free
        if np.allclose(matrix @ candidate[own_rows] + constant, candidate, rtol=1e-9, atol=0):
            turned = candidate
    return None if turned is estimates else turned

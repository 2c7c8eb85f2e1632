"""Gives each latent variable a scale, by fixing one of its paths at 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.gsem.model import Model
from semcli.models.gsem.moment_mentions import Rule
from semcli.syntax.linear import Linear
from semcli.syntax.options import Options
from semcli.syntax.regressors import Status


def add_anchors(
    model: Model, rules: Sequence[Sequence[Rule | None]], options: Options, *, share_loadings: bool
) -> None:
    """`rules` are by parameter and group. A latent variable whose variance or any path is fixed needs no anchor."""
    if "forcenoanchor" in options:
        return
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
                message = (
                    f"model not identified; latent variable {latent.name} has no scale, and noanchor forbids an anchor"
                )
                raise SemError(
                    message, 503, hint=f"Fix one of its paths at 1, or add variance({latent.disturbance}@1)."
                )
            first.values.append(Linear({}, 1.0))


def _paths_from(model: Model, name: str) -> list[int]:
    """Their positions, in order of preference: responses that are not linear, other responses, latent variables."""
    paths = []
    for owner, equation in model.equations:
        rank = 2 if model.is_latent(owner) else int(model.responses[owner].distribution.is_linear)
        for loading in equation.loadings:
            if loading.latents == (name,) and loading.multiplier.status is Status.ESTIMATED:
                paths.append((not loading.is_plain, rank, model.term_position(equation, loading.regressor)))
    return [position for *_, position in sorted(paths)]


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

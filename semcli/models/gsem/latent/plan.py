"""Decides which dimensions of the integral have a closed form, and which need nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from semcli.errors import SemError
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.expansion import Column, Expander, Feature
from semcli.models.gsem.model import Model
from semcli.syntax.levels import ROWS, Level, are_nested, outermost_first

_FEW_DIMENSIONS = 3  # up to which a level keeps Stata's order, since the order shows in the last digits
_MOST_EXACT_DIMENSIONS = 4  # of a linear model's outer levels; with more, the Laplace formula is faster
_MOST_JOINT_RESPONSES = 60  # the closed form's information grows with the fourth power of their number


class Plan(NamedTuple):
    method: Method
    points: int
    numerical: dict[Level, list[int]]  # the shocks that need nodes, for every level in the nest, outermost first
    closed: Sequence[int] = ()  # those of the innermost level that are integrated in closed form
    folded: Sequence[int] = ()  # those of the rows that just add to the errors' covariance matrix

    @property
    def dimensions(self) -> int:
        return sum(map(len, self.numerical.values()))

    @property
    def node_count(self) -> int:
        return int(self.points**self.dimensions)


def latent_parents(model: Model) -> dict[int, list[int]]:
    """The latent variables that point at each owner."""
    parents: dict[int, list[int]] = {owner: [] for owner in model.owner_of.values()}
    for owner, equation in model.equations:
        for loading in equation.loadings:
            if not model.is_zero[model.term_position(equation, loading.regressor)]:
                parents[owner] += [model.owner_of[name] for name in loading.latents]
    return parents


def _nonlinear_sources(model: Model) -> set[int]:
    """The latent variables behind a response that is not linear, or behind one side of each interaction."""
    parents = latent_parents(model)
    nonlinear = [number for number, response in enumerate(model.responses) if not response.distribution.is_linear]
    found = {source for number in nonlinear for source in ancestors(parents, number)}
    products = [own.latents for _, equation in model.equations for own in equation.loadings if len(own.latents) > 1]
    pairs = [[model.owner_of[name] for name in names] for names in products]
    uses = Counter(owner for pair in pairs for owner in pair)

    def cost(owner: int) -> tuple[bool, int, int]:
        return model.latent(owner).level == ROWS, len(ancestors(parents, owner)), -uses[owner]

    for pair in sorted(pairs, key=lambda pair: pair[0] != pair[1]):
        if not found.intersection(pair):
            side = min(pair, key=cost)
            found |= {side, *ancestors(parents, side)}
    return found


def shock_order(model: Model) -> list[int]:
    """The latent variables that vary. Those that need nodes come first in a level that would have many."""
    if model.allows_negative_variances:
        return []
    varying = [owner for owner, _ in model.numbered_latents if not model.is_zero[model.moment_positions[owner, owner]]]
    nonlinear, order = _nonlinear_sources(model), []
    for level in outermost_first(latent.level for latent in model.latents):
        own = [owner for owner in varying if model.latent(owner).level == level]
        if len(own) > _FEW_DIMENSIONS or model.has_interactions:
            own.sort(key=lambda owner: owner not in nonlinear)
        order += own
    return order


def _by_level(model: Model, shocks: Iterable[int]) -> dict[Level, list[int]]:
    levels: dict[Level, list[int]] = {level: [] for level in (*model.cluster_levels, ROWS)}
    for shock in shocks:
        levels[model.latent(shock).level].append(shock)
    if model.cluster_levels and not levels[ROWS]:
        del levels[ROWS]
    return levels


def numerical_plan(model: Model, method: Method, points: int) -> Plan:
    """With no closed form."""
    return Plan(method, points, _by_level(model, shock_order(model)))


def integration_plan(expander: Expander, *, is_weighted: bool) -> Plan:
    model = expander.model
    method, points = model.integration.method, model.integration.points
    is_exact = model.is_linear and method is not Method.PLAIN and are_nested(model.cluster_levels)
    if is_exact:  # every adaptive rule is, and three points are enough for the Hessian
        method, points = Method.MEAN_VARIANCE, 3
    is_wide = sum(response.distribution.is_linear for response in model.responses) > _MOST_JOINT_RESPONSES
    if method in (Method.PLAIN, Method.LAPLACE) or (is_wide and not model.allows_negative_variances):
        plan = numerical_plan(model, method, points)
    else:
        plan = _with_closed_form(expander, method, points)
    if model.allows_negative_variances and (plan.dimensions or not is_exact):
        raise SemError("option heywood needs a closed form: linear responses, at one level or two")
    if is_weighted and method is Method.LAPLACE:
        raise SemError("weights not allowed with crossed latent variables, or with intmethod(laplace)", 101)
    if model.has_interactions and method is Method.LAPLACE:
        raise SemError("interactions of latent variables need nested levels, and quadrature in place of laplace")
    if is_exact and plan.dimensions > _MOST_EXACT_DIMENSIONS and not is_weighted:
        return numerical_plan(model, Method.LAPLACE, 1)
    return plan if plan.dimensions or method is not Method.LAPLACE else plan._replace(method=Method.PLAIN)


def _with_closed_form(expander: Expander, method: Method, points: int) -> Plan:
    model = expander.model
    features = [
        (feature, response.distribution.is_linear)
        for response in model.responses
        for equation in response.fitted_equations
        for feature in expander.equation(equation)
        if feature.shocks
    ]
    shocks = [owner for owner, _ in model.numbered_latents] if model.allows_negative_variances else shock_order(model)

    def linear_tail(level: Level) -> list[int]:
        """The last shocks of a level, as far as the responses are normal in them once the others are given."""
        tail: list[int] = []
        for shock in reversed([own for own in shocks if model.latent(own).level == level]):
            for feature, is_linear in features:
                degree = sum(own == shock or own in tail for own in feature.shocks)
                if shock in feature.shocks and (degree > 1 or not is_linear):
                    return tail
            tail.insert(0, shock)
        return tail

    multiplied = {shock for own, _ in features if own != Feature(Column(), own.shocks[:1]) for shock in own.shocks}
    folded = [shock for shock in linear_tail(ROWS) if shock not in multiplied]
    levels = _by_level(model, (shock for shock in shocks if shock not in folded))
    closed = [shock for shock in linear_tail(list(levels)[-1]) if shock not in folded]
    numerical = {level: [shock for shock in own if shock not in closed] for level, own in levels.items()}
    return Plan(method, points, numerical, closed, folded)

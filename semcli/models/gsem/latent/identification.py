"""Whether the parameters can be told apart, whatever the data are, and if not then why.

The likelihood depends on them only through each equation's fixed part and the covariance matrices of the latent parts,
level by level. So they are identified only if the Jacobian of those has full rank, at a point drawn at random.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.gsem.latent.expansion import Column, Expander
from semcli.models.gsem.latent.plan import shock_order
from semcli.models.gsem.latent.reduced_form import DensityForm, ReducedList
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import listed_rows
from semcli.numerics.linalg import lower_triangle, null_space
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.levels import ROWS, Level, level_text, lies_within

_MOST_CELLS = 20_000_000  # of the Jacobian; a larger model is judged only by its information matrix
_THRESHOLD_FAMILIES = (FamilyName.BERNOULLI, FamilyName.ORDINAL)


class Unidentified(NamedTuple):
    cause: str
    hint: str
    is_certain: bool  # otherwise the shape of a link function tells the parameters apart, if only just


def check_identification(model: Model, unit_counts: Mapping[Level, int]) -> Unidentified | None:
    """`unit_counts` has the rows' too. Levels that have the same units are one level."""
    free = model.free
    if model.has_interactions or len(model.responses) ** 2 * len(free.own_rows) > _MOST_CELLS or not len(free.own_rows):
        return None
    model = replace(model, allows_negative_variances=False)
    same = {
        level: next(own for own in reversed(list(unit_counts)) if lies_within(own, level) and unit_counts[own] == count)
        for level, count in unit_counts.items()
    }
    reduced = ReducedList(Expander(Roots(model, shock_order(model), for_search=False), {}))
    forms = [reduced.add_density(number) for number in range(len(model.responses))]
    point = np.random.default_rng(0).uniform(0.6, 1.4, len(free.own_rows))
    point[model.has_role(Role.COVARIANCE)[free.own_rows]] *= 0.3 / max(len(model.latents), 1)
    products = np.zeros((2, len(point), len(point)))
    for group, parameters in enumerate(model.by_group(free.matrix @ point + free.constant)):
        at, to_parameters = reduced.at(parameters, group), free.matrix[group :: model.groups.size]
        if not at.is_feasible:
            return None
        for total, is_rescaled in zip(products, (False, True), strict=True):
            moments = _MomentJacobian(model, forms, at.values, at.jacobian @ to_parameters, same)
            if is_rescaled:
                moments.rescale_thresholds()
            total += moments.products(to_parameters)
    for total, is_rescaled in zip(products, (False, True), strict=True):
        total[np.abs(total) < 1e-20] = 0.0
        if (flat := null_space(total)).size:
            rows = free.own_rows[(flat**2).sum(axis=1) > 1e-6]
            cause = f"the data cannot tell apart {listed_rows(model, rows)}"
            return Unidentified(cause, _hint(model, rows, same), not is_rescaled or _has_no_shape(model))
    return None


def _has_no_shape(model: Model) -> bool:
    """A normal latent variable adds to a probit's error exactly, and a lone probability has no shape to show."""
    return all(
        response.distribution.link is Link.PROBIT
        or (response.family is FamilyName.BERNOULLI and not response.predictors)
        for response in model.responses
        if response.family in _THRESHOLD_FAMILIES
    )


class _MomentJacobian:
    """Of one group, in the free parameters."""

    def __init__(
        self, model: Model, forms: list[DensityForm], values: Floats, jacobian: Floats, same: Mapping[Level, Level]
    ) -> None:
        self.model, self.forms, self.values, self.jacobian = model, forms, values, jacobian
        self.plain: list[int] = []  # the positions in ρ that matter by themselves
        # By level and then by response, equation and column: each shock's position in ρ.
        self.loadings: dict[Level, dict[tuple[int, int, Column], dict[int, int]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        self.confounded: list[int] = []  # the responses whose own variance says nothing
        for number, form in enumerate(forms):
            if model.responses[number].distribution.link is Link.IDENTITY:
                self.loadings[ROWS][number, 0, Column()] = {}
            else:
                self.plain += range(form.ancillary.start, form.ancillary.stop)
            for rank, pieces in enumerate(form.predictors):
                for shocks, columns, positions in pieces:
                    for position, column in enumerate(columns, positions.start):
                        if shocks:
                            self.loadings[same[model.latent(shocks[0]).level]][number, rank, column][shocks[0]] = (
                                position
                            )
                        else:
                            self.plain.append(position)

    def rescale_thresholds(self) -> None:
        """A row's own latent variance G adds to the error behind a binary or ordinal response, whose scale is
        arbitrary. What counts is then each of its coefficients divided by √(1 + G). Cutpoints absorb a mean."""
        for number, form in enumerate(self.forms):
            own = list(self.loadings[ROWS].get((number, 0, Column()), {}).values())
            if own and self.model.responses[number].family in _THRESHOLD_FAMILIES:
                change = self.values[own] @ self.jacobian[own] / (1 + self.values[own] @ self.values[own])
                positions = slice(form.predictors[0][0].positions.start, form.ancillary.stop)
                self.jacobian[positions] -= np.outer(self.values[positions], change)
                self.confounded.append(number)

    def products(self, to_parameters: Floats) -> Floats:
        """J'J."""
        jacobian, plain = self.jacobian.copy(), list(self.plain)
        for number, form in enumerate(self.forms):
            for shocks, columns, positions in form.predictors[0]:
                if self.model.responses[number].family is FamilyName.ORDINAL and not shocks and Column() in columns:
                    plain.remove(constant := positions.start + columns.index(Column()))
                    jacobian[form.ancillary] -= jacobian[constant]
        total = jacobian[plain].T @ jacobian[plain]
        values, padded = np.append(self.values, 0.0), np.vstack([jacobian, np.zeros(jacobian.shape[1])])
        for level, slots in self.loadings.items():
            present = sorted({shock for own in slots.values() for shock in own})
            places = np.array([[own.get(shock, -1) for shock in present] for own in slots.values()], dtype=np.int64)
            if not len(places):
                continue
            half = values[places] @ padded[places]  # dΛ Λ', by its two indices and the parameter
            slopes = half + half.swapaxes(0, 1)
            ranks = {number: rank for rank, (number, *rest) in enumerate(slots) if rest == [0, Column()]}
            for (first, second), position in self.model.moment_positions.items() if level == ROWS else ():
                if not self.model.is_latent(first) and self.model.responses[first].distribution.link is Link.IDENTITY:
                    slopes[max(ranks[first], ranks[second]), min(ranks[first], ranks[second])] += to_parameters[
                        position
                    ]
            for number in self.confounded if level == ROWS else ():
                slopes[ranks[number], ranks[number]] = 0.0
            cells = slopes[lower_triangle(len(slopes))]
            total += cells.T @ cells
        return np.asarray(total)


def _hint(model: Model, rows: Integers, same: Mapping[Level, Level]) -> str:
    parameters = [model.parameter_of(row) for row in rows]
    for own in parameters:
        if model.is_latent(own.owner) and own.role in (Role.MEAN, Role.INTERCEPT):
            name = model.latent(own.owner).name
            cure = f"means({name}@0)" if own.role is Role.MEAN else f"({name} <- _cons@0)"
            return f"The mean of {name} can be traded against intercepts. Fix or equate those, or write {cure}."
    named = {part.variable for own in parameters for part in own.regressor.parts}
    latents = [
        own for owner, own in model.numbered_latents if own.name in named or owner in {p.owner for p in parameters}
    ]
    for latent in latents:
        if same[latent.level] != latent.level:
            inner = f"unit of {level_text(same[latent.level])}" if same[latent.level] else "row"
            return f"Each unit of {level_text(latent.level)} has a single {inner}, so it is not a level of its own."
    for latent in latents:
        count = sum(latent.name in own.latents for _, equation in model.equations for own in equation.loadings)
        if latent.level == ROWS and count < 3:
            cure = "or fix an error variance, as reliability() does" if count == 1 else "or equate its two loadings"
            return f"{latent.name} has only {('one path', 'two paths')[count - 1]}. Give it a third indicator, {cure}."
    return "Each latent variable needs a scale, and paths that no other latent variable at its level can stand in for."

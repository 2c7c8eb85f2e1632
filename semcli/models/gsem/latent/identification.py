"""Whether the parameters can be told apart, whatever the responses' values are, and if not then why.

The likelihood depends on them only through each equation's fixed part, and through the variances of combinations of
the latent parts of one unit's rows. So they are identified only if the Jacobian of those has full rank. The point and
the combinations are drawn at random.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import is_constant_within, unit_numbers
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.latent.density_terms import column_matrix
from semcli.models.gsem.latent.expansion import Column, Expander
from semcli.models.gsem.latent.plan import shock_order
from semcli.models.gsem.latent.reduced_form import DensityForm, ReducedList
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.optimum import listed_rows
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.levels import ROWS, Level, level_text
from semcli.syntax.statement import WeightKind

_MOST_PARAMETERS = 600  # a larger model is judged only by its information matrix
_THRESHOLD_FAMILIES = (FamilyName.BERNOULLI, FamilyName.ORDINAL)
_CHUNK = 4096


class Unidentified(NamedTuple):
    cause: str
    hint: str
    is_certain: bool  # otherwise the shape of a link function tells the parameters apart, if only just


class _Slot(NamedTuple):
    """A random coefficient: of one column, in one of a response's equations."""

    response: int
    equation: int
    column: Column


def check_identification(model: Model, sample: Sample) -> Unidentified | None:
    free = model.free
    if model.has_interactions or not 0 < len(free.own_rows) <= _MOST_PARAMETERS:
        return None
    model, same, random = (
        replace(model, allows_negative_variances=False),
        _same_levels(model, sample),
        np.random.default_rng(0),
    )
    reduced = ReducedList(Expander(Roots(model, shock_order(model), for_search=False), {}))
    forms = [reduced.add_density(number) for number in range(len(model.responses))]
    point = random.uniform(0.6, 1.4, len(free.own_rows))
    point[model.has_role(Role.COVARIANCE)[free.own_rows]] *= 0.3 / len(model.latents)
    groups = []
    for group, parameters in enumerate(model.by_group(free.matrix @ point + free.constant)):
        at, to_parameters = reduced.at(parameters, group), free.matrix[group :: model.groups.size]
        if not at.is_feasible:
            return None
        groups.append(_MomentJacobian(model, forms, at.values, at.jacobian @ to_parameters, to_parameters, same))
        groups[-1].draw_combinations(sample.part(sample.members[group]), random)
    for is_rescaled in (False, True):
        if is_rescaled and not sum(own.rescale_thresholds() for own in groups):
            break
        if (is_involved := _in_null_space((rows for own in groups for rows in own.rows()), len(point))).any():
            rows = free.own_rows[is_involved]
            cause = f"the data cannot tell apart {listed_rows(model, rows)}"
            if len(rows) == 1:
                cause = f"the data say nothing of {listed_rows(model, rows)}"
            return Unidentified(cause, _hint(model, rows, same), not is_rescaled or _has_no_shape(model))
    return None


def _same_levels(model: Model, sample: Sample) -> dict[Level, Level]:
    """For each level, the last one that has the same units."""
    units = {level: unit_numbers(sample, level) for level in model.cluster_levels}
    if sample.weight_kind is not WeightKind.FREQUENCY or sample.row_weights.max() == 1:
        units[ROWS] = unit_numbers(sample, ROWS)
    same = {ROWS: ROWS}
    for level, own in units.items():
        alike = [
            other for other, others in units.items() if others.max() == own.max() and is_constant_within(others, own)
        ]
        same[level] = alike[-1]
    return same


def _in_null_space(blocks: Iterator[Floats], width: int) -> Mask:
    """By column. The products J'J would lose a slope on a calendar year to rounding, so J is factorized."""
    triangle: Floats = np.zeros((width, width))
    for block in blocks:
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)
    _, values, vectors = np.linalg.svd(triangle / np.where(lengths > 1e-13, lengths, np.inf))
    return np.asarray((vectors[values < 1e-11] ** 2).sum(axis=0) > 1e-8)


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
        self,
        model: Model,
        forms: list[DensityForm],
        values: Floats,
        jacobian: Floats,
        to_parameters: Floats,
        same: Mapping[Level, Level],
    ) -> None:
        self.model, self.forms, self.values, self.jacobian, self.to_parameters = (
            model,
            forms,
            values,
            jacobian,
            to_parameters,
        )
        self.plain: list[int] = []  # the positions in ρ that matter by themselves
        self.slots: dict[Level, dict[_Slot, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))  # by shock, in ρ
        self.confounded: list[int] = []  # the responses whose own variance says nothing
        self.combinations: dict[Level, Floats] = {}  # by draw and slot
        for number, form in enumerate(forms):
            if model.responses[number].distribution.link is Link.IDENTITY:
                self.slots[ROWS][_Slot(number, 0, Column())] = {}
            else:
                self.plain += range(form.ancillary.start, form.ancillary.stop)
            for rank, pieces in enumerate(form.predictors):
                for shocks, columns, positions in pieces:
                    for position, column in enumerate(columns, positions.start):
                        if shocks:
                            self.slots[same[model.latent(shocks[0]).level]][_Slot(number, rank, column)][shocks[0]] = (
                                position
                            )
                        else:
                            self.plain.append(position)

    def draw_combinations(self, sample: Sample, random: np.random.Generator) -> None:
        """Each gives every equation in every row of a unit a random weight, and sums those times each slot's column."""
        is_used = np.array([response_rows(response, sample) for response in self.model.responses])
        for level, slots in self.slots.items():
            columns = (
                column_matrix([slot.column for slot in slots], sample) * is_used[[slot.response for slot in slots]]
            )
            units = unit_numbers(sample, level)
            if level == ROWS:  # rows that are alike say the same
                columns = columns[:, np.unique(random.uniform(1, 2, len(columns)) @ columns, return_index=True)[1]]
                units = np.arange(columns.shape[1])
            equations = list(dict.fromkeys(slot[:2] for slot in slots))
            owners, count, drawn = [equations.index(slot[:2]) for slot in slots], int(units.max()) + 1, []
            for _ in range(1 + (4 * self.jacobian.shape[1] + 20) // count):
                weighted = columns * random.normal(size=(len(equations), len(units)))[owners]
                drawn.append(weighted if level == ROWS else [np.bincount(units, own) for own in weighted])
            self.combinations[level] = np.hstack(drawn).T

    def rescale_thresholds(self) -> int:
        """A row's own latent variance G adds to the error behind a binary or ordinal response, whose scale is
        arbitrary. What counts is then each of its coefficients divided by √(1 + G). Returns how many there are."""
        for number, form in enumerate(self.forms):
            own = list(self.slots.get(ROWS, {}).get(_Slot(number, 0, Column()), {}).values())
            if own and self.model.responses[number].family in _THRESHOLD_FAMILIES:
                change = self.values[own] @ self.jacobian[own] / (1 + self.values[own] @ self.values[own])
                positions = slice(form.predictors[0][0].positions.start, form.ancillary.stop)
                self.jacobian[positions] -= np.outer(self.values[positions], change)
                self.confounded.append(number)
        return len(self.confounded)

    def rows(self) -> Iterator[Floats]:
        yield self._of_fixed_parts()
        for level, combinations in self.combinations.items():
            for start in range(0, len(combinations), _CHUNK):
                yield self._of_variances(level, combinations[start : start + _CHUNK])

    def _of_fixed_parts(self) -> Floats:
        """Cutpoints absorb a constant."""
        jacobian, plain = self.jacobian.copy(), list(self.plain)
        for response, form in zip(self.model.responses, self.forms, strict=True):
            for shocks, columns, positions in form.predictors[0]:
                if response.family is FamilyName.ORDINAL and not shocks and Column() in columns:
                    plain.remove(constant := positions.start + columns.index(Column()))
                    jacobian[form.ancillary] -= jacobian[constant]
        return jacobian[plain]

    def _of_variances(self, level: Level, combinations: Floats) -> Floats:
        """Half the derivative of a'(ΛΛ' + Θ)a, for each combination a."""
        slots = self.slots[level]
        values, jacobian = np.append(self.values, 0.0), np.vstack([self.jacobian, np.zeros(self.jacobian.shape[1])])
        total = np.zeros((len(combinations), jacobian.shape[1]))
        is_confounded = [
            level == ROWS and slot.response in self.confounded and slot.column == Column() for slot in slots
        ]
        for shock in {shock for own in slots.values() for shock in own}:
            places = [own.get(shock, -1) for own in slots.values()]
            weights = (combinations @ values[places])[:, None] - combinations * (values[places] * is_confounded)
            total += (combinations * weights) @ jacobian[places]
        ranks = {slot.response: rank for rank, slot in enumerate(slots) if slot[1:] == (0, Column())}
        for (first, second), position in self.model.moment_positions.items() if level == ROWS else ():
            if not self.model.is_latent(first) and self.model.responses[first].distribution.link is Link.IDENTITY:
                products = combinations[:, ranks[first]] * combinations[:, ranks[second]]
                total += np.outer(products * (0.5 if first == second else 1.0), self.to_parameters[position])
        return total


def _hint(model: Model, rows: Integers, same: Mapping[Level, Level]) -> str:
    parameters = [model.parameter_of(row) for row in rows]
    for own in parameters:
        if model.is_latent(own.owner) and own.role in (Role.MEAN, Role.INTERCEPT):
            name = model.latent(own.owner).name
            cure = f"means({name}@0)" if own.role is Role.MEAN else f"({name} <- _cons@0)"
            return f"The mean of {name} can be traded against intercepts. Fix or equate those, or write {cure}."
    if all(own.role is Role.COVARIANCE for own in parameters):
        pair = parameters[0].regressor.label.removeprefix("cov(")[:-1].replace(",", "*")
        return f"No unit shows the two together. Write cov({pair}@0)."
    named = {part.variable for own in parameters for part in own.regressor.parts}
    owners = {own.owner for own in parameters}
    latents = [latent for owner, latent in model.numbered_latents if latent.name in named or owner in owners]
    for latent in latents:
        if same[latent.level] != latent.level:
            inner = f"unit of {level_text(same[latent.level])}" if same[latent.level] else "row"
            return f"Each unit of {level_text(latent.level)} has a single {inner}, so it is not a level of its own."
    for latent in latents:
        loadings = [own for _, equation in model.equations for own in equation.loadings if latent.name in own.latents]
        slopes = [own for own in loadings if own.multiplier.parts]
        if len(slopes) > 1 and all(own.multiplier.parts[0].level is not None for own in slopes):
            return f"Give each level but the base a latent variable of its own, as in {slopes[-1].regressor.label}."
        if slopes and latent.level:
            return (
                f"A random slope needs {slopes[0].multiplier.label} to vary within the units of "
                f"{level_text(latent.level)}."
            )
        if latent.level == ROWS and len(loadings) < 3:
            cure = (
                "or fix an error variance, as reliability() does"
                if len(loadings) == 1
                else "or equate its two loadings"
            )
            return (
                f"{latent.name} has only {('one path', 'two paths')[len(loadings) - 1]}. Give it a third indicator, "
                f"{cure}."
            )
    return (
        "Each latent variable needs a scale, indicators that are observed together, and paths that no other latent "
        "variable at its level can stand in for."
    )

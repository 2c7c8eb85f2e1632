"""A finite mixture: a model of class membership, and a model of the responses in each class."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Groups
from semcli.inference.names import ANCILLARY, CoefficientName
from semcli.models.constraints import Constraint
from semcli.models.gsem.classes.variables import (
    ClassVariable,
    Levels,
    class_title,
    crossed_classes,
    is_base_term,
    membership_terms,
)
from semcli.models.gsem.model import Model, ModelParameter, Parameterization, Role
from semcli.models.gsem.response import Response


class Component(NamedTuple):
    """The responses in one class."""

    model: Model  # it has no constraints of its own
    masses: tuple[Response, ...] = ()  # those that have one sure value here


class Place(NamedTuple):
    """Where a row of e(b) comes from."""

    part: int  # 0 for the model of membership, and then each class's
    row: int  # in that model


@dataclass(frozen=True)
class Mixture(Parameterization):
    """The likelihood of a row is Σ_c π_c(z) Π_j f_jc(y_j), where π is a multinomial logit.

    e(b) has the membership model first. In the rest the groups vary fastest, and then the classes.
    """

    variables: tuple[ClassVariable, ...]
    membership: Model  # one multinomial response, with an equation for each of `membership_terms`
    components: tuple[Component, ...]  # for each of `classes`
    constraints: tuple[Constraint, ...] = ()
    labels: tuple[str, ...] = ()

    @cached_property
    def classes(self) -> list[Levels]:
        return crossed_classes(self.variables)

    @property
    def size(self) -> int:
        return len(self.components)

    @property
    def groups(self) -> Groups:
        return self.membership.groups

    @property
    def parts(self) -> list[Model]:
        return [self.membership, *(component.model for component in self.components)]

    @cached_property
    def incidence(self) -> Floats:
        """Classes by fitted equations of membership: a class's logit is the sum of the equations that it has."""
        terms = [term for term in membership_terms(self.variables) if not is_base_term(term, self.variables)]
        is_in = [[set(term) <= set(levels) for term in terms] for levels in self.classes]
        return np.array(is_in, dtype=np.float64).reshape(self.size, len(terms))

    @cached_property
    def responses(self) -> tuple[Response, ...]:
        """Each one, as the first class that gives it a distribution has it."""
        found: dict[str, Response] = {}
        for response in (own for component in self.components for own in component.model.responses):
            found.setdefault(response.name, response)
        sequences = [[own.name for own in component.model.responses] for component in self.components]
        return tuple(found[name] for name in _merged(sequences))

    @cached_property
    def places(self) -> list[Place]:
        """By row."""
        positions = [
            {(own.equation, own.regressor.key): position for position, own in enumerate(component.model.parameters)}
            for component in self.components
        ]
        places = [Place(0, row) for row in range(self.membership.row_count)]
        for key in _merged([list(own) for own in positions]):
            for part, own in enumerate(positions, start=1):
                rows = self.components[part - 1].model.rows_of(own[key]) if key in own else ()
                places += [Place(part, row) for row in rows]
        return places

    @cached_property
    def part_rows(self) -> list[Integers]:
        """For each of `parts`, where its rows stand in e(b)."""
        rows = [np.zeros(part.row_count, dtype=np.int64) for part in self.parts]
        for row, place in enumerate(self.places):
            rows[place.part][place.row] = row
        return rows

    def group_rows(self, part: int, group: int) -> Integers:
        return self.part_rows[part][group :: self.groups.size]

    @cached_property
    def row_parameters(self) -> list[ModelParameter]:
        parts = self.parts
        return [parts[part].parameter_of(row) for part, row in self.places]

    @cached_property
    def names(self) -> tuple[CoefficientName, ...]:
        parts = self.parts
        return tuple(
            _in_class(parts[part].names[row], self.classes[part - 1]) if part else parts[0].names[row]
            for part, row in self.places
        )

    def has_role(self, *roles: Role) -> Mask:
        return np.array([parameter.role in roles for parameter in self.row_parameters], dtype=bool)

    def covariance_rows(self) -> list[list[int]]:
        pairs = zip(self.parts, self.part_rows, strict=True)
        return [rows[own].tolist() for part, rows in pairs for own in part.covariance_rows()]

    @property
    def covariates(self) -> list[str]:
        """The observed variables that predict a class or a response."""
        terms = (term for part in self.parts for _, equation in part.equations for term in equation.observed_terms)
        inputs = (name for part in self.parts for own in part.responses for name in own.inputs_without_coefficient)
        return list(dict.fromkeys([*(part.variable for term in terms for part in term.parts), *inputs]))

    @property
    def variable_names(self) -> tuple[str, ...]:
        """All that the likelihood reads."""
        responses = (own for component in self.components for own in (*component.model.responses, *component.masses))
        return tuple(dict.fromkeys(name for response in responses for name in response.variables))

    def class_name(self, number: int) -> str:
        return class_title(self.classes[number])


Key = TypeVar("Key", bound=Hashable)


def _merged(sequences: list[list[Key]]) -> list[Key]:
    """What only a later sequence has goes before whatever follows it there."""
    merged: list[Key] = []
    for sequence in sequences:
        known = set(merged)
        if not known.issuperset(sequence):
            place = len(merged)
            for key in reversed(sequence):
                if key in known:
                    place = merged.index(key)
                else:
                    merged.insert(place, key)
    return merged


def _in_class(name: CoefficientName, latent_class: Levels) -> CoefficientName:
    levels = [level._replace(mark="bn" if level.level == 1 else "") for level in latent_class]
    levels += [name.group] if name.group else []
    regressor = name.regressor
    if name.equation.startswith(ANCILLARY):
        return CoefficientName(name.equation, regressor._replace(parts=(*regressor.parts, *levels[:-1])), levels[-1])
    return CoefficientName(name.equation, regressor._replace(parts=(*levels[1:], *regressor.parts)), levels[0])

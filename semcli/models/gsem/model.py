"""A model once its levels and categories are known: its responses, its parameters and their constraints."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Groups
from semcli.inference.names import ANCILLARY, CoefficientName, linear_text
from semcli.models.constraints import Constraint
from semcli.models.gsem.free_map import FreeMap, solve_constraints
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName
from semcli.syntax.regressors import Part, Regressor, Status, continuous


class Role(Enum):
    COEFFICIENT = auto()
    INTERCEPT = auto()
    CUTPOINT = auto()
    SCALE = auto()  # the log of a dispersion or a shape
    VARIANCE = auto()
    COVARIANCE = auto()

    @property
    def is_in_equation(self) -> bool:
        return self in (Role.COEFFICIENT, Role.INTERCEPT)

    @property
    def is_location(self) -> bool:
        """Whether it absorbs a shift in the predictors."""
        return self in (Role.INTERCEPT, Role.CUTPOINT)


class ModelParameter(NamedTuple):
    """One that every group has."""

    role: Role
    response: int
    equation: str
    regressor: Regressor


@dataclass(frozen=True)
class Model:
    """e(b) has a *row* for each parameter in each group, with the groups varying fastest."""

    responses: tuple[Response, ...]
    groups: Groups = field(default_factory=Groups)
    covariances: tuple[tuple[int, int], ...] = ()  # the pairs of responses whose errors covary
    constraints: tuple[Constraint, ...] = ()  # over the rows
    omitted: tuple[int, ...] = ()  # the rows that one group lacks
    labels: tuple[str, ...] = ()  # each row's symbol after @
    front: str = ""  # the single-equation command, such as logit, that it was fitted as

    @cached_property
    def parameters(self) -> list[ModelParameter]:
        """The equations; then cutpoints and scales; then error variances; then error covariances."""
        in_equations, ancillary, variances = [], [], []
        for number, response in enumerate(self.responses):
            for equation in response.equations:
                for regressor in equation.design.regressors:
                    role = Role.COEFFICIENT if regressor.parts else Role.INTERCEPT
                    in_equations.append(ModelParameter(role, number, equation.name, regressor))
            for name in response.ancillary_names:
                if response.family is FamilyName.GAUSSIAN:
                    variances.append(ModelParameter(Role.VARIANCE, number, ANCILLARY, continuous(name)))
                else:
                    role = Role.CUTPOINT if response.family is FamilyName.ORDINAL else Role.SCALE
                    equation_name = ANCILLARY if self.front else ANCILLARY + response.name
                    ancillary.append(ModelParameter(role, number, equation_name, continuous(name)))
        covariances = []
        for first, second in self.covariances:
            name = f"cov(e.{self.responses[first].name},e.{self.responses[second].name})"
            covariances.append(ModelParameter(Role.COVARIANCE, first, ANCILLARY, continuous(name)))
        return [*in_equations, *ancillary, *variances, *covariances]

    @property
    def row_count(self) -> int:
        return len(self.parameters) * self.groups.size

    def rows_of(self, position: int) -> range:
        return range(position * self.groups.size, (position + 1) * self.groups.size)

    def parameter_of(self, row: int) -> ModelParameter:
        return self.parameters[row // self.groups.size]

    def has_role(self, *roles: Role) -> Mask:
        """By row."""
        return np.repeat([parameter.role in roles for parameter in self.parameters], self.groups.size)

    def by_group(self, rows: Floats) -> Floats:
        """A value for each row, as a matrix of groups by parameters."""
        return rows.reshape(-1, self.groups.size).T

    @cached_property
    def names(self) -> tuple[CoefficientName, ...]:
        groups, omitted = self.groups, set(self.omitted)
        levels: list[Part | None] = [None]
        if groups.variable:
            levels = [
                Part(groups.variable, int(value), "" if rank else "bn") for rank, value in enumerate(groups.values)
            ]
        names = []
        for row, (parameter, level) in enumerate(product(self.parameters, levels)):
            regressor = parameter.regressor._replace(status=Status.OMITTED) if row in omitted else parameter.regressor
            names.append(CoefficientName(parameter.equation, regressor, level))
        return tuple(names)

    @cached_property
    def _positions(self) -> dict[tuple[int, str], Integers]:
        """By response and equation. The ancillary parameters are under /."""
        found = defaultdict(list)
        for position, (role, response, equation, regressor) in enumerate(self.parameters):
            if role is not Role.COVARIANCE and regressor.status is Status.ESTIMATED:
                found[response, equation if role.is_in_equation else ANCILLARY].append(position)
        return {key: np.array(positions) for key, positions in found.items()}

    def coefficient_positions(self, response: int) -> list[Integers]:
        """For each fitted equation, where the regressors that have coefficients stand among the parameters."""
        equations = self.responses[response].fitted_equations
        return [self._positions.get((response, equation.name), _NONE) for equation in equations]

    def ancillary_positions(self, response: int) -> Integers:
        return self._positions.get((response, ANCILLARY), _NONE)

    def covariance_position(self, pair: tuple[int, int]) -> int:
        return len(self.parameters) - len(self.covariances) + self.covariances.index(pair)

    @cached_property
    def free(self) -> FreeMap:
        return solve_constraints(
            self.constraints,
            is_zero=np.array([not name.is_estimated for name in self.names]),
            # Intercepts are solved for first, so that centring can leave the slopes alone. Variances keep their bound.
            ranks=np.where(
                self.has_role(Role.INTERCEPT, Role.CUTPOINT), 0, np.where(self.has_role(Role.VARIANCE), 2, 1)
            ),
        )

    def constraint_texts(self) -> list[str]:
        return [
            linear_text([self.names[row] for row in own.rows], own.coefficients, own.constant)
            for own in self.constraints
        ]


_NONE: Integers = np.zeros(0, dtype=np.int64)

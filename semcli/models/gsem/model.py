"""A model once its levels and categories are known: its responses, its parameters and their constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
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
from semcli.models.gsem.integration import Integration
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.response import Equation, Response
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import ROWS, Level, outermost_first
from semcli.syntax.regressors import Part, Regressor, Status, continuous


class Role(Enum):
    COEFFICIENT = auto()
    INTERCEPT = auto()
    CUTPOINT = auto()
    SCALE = auto()  # the log of a dispersion or a shape
    VARIANCE = auto()
    COVARIANCE = auto()
    LOADING = auto()  # the coefficient of a term that has a latent variable
    MEAN = auto()  # of an exogenous latent variable

    @property
    def is_in_equation(self) -> bool:
        return self in IN_EQUATION

    @property
    def is_location(self) -> bool:
        """Whether it absorbs a shift in the predictors."""
        return self in (Role.INTERCEPT, Role.CUTPOINT)


IN_EQUATION = (Role.COEFFICIENT, Role.LOADING, Role.INTERCEPT)


class ModelParameter(NamedTuple):
    """One that every group has."""

    role: Role
    owner: int  # a response; or a latent variable, numbered after the responses
    equation: str
    regressor: Regressor


class Parameterization(ABC):
    """The rows of e(b), and the constraints over them."""

    constraints: tuple[Constraint, ...]
    labels: tuple[str, ...]

    @property
    @abstractmethod
    def names(self) -> tuple[CoefficientName, ...]: ...

    @abstractmethod
    def has_role(self, *roles: Role) -> Mask:
        """By row."""

    @abstractmethod
    def covariance_rows(self) -> list[list[int]]:
        """For each covariance, its row and then those of its two variances."""

    @property
    def row_count(self) -> int:
        return len(self.names)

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


@dataclass(frozen=True)
class Model(Parameterization):
    """e(b) has a *row* for each parameter in each group, with the groups varying fastest."""

    responses: tuple[Response, ...]
    groups: Groups = field(default_factory=Groups)
    covariances: tuple[tuple[int, int], ...] = ()  # the pairs of owners that covary, or whose errors do
    constraints: tuple[Constraint, ...] = ()  # over the rows
    omitted: tuple[int, ...] = ()  # the rows that one group lacks
    labels: tuple[str, ...] = ()  # each row's symbol after @
    front: str = ""  # the single-equation command, such as logit, that it was fitted as
    latents: tuple[Latent, ...] = ()  # the outermost level first, and in each level the endogenous ones first
    integration: Integration = field(default_factory=Integration)
    level_weights: tuple[tuple[str, ...], ...] = ()  # for each of `cluster_levels`, the variables whose product it is
    allows_negative_variances: bool = False

    @cached_property
    def parameters(self) -> list[ModelParameter]:
        """The equations; cutpoints and scales; the moments of the latent variables; those of the responses' errors."""
        in_equations = [own for owner, equation in self.equations for own in _equation_parameters(owner, equation)]
        ancillary = []
        for number, response in enumerate(self.responses):
            role = Role.CUTPOINT if response.family is FamilyName.ORDINAL else Role.SCALE
            equation = ANCILLARY if self.front else ANCILLARY + response.name
            if response.family is not FamilyName.GAUSSIAN:
                ancillary += [
                    ModelParameter(role, number, equation, continuous(name)) for name in response.ancillary_names
                ]
        means = [
            ModelParameter(Role.MEAN, owner, ANCILLARY, continuous(f"mean({latent.name})"))
            for owner, latent in self.numbered_latents
            if latent.has_mean
        ]
        return [*in_equations, *ancillary, *means, *map(self._moment, self.moment_pairs)]

    @cached_property
    def moment_pairs(self) -> list[tuple[int, int]]:
        """The two owners of each variance and covariance. These are the last parameters."""
        count = len(self.responses)
        gaussian = [number for number, own in enumerate(self.responses) if own.family is FamilyName.GAUSSIAN]
        return [
            *((owner, owner) for owner, _ in self.numbered_latents),
            *(pair for pair in self.covariances if pair[0] >= count),
            *((number, number) for number in gaussian),
            *self.error_covariances,
        ]

    def _moment(self, pair: tuple[int, int]) -> ModelParameter:
        first, second = map(self.disturbance, pair)
        if pair[0] == pair[1]:
            return ModelParameter(Role.VARIANCE, pair[0], ANCILLARY, continuous(f"var({first})"))
        return ModelParameter(Role.COVARIANCE, pair[0], ANCILLARY, continuous(f"cov({first},{second})"))

    @property
    def error_covariances(self) -> list[tuple[int, int]]:
        """The pairs of responses."""
        return [pair for pair in self.covariances if pair[0] < len(self.responses)]

    @property
    def numbered_latents(self) -> list[tuple[int, Latent]]:
        return list(enumerate(self.latents, start=len(self.responses)))

    @cached_property
    def equations(self) -> list[tuple[int, Equation]]:
        """Those of the responses and of the endogenous latent variables, each with its owner."""
        observed = [(number, own) for number, response in enumerate(self.responses) for own in response.equations]
        return [*observed, *((owner, own.equation) for owner, own in self.numbered_latents if own.equation)]

    @cached_property
    def owner_of(self) -> dict[str, int]:
        """By the name of a response or a latent variable."""
        names = [*(own.name for own in self.responses), *(own.name for own in self.latents)]
        return {name: owner for owner, name in enumerate(names)}

    def fitted_equations(self, owner: int) -> list[Equation]:
        return [equation for own, equation in self.equations if own == owner and not equation.is_base]

    def latent(self, owner: int) -> Latent:
        return self.latents[owner - len(self.responses)]

    def is_latent(self, owner: int) -> bool:
        return owner >= len(self.responses)

    def disturbance(self, owner: int) -> str:
        return self.latent(owner).disturbance if self.is_latent(owner) else f"e.{self.responses[owner].name}"

    @cached_property
    def cluster_levels(self) -> list[Level]:
        """The levels above the rows, outermost first."""
        return outermost_first(latent.level for latent in self.latents if latent.level)

    @property
    def top_level(self) -> Level:
        """Whose units are independent, if the levels are nested."""
        return self.cluster_levels[0] if self.cluster_levels else ROWS

    @cached_property
    def has_interactions(self) -> bool:
        """Products of latent variables."""
        return any(len(own.latents) > 1 for _, equation in self.equations for own in equation.loadings)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the responses are jointly normal, given the covariates."""
        return all(own.distribution.is_linear for own in self.responses) and not self.has_interactions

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

    def covariance_rows(self) -> list[list[int]]:
        cells = [((first, second), (first, first), (second, second)) for first, second in self.covariances]
        groups = range(self.groups.size)
        return [[self.rows_of(self.moment_positions[own])[group] for own in trio] for trio in cells for group in groups]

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
        """By owner and equation, without the loadings. The ancillary parameters are under /."""
        found = defaultdict(list)
        for position, (role, owner, equation, regressor) in enumerate(self.parameters):
            if role not in (Role.COVARIANCE, Role.LOADING, Role.MEAN) and regressor.status is Status.ESTIMATED:
                found[owner, equation if role.is_in_equation else ANCILLARY].append(position)
        return {key: np.array(positions) for key, positions in found.items()}

    def coefficient_positions(self, response: int) -> list[Integers]:
        """For each fitted equation, where the regressors that have coefficients stand among the parameters."""
        equations = self.responses[response].fitted_equations
        return [self._positions.get((response, equation.name), _NONE) for equation in equations]

    def ancillary_positions(self, response: int) -> Integers:
        return self._positions.get((response, ANCILLARY), _NONE)

    @cached_property
    def moment_positions(self) -> dict[tuple[int, int], int]:
        first = len(self.parameters) - len(self.moment_pairs)
        return {pair: position for position, pair in enumerate(self.moment_pairs, start=first)}

    @cached_property
    def _term_positions(self) -> dict[tuple[str, Regressor], int]:
        return {(own.equation, own.regressor): position for position, own in enumerate(self.parameters)}

    def term_position(self, equation: Equation, regressor: Regressor) -> int:
        return self._term_positions[equation.name, regressor]

    def mean_position(self, latent: Latent) -> int:
        return self._term_positions[ANCILLARY, continuous(f"mean({latent.name})")]

    @cached_property
    def is_zero(self) -> Mask:
        """By parameter: whether it is fixed at 0 in every group."""
        is_set = self.free.varies | (self.free.constant != 0)
        return np.asarray(~is_set.reshape(-1, self.groups.size).any(axis=1))


_NONE: Integers = np.zeros(0, dtype=np.int64)


def _equation_parameters(owner: int, equation: Equation) -> list[ModelParameter]:
    """The observed predictors, then the latent ones, then the intercept."""
    regressors = equation.design.regressors
    terms = [
        *((Role.COEFFICIENT, regressor) for regressor in regressors if regressor.parts),
        *((Role.LOADING, loading.regressor) for loading in equation.loadings),
        *((Role.INTERCEPT, regressor) for regressor in regressors if not regressor.parts),
    ]
    return [ModelParameter(role, owner, equation.name, regressor) for role, regressor in terms]

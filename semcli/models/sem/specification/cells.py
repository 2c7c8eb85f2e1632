"""The parts of a parameter table: the variables, the cells of the model's matrices, and what is said of each."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple


class Kind(IntEnum):
    PATH = 0
    COVARIANCE = 1  # of errors or of exogenous variables; a variance when both are the same
    MEAN = 2  # an endogenous variable's intercept, or an exogenous variable's mean
    THRESHOLD = 3  # of an ordinal variable
    SCALE = 4  # an ordinal variable's scale factor: 1 over its standard deviation given the covariates


class Cell(NamedTuple):
    """A place in the model's matrices. Variables are numbered as in `Variables.names`."""

    kind: Kind
    target: int
    source: int  # a mean or a scale repeats its target; a threshold has its rank here, from 0

    @property
    def is_variance(self) -> bool:
        return self.kind == Kind.COVARIANCE and self.target == self.source


def covariance_cell(first: int, second: int) -> Cell:
    return Cell(Kind.COVARIANCE, min(first, second), max(first, second))


def mean_cell(variable: int) -> Cell:
    return Cell(Kind.MEAN, variable, variable)


# Stata's names for the classes of parameters, in the order that numbers them in e(b_pclass).
CLASSES = {
    "scoef": "structural coefficients",
    "scons": "structural intercepts",
    "mcoef": "measurement coefficients",
    "mcons": "measurement intercepts",
    "serrvar": "covariances of structural errors",
    "merrvar": "covariances of measurement errors",
    "smerrcov": "covariances between structural and measurement errors",
    "meanex": "means of exogenous variables",
    "covex": "covariances of exogenous variables",
}


@dataclass(frozen=True)
class Variables:
    observed_endogenous: tuple[str, ...]
    latent_endogenous: tuple[str, ...]
    observed_exogenous: tuple[str, ...]
    latent_exogenous: tuple[str, ...]
    measurement: tuple[str, ...] = ()  # the observed endogenous variables that only measure latents
    parentless: tuple[str, ...] = ()  # counted as endogenous, to covary with errors, though no path points at them
    auxiliary: tuple[str, ...] = ()  # the last observed endogenous variables, which are no part of the model itself

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.observed_endogenous + self.latent_endogenous + self.observed_exogenous + self.latent_exogenous

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def observed_names(self) -> tuple[str, ...]:
        return self.observed_endogenous + self.observed_exogenous

    @cached_property
    def observed(self) -> list[int]:
        return [self.index[name] for name in self.observed_names]

    @cached_property
    def latent(self) -> list[int]:
        return [self.index[name] for name in self.latent_endogenous + self.latent_exogenous]

    @cached_property
    def endogenous_count(self) -> int:
        return len(self.observed_endogenous) + len(self.latent_endogenous)

    @property
    def auxiliary_positions(self) -> range:
        """The same among all variables as among the observed ones."""
        return range(len(self.observed_endogenous) - len(self.auxiliary), len(self.observed_endogenous))

    @property
    def substantive_positions(self) -> list[int]:
        """Among the observed variables, those that are not auxiliary."""
        return [position for position in range(len(self.observed)) if position not in self.auxiliary_positions]

    @cached_property
    def _measurement(self) -> frozenset[int]:
        return frozenset(self.index[name] for name in self.measurement)

    def is_endogenous(self, variable: int) -> bool:
        return variable < self.endogenous_count

    def is_observed(self, variable: int) -> bool:
        return variable < len(self.observed_endogenous) or self.is_covariate(variable)

    def is_covariate(self, variable: int) -> bool:
        """Observed and exogenous."""
        return 0 <= variable - self.endogenous_count < len(self.observed_exogenous)

    def is_measurement(self, variable: int) -> bool:
        return variable in self._measurement

    def is_covariate_moment(self, cell: Cell) -> bool:
        return self.is_covariate(cell.target) and self.is_covariate(cell.source)

    def is_auxiliary_moment(self, cell: Cell) -> bool:
        return cell.target in self.auxiliary_positions or cell.source in self.auxiliary_positions

    def disturbance(self, variable: int) -> str:
        """What a variable is called in a variance: its error's name, if it has one."""
        name = self.names[variable]
        return f"e.{name}" if self.is_endogenous(variable) and name not in self.parentless else name

    def class_of(self, cell: Cell) -> str:
        measured = self.is_measurement(cell.target)
        if cell.kind == Kind.PATH:
            return "mcoef" if measured else "scoef"
        if not self.is_endogenous(cell.target):
            return "covex" if cell.kind == Kind.COVARIANCE else "meanex"
        if cell.kind != Kind.COVARIANCE:
            return "mcons" if measured else "scons"
        if measured != self.is_measurement(cell.source):
            return "smerrcov"
        return "merrvar" if measured else "serrvar"

    def rank(self, cell: Cell) -> tuple[int, int, int, int]:
        """Sorts cells as `e(b)` does: equations, means, variances, covariances."""
        if cell.kind == Kind.COVARIANCE:
            return (3 if cell.is_variance else 4, cell.target, 0, cell.source)
        if cell.kind == Kind.MEAN and not self.is_endogenous(cell.target):
            return (2, cell.target, 0, 0)
        return (int(self.is_measurement(cell.target)), cell.target, cell.kind, cell.source)


class Parameter(NamedTuple):
    """One cell in one group."""

    fixed: float | None = None
    start: float | None = None
    is_fixed_x: bool = False  # a moment of observed exogenous variables, fixed at its sample value
    anchor: bool = False  # fixed by default, to give a latent variable its scale or its origin
    label: str = ""
    derived: bool = False  # an ordinal variable's error variance: whatever makes its total variance 1, or 1/scale²
    nuisance: bool = False  # a moment of covariates or auxiliary variables that is estimated, but not reported

    @property
    def is_free(self) -> bool:
        return self.fixed is None and not self.is_fixed_x


class Bound(NamedTuple):
    """The limits within which one row of the table is estimated."""

    row: int
    lower: float | None = None
    upper: float | None = None


class Formula(NamedTuple):
    """An expression over labels and coefficients: a defined parameter, or a nonlinear constraint."""

    relation: str  # ":=" defines `name`; "=" and ">" compare the expression with 0
    expression: str
    name: str = ""  # for a constraint, its text as the user wrote it

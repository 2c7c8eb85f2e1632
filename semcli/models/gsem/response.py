"""A response: its family, its link, and the equations that predict it."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design
from semcli.data.sampling.requirements import Columns, RowRequirement
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.levels import ROWS, Level
from semcli.syntax.regressors import Part, Regressor

Limit: TypeAlias = str | float | None  # a variable, a number, or none


class Dispersion(StrEnum):
    MEAN = "mean"  # the variance is μ(1 + αμ)
    CONSTANT = "constant"  # the variance is μ(1 + δ)


class Metric(StrEnum):
    """What the linear predictor of a survival time multiplies, once it is exponentiated."""

    HAZARD = "ph"
    TIME = "aft"


class Distribution(NamedTuple):
    """All that the family options say of a response."""

    family: FamilyName = FamilyName.GAUSSIAN
    link: Link = Link.IDENTITY
    trials: str | float = 1.0
    dispersion: Dispersion = Dispersion.MEAN
    metric: Metric = Metric.TIME
    left_censoring: Limit = None
    right_censoring: Limit = None
    lower_end: str = ""  # of an interval whose upper end is the response
    upper_end: str = ""  # of an interval whose lower end is the response
    truncation: Limit = None
    failure: str = ""  # 0 or missing where a time is censored
    mass: float = 0.0  # where a point mass lies

    @property
    def is_censored(self) -> bool:
        has_limit = self.left_censoring is not None or self.right_censoring is not None
        return has_limit or bool(self.lower_end or self.upper_end or self.failure)

    @property
    def is_linear(self) -> bool:
        """Whether the response is its linear predictor plus a normal error, and is observed as such."""
        return self.family is FamilyName.GAUSSIAN and self.link is Link.IDENTITY and not self.is_censored

    @property
    def variables(self) -> tuple[str, ...]:
        settings = (self.trials, self.left_censoring, self.right_censoring, self.truncation)
        names = (*settings, self.lower_end, self.upper_end, self.failure)
        return tuple(name for name in names if isinstance(name, str) and name)


class Loading(NamedTuple):
    """A term that has latent variables: F, the random slope c.x#M2[id], or the interaction c.F#c.G."""

    multiplier: Regressor  # its observed part, with the status of the whole
    latents: tuple[str, ...]

    @property
    def regressor(self) -> Regressor:
        return self.multiplier._replace(parts=(*self.multiplier.parts, *map(Part, self.latents)))

    @property
    def is_plain(self) -> bool:
        return not self.multiplier.parts and len(self.latents) == 1


class Equation(NamedTuple):
    """One linear predictor. A multinomial response has one for each category."""

    name: str
    design: Design  # with any intercept last
    is_base: bool = False  # the base category's, which is all 0
    loadings: tuple[Loading, ...] = ()

    @property
    def observed_terms(self) -> tuple[Regressor, ...]:
        """Its regressors, and what multiplies its latent variables."""
        return (*self.design.regressors, *(own.multiplier for own in self.loadings if own.multiplier.parts))

    @property
    def variables(self) -> list[str]:
        """The observed ones, and then the latent ones."""
        observed = [part.variable for regressor in self.observed_terms for part in regressor.parts]
        return list(dict.fromkeys([*observed, *(name for own in self.loadings for name in own.latents)]))


class Response(NamedTuple):
    name: str
    distribution: Distribution
    requirement: RowRequirement
    exposure: str = ""
    offset: str = ""
    equations: tuple[Equation, ...] = ()
    categories: tuple[float, ...] = ()  # the values of an ordinal, multinomial or two-valued Bernoulli response
    level: Level = ROWS  # any other means that it describes a whole unit, and counts once in each

    @property
    def family(self) -> FamilyName:
        return self.distribution.family

    @property
    def fitted_equations(self) -> list[Equation]:
        return [equation for equation in self.equations if not equation.is_base]

    @property
    def predictors(self) -> set[str]:
        """The observed variables of its equations."""
        regressors = (regressor for equation in self.equations for regressor in equation.observed_terms)
        return {part.variable for regressor in regressors for part in regressor.parts}

    @property
    def inputs_without_coefficient(self) -> dict[str, str]:
        """The other variables that its mean depends on, each with the part that it plays."""
        roles = {"exposure": self.exposure, "offset": self.offset, "number of trials": self.distribution.trials}
        return {name: role for role, name in roles.items() if name and isinstance(name, str)}

    @property
    def variables(self) -> tuple[str, ...]:
        """All that its likelihood reads."""
        return tuple(dict.fromkeys([self.name, *self.requirement.present, *self.distribution.variables]))

    @property
    def ancillary_names(self) -> tuple[str, ...]:
        """Its parameters beside the coefficients."""
        match self.family:
            case FamilyName.GAUSSIAN:
                return (f"var(e.{self.name})",)
            case FamilyName.ORDINAL:
                return tuple(f"cut{number}" for number in range(1, len(self.categories)))
            case FamilyName.NEGATIVE_BINOMIAL:
                return ("lnalpha" if self.distribution.dispersion is Dispersion.MEAN else "lndelta",)
            case FamilyName.WEIBULL:
                return ("ln_p",)
            case FamilyName.BETA | FamilyName.GAMMA | FamilyName.LOGNORMAL | FamilyName.LOGLOGISTIC:
                return ("logs",)
        return ()

    def offsets(self, column: Columns) -> Floats | float:
        """What is added to the linear predictor with a coefficient of 1."""
        if self.exposure:
            exposure = column(self.exposure)
            return np.log(np.where(exposure > 0, exposure, np.nan))
        return column(self.offset) if self.offset else 0.0

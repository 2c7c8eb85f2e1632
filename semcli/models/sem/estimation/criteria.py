"""Each estimation method's objective, with its saturated and baseline values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.summary import SummarySample
from semcli.errors import SemError
from semcli.models.sem.estimation import data_checks
from semcli.models.sem.estimation.normal import LOG_TWO_PI, NormalLikelihood, saturated_log_likelihood
from semcli.models.sem.estimation.objective import FitFunction
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import Dialect, Settings
from semcli.models.sem.estimation.start import Start
from semcli.models.sem.specification.reference import first_baseline_covariate
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import diagonal, inverse, transposed
from semcli.syntax.statement import WeightKind

Observations: TypeAlias = Sample | SummarySample


class Criterion(ABC):
    """Values are by group, and on the scale of a log likelihood: twice a difference is a chi-squared."""

    objective: FitFunction
    moments: Moments  # what the model is compared with
    absent: tuple[tuple[int, int], ...] = ()  # see `Fit.absent`

    def __init__(self, table: ParameterTable, data: Observations, settings: Settings) -> None:
        self.table = table
        self.data = data
        self.settings = settings
        self.warnings: list[str] = []
        self.logs: dict[str, tuple[float, ...]] = {}  # the values of any preliminary fits, by title
        self.places = [data_checks.in_group(data.groups, group) for group in range(data.groups.size)]

    @abstractmethod
    def saturated(self) -> Floats: ...

    @abstractmethod
    def baseline(self) -> Floats: ...

    def require_identified(self, problem: Problem, start: Start) -> None:  # noqa: B027
        """Refuse a model that these data leave open in a way that the optimizer could not notice."""

    def adapt_start(self, problem: Problem, start: Start) -> Start:
        """Fill in the starting values that moments alone do not give."""
        return start

    def checked_moments(self) -> Moments:
        """The complete-data moments, with the divisors that the settings ask for."""
        data, moments = self.data, self.data.moments
        rows = data.counts if isinstance(data, SummarySample) else data.row_counts
        data_checks.check_sizes(data.groups, rows, len(data.names))
        for where, mean, covariance in zip(self.places, moments.mean, moments.covariance, strict=True):
            data_checks.check_variation(data.names, where, mean, covariance.diagonal())
            data_checks.check_covariance(data.names, where, covariance)
        return analysed_moments(data, self.settings)


def analysed_moments(data: Observations, settings: Settings) -> Moments:
    """With sampling weights, lavaan keeps the divisor N even where it counts N - 1 observations."""
    has_pweights = isinstance(data, Sample) and data.weight_kind is WeightKind.SAMPLING and data.survey is None
    if has_pweights and settings.dialect is Dialect.LAVAAN:
        return data.moments._replace(weight=data.moments.weight - settings.wishart)
    return with_divisors(data.moments, data.counts, settings)


def with_divisors(moments: Moments, counts: Floats, settings: Settings) -> Moments:
    if settings.nm1 or settings.wishart:
        moments = moments.rescaled(counts / (counts - 1))
    return moments._replace(weight=moments.weight * (counts - 1) / counts) if settings.wishart else moments


def baseline_block(table: ParameterTable) -> slice:
    """The observed variables that covary in the baseline model."""
    return slice(first_baseline_covariate(table.variables), None)


def baseline_covariance(table: ParameterTable, covariance: Floats, among: Mask | None = None) -> Floats:
    """The baseline model's estimate from complete data with this covariance matrix, of the variables `among`.

    The likelihood factors into that of the model's variables z, and the regression of the auxiliary ones a on them,
    which is unrestricted. So with D for the baseline's Var(z) and B for those slopes, Cov(a, z) = BD and
    Var(a) = S_aa + B(D - S_zz)B'.
    """
    positions = np.arange(len(table.variables.observed))[slice(None) if among is None else among]
    own = np.flatnonzero(np.isin(positions, table.variables.substantive_positions))
    covaries = positions[own] >= baseline_block(table).start
    sample = covariance[..., own[:, None], own]
    change = np.where(np.outer(covaries, covaries) | np.eye(len(own), dtype=bool), 0.0, -sample)
    slopes = covariance[..., own] @ inverse(sample)  # the identity in the rows of z
    return np.asarray(covariance + slopes @ change @ transposed(slopes))


def independence_log_likelihood(weights: Floats, variances: Floats) -> Floats:
    return np.asarray(-0.5 * (weights * (LOG_TWO_PI + 1 + np.log(variances))).sum(axis=-1))


class CompleteCriterion(Criterion):
    def __init__(self, table: ParameterTable, data: Observations, settings: Settings) -> None:
        super().__init__(table, data, settings)
        self.moments = self.checked_moments()
        self.objective = NormalLikelihood(self.moments, table.has_means)

    def saturated(self) -> Floats:
        return saturated_log_likelihood(self.moments.weight, self.moments.covariance)

    def baseline(self) -> Floats:
        weight, _, covariance = self.moments
        if self.table.variables.auxiliary:
            return saturated_log_likelihood(weight, baseline_covariance(self.table, covariance))
        block = baseline_block(self.table)
        alone = independence_log_likelihood(weight[:, None], diagonal(covariance)[:, : block.start])
        return alone + saturated_log_likelihood(weight, covariance[:, block, block])


def require_rows(data: Observations | None, what: str) -> Sample:
    if not isinstance(data, Sample):
        raise SemError(f"{what} not allowed with summary statistics data", hint="It needs the rows themselves.")
    return data

"""A fitted model: everything that postestimation reads, and nothing that it may change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.inference.replicates import Replicates
from semcli.inference.sample_info import SampleInfo
from semcli.models.sem.estimation.normal import saturated_log_likelihood
from semcli.models.sem.estimation.settings import Correction, Dialect, Settings
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.free import FreeParameters
from semcli.models.sem.specification.ram import Implied
from semcli.models.sem.specification.reference import baseline_df, model_df
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import propagate
from semcli.numerics.optimizer import Iteration
from semcli.numerics.schur import Covariance, among
from semcli.syntax.statement import WeightKind


class Scaling(NamedTuple):
    """A corrected statistic is chi2 / factor + shift."""

    factor: float
    shift: float = 0.0
    df: float | None = None  # in place of the test's own

    def apply(self, chi2: float) -> float:
        return chi2 / self.factor + self.shift if self.factor > 0 else math.nan


class LikelihoodTests(NamedTuple):
    """For a least-squares fit of ordinal items: N times the likelihood's discrepancy, of the model and of the
    baseline. Each factor is that statistic's mean per degree of freedom, if its model holds."""

    chi2: float
    baseline_chi2: float
    factor: float
    baseline_factor: float


class ScaledTest(NamedTuple):
    kind: Correction
    model: Scaling
    baseline: Scaling
    group_traces: Floats | None = None
    likelihood: LikelihoodTests | None = None


class CriterionValues(NamedTuple):
    """By group: log likelihoods, or -N F / 2 for a discrepancy F."""

    model: Floats
    saturated: Floats
    baseline: Floats


@dataclass(frozen=True)
class Fit:
    """A structural equation model with its estimates, their covariance matrix, and what it is tested against."""

    table: ParameterTable
    settings: Settings
    values: Floats  # of every row of the table
    free_covariance: Covariance  # of the free parameters; NaN for those that are not determined
    moments: Moments
    counts: Floats  # observations by group
    criteria: CriterionValues
    rank: int  # counts the parameters of auxiliary variables, as the likelihood does
    gradient: Floats  # of the free parameters
    iteration_values: Floats
    failure: str = ""  # why there is no unique optimum
    warnings: tuple[str, ...] = ()
    facts: SampleInfo = field(default_factory=SampleInfo)
    missing_cells: int = 0
    absent: tuple[tuple[int, int], ...] = ()  # each group and observed variable that is missing in all its rows
    model_covariance: Floats | None = None  # the inverse information, where the vce is something else
    scaled: ScaledTest | None = None
    replicates: Replicates | None = None
    residual_df: float | None = None  # set where tests are t and F
    binding: Floats | None = None  # the Jacobian of the nonlinear constraints that bind
    with_auxiliary: Fit | None = None  # the fit of which this is the substantive part; read it through `joint`
    is_population: bool = False  # the moments are those of a stated population, not of data
    categories: tuple[tuple[float, ...], ...] = ()  # the values of each variable of `settings.ordinal`
    # The rest is not saved with the results.
    sample: Sample | None = field(default=None, metadata={"saved": False})
    logs: tuple[tuple[str, Sequence[Iteration]], ...] = field(default=(), metadata={"saved": False})

    @property
    def joint(self) -> Fit:
        """The fit of all the sample's variables: itself, unless some are auxiliary. Derivatives need this one."""
        return self if self.with_auxiliary is None else replace(self.with_auxiliary, sample=self.sample)

    @property
    def converged(self) -> bool:
        return not self.failure

    @property
    def has_robust_scores(self) -> bool:
        """The rows' weights or the vce ask for more than the information matrix."""
        return self.settings.vce.is_sandwich or self.facts.weight_kind is WeightKind.SAMPLING

    @property
    def has_robust_score_tests(self) -> bool:
        """They need each row's scores, which only a likelihood has."""
        return self.has_robust_scores and self.settings.has_likelihood

    def lacked_latents(self, group: int) -> set[int]:
        """Those that only other groups' `group:` blocks have. Here they are placeholders, connected to nothing."""
        if self.settings.dialect is not Dialect.LAVAAN:
            return set()
        table = self.table
        links = [cell for cell in table.cells if cell.kind in (Kind.PATH, Kind.COVARIANCE) and not cell.is_variance]
        anywhere = [cell for cell in links if not table.is_zero(cell)]
        here = [cell for cell in anywhere if table.parameters[table.rows_of(cell)[group]].fixed != 0]
        connected, connected_here = ({end for cell in own for end in cell[1:]} for own in (anywhere, here))
        return (connected - connected_here) & set(table.variables.latent)

    @property
    def is_pseudo(self) -> bool:
        """The likelihood is only a pseudolikelihood, and Stata gives no test of fit. lavaan gives a scaled one."""
        return self.has_robust_scores and (self.settings.dialect is Dialect.STATA or self.facts.is_survey)

    @property
    def count(self) -> float:
        return float(self.counts.sum())

    @property
    def log_likelihood(self) -> float:
        return self.reported(self.criteria.model) if self.settings.has_likelihood else math.nan

    def reported(self, by_group: Floats) -> float:
        """A criterion's value as it is printed: a log likelihood, or for -N F / 2 the discrepancy F.

        lavaan's likelihood is conditional on held exogenous variables, and always counts N observations.
        """
        if not self.settings.has_likelihood:
            return -2 * float(by_group.sum() / self.moments.weight.sum()) + 0.0
        if self.settings.dialect is not Dialect.LAVAAN:
            return float(by_group.sum())
        given = self.table.fixed_x_variables
        marginal = saturated_log_likelihood(self.moments.weight, self.moments.covariance[:, given, given])
        conditional = float(by_group.sum() - marginal.sum())
        if self.settings.wishart:
            # Wishart's likelihood counts N - 1 in each group, but lavaan reports it for N.
            conditional *= self.count / (self.count - self.table.groups.size)
        return conditional

    @cached_property
    def model_df(self) -> int:
        return model_df(self.joint.table, self.rank, self.joint.absent)

    @property
    def baseline_df(self) -> int:
        return baseline_df(self.table, self.absent)

    @property
    def chi2(self) -> float:
        """NaN where there is no optimum to test."""
        return _chi2(self.criteria.saturated, self.criteria.model) if self.converged else math.nan

    @property
    def baseline_chi2(self) -> float:
        return _chi2(self.criteria.saturated, self.criteria.baseline)

    @property
    def has_saturated_model(self) -> bool:
        """With missing values, the unrestricted means and covariances may have no estimate."""
        return bool(np.isfinite(self.criteria.saturated).all())

    @cached_property
    def known_moments(self) -> Moments:
        """`moments`, with NaN for the stand-ins that the data do not determine."""
        known = np.repeat(np.isfinite(self.criteria.saturated)[:, None], self.moments.mean.shape[1], axis=1)
        for group, variable in self.absent:
            known[group, variable] = False
        return self.moments._replace(
            mean=np.where(known, self.moments.mean, np.nan),
            covariance=np.where(known[:, :, None] & known[:, None, :], self.moments.covariance, np.nan),
        )

    @property
    def free(self) -> FreeParameters:
        return self.table.free

    @cached_property
    def implied(self) -> Implied:
        return self.table.ram.implied(self.values)

    def group_rows(self, group: int) -> Integers:
        return np.arange(group, len(self.values), self.table.groups.size)

    def covariance(self, rows: Integers, model_based: bool = False) -> Floats:
        """The covariance matrix of these rows' estimates."""
        source = self.model_covariance if model_based and self.model_covariance is not None else self.free_covariance
        free, jacobian = self.free.jacobian(rows)
        block = among(source, free)
        if np.count_nonzero(jacobian, axis=1).max(initial=0) == 1:
            column, factor = np.abs(jacobian).argmax(axis=1), jacobian.sum(axis=1)
            factors = np.outer(factor, factor)
            return np.where(factors != 0, block[np.ix_(column, column)] * factors, 0.0)
        return propagate(jacobian, block)

    @cached_property
    def standard_errors(self) -> Floats:
        """By row; 0 for a fixed parameter."""
        free = self.free
        variances = np.zeros(len(self.values))
        variances[free.rows] = free.factors**2 * self.free_covariance.diagonal()[free.columns]
        if len(sums := np.flatnonzero(np.bincount(free.rows, minlength=1) > 1)):
            variances[sums] = self.covariance(sums).diagonal()
        return np.sqrt(np.maximum(variances, 0.0))


def _chi2(larger: Floats, smaller: Floats) -> float:
    difference = 2 * float((larger - smaller).sum())
    return 0.0 if difference < 1e-13 * abs(float(larger.sum())) + 1e-12 else difference

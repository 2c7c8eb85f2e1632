"""A fit's standard errors: from its information matrix, its rows' scores, or replicates."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.inference.replicates import Replicates, replicate_covariance
from semcli.inference.results import Variance
from semcli.inference.sandwich import few_clusters_warning
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Criterion
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.search import Outcome
from semcli.models.sem.estimation.settings import Dialect
from semcli.numerics.directions import FeasibleDirections, flat_directions
from semcli.numerics.linalg import without_undetermined
from semcli.numerics.schur import BorderedInverse, Covariance, whole

if TYPE_CHECKING:
    from semcli.inference.sandwich import Scores, SmallSample


class InverseInformation:
    """At the estimates, in the directions in which they can move. Means are centred, as in `Problem`."""

    def __init__(self, criterion: Criterion, problem: Problem, outcome: Outcome) -> None:
        self.settings = settings = criterion.settings
        self.problem = problem
        self.directions = outcome.curvature.directions
        self.point = outcome.solution.point
        self._observed = outcome.curvature.inverse_observed
        if problem.table.bounds:
            self.directions = despite_bounds(problem, self.point, self.directions)
            self._observed = self.directions.invert(problem.observed(self.point))
        has_groups = problem.table.groups.size > 1
        if settings.wishart and has_groups and (settings.ordinal or settings.dialect is not Dialect.STATA):
            self.point = _weighted_as_lavaan(criterion, self.point)
            if settings.has_likelihood:
                self._observed = self.directions.invert(problem.observed(self.point))

    @cached_property
    def observed(self) -> Floats:
        return whole(self._observed)

    @cached_property
    def expected(self) -> Floats:
        as_stata = self.settings.dialect is Dialect.STATA
        return self.directions.invert(self.problem.expected(self.point, mean_residual_term=as_stata))

    @property
    def chosen(self) -> Floats:
        """The covariance matrix that the settings ask for, or the bread of their sandwich."""
        vce = self.settings.vce
        if vce is Vce.NONE:
            return np.full_like(self.observed, np.nan)
        if vce is Vce.EIM or (vce.is_sandwich and not self.settings.observed_bread):
            return self.expected
        return self.observed

    def reported(self, covariance: Floats) -> Floats:
        return self.problem.reported_covariance(self.point.implied, covariance)

    def covariance(self) -> Covariance:
        """The `chosen` matrix of the reported parameters, left in blocks where it is the inverse observed one."""
        if isinstance(self._observed, BorderedInverse) and self.settings.vce is Vce.OIM:
            return self._observed.transformed(partial(self.problem.to_reported, self.point.implied))
        return self.reported(self.chosen)

    def scores(self, sample: Sample) -> Scores:
        from semcli.inference.sandwich import Scores

        return Scores(
            partial(self.problem.scores, self.point, sample),
            self.problem.to_reported(self.point.implied, self.chosen),
            small_sample_factor(self.settings.dialect),
            invert=lambda information: self.reported(self.directions.invert(information)),
        )


def despite_bounds(problem: Problem, point: Point, directions: FeasibleDirections) -> FeasibleDirections:
    """lavaan takes an estimate at its lower() or upper() for a free one. That fails if only the bound identifies it."""
    opened = directions._replace(at_bound=np.zeros_like(directions.at_bound))
    return directions if flat_directions(problem.expected(point), opened).size else opened


def small_sample_factor(dialect: Dialect) -> SmallSample:
    """Stata multiplies the sandwich of independent rows by N/(N - 1), and R's packages do not."""
    from semcli.inference.sandwich import SmallSample

    return SmallSample(lost_df=1 if dialect is Dialect.STATA else 0)


def _weighted_as_lavaan(criterion: Criterion, point: Point) -> Point:
    """lavaan fits with the groups weighted by n - 1, but takes the information with n (N - G)/N."""
    counts = criterion.data.counts
    if not criterion.settings.has_likelihood:
        counts = criterion.moments.weight + 1  # with sampling weights, n is their sum
    weights = counts * (1 - len(counts) / counts.sum())
    if not isinstance(point, LeastSquaresPoint):
        return NormalLikelihood(criterion.moments._replace(weight=weights), point.has_means).at(point.implied)
    reweighted = copy(point)
    reweighted.counts = weights
    return reweighted


def has_lost_variances(covariance: Covariance, reference: Covariance, is_mean: Mask) -> bool:
    """Whether a variance is negative, or so much larger than the `reference` that its matrix must be singular."""
    variances = covariance.diagonal()
    is_plausible = (variances <= 1e10 * reference.diagonal()) | is_mean
    return not (is_plausible & (variances >= 0)).all()


def lost_variances_warning(vce: Vce) -> str:
    return (
        f"there are no standard errors, because the information that vce({vce}) uses is singular at these "
        "estimates. The model is on the edge of identification for these data."
    )


def with_variance(fit: Fit, variance: Variance) -> Fit:
    """The fit, with standard errors from its rows' scores."""
    count = fit.free.count
    undetermined = np.isnan(fit.free_covariance.diagonal())
    warnings = list(variance.warnings)
    if 0 < fit.facts.clusters <= count and variance.vce.is_sandwich:
        warnings.append(few_clusters_warning(fit.facts.clusters, count))
    is_mean = fit.table.ram.cells.is_mean[fit.free.own_rows // fit.table.groups.size]
    may_be_lost = fit.converged and variance.vce is not Vce.LINEARIZED
    if may_be_lost and has_lost_variances(variance.covariance, fit.free_covariance, is_mean):
        undetermined = np.ones(count, dtype=bool)
        warnings.append(lost_variances_warning(variance.vce))
    return replace(
        fit,
        settings=fit.settings._replace(vce=variance.vce),
        free_covariance=without_undetermined(variance.covariance, undetermined),
        model_covariance=whole(fit.free_covariance) if variance.vce.is_sandwich else None,
        residual_df=variance.df,
        warnings=(*fit.warnings, *warnings),
    )


def with_replicates(fit: Fit, replicates: Replicates) -> Fit:
    """The fit, with the variance that these replicates of its table's rows give."""
    own = fit.free.own_rows
    return replace(
        fit,
        settings=fit.settings._replace(vce=replicates.kind),
        free_covariance=replicate_covariance(replicates._replace(values=replicates.values[:, own]), fit.values[own]),
        model_covariance=whole(fit.free_covariance),
        replicates=replicates,
        residual_df=replicates.degrees_of_freedom,
    )

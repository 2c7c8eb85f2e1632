"""The least-squares methods for continuous data: adf, gls, uls and dwls."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation import data_checks
from semcli.models.sem.estimation.criteria import Criterion, Observations, require_rows
from semcli.models.sem.estimation.least_squares import (
    LeastSquares,
    moment_covariance,
    moment_vector,
    normal_weights,
    without_sampling_weights,
)
from semcli.models.sem.estimation.objective import Point
from semcli.models.sem.estimation.problem import InBlocks, Problem
from semcli.models.sem.estimation.satorra_bentler import Sandwich, least_squares_sandwich, sandwich_bread
from semcli.models.sem.estimation.settings import Dialect, Method, Settings
from semcli.models.sem.specification.reference import reference_table
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import inverse, is_positive_definite, lower_triangle, outer
from semcli.numerics.optimizer import Region, maximize
from semcli.numerics.symmetric import Symmetric

_SINGULAR = 1e-10  # an eigenvalue of Γ in standard units
_NULL_VARIANCE = 1e-7  # what such an eigenvalue is taken for


class WeightedCriterion(Criterion):
    """F = (s - σ)'V(s - σ). V is Γ⁻¹ for adf (Browne 1984), its normal-theory form for gls,
    the inverse of Γ's diagonal for dwls, and the identity for uls."""

    def __init__(self, table: ParameterTable, data: Observations, settings: Settings) -> None:
        super().__init__(table, data, settings)
        self.moments = self.checked_moments()
        size = len(data.names)
        weights = self.weight_matrices(size * (size + 1) // 2 + size * table.has_means)
        self.objective = LeastSquares(self.moments, table.has_means, weights)

    @cached_property
    def gamma(self) -> list[Symmetric]:
        """The sample moments' covariance: from the rows, or from normal theory where there are none."""
        if isinstance(self.data, Sample):
            return moment_covariance(without_sampling_weights(self.data), self.table.has_means)
        return [Symmetric.of(inverse(weights)) for weights in self._normal_weights()]

    def _gamma_diagonal(self, group: int) -> Floats:
        return self.gamma[group].diagonal()

    def _normal_weights(self) -> list[Floats]:
        return [normal_weights(precision, self.table.has_means) for precision in inverse(self.moments.covariance)]

    def weight_matrices(self, order: int) -> list[Floats]:
        """V by group, for so many statistics."""
        method = self.settings.method
        if method is Method.GLS:
            return self._normal_weights()
        if method is Method.ULS:
            return [np.ones(order) for _ in self.places]
        sample = require_rows(self.data, f"method({method})")
        if method is Method.DWLS:
            return [self._invert_diagonal(group) for group in range(len(self.places))]
        for where, rows in zip(self.places, sample.row_counts, strict=True):
            if rows <= order:
                raise SemError(
                    f"the sample is too small for method(adf){where}: its weight matrix covers {order:,} moments, "
                    f"so it needs more than {order:,} observations, and there are {rows:,.0f}",
                    2001,
                    hint="method(ml) with vce(sbentler) also allows for non-normal data, and needs far fewer.",
                )
        return [self._invert(group, gamma.whole()) for group, gamma in enumerate(self.gamma)]

    def _moment_variables(self) -> tuple[Integers, Integers]:
        """The two variables of each statistic; a mean has its own twice."""
        rows, columns = lower_triangle(len(self.data.names))
        means = np.arange(len(self.data.names) * self.table.has_means)
        return np.concatenate([means, rows]), np.concatenate([means, columns])

    def _moment_scale(self, group: int) -> Floats:
        """What puts each statistic in standard units. Γ's own diagonal would not do, since that can be 0."""
        sd = np.sqrt(self.moments.covariance[group].diagonal())
        return 1 / moment_vector(sd, outer(sd, sd), self.table.has_means)

    def _invert(self, group: int, gamma: Floats) -> Floats:
        """Γ is singular where one moment follows from others, as a two-valued variable's variance does from its mean.

        The model must then miss those moments in the same way, or it could miss one of them unnoticed. Moments of
        unconstrained exogenous variables can always do so, and a heavy weight on the null space sees to it.
        """
        scale = self._moment_scale(group)
        scaled = gamma * outer(scale, scale)
        if is_positive_definite(scaled - _SINGULAR * np.eye(len(gamma))):
            return inverse(gamma)
        values, vectors = np.linalg.eigh(scaled)
        is_null = values <= _SINGULAR
        redundant = (vectors[:, is_null] ** 2).sum(axis=1) > 1e-6
        redundant &= ~self._is_unconstrained_covariate()
        if redundant.any():
            raise self._singular_weights(group, redundant)
        basis = vectors * scale[:, None]
        return np.asarray((basis / np.where(is_null, _NULL_VARIANCE, values)) @ basis.T)

    def _invert_diagonal(self, group: int) -> Floats:
        """The variance of a two-valued variable with equal halves has no sampling variance. See `_invert`."""
        variances, units = self._gamma_diagonal(group), self._moment_scale(group) ** -2
        is_constant = variances < _SINGULAR * units
        if is_constant.any() and (redundant := is_constant & ~self._is_unconstrained_covariate()).any():
            raise self._singular_weights(group, redundant)
        return np.asarray(1 / np.where(is_constant, _NULL_VARIANCE * units, variances))

    def _is_unconstrained_covariate(self) -> Mask:
        """Which statistics are moments of observed exogenous variables, if the model leaves all of those alone."""
        table, variables = self.table, self.table.variables
        rows = [row for cell in table.cells if variables.is_covariate_moment(cell) for row in table.rows_of(cell)]
        count = len(variables.observed_exogenous)
        is_saturated = len(rows) == table.groups.size * (count * (count + 1) // 2 + count * table.has_means)
        is_open = is_saturated and (table.is_conditional or table.free.stands_alone[rows].all())
        is_of_covariates = np.minimum(*self._moment_variables()) >= len(variables.observed_endogenous)
        return np.asarray(is_open & is_of_covariates)

    def _singular_weights(self, group: int, redundant: Mask) -> SemError:
        involved = np.union1d(*(side[redundant] for side in self._moment_variables()))
        names = data_checks.listing([self.data.names[variable] for variable in involved])
        cures = ["Treat a two-valued outcome as ordinal, with ordinal()"]
        if self.table.has_means:
            cures.append("leave the means out, with nomeans")
        if involved[-1] >= len(self.table.variables.observed_endogenous):
            cures.append("leave the moments of exogenous variables unconstrained")
        if self.settings.dialect is Dialect.LAVAAN:
            cures = [cure.replace("ordinal()", "ordered()").replace("nomeans", "nomeanstructure") for cure in cures]
        return SemError(
            f"the {self.settings.method} weight matrix is singular{self.places[group]}: some moments of {names} "
            "follow from others, as the variance of a two-valued variable follows from its mean",
            506,
            hint=f"{'; or '.join(cures)}; or use method(ml) with vce(sbentler).",
        )

    def saturated(self) -> Floats:
        return np.zeros(len(self.places))

    @cached_property
    def baseline_fit(self) -> tuple[Problem, Point, bool]:
        table = reference_table(self.table, saturated=False, fixed_x=self.table.is_conditional)
        problem = Problem(table, self.objective, self.moments)
        start = problem.sample_values()
        region = Region(np.full(len(start), -np.inf), np.full(len(start), np.inf), np.abs(start) + 1e-300)
        solution = maximize(InBlocks(problem), start, region, self.settings.baseline)
        self.logs["baseline model"] = tuple(iteration.value for iteration in solution.log)
        return problem, solution.point, solution.converged

    def baseline(self) -> Floats:
        _, point, converged = self.baseline_fit
        return point.group_values if converged else np.full(len(self.places), np.nan)

    def baseline_sandwich(self) -> Sandwich:
        problem, point, _ = self.baseline_fit
        return least_squares_sandwich(problem, point, sandwich_bread(problem, point, None), self.gamma)

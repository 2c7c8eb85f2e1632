"""The least-squares methods for continuous data: adf, gls, uls and dwls."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semcli.arrays import Floats
from semcli.data.sample import Sample
from semcli.errors import SemError
from semcli.estimation.criteria import Criterion, Observations, require_rows
from semcli.estimation.least_squares import LeastSquares, moment_covariance, normal_weights
from semcli.estimation.linalg import independent_rows, inverse, is_positive_definite, outer, unit_scale
from semcli.estimation.objective import Point
from semcli.estimation.optimizer import Region, maximize
from semcli.estimation.problem import Problem
from semcli.estimation.scaling import Sandwich, moment_sandwich
from semcli.estimation.settings import Settings
from semcli.model.reference import reference_table
from semcli.model.table import ParameterTable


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
    def gamma(self) -> list[Floats]:
        """The sample moments' covariance: from the rows, or from normal theory where there are none."""
        if isinstance(self.data, Sample):
            return moment_covariance(self.data, self.table.has_means)
        return [inverse(weights) for weights in self._normal_weights()]

    def _normal_weights(self) -> list[Floats]:
        return [normal_weights(precision, self.table.has_means) for precision in inverse(self.moments.covariance)]

    def weight_matrices(self, order: int) -> list[Floats]:
        """V by group, for so many statistics."""
        method = self.settings.method
        if method == "gls":
            return self._normal_weights()
        if method == "uls":
            return [np.ones(order) for _ in self.places]
        sample = require_rows(self.data, f"method({method})")
        if method == "dwls":
            return [1 / gamma.diagonal() for gamma in self.gamma]
        for where, rows in zip(self.places, sample.row_counts, strict=True):
            if rows <= order:
                raise SemError(
                    f"the sample is too small for method(adf){where}: its weight matrix covers {order:,} moments, "
                    f"so it needs more than {order:,} observations, and there are {rows:,.0f}",
                    2001,
                    hint="method(ml) with vce(sbentler) also allows for non-normal data, and needs far fewer.",
                )
        return [self._invert(gamma, where) for gamma, where in zip(self.gamma, self.places, strict=True)]

    def _invert(self, gamma: Floats, where: str) -> Floats:
        scale = unit_scale(gamma)
        if not is_positive_definite(gamma * outer(scale, scale) - 1e-11 * np.eye(len(gamma))):
            return self._generalized_inverse(gamma, where)
        return inverse(gamma)

    def _generalized_inverse(self, gamma: Floats, where: str) -> Floats:
        """A two-valued variable's variance follows from its mean, so that moment is given no weight."""
        kept = independent_rows(gamma)
        self.warnings.append(
            f"the adf weight matrix is singular{where}: {len(gamma) - len(kept)} of its moments follow from others, "
            "as the variance of a two-valued variable follows from its mean. They are given no weight."
        )
        weights = np.zeros_like(gamma)
        weights[np.ix_(kept, kept)] = inverse(gamma[np.ix_(kept, kept)])
        return weights

    def saturated(self) -> Floats:
        return np.zeros(len(self.places))

    @cached_property
    def baseline_fit(self) -> tuple[Problem, Point, bool]:
        table = reference_table(self.table, saturated=False, held=self.table.is_conditional)
        problem = Problem(table, self.objective, self.moments)
        start = problem.sample_values()
        region = Region(np.full(len(start), -np.inf), np.full(len(start), np.inf), np.abs(start) + 1e-300)
        solution = maximize(problem, start, region, self.settings.baseline)
        self.logs["baseline model"] = tuple(iteration.value for iteration in solution.log)
        return problem, solution.point, solution.converged

    def baseline(self) -> Floats:
        _, point, converged = self.baseline_fit
        return point.group_values if converged else np.full(len(self.places), np.nan)

    def baseline_sandwich(self) -> Sandwich:
        problem, point, _ = self.baseline_fit
        return moment_sandwich(problem, point, None, self.gamma)

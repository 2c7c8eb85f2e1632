"""What the results of `gsem` share, with or without latent classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.data.sampling.pieces import pieces_of
from semcli.data.sampling.sample import Sample
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals, wald_intervals, without_tests
from semcli.inference.results import PlainResults, Variance
from semcli.inference.sandwich import few_clusters_warning
from semcli.inference.vce import Vce
from semcli.inference.wald import contrast_covariance
from semcli.models.gsem.model import Parameterization, Role
from semcli.models.gsem.optimum import AnyModel, Optimum
from semcli.models.gsem.stored import constraint_matrix
from semcli.numerics.linalg import propagate, without_undetermined
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration
from semcli.syntax.statement import WeightKind


class Asymptote(NamedTuple):
    """Where some estimates are infinite: the directions in which they run, and the covariance matrix in the others."""

    directions: Floats
    covariance: Floats


@dataclass(frozen=True, kw_only=True)
class LikelihoodResults(PlainResults):
    model: Parameterization
    maximization: Maximization
    group_counts: Floats
    is_infinite: Mask  # by row: no finite estimate exists, and e(b) holds where the search stopped
    gradient: Floats  # by row
    iteration_values: Floats
    asymptote: Asymptote | None = None
    model_covariance: Floats | None = None  # where the reported one is a sandwich or is resampled
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by variable and value
    is_fitted: bool = True  # as against noestimate
    at_bound: Mask | None = None  # by row, if any variance is at 0 or any correlation at ±1
    column_sums: Floats | None = None  # by which changed data are noticed
    log: Sequence[Iteration] = field(default=(), metadata={"saved": False})
    dropped: Mapping[str, int] = field(default_factory=dict, metadata={"saved": False})

    @property
    def has_failed(self) -> bool:
        return self.is_fitted and not self.converged

    @property
    def is_pseudolikelihood(self) -> bool:
        is_robust = self.vce is not None and self.vce.is_sandwich
        return is_robust or self.sample.weight_kind is WeightKind.SAMPLING

    @property
    def log_likelihood(self) -> float:
        return float(self.iteration_values[-1])

    def as_starting_values(self) -> Self:
        """Under noestimate."""
        return replace(self, is_fitted=False, failure="the model was not fitted; these are starting values.")

    def with_variance(self, variance: Variance) -> Self:
        count, clusters = len(self.model.free.own_rows), self.sample.clusters
        if variance.vce.is_sandwich and 0 < clusters <= count:
            variance = variance._replace(warnings=(*variance.warnings, few_clusters_warning(clusters, count)))
        covariance = without_undetermined(variance.covariance, self.is_infinite)
        fixed = ~self.model.free.varies
        covariance[fixed] = covariance[:, fixed] = 0.0
        changed = super().with_variance(variance._replace(covariance=covariance))
        asymptote = self.asymptote and self.asymptote._replace(covariance=variance.covariance)
        return replace(changed, model_covariance=self.coefficients.covariance, asymptote=asymptote)

    def diverges(self, jacobian: Floats) -> Mask:
        """A function of infinite estimates may still have a limit, as a probability or a difference does."""
        if self.asymptote is None:
            return super().diverges(jacobian)
        drift = np.linalg.norm(jacobian @ self.asymptote.directions, axis=1)
        errors = np.sqrt(propagate(jacobian, self.asymptote.covariance, diagonal=True))
        return np.asarray(drift > 1e-4 * errors + 1e-7)

    def covariance_of(self, jacobian: Floats) -> Floats:
        if self.asymptote is None:
            return super().covariance_of(jacobian)
        covariance = contrast_covariance(jacobian, self.asymptote.covariance)
        is_undetermined = self.diverges(jacobian)
        return without_undetermined(covariance, is_undetermined)

    def intervals(self, level: float) -> Intervals:
        """Variances have theirs on the log scale. Cutpoints and scales have no test."""
        found, model = self.coefficients, self.model
        values = np.where(self.is_infinite, np.nan, found.values)
        intervals = wald_intervals(values, found.standard_errors, level, found.each_df, model.has_role(Role.VARIANCE))
        return without_tests(intervals, model.has_role(Role.CUTPOINT, Role.SCALE))

    def has_same_values(self, sample: Sample) -> bool:
        """Whether no variable has been recoded or shifted since the fit, as far as its sums can tell."""
        if self.column_sums is None:
            return True
        found = _column_sums(sample)
        if found.shape != self.column_sums.shape:
            return False
        sizes = np.array([np.sqrt(len(sample.values) * found[1]), found[1]])
        return bool((np.abs(found - self.column_sums) <= 1e-7 * sizes).all())

    def is_coherent(self) -> bool:
        return super().is_coherent() and self.model.row_count == len(self.coefficients.names) == len(self.is_infinite)

    def stored(self) -> dict[str, Deferred]:
        model, stripes = self.model, self.coefficients.stripes
        results = super().stored()
        results |= {
            "converged": float(self.converged),
            "rc": 0.0 if not self.has_failed else 430.0,
            "ic": float(len(self.iteration_values) - 1),
            "rank": float(len(model.free.own_rows)),
            "technique": " ".join(name for name, _ in self.maximization.techniques),
            "ilog": named_matrix(self.iteration_values[:20]),
            "gradient": named_matrix(self.gradient, ("r1",), stripes),
        }
        if self.model_covariance is not None:
            results["V_modelbased"] = Matrix(self.model_covariance, stripes, stripes)
        if model.constraints:
            results["Cns"] = partial(constraint_matrix, model)
        return results


def _column_sums(sample: Sample) -> Floats:
    """Each variable's sum, and below it the sum of its squares."""
    sums = np.zeros((2, len(sample.names)))
    for piece in pieces_of(sample):
        for own, column in zip(sums.T, piece.values.T, strict=True):
            present = column[~np.isnan(column)] if np.isnan(column.sum()) else column
            own += present.sum(), present @ present
    return sums


def from_optimum(optimum: Optimum[AnyModel], sample: Sample) -> dict[str, Any]:
    """The fields of the results that the search and the sample decide."""
    model, runaway = optimum.model, optimum.infinite_directions
    in_finite_directions = propagate(optimum.jacobian, optimum.covariance)
    covariance = without_undetermined(in_finite_directions, optimum.is_infinite)
    return {
        "coefficients": Coefficients(model.names, optimum.estimates + 0.0, covariance, labels=model.labels),
        "vce": Vce.OIM,
        "failure": optimum.failure,
        "warnings": optimum.warnings,
        "model": model,
        "group_counts": sample.counts,
        "is_infinite": optimum.is_infinite,
        "asymptote": None if runaway is None else Asymptote(runaway, in_finite_directions),
        "gradient": optimum.gradient,
        "at_bound": optimum.at_bound,
        "iteration_values": np.array([step.value for step in optimum.log]),
        "log": optimum.log,
        "dropped": sample.dropped,
        "column_sums": _column_sums(sample),
    }

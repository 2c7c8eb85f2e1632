"""The results of `gsem`, and of the single-equation commands that are fitted as it is."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.results import PlainResults, Variance
from semcli.inference.sample_info import is_same_sample
from semcli.inference.sandwich import few_clusters_warning
from semcli.inference.vce import Vce
from semcli.inference.wald import Test, as_f_test, contrast_covariance, quadratic_test
from semcli.models.gsem.fit_comparison import FitComparison
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.stored import model_results
from semcli.models.gsem.summaries import ResponseCounts, described_sample
from semcli.numerics.distributions import chi2_tail
from semcli.numerics.linalg import propagate, without_undetermined
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import level_text
from semcli.syntax.options import Options
from semcli.syntax.statement import WeightKind

if TYPE_CHECKING:
    from semcli.inference.prediction import Predictor


class Asymptote(NamedTuple):
    """Where some estimates are infinite: the directions in which they run, and the covariance matrix in the others."""

    directions: Floats
    covariance: Floats


@dataclass(frozen=True, kw_only=True)
class GsemResults(PlainResults):
    tag: ClassVar[str] = "gsem results"
    model: Model
    maximization: Maximization
    group_counts: Floats
    counts: ResponseCounts
    is_infinite: Mask  # by row: no finite estimate exists, and e(b) holds where the search stopped
    gradient: Floats  # by row
    iteration_values: Floats
    asymptote: Asymptote | None = None
    model_covariance: Floats | None = None  # where the reported one is a sandwich or is resampled
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by variable and value
    is_fitted: bool = True  # as against noestimate
    poisson_value: float = math.nan  # for nbreg, the log likelihood at a dispersion of 0
    at_bound: Mask | None = None  # by row, if any variance is at 0 or any correlation at ±1
    unit_counts: tuple[int, ...] = ()  # of the levels above the rows
    comparison: FitComparison | None = None  # with the saturated model, where the fit made one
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
        intervals = wald_intervals(values, found.standard_errors, level, found.df, model.has_role(Role.VARIANCE))
        untested = model.has_role(Role.CUTPOINT, Role.SCALE)
        return intervals._replace(
            statistic=np.where(untested, np.nan, intervals.statistic), p=np.where(untested, np.nan, intervals.p)
        )

    @property
    def designs(self) -> tuple[Design, ...]:
        return tuple(Design(equation.observed_terms) for _, equation in self.model.equations if not equation.is_base)

    @property
    def predictions(self) -> tuple[str, ...]:
        if self.model.front:
            return (*FRONTS[self.model.front].predictions, "xb", "stdp", "scores")
        latent = ("latent",) if self.model.latents else ()
        return ("mu", "pr", "eta", "xb", *latent, "density", "distribution", "survival", "expression", "scores")

    @property
    def prediction_options(self) -> tuple[str, ...]:
        of_latents = ("ebmeans", "ebmodes", "se", "intpoints") if self.model.latents else ()
        return ("outcome", "equation", "nooffset", "marginal", "conditional", *of_latents)

    def predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.models.gsem.prediction_choice import gsem_predictor

        return gsem_predictor(self.model, self.coefficients, statistic, options, self.value_labels)

    def margin_predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.models.gsem.prediction_choice import gsem_predictor

        return gsem_predictor(self.model, self.coefficients, statistic, options, self.value_labels, for_margins=True)

    def describes(self, sample: Sample) -> bool:
        return is_same_sample(self.sample, described_sample(self.model, sample))

    def is_coherent(self) -> bool:
        return super().is_coherent() and self.model.row_count == len(self.coefficients.names) == len(self.is_infinite)

    def model_test(self) -> tuple[str, Test]:
        """Of all the slopes, as a single-equation command reports it: LR where that is valid, and otherwise Wald."""
        model, found = self.model, self.coefficients
        slopes = np.flatnonzero(model.has_role(Role.COEFFICIENT) & model.free.varies)
        null_value = math.nan if self.likelihood is None else self.likelihood.null_value
        if self.vce is Vce.OIM and not self.is_pseudolikelihood and not math.isnan(null_value):
            return "LR", Test(max(2 * (self.log_likelihood - null_value), 0.0), len(slopes))
        test = quadratic_test(found.values[slopes], found.covariance[np.ix_(slopes, slopes)])
        rank = int(np.linalg.matrix_rank(model.free.matrix[slopes])) if len(slopes) else 0
        if test.df < rank or not rank:  # too few clusters to test them all
            test = Test(math.nan, test.df)
        return "Wald", as_f_test(test, found.df, survey_adjusted=self.sample.is_survey)

    def stored(self) -> dict[str, Deferred]:
        model, stripes = self.model, self.coefficients.stripes
        results = super().stored() | model_results(model)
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
        if model.front:
            return results | self._front_results()
        names = [response.name for response in model.responses]
        results["_N"] = named_matrix(self.counts.observations.sum(axis=0), (), names)
        if self.unit_counts:
            results["N_g"] = named_matrix(self.unit_counts, (), list(map(level_text, model.cluster_levels)))
        if self.comparison is not None:
            chi2, df = self.comparison.chi2, self.comparison.df
            results |= {"chi2_ms": chi2, "df_ms": float(df), "p_ms": chi2_tail(chi2, df)}
        if model.groups.variable:
            results |= {"nobs": named_matrix(self.group_counts), "groupvalue": named_matrix(model.groups.values)}
        return results

    def _front_results(self) -> dict[str, Deferred]:
        kind, test = self.model_test()
        results: dict[str, Deferred] = {"chi2" if test.denominator_df is None else "F": test.statistic}
        results |= {"df_m": float(test.df), "p": test.p, "chi2type": kind}
        if self.likelihood is not None and not math.isnan(null_value := self.likelihood.null_value):
            results |= {"ll_0": null_value, "r2_p": 1 - self.log_likelihood / null_value}
        (response,) = self.model.responses
        if response.family is FamilyName.NEGATIVE_BINOMIAL:
            dispersion = math.exp(self.coefficients.values[-1])
            results[response.ancillary_names[0].removeprefix("ln")] = 0.0 if self.is_infinite[-1] else dispersion
            if not math.isnan(self.poisson_value) and not self.is_pseudolikelihood:
                results |= {
                    "ll_c": self.poisson_value,
                    "chi2_c": max(2 * (self.log_likelihood - self.poisson_value), 0.0),
                }
        return results

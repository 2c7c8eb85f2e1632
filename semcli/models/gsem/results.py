"""The results of `gsem`, and of the single-equation commands that are fitted as it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from semcli.data.matrix import Deferred, named_matrix
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.inference.sample_info import is_same_sample
from semcli.inference.vce import Vce
from semcli.inference.wald import Test, as_f_test, quadratic_test
from semcli.models.gsem.fit_comparison import FitComparison
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.stored import model_results
from semcli.models.gsem.summaries import ResponseCounts, described_sample
from semcli.numerics.distributions import chi2_tail
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import level_text
from semcli.syntax.options import Options

if TYPE_CHECKING:
    from semcli.inference.prediction import Predictor


@dataclass(frozen=True, kw_only=True)
class GsemResults(LikelihoodResults):
    tag: ClassVar[str] = "gsem results"
    model: Model
    counts: ResponseCounts
    poisson_value: float = math.nan  # for nbreg, the log likelihood at a dispersion of 0
    unit_counts: tuple[int, ...] = ()  # of the levels above the rows
    comparison: FitComparison | None = None  # with the saturated model, where the fit made one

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
        return self.has_same_values(sample) and is_same_sample(self.sample, described_sample(self.model, sample))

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
        model = self.model
        results = super().stored() | model_results(model)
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

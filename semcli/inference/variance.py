"""The variance estimators that need only one fit."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from semcli.data.sampling.request import SampleRequest, SurveyDeclaration
from semcli.data.sampling.sample import Sample
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.results import Results, Variance
from semcli.inference.sandwich import Scores, SmallSample, meat, score_products
from semcli.inference.vce import Vce
from semcli.syntax.statement import WeightKind


@dataclass(frozen=True)
class ModelBased(VarianceEstimator):
    """What the model itself provides, such as the inverse of its information matrix."""

    kind: Vce

    def estimate(self, estimator: Estimator, sample: Sample, start: Results | None = None) -> Results:
        return estimator.fit(sample, start)


class FromScores(VarianceEstimator):
    def estimate(self, estimator: Estimator, sample: Sample, start: Results | None = None) -> Results:
        results, scores = estimator.fit_with_scores(sample, start)
        if scores is None:
            return results
        with np.errstate(all="ignore"):  # what is undefined shows as a missing standard error
            return results.with_variance(self.variance(scores, sample))

    @abstractmethod
    def variance(self, scores: Scores, sample: Sample) -> Variance: ...


class OuterProduct(FromScores):
    """(Σ ss')⁻¹ over the rows' scores s (Berndt, Hall, Hall and Hausman 1974)."""

    kind = Vce.OPG

    def variance(self, scores: Scores, sample: Sample) -> Variance:
        is_sampled = sample.weight_kind is WeightKind.SAMPLING  # only lavaan allows these, and it squares them
        products = score_products(scores.blocks(), scores.bread.shape[1], squared_weights=is_sampled)
        return Variance(self.kind, scores.invert(products))


class Robust(FromScores):
    """The sandwich B M B', where M is the variance of the summed scores (Huber 1967; White 1982)."""

    kind = Vce.ROBUST

    def variance(self, scores: Scores, sample: Sample) -> Variance:
        middle = meat(scores.blocks(), scores.bread.shape[1], sample, scores.small_sample)
        df = scores.small_sample.degrees_of_freedom(float(sample.counts.sum()), sample.cluster_count)
        return Variance(self.kind, scores.bread @ middle @ scores.bread.T, df)


@dataclass(frozen=True)
class LeverageCorrected(FromScores):
    """A regression's sandwich, with each squared residual divided by 1 - h for hc2, or by its square for hc3,
    where h is the row's leverage (MacKinnon and White 1985)."""

    kind: Vce

    def variance(self, scores: Scores, sample: Sample) -> Variance:
        assert scores.leverages is not None
        leverages = scores.leverages()
        remaining = np.where(leverages < 1 - 1e-10, 1 - leverages, np.inf)  # a row that is fitted exactly adds nothing
        divisors = np.sqrt(remaining) if self.kind is Vce.HC2 else remaining
        blocks = (block._replace(scores=block.scores / divisors[block.rows.rows, None]) for block in scores.blocks())
        middle = meat(blocks, scores.bread.shape[1], sample, SmallSample(lost_df=0))
        df = scores.small_sample.degrees_of_freedom(float(sample.counts.sum()), clusters=0)
        return Variance(self.kind, scores.bread @ middle @ scores.bread.T, df)


@dataclass(frozen=True)
class Clustered(Robust):
    """The sandwich of the scores' totals within clusters (Rogers 1993)."""

    variable: str
    kind = Vce.CLUSTER

    def adapted(self, request: SampleRequest) -> SampleRequest:
        return request._replace(rules=request.rules._replace(cluster=self.variable))


def survey_request(request: SampleRequest, survey: SurveyDeclaration) -> SampleRequest:
    if request.weight is not None:
        hint = "The weights are those of svyset."
        raise request.weight.error(f"{request.rules.weight_kind}s not allowed with the svy prefix", 101, hint)
    return request._replace(survey=survey)


@dataclass(frozen=True)
class Linearized(Robust):
    """The sandwich under a survey's design (Binder 1983), with t tests on its units less its strata."""

    survey: SurveyDeclaration
    kind = Vce.LINEARIZED

    def adapted(self, request: SampleRequest) -> SampleRequest:
        return survey_request(request, self.survey)

    def variance(self, scores: Scores, sample: Sample) -> Variance:
        from semcli.inference.survey_variance import single_unit_warnings

        design = sample.survey
        assert design is not None
        variance = super().variance(scores, sample)
        warnings = tuple(single_unit_warnings(design))
        if ((variance.covariance.diagonal() == 0) & scores.bread.any(axis=1)).any():
            warnings += (
                "some standard errors are missing, and tests that involve them are not valid: their rows all lie in "
                "one sampling unit, or were sampled with certainty.",
            )
        return variance._replace(df=design.degrees_of_freedom, warnings=warnings)

"""Ordinary least squares, as `regress` fits it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from semcli.data.sampling.design import expand_terms
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.results import Likelihood, Results
from semcli.inference.sample_info import describe_sample
from semcli.inference.sandwich import Scores, SmallSample
from semcli.inference.vce import Vce
from semcli.models.omissions import omission_remarks, suspect_values
from semcli.models.regression.equation import coefficient_names, read_outcome, regression_request
from semcli.models.regression.least_squares import LeastSquaresFit, normal_log_likelihood
from semcli.models.regression.results import RegressionResults
from semcli.models.workspace import Workspace
from semcli.syntax.factor_variables import Factor, Term
from semcli.syntax.statement import Call, WeightKind


@dataclass(frozen=True, kw_only=True)
class RegressionEstimator(Estimator):
    outcome: str
    terms: Sequence[Term]
    has_constant: bool

    def check(self) -> None:
        if self.request.rules.weight_kind is WeightKind.IMPORTANCE and self.vce.kind is not Vce.OLS:
            raise SemError(f"iweights not allowed with vce({self.vce.kind})", 101, hint="Use pweights.")

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        return self._solve(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores]:
        results, fit = self._solve(sample, start)
        return results, fit.scores(sample, SmallSample(lost_df=fit.rank, has_t_tests=True))

    def _solve(self, sample: Sample, start: Results | None) -> tuple[RegressionResults, LeastSquaresFit]:
        typed = start.design if isinstance(start, RegressionResults) else expand_terms(self.terms, sample)
        fit = LeastSquaresFit(sample.column(self.outcome), typed.matrix(sample), sample, has_constant=self.has_constant)
        if not fit.rank:
            raise SemError("insufficient observations", 2001)
        design = typed.keeping(fit.kept)
        names = coefficient_names(design, has_constant=self.has_constant)
        null_value = normal_log_likelihood(fit.total_squares, fit.count) if self.has_constant else math.nan
        likelihood = Likelihood(normal_log_likelihood(fit.residual_squares, fit.count), fit.rank, null_value)
        results = RegressionResults(
            Coefficients(names, fit.coefficients, fit.covariance(fit.residual_df), df=fit.residual_df),
            replace(describe_sample(sample, (self.outcome,)), count=fit.count),
            None if sample.survey else likelihood,
            Vce.OLS,
            residual_squares=fit.residual_squares,
            total_squares=fit.total_squares,
            standardized=fit.standardized,
        )
        if start is None:
            warnings = suspect_values(sample, [(Factor(self.outcome),), *self.terms])
            results = replace(results, warnings=warnings, remarks=omission_remarks(design, typed))
        return results, fit


def regression_estimator(workspace: Workspace, call: Call, vce: VarianceEstimator) -> RegressionEstimator:
    terms, has_constant = workspace.terms(call.main), "noconstant" not in call.options
    outcome = read_outcome(terms, call.main)
    if len(terms) == 1 and not has_constant:
        raise call.main.error("too few variables specified", 102)
    regressors = [term for term in terms[1:] if term != terms[0]]
    return RegressionEstimator(
        command="regress",
        request=regression_request(call, outcome, regressors, vce),
        vce=vce,
        outcome=outcome,
        terms=regressors,
        has_constant=has_constant,
    )

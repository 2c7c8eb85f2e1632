"""The estimator of `gsem` and of its single-equation fronts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semcli import limits
from semcli.data.sampling.design import Design
from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.estimator import Estimator
from semcli.inference.results import Likelihood, Remark, Results
from semcli.inference.sandwich import Scores
from semcli.inference.vce import Vce
from semcli.models.gsem.checks import check_response
from semcli.models.gsem.design_moments import all_moments, without_collinear
from semcli.models.gsem.equations import own_sample, with_equations
from semcli.models.gsem.fitting import Optimum, find_optimum
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.group_checks import check_categories_in_groups
from semcli.models.gsem.likelihood import LogLikelihood
from semcli.models.gsem.model import Model
from semcli.models.gsem.perfect_prediction import without_perfect_predictors
from semcli.models.gsem.response import Response
from semcli.models.gsem.restrictions import restricted, with_joint_rows
from semcli.models.gsem.results import Asymptote, GsemResults
from semcli.models.gsem.statements import StatedResponse
from semcli.models.gsem.summaries import described_sample, null_log_likelihood, poisson_log_likelihood, response_counts
from semcli.models.workspace import Workspace
from semcli.numerics.linalg import without_undetermined
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration
from semcli.syntax.families import FamilyName
from semcli.syntax.options import Options
from semcli.syntax.regressors import Regressor
from semcli.syntax.statement import WeightKind


@dataclass(frozen=True, kw_only=True)
class GsemEstimator(Estimator):
    workspace: Workspace
    options: Options
    stated: tuple[StatedResponse, ...]
    maximization: Maximization
    omits_perfect_predictors: bool = False
    responses: tuple[Response, ...] = ()  # with their equations, once the sample has been seen
    sample_remarks: tuple[Remark, ...] = ()

    @property
    def front(self) -> str:
        return self.command if self.command in FRONTS else ""

    def check(self) -> None:
        is_weighted = self.request.rules.weight_kind in (WeightKind.IMPORTANCE, WeightKind.SAMPLING)
        if is_weighted and self.vce.kind is Vce.BOOTSTRAP:
            raise SemError(f"{self.request.rules.weight_kind}s not allowed with the bootstrap", 101)

    def settled(self, sample: Sample) -> Self:
        responses, remarks = [], []
        for stated in with_joint_rows(self.stated, sample.groups, self.workspace, self.options):
            labels = self.workspace.value_labels.get(stated.response.name, {}) if self.front else None
            response = with_equations(stated, sample, labels)
            remarks += check_response(response, sample)
            if self.omits_perfect_predictors and response.family is FamilyName.BERNOULLI:
                response, omissions = without_perfect_predictors(response, sample)
                remarks += omissions
            responses.append(_without_suppressed_constant(response) if self.front else response)
        limits.require_at_most(Model(tuple(responses), sample.groups).row_count, limits.GSEM_PARAMETERS, "parameters")
        rules = self.request.rules._replace(equations=tuple(response.requirement for response in responses))
        request = self.request._replace(rules=rules)
        return replace(self, request=request, responses=tuple(responses), sample_remarks=tuple(remarks))

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        return self._fit(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores | None]:
        results, optimum = self._fit(sample, start)
        return results, optimum.scores() if results.is_fitted else None

    def _fit(self, sample: Sample, start: Results | None) -> tuple[GsemResults, Optimum]:
        if isinstance(start, GsemResults):
            return self._refit(sample, start)
        remarks, responses = list(self.sample_remarks), []
        moments = all_moments(self.responses, sample)
        for response in self.responses:
            if "collinear" not in self.options:
                response, omissions = without_collinear(response, moments)
                remarks += omissions
            responses.append(response)
        model = Model(tuple(responses), sample.groups, front=self.front)
        model, starts, added = restricted(model, self.stated, moments, self.workspace, self.options)
        remarks += added + check_categories_in_groups(model, sample)
        is_fitted = "noestimate" not in self.options
        maximization = self.maximization if is_fitted else self.maximization._replace(iterations=0)
        optimum = find_optimum(model, sample, moments, starts, maximization)
        results = self._results(sample, optimum)
        results = replace(
            results, remarks=tuple(dict.fromkeys(remarks)), warnings=(*self._suspect_values(sample), *results.warnings)
        )
        if not is_fitted:
            results = replace(results, is_fitted=False, failure="the model was not fitted; these are starting values.")
        return results, optimum

    def _refit(self, sample: Sample, start: GsemResults) -> tuple[GsemResults, Optimum]:
        """A replicate keeps the whole sample's model. It fails if any of that cannot be estimated."""
        model = start.model
        for response in model.responses:
            check_response(response, sample)
            if response.family.is_categorical and len(
                np.unique(own_sample(response, sample).column(response.name))
            ) < len(response.categories):
                raise SemError(f"a category of {response.name} is empty")
        starts = dict(enumerate(start.coefficients.values.tolist()))
        optimum = find_optimum(model, sample, all_moments(model.responses, sample), starts, self.maximization)
        if optimum.is_infinite.any():
            raise SemError(optimum.warnings[0])
        return self._results(sample, optimum), optimum

    def _suspect_values(self, sample: Sample) -> tuple[str, ...]:
        """Codes such as -999, in the continuous predictors and the Gaussian responses."""
        terms = [arrow.term for stated in self.stated for arrow in stated.arrows]
        names = [factor.variable for term in terms for factor in term if not factor.is_categorical]
        names += [response.name for response in self.responses if response.family is not FamilyName.BERNOULLI]
        positions = [sample.names.index(name) for name in dict.fromkeys(names)]
        return tuple(far_code_warnings([sample.names[p] for p in positions], [sample.extremes[p] for p in positions]))

    def _results(self, sample: Sample, optimum: Optimum) -> GsemResults:
        likelihood = optimum.likelihood
        model = likelihood.model
        in_finite_directions, runaway = optimum.reported_covariance(optimum.covariance), optimum.infinite_directions
        covariance = without_undetermined(in_finite_directions, optimum.is_infinite)
        gradient = np.zeros(model.row_count)
        gradient[model.free.own_rows] = optimum.point.gradient @ likelihood.free_jacobian * likelihood.weight_unit
        log = [_as_reported(likelihood, step) for step in optimum.log]
        null_value = null_log_likelihood(model, sample) if self.front else math.nan
        variables = {name for response in model.responses for name in (response.name, *response.predictors)}
        return GsemResults(
            Coefficients(model.names, likelihood.reported(optimum.point.free) + 0.0, covariance, labels=model.labels),
            described_sample(model, sample),
            None
            if sample.survey
            else Likelihood(optimum.value, len(model.free.own_rows), null_value, _criterion(model)),
            Vce.OIM,
            failure=optimum.failure,
            warnings=optimum.warnings,
            model=model,
            maximization=self.maximization,
            group_counts=sample.counts,
            counts=response_counts(model, sample),
            is_infinite=optimum.is_infinite,
            asymptote=None if runaway is None else Asymptote(runaway, in_finite_directions),
            gradient=gradient,
            iteration_values=np.array([step.value for step in log]),
            value_labels={
                name: {str(value): text for value, text in labels.items()}
                for name, labels in self.workspace.value_labels.items()
                if name in variables
            },
            poisson_value=poisson_log_likelihood(model, sample) if self.front == "nbreg" else math.nan,
            log=log,
            dropped=sample.dropped,
        )


def _without_suppressed_constant(response: Response) -> Response:
    """gsem keeps it in e(b), as omitted, and the single-equation commands do not."""
    if any(Regressor() in equation.design.regressors for equation in response.fitted_equations):
        return response
    equations = (
        equation._replace(
            design=Design(tuple(regressor for regressor in equation.design.regressors if regressor.parts))
        )
        for equation in response.equations
    )
    return response._replace(equations=tuple(equations))


def _as_reported(likelihood: LogLikelihood, iteration: Iteration) -> Iteration:
    """Without the centring, and on the scale of the weights as they were given."""
    unit, jacobian = likelihood.weight_unit, likelihood.free_jacobian
    free, gradient, step, information = iteration.free, iteration.gradient, iteration.step, iteration.information
    iteration = iteration._replace(value=iteration.value * unit)
    if free is None or gradient is None or step is None or information is None:
        return iteration
    return iteration._replace(
        free=likelihood.reported(free)[likelihood.model.free.own_rows],
        gradient=unit * gradient @ jacobian,
        step=np.linalg.solve(jacobian, step),
        information=unit * jacobian.T @ information @ jacobian,
    )


def _criterion(model: Model) -> str:
    return "logit" if model.front == "logistic" else model.front or "gsem"

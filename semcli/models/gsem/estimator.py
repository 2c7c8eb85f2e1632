"""The estimator of `gsem` and of its single-equation fronts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self, cast

from semcli import limits
from semcli.data.sampling.design import Design, tabulate
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import is_constant_within, unit_numbers
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, Refitter
from semcli.inference.results import Likelihood, Remark, Results
from semcli.inference.sandwich import Scores
from semcli.inference.vce import Vce
from semcli.models.gsem.checks import check_response, require_resampling_weights, stated_suspect_values
from semcli.models.gsem.design_moments import DesignMoments, all_moments, without_collinear
from semcli.models.gsem.distinct_rows import can_collapse, collapsed
from semcli.models.gsem.equations import own_pieces, with_equations, with_latent_equation
from semcli.models.gsem.fitting import find_optimum
from semcli.models.gsem.fronts import FRONTS
from semcli.models.gsem.group_checks import check_categories_in_groups
from semcli.models.gsem.integration import Integration, Method
from semcli.models.gsem.latent_variables import Latent
from semcli.models.gsem.levels import LevelWeights, check_levels, read_level_weights, unit_counts
from semcli.models.gsem.likelihood_results import from_optimum
from semcli.models.gsem.model import Model
from semcli.models.gsem.optimum import Optimum
from semcli.models.gsem.perfect_prediction import without_perfect_predictors
from semcli.models.gsem.refitting import refitted_optimum
from semcli.models.gsem.replicates import UnitRefitter, UnitReweighter
from semcli.models.gsem.response import Response
from semcli.models.gsem.restrictions import restricted, with_joint_rows
from semcli.models.gsem.results import GsemResults
from semcli.models.gsem.start_options import read_start_choices
from semcli.models.gsem.statements import Statements
from semcli.models.gsem.summaries import described_sample, null_log_likelihood, poisson_log_likelihood, response_counts
from semcli.models.workspace import Workspace, labels_of
from semcli.numerics.maximization import Maximization
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import are_nested, level_text
from semcli.syntax.options import Options
from semcli.syntax.regressors import Regressor

if TYPE_CHECKING:
    from semcli.inference.resampling import Resampling


@dataclass(frozen=True, kw_only=True)
class GsemEstimator(Estimator):
    workspace: Workspace
    options: Options
    stated: Statements
    integration: Integration
    maximization: Maximization
    omits_perfect_predictors: bool = False
    responses: tuple[Response, ...] = ()  # with their equations, once the sample has been seen
    latents: tuple[Latent, ...] = ()
    level_weights: LevelWeights = ()
    defined: Mapping[str, str] = field(default_factory=dict)  # named expressions in the parameters' labels
    tests_fit: bool = False  # against the saturated model, as lavaan does
    sample_remarks: tuple[Remark, ...] = ()

    @property
    def front(self) -> str:
        return self.command if self.command in FRONTS else ""

    @property
    def can_spill(self) -> bool:
        if self.request.rules.identifiers or self.tests_fit:
            return False
        if not self.stated.latents:
            return True
        # Laplace's method takes no weights, and a linear model may be integrated by it unasked.
        is_linear = all(own.response.distribution.is_linear for own in self.stated.responses)
        return can_collapse(self.request.rules) and not is_linear and self.integration.method is not Method.LAPLACE

    def check(self) -> None:
        require_resampling_weights(self.request, self.vce)
        levels = self.stated.cluster_levels
        if levels and self.vce.kind is Vce.ROBUST and not self.request.rules.cluster:
            hint = f"Write vce(cluster {levels[0][0]}), or give the level a variable of its own with egen group()."
            raise SemError(
                f"vce(robust) needs one variable that identifies the units of {level_text(levels[0])}", hint=hint
            )
        if levels and self.vce.kind is Vce.ROBUST and len(self.options.text("fweights").split()) > len(levels):
            hint = "Make a unit of each copy with expand."
            raise SemError("vce(robust) not allowed with frequency weights on the top level", 101, hint=hint)
        needs_independent_units = self.vce.kind is not Vce.OIM
        if needs_independent_units and not are_nested(levels):
            message = f"vce({self.vce.kind}) not allowed with crossed latent variables: no units are independent"
            raise SemError(message, 198)
        is_resampled = self.vce.kind.is_resampled and self.request.survey is None
        if levels and is_resampled and not cast("Resampling", self.vce).clusters:
            hint = f"Add cluster({levels[0][0]}) to its options."
            raise SemError(f"the {self.vce.kind} of a multilevel model must take whole units", 198, hint=hint)

    def settled(self, sample: Sample) -> Self:
        responses, latents, remarks = [], [], []
        latent_names = [own.latent.name for own in self.stated.latents]
        for stated in with_joint_rows(self.stated, sample.groups, self.workspace, self.options):
            labels = self.workspace.value_labels.get(stated.response.name, {}) if self.front else None
            response = with_equations(stated, sample, latent_names, labels)
            remarks += check_response(response, sample)
            if self.omits_perfect_predictors and response.family is FamilyName.BERNOULLI:
                response, omissions = without_perfect_predictors(response, sample)
                remarks += omissions
            responses.append(_without_suppressed_constant(response) if self.front else response)
        limits.require_at_most(Model(tuple(responses), sample.groups).row_count, limits.GSEM_PARAMETERS, "parameters")
        for stated_latent in self.stated.latents:
            latent, omissions = with_latent_equation(stated_latent, sample, latent_names)
            latents.append(latent)
            remarks += omissions
        weights = read_level_weights(self.workspace, self.options, self.request, self.stated.cluster_levels)
        rules = self.request.rules._replace(
            variables=tuple(dict.fromkeys([*self.request.rules.variables, *(name for own in weights for name in own)])),
            equations=tuple(response.requirement for response in responses),
        )
        return replace(
            self,
            request=self.request._replace(rules=rules),
            responses=tuple(responses),
            latents=tuple(latents),
            level_weights=weights,
            sample_remarks=tuple(remarks),
        )

    def refitter(self, results: Results, sample: Sample) -> Refitter:
        levels = self.stated.cluster_levels
        if not levels:
            return super().refitter(results, sample)
        if sample.survey is not None:
            assert isinstance(results, GsemResults)
            return UnitReweighter(self, results, sample)
        clusters, identifier = cast("Resampling", self.vce).sample_plan(sample).clusters, levels[0][0]
        if clusters is None or not is_constant_within(clusters, unit_numbers(sample, levels[0])):
            raise SemError(f"the units of {level_text(levels[0])} are not nested within the clusters", 459)
        return UnitRefitter(self, results, sample, identifier)

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        return self._fit(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores | None]:
        results, optimum = self._fit(sample, start)
        return results, optimum.scores() if results.is_fitted else None

    def _fit(self, sample: Sample, start: Results | None) -> tuple[GsemResults, Optimum[Model]]:
        if isinstance(start, GsemResults):
            return self._refit(sample, start)
        remarks, responses = list(self.sample_remarks), []
        moments = all_moments(self.responses, sample)
        for response in self.responses:
            if "collinear" not in self.options:
                response, omissions = without_collinear(response, moments)
                remarks += omissions
            responses.append(response)
        model = Model(
            tuple(responses),
            sample.groups,
            front=self.front,
            latents=self.latents,
            integration=self.integration,
            level_weights=self.level_weights,
            allows_negative_variances="heywood" in self.options and bool(self.latents),
        )
        model, starts, added = restricted(model, self.stated, sample, moments, self.workspace, self.options)
        remarks += added + check_categories_in_groups(model, sample)
        remarks += check_levels(model, sample, self.request.rules.cluster)
        is_fitted = "noestimate" not in self.options
        maximization = self.maximization if is_fitted else self.maximization._replace(iterations=0)
        if model.latents:
            optimum = self._with_latents(model, collapsed(sample), moments, starts, maximization)
        else:
            optimum = find_optimum(model, sample, moments, starts, maximization)
        results = self._results(sample, optimum)
        results = replace(
            results,
            remarks=tuple(dict.fromkeys(remarks)),
            warnings=(*stated_suspect_values(self.stated, sample), *results.warnings),
        )
        if self.tests_fit and results.converged:
            results = _with_comparison(results, sample)
        if not is_fitted:
            results = results.as_starting_values()
        return results, optimum

    def _with_latents(
        self,
        model: Model,
        sample: Sample,
        moments: Mapping[str, DesignMoments],
        starts: Mapping[int, float],
        maximization: Maximization,
    ) -> Optimum[Model]:
        """A model that cannot be identified is refused, unless the user has asked for so many iterations."""
        from semcli.models.gsem.latent.fitting import find_latent_optimum
        from semcli.models.gsem.latent.identification import check_identification

        problem = check_identification(model, sample)
        if problem and problem.is_certain and maximization.iterations == Maximization().iterations:
            raise SemError(f"model not identified; {problem.cause}", 503, hint=problem.hint)
        choices = read_start_choices(model, self.options)
        optimum = find_latent_optimum(model, sample, moments, starts, maximization, choices)
        if problem is None:
            return optimum
        if problem.is_certain or optimum.failure:
            return replace(optimum, failure=f"the model is not identified: {problem.cause}. {problem.hint}")
        warning = f"{problem.cause}, but for the shape of the link function, so do not trust them. {problem.hint}"
        return replace(optimum, warnings=(*optimum.warnings, warning))

    def _refit(self, sample: Sample, start: GsemResults) -> tuple[GsemResults, Optimum[Model]]:
        """A replicate keeps the whole sample's model. It fails if any of that cannot be estimated."""
        model = start.model
        for response in model.responses:
            check_response(response, sample)
            if response.family.is_categorical:
                (found,) = tabulate(own_pieces(response, sample), [response.name]).values()
                if len(found.values) < len(response.categories):
                    raise SemError(f"a category of {response.name} is empty")
        starts = dict(enumerate(start.coefficients.values.tolist()))
        optimum = refitted_optimum(model, sample, starts, self.maximization)
        if optimum.is_infinite.any():
            raise SemError(optimum.warnings[0])
        return self._results(sample, optimum), optimum

    def _results(self, sample: Sample, optimum: Optimum[Model]) -> GsemResults:
        model = optimum.model
        null_value = null_log_likelihood(model, sample) if self.front else math.nan
        variables = {name for response in model.responses for name in (response.name, *response.predictors)}
        variables |= {name for latent in model.latents if latent.equation for name in latent.equation.variables}
        likelihood = Likelihood(
            optimum.value, len(model.free.own_rows), null_value, _criterion(model), _approximation(model)
        )
        results = GsemResults(
            **from_optimum(optimum, sample),
            sample=described_sample(model, sample),
            likelihood=None if sample.survey else likelihood,
            maximization=self.maximization,
            counts=response_counts(model, sample),
            unit_counts=unit_counts(model, sample),
            value_labels=labels_of(self.workspace, variables),
            poisson_value=poisson_log_likelihood(model, sample) if self.front == "nbreg" else math.nan,
        )
        return replace(results, coefficients=replace(results.coefficients, defined=self.defined))


def _with_comparison(results: GsemResults, sample: Sample) -> GsemResults:
    from semcli.models.gsem.postestimation.saturated import compare_with_saturated

    try:
        comparison = compare_with_saturated(results.model, results.coefficients.values, results.log_likelihood, sample)
    except SemError as error:  # which should not cost the estimates
        return replace(results, remarks=(*results.remarks, Remark(f"there is no test of fit; {error.message}")))
    return replace(results, comparison=comparison)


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


def _criterion(model: Model) -> str:
    return "logit" if model.front == "logistic" else model.front or "gsem"


def _approximation(model: Model) -> str:
    method, points, *_ = model.integration
    if not model.latents or (model.is_linear and method is not Method.PLAIN):
        return ""
    return f"intmethod({method})" if method is Method.LAPLACE else f"intmethod({method}) intpoints({points})"

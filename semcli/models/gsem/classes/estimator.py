"""The estimator of `gsem` with `lclass()`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from semcli.data.sampling.request import request_of
from semcli.data.sampling.requirements import RowRequirement
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, VarianceEstimator
from semcli.inference.results import Likelihood, Results
from semcli.inference.sandwich import Scores
from semcli.inference.workers import Workers
from semcli.models.gsem.checks import require_resampling_weights, stated_suspect_values
from semcli.models.gsem.classes.classification import relative_entropy
from semcli.models.gsem.classes.finish import Finished
from semcli.models.gsem.classes.fitting import Draws, MixtureSearch
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.classes.specification import Specifier, part_moments
from semcli.models.gsem.classes.start_options import ClassStarts, read_class_starts
from semcli.models.gsem.classes.statements import ClassStatements, read_class_paths
from semcli.models.gsem.classes.variables import read_class_variables
from semcli.models.gsem.distinct_rows import can_collapse, collapsed
from semcli.models.gsem.levels import read_level_weights
from semcli.models.gsem.likelihood_results import from_optimum
from semcli.models.gsem.model import Model
from semcli.models.gsem.optimum import Optimum
from semcli.models.gsem.options import INTEGRATION_OPTIONS
from semcli.models.gsem.reading import option_remarks, row_rules
from semcli.models.gsem.statements import Statements
from semcli.models.gsem.summaries import described_sample, response_counts
from semcli.models.maximize_options import read_maximization
from semcli.models.workspace import Workspace, labels_of
from semcli.numerics.maximization import Maximization
from semcli.syntax.statement import Call


@dataclass(frozen=True, kw_only=True)
class ClassEstimator(Estimator):
    workspace: Workspace
    call: Call
    stated: ClassStatements
    starts: ClassStarts
    maximization: Maximization
    workers: Workers

    def check(self) -> None:
        require_resampling_weights(self.request, self.vce)
        read_level_weights(self.workspace, self.call.options, self.request, [])

    def settled(self, sample: Sample) -> Self:
        stated = Specifier(self.stated, sample, self.workspace, self.call.options).with_joint_rows()
        rules = self.request.rules._replace(equations=_requirements(stated))
        return replace(self, stated=stated, request=self.request._replace(rules=rules))

    @property
    def can_spill(self) -> bool:
        return can_collapse(self.request.rules)

    @property
    def follows_first_fit(self) -> bool:
        return True

    def fit(self, sample: Sample, start: Results | None = None) -> ClassResults:
        return self._fit(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores | None]:
        results, optimum = self._fit(sample, start)
        return results, optimum.scores() if results.is_fitted else None

    def _fit(self, sample: Sample, start: Results | None) -> tuple[ClassResults, Optimum[Mixture]]:
        if isinstance(start, ClassResults):
            return self._refit(sample, start)
        options = self.call.options
        mixture, moments, given, remarks = Specifier(self.stated, sample, self.workspace, options).specified()
        is_fitted = "noestimate" not in options
        maximization = self.maximization if is_fitted else self.maximization._replace(iterations=0)
        search = MixtureSearch(MixtureLikelihood(mixture, collapsed(sample), moments), maximization)
        found = search.fit(self.starts, given, self.workers)
        results = self._results(sample, search.likelihood, found.finished)
        membership = Statements((self.stated.membership,))
        suspects = (text for own in (*self.stated.by_class, membership) for text in stated_suspect_values(own, sample))
        results = replace(
            results,
            remarks=(*remarks, *found.remarks),
            warnings=(*dict.fromkeys(suspects), *results.warnings, *_unrepeated(found.draws)),
            draws=found.draws,
            start_log=found.start_log if self.starts.em.is_logged else None,
        )
        if not is_fitted:
            results = results.as_starting_values()
        return results, found.finished.optimum

    def _refit(self, sample: Sample, start: ClassResults) -> tuple[ClassResults, Optimum[Mixture]]:
        """A replicate fails if an estimate is infinite that was not so in the whole sample."""
        likelihood = MixtureLikelihood(start.model, sample, part_moments(start.model, sample))
        found = MixtureSearch(likelihood, self.maximization).refit(start.coefficients.values)
        if (found.optimum.is_infinite & ~start.is_infinite).any():
            raise SemError(found.optimum.warnings[0])
        return self._results(sample, likelihood, found), found.optimum

    def _results(self, sample: Sample, likelihood: MixtureLikelihood, found: Finished) -> ClassResults:
        mixture, optimum = likelihood.mixture, found.optimum
        responses = Model(mixture.responses, mixture.groups)
        return ClassResults(
            **from_optimum(optimum, sample),
            sample=described_sample(responses, sample),
            likelihood=None if sample.survey else Likelihood(optimum.value, likelihood.size, criterion="gsem"),
            maximization=self.maximization,
            value_labels=labels_of(self.workspace, mixture.variable_names),
            observations=response_counts(responses, sample).observations.sum(axis=0),
            entropy=relative_entropy(found.posterior, likelihood.weights),
            specification=self.call.text.text,
        )


def _unrepeated(draws: Draws | None) -> tuple[str, ...]:
    if draws is None or draws.tried == 1 or draws.at_best != 1:
        return ()
    return (f"only one of the {draws.tried} starts reached this maximum, so there may be a better one. Add draws.",)


def _requirements(stated: ClassStatements) -> tuple[RowRequirement, ...]:
    return tuple(dict.fromkeys(response.requirement for response in stated.responses))


def class_estimator(
    workspace: Workspace, call: Call, vce: VarianceEstimator, next_seed: Callable[[], int], workers: Workers
) -> ClassEstimator:
    options = call.options
    options.refuse(("noasis", "heywood", "standardized"), "not allowed with lclass()")
    variables = read_class_variables(options)
    stated = read_class_paths(workspace, call, variables)
    starts = read_class_starts(workspace, options, len(stated.by_class), next_seed)
    rules = row_rules(workspace, options, stated.responses)
    rules = rules._replace(
        variables=tuple(dict.fromkeys([*rules.variables, *starts.variables])), equations=_requirements(stated)
    )
    has_latents = any(statements.latents for statements in stated.by_class)
    needed = ("startvalues", "noanchor", "forcenoanchor") if has_latents else ("startvalues",)
    unneeded = [option.name for option in INTEGRATION_OPTIONS if option.name not in needed]
    remarks = dict.fromkeys(remark for statements in stated.by_class for remark in statements.remarks)
    return ClassEstimator(
        command="gsem",
        request=vce.adapted(request_of(call, rules)),
        vce=vce,
        remarks=(*remarks, *option_remarks(call, vce, unneeded)),
        workspace=workspace,
        call=call,
        stated=stated,
        starts=starts,
        maximization=read_maximization(options, Maximization()),
        workers=workers,
    )

"""The results of `gsem` with latent classes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, named_matrix
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.inference.replicates import Replicates
from semcli.inference.sample_info import is_same_sample
from semcli.models.gsem.classes.em import StartLog
from semcli.models.gsem.classes.fitting import Draws
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import Model, Role
from semcli.models.gsem.stored import model_results
from semcli.models.gsem.summaries import described_sample
from semcli.syntax.options import Options

if TYPE_CHECKING:
    from semcli.inference.prediction import Predictor


@dataclass(frozen=True, kw_only=True)
class ClassResults(LikelihoodResults):
    tag: ClassVar[str] = "class results"
    model: Mixture
    observations: Floats  # of each of the mixture's responses
    entropy: float
    specification: str  # the command's text, from which other numbers of classes are fitted
    draws: Draws | None = None  # where the starts were random
    start_log: StartLog | None = field(default=None, metadata={"saved": False})

    @property
    def is_clustered(self) -> bool:
        return bool(self.sample.clusters or (self.replicates is not None and self.replicates.clusters))

    def with_replicates(self, replicates: Replicates) -> Self:
        results = super().with_replicates(replicates)
        text = (
            "a replicate that reaches the boundary has an infinite estimate, and is left out. If many were, these "
            "standard errors are too small; compare vce(robust)."
        )
        return replace(results, warnings=(*results.warnings, text)) if replicates.failed else results

    @property
    def designs(self) -> tuple[Design, ...]:
        equations = (equation for part in self.model.parts for _, equation in part.equations if not equation.is_base)
        return tuple(dict.fromkeys(Design(equation.observed_terms) for equation in equations))

    @property
    def predictions(self) -> tuple[str, ...]:
        latent = ("latent",) if any(part.latents for part in self.model.parts) else ()
        of_responses = ("mu", "pr", "eta", "xb", "density", "distribution", "survival", "expression")
        return (*of_responses, "classpr", "classposteriorpr", *latent, "scores")

    @property
    def prediction_options(self) -> tuple[str, ...]:
        return ("outcome", "equation", "nooffset", "class", "marginal", "pmarginal")

    def predictor(self, statistic: str, options: Options) -> Predictor:
        from semcli.models.gsem.classes.prediction_choice import class_predictor

        return class_predictor(self.model, self.coefficients, statistic, options, self.value_labels)

    def margin_predictor(self, statistic: str, options: Options) -> Predictor:
        """Unless a class is named, over them all."""
        if "pmarginal" in options:
            raise options.where("pmarginal").error(
                "pmarginal not allowed with margins: it depends on the responses", 498
            )
        if not ("class" in options or "marginal" in options or statistic == "classpr"):
            options = options.adding("marginal")
        return self.predictor(statistic, options)

    def describes(self, sample: Sample) -> bool:
        return self.has_same_values(sample) and is_same_sample(
            self.sample, described_sample(Model(self.model.responses), sample)
        )

    def stored(self) -> dict[str, Deferred]:
        mixture = self.model
        names = [variable.name for variable in mixture.variables]
        equations = [equation.name for part in mixture.parts for _, equation in part.equations]
        covariates = (own.label for design in self.designs for own in design.regressors if own.parts)
        results = super().stored() | model_results(Model(mixture.responses, mixture.groups))
        results |= {
            "k": float(mixture.row_count),
            "k_eq": float(len({name.equation for name in mixture.names})),
            "k_rs": float(mixture.has_role(Role.VARIANCE).sum() / mixture.groups.size),
            "k_rc": float(mixture.has_role(Role.COVARIANCE).sum() / mixture.groups.size),
            "eqnames": " ".join(dict.fromkeys(equations)),
            "covariates": " ".join(dict.fromkeys(covariates)),
            "lclass": " ".join(names),
            "lclass_k_levels": named_matrix([variable.size for variable in mixture.variables], (), names),
            "lclass_bases": named_matrix([variable.base for variable in mixture.variables], (), names),
            "_N": named_matrix(self.observations, (), [response.name for response in mixture.responses]),
        }
        if not math.isnan(self.entropy):
            results["entropy"] = self.entropy
        if self.draws is not None:
            results |= {"draws": float(self.draws.tried), "draws_best": float(self.draws.at_best)}
        if mixture.groups.variable:
            results |= {"nobs": named_matrix(self.group_counts), "groupvalue": named_matrix(mixture.groups.values)}
        return results

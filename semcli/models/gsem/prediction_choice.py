"""From the options of `predict` to a predictor."""

from __future__ import annotations

import math
from collections.abc import Mapping

from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.prediction import Predictor
from semcli.models.gsem.model import Model
from semcli.models.gsem.predictors import PREDICTED_STATISTICS, GsemPredictor, StandardErrors, count_probability
from semcli.models.gsem.response import Response
from semcli.models.gsem.score_predictor import ScorePredictor
from semcli.models.gsem.targets import Target, all_targets, read_target
from semcli.syntax.families import FamilyName
from semcli.syntax.options import Options
from semcli.syntax.scanning import split, to_integer


def gsem_predictor(
    model: Model,
    coefficients: Coefficients,
    name: str,
    options: Options,
    labels: Mapping[str, Mapping[str, str]],
    *,
    for_margins: bool = False,
) -> Predictor:
    if name == "latent":
        from semcli.models.gsem.postestimation.choice import latent_predictor

        return latent_predictor(model, options)
    for misplaced in (own for own in options.given if own.name in ("se", "ebmeans", "ebmodes")):
        hint = "" if misplaced.name == "se" else f"Write conditional({misplaced.name})."
        raise misplaced.whole.error(f"option {misplaced.name} needs the option latent", hint=hint)
    if name == "scores":
        options.refuse_others({"scores"}, "not allowed with scores")
        if model.latents:
            from semcli.models.gsem.postestimation.unit_scores import LatentScorePredictor

            return LatentScorePredictor(model)
        return ScorePredictor(model)
    statistic, title = PREDICTED_STATISTICS[name]
    argument = options.span(name)
    is_count = model.responses[0].family in (FamilyName.POISSON, FamilyName.NEGATIVE_BINOMIAL)
    if model.front and is_count and name == "pr":
        statistic, title = count_probability(*_count_range(options)), f"Pr({options.text('pr')})"
    elif argument is not None:
        raise options.where(name).error(f"option {name} takes no argument here", hint="Pick a response with outcome().")
    targets = chosen_targets(model, name, options, labels)
    if model.latents:
        from semcli.models.gsem.postestimation.choice import with_latent_variables

        plain = GsemPredictor(model, statistic, targets, title, "nooffset" not in options)
        return with_latent_variables(plain, coefficients.values, options, for_margins=for_margins)
    if "conditional" in options:
        options.choice("conditional", ("ebmeans", "ebmodes", "FIXEDonly"), "")
    idle = [own for own in ("marginal", "conditional") if own in options]
    notes = tuple(f"{own} has no effect, since the model has no latent variables." for own in idle)
    if name == "stdp":
        return StandardErrors(model, statistic, targets, title, covariance=coefficients.covariance)
    return GsemPredictor(model, statistic, targets, title, "nooffset" not in options and name != "ir", notes)


def _count_range(options: Options) -> tuple[float, float]:
    span = options.span("pr")
    if span is None:
        raise options.where("pr").error("after a count model, write pr(n) or pr(a, b)")
    ends = [math.inf if end.text == "." else to_integer(end) for end in split(span, ",", 1)]
    if not 0 <= ends[0] <= ends[-1] or math.isinf(ends[0]):
        raise span.error("pr(a, b) needs whole numbers with 0 <= a <= b")
    return ends[0], ends[-1]


def chosen_targets(
    model: Model, statistic: str, options: Options, labels: Mapping[str, Mapping[str, str]]
) -> list[Target]:
    def by_category(response: Response) -> bool:
        if statistic in ("eta", "xb", "stdp"):
            return response.family is FamilyName.MULTINOMIAL
        return statistic in ("mu", "pr") and response.family.is_categorical

    def has_statistic(response: Response) -> bool:
        if statistic == "pr" and not model.front:
            return response.family.is_categorical or response.family is FamilyName.BERNOULLI
        return statistic != "survival" or response.family.is_survival

    options.forbid_together("outcome", "equation")
    targets = all_targets(model, by_category=by_category)
    span = options.span("outcome") or options.span("equation")
    if span is not None:
        wanted = read_target(model, span, labels)
        targets = [
            own for own in targets if own.response == wanted.response and wanted.category in (None, own.category)
        ]
        if not targets:
            raise span.error(f"{statistic} is the same for every category, so outcome() may not name one")
    targets = [target for target in targets if has_statistic(model.responses[target.response])]
    if not targets:
        needed = "a survival" if statistic == "survival" else "a Bernoulli, ordinal or multinomial"
        raise SemError(f"{statistic} needs {needed} response", span=span, hint="mu gives the mean of any response.")
    return targets

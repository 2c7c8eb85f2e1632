"""Reads which margins a command asks for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from semcli.data.dataset import Dataset
from semcli.data.sampling.design import Design
from semcli.errors import MissingFeatureError, Span
from semcli.inference.margins.covariates import Covariate, find_covariates, levels_in
from semcli.inference.margins.estimation import EffectKind, MarginEffect, MarginsRequest
from semcli.inference.margins.scenarios import Scenario, covariates_named, read_at
from semcli.inference.prediction import Predictor
from semcli.syntax.factor_variables import parse_terms
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import is_pattern


def read_margins(
    call: Call, designs: Sequence[Design], group: str, predictors: list[Predictor], fitted: Dataset, over: list[str]
) -> MarginsRequest:
    """`group` is the variable of a fit by groups. It can be set to a level like a factor, but not to its mean."""
    options = call.options
    covariates = find_covariates(designs, fitted)
    default: dict[str, str] = dict.fromkeys(covariates, "mean") if "atmeans" in options else {}
    if "asbalanced" in options:
        default |= {name: "asbalanced" for name, covariate in covariates.items() if covariate.is_factor}
    settable = dict(covariates)
    if group and not fitted.variables[group].is_text:
        levels = tuple(levels_in(fitted, group))
        settable[group] = Covariate(group, levels, levels[0])
    scenarios: list[Scenario] = [
        own for span in options.spans("at") or [Span("")] for own in read_at(span, settable, default)
    ]
    for scenario in scenarios:
        if isinstance(scenario.get(group), str) and scenario[group] != "base":
            scenarios[scenarios.index(scenario)] = {name: rule for name, rule in scenario.items() if name != group}
    terms = _terms(call.main, settable)
    for name in {covariate.name for term in terms for covariate in term}:
        if any(isinstance(scenario.get(name), float) for scenario in scenarios):
            raise call.main.error(f"{name} may not be both in the list of margins and set by at()")
    options.forbid_together(*EffectKind)
    kind = next((kind for kind in EffectKind if kind in options), EffectKind.DYDX)
    effects = _effects(options.span(kind), kind, covariates, settable)
    if not terms or "grand" in options:
        terms.append(())
    return MarginsRequest(predictors, settable, terms, scenarios, over, effects, kind, "noestimcheck" not in options)


def _terms(span: Span, covariates: Mapping[str, Covariate]) -> list[tuple[Covariate, ...]]:
    if match := re.search(r"(?<!\w)(?:r|a|ar|g|gw|h|j|p|q)(?:b?[0-9]*|b?\(.*?\))\.|@", span.text):
        hint = "Use dydx(), or post the margins and combine them with lincom."
        raise MissingFeatureError(
            "contrasts of margins are not supported", 199, span=span.slice(*match.span()), hint=hint
        )
    terms = []
    for term in parse_terms(span, lambda word: covariates_named(word, covariates)):
        factors = []
        for factor in term:
            covariate = covariates[factor.variable]
            if not covariate.is_factor:
                hint = f"It is continuous in the model: use at({factor.variable}=(...)) or dydx({factor.variable})."
                raise span.error(f"factor '{factor.variable}' not found in list of covariates", 322, hint)
            if absent := set(factor.levels) - set(covariate.levels):
                raise span.error(f"level {min(absent)} of the factor {factor.variable} not present in estimation")
            factors.append(covariate._replace(levels=factor.levels or covariate.levels))
        terms.append(tuple(factors))
    return list(dict.fromkeys(terms))


def _effects(
    span: Span | None, kind: EffectKind, covariates: Mapping[str, Covariate], settable: Mapping[str, Covariate]
) -> list[MarginEffect]:
    effects: list[MarginEffect] = []
    for word in [] if span is None else words(span):
        level = re.fullmatch(r"([0-9]{1,9})\.(.+)", word.text)
        name = word.slice(level.start(2)) if level else word
        for covariate in map(
            settable.__getitem__,
            covariates_named(name, covariates if is_pattern(name.text) or name.text == "_all" else settable),
        ):
            if covariate.is_factor and kind.endswith("ex"):
                raise word.error(f"factor variables not allowed in option {kind}(): {covariate.name}")
            if level and int(level[1]) not in covariate.levels:
                raise word.error(f"'{word.text}' not found in list of covariates", 322)
            levels: Sequence[int | None] = [int(level[1])] if level else covariate.levels or [None]
            effects += [MarginEffect(covariate, own) for own in levels]
    if span is not None and not effects:
        raise span.error(f"{kind}() names no covariate")
    return list(dict.fromkeys(effects))

"""What a multilevel model asks of its sample: weights by level, and units that lie within groups and clusters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.request import SampleRequest, SurveyDeclaration
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import is_constant_within, require_constant_within, unit_numbers
from semcli.errors import SemError, Span
from semcli.inference.results import Remark
from semcli.models.gsem.model import Model
from semcli.models.gsem.options import LEVEL_WEIGHT_OPTIONS
from semcli.models.workspace import Workspace
from semcli.syntax.levels import ROWS, Level, level_text, lies_within
from semcli.syntax.options import Options
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call, Weight, WeightKind

LevelWeights = tuple[tuple[str, ...], ...]  # for each level above the rows, outermost first


def _named_weights(workspace: Workspace, options: Options) -> tuple[str, list[str]]:
    """The option, and its variables from the rows outward. One variable may serve twice."""
    names = [option.name for option in LEVEL_WEIGHT_OPTIONS]
    options.forbid_together(*names)
    name = next((own for own in names if own in options), "")
    return name, [variable for word in words(options.span(name) or Span("")) for variable in workspace.varlist(word)]


def with_overall_weight(workspace: Workspace, call: Call) -> Call:
    """The product of the levels' weights is how much a row counts, in the sample's size and in any average."""
    option, variables = _named_weights(workspace, call.options)
    if not option:
        return call
    if call.weight is not None:
        raise call.options.where(option).error(f"{option}() may not be combined with a weight in brackets", 184)
    if not variables:
        raise call.options.where(option).error(f"{option}() needs a variable for each level, from the rows outward")
    return call._replace(weight=Weight(WeightKind(option[:-1]), Span("*".join(variables))))


def read_level_weights(
    workspace: Workspace, options: Options, request: SampleRequest, levels: Sequence[Level]
) -> LevelWeights:
    option, variables = _named_weights(workspace, options)
    if request.survey is not None and levels:
        return _stage_weights(request.survey, levels)
    if len(variables) > len(levels) + 1:
        hint = f"The levels are the rows{''.join(f', then {level_text(level)}' for level in reversed(levels))}."
        raise options.where(option).error(f"{option}() has more variables than the model has levels", hint=hint)
    outward = [(name,) for name in variables[1:]]
    return tuple(reversed(outward + [()] * (len(levels) - len(outward)))) if outward else ()


def _stage_weights(survey: SurveyDeclaration, levels: Sequence[Level]) -> LevelWeights:
    """A stage that is not a level of the model gives its weight to the next level inside it."""
    if survey.replicate_weights or survey.poststrata:
        what = "replicate weights" if survey.replicate_weights else "poststrata"
        hint = "They change the rows' final weights, and do not say which level's weight that comes from."
        raise SemError(f"{what} not allowed with multilevel models", 459, hint=hint)
    if survey.weight and not survey.stages:
        hint = f"Declare a weight for each stage: svyset {levels[0][-1]}, weight(w2) || _n, weight(w1)."
        raise SemError("survey final weights not allowed with multilevel models", 459, hint=hint)
    units = [unit for unit, _ in survey.stages]
    weights, start = [], 0
    for level in levels if units else ():
        if level[-1] not in units[start:]:
            hint = (
                f"The stages are {' '.join(own or '_n' for own in units)}. Declare each level in svyset, outermost "
                "first."
            )
            raise SemError(
                f"the model's level {level_text(level)} is not a stage of the survey's design", 459, hint=hint
            )
        end = units.index(level[-1], start) + 1
        weights.append(tuple(weight for _, weight in survey.stages[start:end] if weight))
        start = end
    return tuple(weights)


def unit_counts(model: Model, sample: Sample) -> tuple[int, ...]:
    return tuple(int(unit_numbers(sample, level).max()) + 1 for level in model.cluster_levels)


def check_levels(model: Model, sample: Sample, cluster_variable: str) -> list[Remark]:
    remarks = []
    numbers = {level: unit_numbers(sample, level) for level in model.cluster_levels}
    for level, units in numbers.items():
        name = level_text(level)
        if units.max() == 0:
            raise SemError(f"{name} has only one unit in the estimation sample, so it is not a level", 459)
        if not is_constant_within(sample.group_index, units):
            group = model.groups.variable
            hint = f"If its codes repeat from group to group, write the level as [{group}>{name}]."
            raise SemError(f"a unit of {name} lies in more than one group of {group}", 459, hint=hint)
        for other, others in numbers.items():
            if not lies_within(level, other) and not lies_within(other, level) and is_constant_within(others, units):
                nested = level_text((*other, *(own for own in level if own not in other)))
                text = (
                    f"{name} lies within {level_text(other)}, but is fitted as crossed with it. To nest it, write "
                    f"[{nested}]."
                )
                remarks.append(Remark(text))
    for level, names in zip(model.cluster_levels, model.level_weights, strict=False):
        for name in names:
            require_constant_within(sample, name, level, "so it cannot be the weight of that level")
            _require_valid_weights(sample.column(name), sample.weight_kind)
    for response in model.responses:
        if response.level != ROWS:
            own = sample.part(~np.isnan(sample.column(response.name)))
            require_constant_within(own, response.name, response.level, "but the model has it only at that level")
    if sample.clusters is not None and numbers and not is_constant_within(sample.clusters, numbers[model.top_level]):
        what = "the survey's sampling units" if sample.survey else f"the clusters of {cluster_variable}"
        has_later_stages = sample.survey is not None and len(sample.survey.stages) > 1
        hint = "With fpc(), the next stage's units count too. Leave it out at this level." if has_later_stages else ""
        raise SemError(f"the units of {level_text(model.top_level)} are not nested within {what}", 459, hint=hint)
    return remarks


def _require_valid_weights(weights: Floats, kind: WeightKind) -> None:
    """Their product has been checked, but two wrong ones can make a right one."""
    if (weights < 0).any():
        raise SemError("negative weights encountered", 402)
    if kind is WeightKind.FREQUENCY and (weights % 1 != 0).any():
        raise SemError("may not use noninteger frequency weights", 401)

"""What a command fixes and equates: its @ values, moments, anchors, group invariance, constraints() and from()."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from semcli import limits
from semcli.data.sampling.design import is_column_of
from semcli.data.sampling.sample import Groups, Sample
from semcli.errors import Span
from semcli.inference.names import CoefficientName, NameIndex
from semcli.inference.results import Remark
from semcli.models.amendments import read_constraints, read_starts
from semcli.models.constraints import Constraint, Draft, eliminate_symbols, tie_unless_given
from semcli.models.gsem.anchors import add_anchors
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.equations import arrows_into
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.group_checks import collinear_in_groups
from semcli.models.gsem.model import Model, ModelParameter, Role
from semcli.models.gsem.moment_mentions import MomentMentions, Rule
from semcli.models.gsem.response import Response
from semcli.models.gsem.statements import CONSTANT, Arrow, StatedResponse, Statements
from semcli.models.sem.specification.stata.mentions import Mentions
from semcli.models.workspace import Workspace
from semcli.syntax.abbreviations import choose_classes
from semcli.syntax.families import FamilyName
from semcli.syntax.linear import Linear
from semcli.syntax.options import Options
from semcli.syntax.regressors import Status

_CLASS_SPELLINGS = ("cons", "coef", "LOADing", "ERRVar", "scale", "MEANs", "COVex")
_CLASS_OF = {
    Role.INTERCEPT: "cons",
    Role.CUTPOINT: "cons",
    Role.COEFFICIENT: "coef",
    Role.LOADING: "loading",
    Role.SCALE: "scale",
    Role.MEAN: "means",
    Role.VARIANCE: "errvar",
    Role.COVARIANCE: "errvar",
}


class Restricted(NamedTuple):
    model: Model
    starts: Mapping[int, float]  # by row
    remarks: list[Remark]


class ModelRules(NamedTuple):
    model: Model  # with its covariances, means, and the rows that a group lacks
    rules: list[list[Rule | None]]  # by parameter and group; None where that group lacks it
    remarks: list[Remark]


class Solved(NamedTuple):
    constraints: tuple[Constraint, ...]
    starts: Mapping[int, float]  # by row
    remarks: list[Remark]


def restricted(
    model: Model,
    stated: Statements,
    sample: Sample,
    moments: Mapping[str, DesignMoments],
    workspace: Workspace,
    options: Options,
) -> Restricted:
    invariant = group_invariance(options, model.groups)
    model, rules, remarks = model_rules(model, stated, sample, workspace, options, invariant)
    for position, (parameter, own) in enumerate(zip(model.parameters, rules, strict=True)):
        if is_invariant(model, parameter, invariant):
            tie_unless_given([position], [rule.draft for rule in own if rule is not None and not rule.is_own])
    drafts = [Draft() if rule is None else rule.draft for own in rules for rule in own]
    constraints, starts, added = solved_drafts(drafts, lambda: model.names, workspace, options)
    model = replace(model, constraints=constraints, labels=tuple(own.label for own in drafts))
    model, omissions = without_collinear_in_groups(model, moments, options)
    return Restricted(model, starts, remarks + added + omissions)


def model_rules(
    model: Model, stated: Statements, sample: Sample, workspace: Workspace, options: Options, invariant: Collection[str]
) -> ModelRules:
    """What is said of each parameter, before the groups are tied. `invariant` is from ginvariant()."""
    said = _moment_mentions(model, stated, workspace, options)
    said.add_reliabilities(options, sample)
    latents = tuple(own._replace(has_mean=own.has_mean or said.has_mean(own.name)) for own in model.latents)
    model = replace(model, covariances=said.covarying_pairs(), latents=latents)
    limits.require_at_most(model.row_count, limits.GSEM_PARAMETERS, "parameters")
    rules = [
        [_rule(model, stated, said, position, group, invariant) for group in range(model.groups.size)]
        for position in range(len(model.parameters))
    ]
    remarks = add_anchors(model, rules, options, share_loadings="loading" in invariant)
    if overruled := said.mentions.overruled:
        text = f"two equally specific mentions disagree about {', '.join(overruled)}; the later one holds."
        remarks.append(Remark(text, is_warning=True))
    omitted = tuple(row for row, rule in enumerate(chain.from_iterable(rules)) if rule is None)
    return ModelRules(replace(model, omitted=omitted), rules, remarks + _unapplied(model, stated.responses))


def is_invariant(model: Model, parameter: ModelParameter, invariant: Collection[str]) -> bool:
    return _class_of(model, parameter) in invariant and parameter.regressor.status is Status.ESTIMATED


def solved_drafts(
    drafts: list[Draft], names: Callable[[], Sequence[CoefficientName]], workspace: Workspace, options: Options
) -> Solved:
    """With the options constraints() and from(). `drafts` and `names` are by row."""
    fixed, constraints = eliminate_symbols(drafts)
    constraints += [Constraint((row,), (1.0,), value) for row, value in fixed.items()]
    constraints.sort(key=lambda constraint: min(constraint.rows))
    starts: dict[int, float] = {}
    remarks: list[Remark] = []
    if span := options.span("constraints"):
        added, remarks = read_constraints(workspace, span, NameIndex(names()))
        constraints += added
    if span := options.span("from"):
        starts = read_starts(workspace, span, NameIndex(names()))
    starts |= {row: draft.start for row, draft in enumerate(drafts) if draft.start is not None}
    return Solved(tuple(constraints), starts, remarks)


def without_collinear_in_groups(
    model: Model, moments: Mapping[str, DesignMoments], options: Options
) -> tuple[Model, list[Remark]]:
    if model.groups.size == 1 or "collinear" in options:
        return model, []
    lacking = collinear_in_groups(model, moments)
    remarks = [Remark(f"{model.names[row].row_name} omitted because of collinearity in its group.") for row in lacking]
    return replace(model, omitted=(*model.omitted, *lacking)), remarks


def with_joint_rows(
    statements: Statements, groups: Groups, workspace: Workspace, options: Options
) -> list[StatedResponse]:
    """Where a response's error is correlated with that of a response before it, a row needs both equations.

    Without the earlier one, the later would take an endogenous predictor for exogenous, and be biased.
    """
    stated = statements.responses
    model = Model(
        tuple(own.response for own in stated), groups, latents=tuple(own.latent for own in statements.latents)
    )
    pairs = _moment_mentions(model, statements, workspace, options).covarying_pairs()
    partners = {number: [sum(pair) - number for pair in pairs if number in pair] for number in range(len(stated))}
    parents = statements.parents
    joined = []
    for number, own in enumerate(stated):
        earlier = ancestors(parents, own.response.name) if partners[number] else set()
        linked = [model.responses[other] for other in sorted(ancestors(partners, number))]
        needed = [name for response in linked if response.name in earlier for name in response.requirement.present]
        present = tuple(dict.fromkeys([*own.response.requirement.present, *needed]))
        joined.append(
            own._replace(response=own.response._replace(requirement=own.response.requirement._replace(present=present)))
        )
    return joined


def group_invariance(options: Options, groups: Groups) -> set[str]:
    span = options.span("ginvariant")
    if span is None:
        return {"cons", "coef", "loading"}
    if not groups.variable:
        raise options.where("ginvariant").error("option ginvariant() needs the option group()")
    return read_invariance(span)


def read_invariance(span: Span) -> set[str]:
    return set(choose_classes(span, _CLASS_SPELLINGS))


def _class_of(model: Model, parameter: ModelParameter) -> str:
    is_exogenous = model.is_latent(parameter.owner) and model.latent(parameter.owner).equation is None
    return "covex" if is_exogenous and parameter.role is not Role.MEAN else _CLASS_OF[parameter.role]


def _moment_mentions(model: Model, stated: Statements, workspace: Workspace, options: Options) -> MomentMentions:
    endogenous = [own.latent.name for own in stated.latents if own.arrows is not None]
    return MomentMentions(model, endogenous, workspace, options)


def _rule(
    model: Model, stated: Statements, said: MomentMentions, position: int, group: int, invariant: Collection[str]
) -> Rule | None:
    """None where this group lacks the parameter."""
    parameter = model.parameters[position]
    if parameter.role is Role.MEAN:
        return said.mean_rule(parameter.owner, group, is_invariant="means" in invariant)
    if parameter.role in (Role.VARIANCE, Role.COVARIANCE):
        return said.moment_rule(model.moment_pairs[position - len(model.parameters)], group)
    if not parameter.role.is_in_equation or parameter.regressor.status is not Status.ESTIMATED:
        return Rule(Draft())
    if model.is_latent(parameter.owner):
        arrows = stated.latents[parameter.owner - len(model.responses)].arrows or ()
        return _path_rule(arrows, [Arrow(CONSTANT)], parameter, said.mentions, group)
    own, category = stated.responses[parameter.owner], _category(model.responses[parameter.owner], parameter.equation)
    return _path_rule(
        arrows_into(own.arrows, category), arrows_into(own.without_constant, category), parameter, said.mentions, group
    )


def _category(response: Response, equation: str) -> int | None:
    if response.family is not FamilyName.MULTINOMIAL:
        return None
    return int(response.categories[[own.name for own in response.equations].index(equation)])


def _path_rule(
    arrows: Iterable[Arrow],
    without_constant: Iterable[Arrow],
    parameter: ModelParameter,
    mentions: Mentions,
    group: int,
) -> Rule | None:
    """A path with this group's prefix comes before those without one."""
    arrows = [arrow for arrow in arrows if is_column_of(parameter.regressor, arrow.term)]
    own = [arrow for arrow in arrows if mentions.group(arrow.group) == group]
    general = [arrow for arrow in arrows if arrow.group is None]
    if parameter.role is Role.INTERCEPT and not own:
        suppressed_in = {mentions.group(arrow.group) for arrow in without_constant}
        if group in suppressed_in or (None in suppressed_in and not general):
            return None
    elif not own and not general:
        return None
    draft = Draft()
    for arrow in own or general:
        draft.add(Draft(list(arrow.values), arrow.start, span=arrow.span))
    return Rule(draft, is_own=bool(own))


def _unapplied(model: Model, stated: Sequence[StatedResponse]) -> list[Remark]:
    """An @ on a term that has lost all its coefficients must not pass in silence."""
    remarks = []
    for response, own in zip(model.responses, stated, strict=True):
        for arrow in own.arrows:
            if not arrow.term or arrow.values in ((), (Linear({}, 0.0),)):
                continue
            equations = [
                eq for eq in response.fitted_equations if arrow.category in (None, _category(response, eq.name))
            ]
            regressors = [regressor for equation in equations for regressor in equation.design.regressors]
            regressors += [loading.regressor for equation in equations for loading in equation.loadings]
            regressors = [regressor for regressor in regressors if regressor.status is Status.ESTIMATED]
            if arrow.span is not None and not any(is_column_of(regressor, arrow.term) for regressor in regressors):
                text = (
                    f"{arrow.span.text} was not applied to {response.name}: that term is a base level, or is omitted."
                )
                remarks.append(Remark(f"{text} The option collinear keeps collinear terms.", is_warning=True))
    return remarks

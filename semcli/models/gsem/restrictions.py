"""What a command fixes and equates: its @ values, error covariances, group invariance, constraints() and from()."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from semcli import limits
from semcli.data.sampling.design import is_column_of
from semcli.data.sampling.sample import Groups
from semcli.errors import SemError
from semcli.inference.names import NameIndex
from semcli.inference.results import Remark
from semcli.models.amendments import read_constraints, read_starts
from semcli.models.constraints import Constraint, Draft, eliminate_symbols, tie_groups
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.equations import arrows_into
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.group_checks import collinear_in_groups
from semcli.models.gsem.model import Model, ModelParameter, Role
from semcli.models.gsem.response import Response
from semcli.models.gsem.statements import StatedResponse
from semcli.models.sem.specification.cells import Variables, covariance_cell
from semcli.models.sem.specification.stata.diagram import Diagram, Naming
from semcli.models.sem.specification.stata.mentions import Mentions
from semcli.models.workspace import Workspace
from semcli.syntax.abbreviations import choose
from semcli.syntax.factor_variables import variables_of
from semcli.syntax.families import FamilyName
from semcli.syntax.linear import Linear
from semcli.syntax.options import Options
from semcli.syntax.regressors import Status
from semcli.syntax.scanning import words

_CLASS_SPELLINGS = ("cons", "coef", "LOADing", "ERRVar", "scale", "MEANs", "COVex", "all", "none")
_CLASS_OF = {
    Role.INTERCEPT: "cons",
    Role.CUTPOINT: "cons",
    Role.COEFFICIENT: "coef",
    Role.SCALE: "scale",
    Role.VARIANCE: "errvar",
    Role.COVARIANCE: "errvar",
}


class Restricted(NamedTuple):
    model: Model
    starts: Mapping[int, float]  # by row
    remarks: list[Remark]


class _Rule(NamedTuple):
    """For one parameter in one group."""

    draft: Draft
    is_own: bool = False  # it was given with this group's prefix, which takes it out of ginvariant()


def restricted(
    model: Model,
    stated: Sequence[StatedResponse],
    moments: Mapping[str, DesignMoments],
    workspace: Workspace,
    options: Options,
) -> Restricted:
    errors = _error_mentions(model, workspace, options)
    model = replace(model, covariances=_covarying_pairs(model, errors))
    limits.require_at_most(model.row_count, limits.GSEM_PARAMETERS, "parameters")
    invariant = _invariant_roles(options, model.groups)
    drafts: list[Draft] = []
    omitted: list[int] = []
    for position, parameter in enumerate(model.parameters):
        rules = [_rule(model, stated, errors, position, group) for group in range(model.groups.size)]
        omitted += [row for row, rule in zip(model.rows_of(position), rules, strict=True) if rule is None]
        shared = [rule.draft for rule in rules if rule is not None and not rule.is_own]
        is_tied = parameter.role in invariant and parameter.regressor.status is Status.ESTIMATED
        if is_tied and len(shared) > 1 and not all(draft.values for draft in shared):
            tie_groups([position], shared)
        drafts += [Draft() if rule is None else rule.draft for rule in rules]

    fixed, constraints = eliminate_symbols(drafts)
    constraints += [Constraint((row,), (1.0,), value) for row, value in fixed.items()]
    constraints.sort(key=lambda constraint: min(constraint.rows))
    starts: dict[int, float] = {}
    remarks: list[Remark] = []
    if span := options.span("constraints"):
        added, remarks = read_constraints(workspace, span, NameIndex(model.names))
        constraints += added
    if span := options.span("from"):
        starts = read_starts(workspace, span, NameIndex(model.names))
    starts |= {row: draft.start for row, draft in enumerate(drafts) if draft.start is not None}
    if errors.overruled:
        text = f"two equally specific mentions disagree about {', '.join(errors.overruled)}; the later one holds."
        remarks.append(Remark(text, is_warning=True))
    model = replace(
        model, constraints=tuple(constraints), omitted=tuple(omitted), labels=tuple(own.label for own in drafts)
    )
    remarks += _unapplied(model, stated)
    if model.groups.size > 1 and "collinear" not in options:
        lacking = collinear_in_groups(model, moments)
        remarks += [
            Remark(f"{model.names[row].row_name} omitted because of collinearity in its group.") for row in lacking
        ]
        model = replace(model, omitted=(*model.omitted, *lacking))
    return Restricted(model, starts, remarks)


def with_joint_rows(
    stated: Sequence[StatedResponse], groups: Groups, workspace: Workspace, options: Options
) -> list[StatedResponse]:
    """Where a response's error is correlated with that of a response before it, a row needs both equations.

    Without the earlier one, the later would take an endogenous predictor for exogenous, and be biased.
    """
    model = Model(tuple(own.response for own in stated), groups)
    pairs = _covarying_pairs(model, _error_mentions(model, workspace, options))
    partners = {number: [sum(pair) - number for pair in pairs if number in pair] for number in range(len(stated))}
    parents = {own.response.name: variables_of(arrow.term for arrow in own.arrows) for own in stated}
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


def _invariant_roles(options: Options, groups: Groups) -> set[Role]:
    span = options.span("ginvariant")
    chosen = ["cons", "coef"]
    if span is not None:
        if not groups.variable:
            raise options.where("ginvariant").error("option ginvariant() needs the option group()")
        chosen = [choose(word, _CLASS_SPELLINGS, "class of parameters") for word in words(span)]
        if not chosen or ("none" in chosen and len(chosen) > 1):
            raise span.error("name one or more classes of parameters, or none alone")
    return {role for role, name in _CLASS_OF.items() if name in chosen or "all" in chosen}


def _error_mentions(model: Model, workspace: Workspace, options: Options) -> Mentions:
    """The variance and covariance options are read by `sem`'s rules, with the Gaussian responses as its variables."""
    spans = [span for name in ("covstructure", "covariance", "variance") for span in options.spans(name)]
    for response in model.responses:
        for span in spans if response.family is not FamilyName.GAUSSIAN else ():
            if match := re.search(rf"\be\.{re.escape(response.name)}\b", span.text):
                message = f"{response.name} has no error term: only Gaussian responses do"
                raise span.slice(*match.span()).error(message, 111)
    names = tuple(response.name for response in model.responses if response.family is FamilyName.GAUSSIAN)
    diagram = Diagram(Variables(names, (), (), (), ()), [], {}, [])
    mentions = Mentions(diagram, Naming(workspace.variable_names, {}, workspace.scope.abbreviate), model.groups)
    for span in options.spans("covstructure"):
        mentions.add_structure(span, workspace.scope.require_matrix)
    for span in (*options.spans("covariance"), *options.spans("variance")):
        mentions.add_covariances(span)
    return mentions


def _covarying_pairs(model: Model, errors: Mentions) -> tuple[tuple[int, int], ...]:
    number_of = {response.name: number for number, response in enumerate(model.responses)}
    pairs = set()
    for (cell, _), mention in errors.said.items():
        if cell.is_variance or mention.draft.values == [Linear({}, 0.0)]:
            continue
        first, second = sorted(number_of[errors.variables.names[variable]] for variable in (cell.target, cell.source))
        for response in (model.responses[first], model.responses[second]):
            if not response.distribution.is_linear:
                message = f"e.{response.name} may not covary: that needs an uncensored response with the identity link"
                raise SemError(message, span=mention.draft.span)
        pairs.add((first, second))
    return tuple(sorted(pairs))


def _rule(model: Model, stated: Sequence[StatedResponse], errors: Mentions, position: int, group: int) -> _Rule | None:
    """None where this group lacks the parameter."""
    parameter = model.parameters[position]
    if parameter.role.is_in_equation and parameter.regressor.status is Status.ESTIMATED:
        return _path_rule(model.responses[parameter.response], stated[parameter.response], parameter, errors, group)
    if parameter.role not in (Role.VARIANCE, Role.COVARIANCE):
        return _Rule(Draft())
    pair = (parameter.response, parameter.response)
    if parameter.role is Role.COVARIANCE:
        pair = model.covariances[position - len(model.parameters)]
    first, second = (errors.variables.index[model.responses[number].name] for number in pair)
    cell = covariance_cell(first, second)
    mention = errors.most_specific(cell, group)
    if mention is None:
        return _Rule(Draft()) if first == second else None
    return _Rule(replace(mention.draft, values=[*mention.draft.values]), is_own=(cell, group) in errors.said)


def _category(response: Response, equation: str) -> int | None:
    if response.family is not FamilyName.MULTINOMIAL:
        return None
    return int(response.categories[[own.name for own in response.equations].index(equation)])


def _path_rule(
    response: Response, stated: StatedResponse, parameter: ModelParameter, errors: Mentions, group: int
) -> _Rule | None:
    """A path with this group's prefix comes before those without one."""
    category = _category(response, parameter.equation)
    arrows = [arrow for arrow in arrows_into(stated.arrows, category) if is_column_of(parameter.regressor, arrow.term)]
    own = [arrow for arrow in arrows if errors.group(arrow.group) == group]
    general = [arrow for arrow in arrows if arrow.group is None]
    if parameter.role is Role.INTERCEPT and not own:
        suppressed_in = {errors.group(arrow.group) for arrow in arrows_into(stated.without_constant, category)}
        if group in suppressed_in or (None in suppressed_in and not general):
            return None
    elif not own and not general:
        return None
    draft = Draft()
    for arrow in own or general:
        draft.add(Draft(list(arrow.values), arrow.start, span=arrow.span))
    return _Rule(draft, is_own=bool(own))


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
            regressors = [regressor for equation in equations for regressor in equation.design.estimated.regressors]
            if arrow.span is not None and not any(is_column_of(regressor, arrow.term) for regressor in regressors):
                text = (
                    f"{arrow.span.text} was not applied to {response.name}: that term is a base level, or is omitted."
                )
                remarks.append(Remark(f"{text} The option collinear keeps collinear terms.", is_warning=True))
    return remarks

"""Stata's default rules: free covariances and intercepts, anchors, group invariance, fixed-x moments."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from enum import Enum, auto
from itertools import combinations
from typing import NamedTuple

from semcli.errors import SemError
from semcli.models.constraints import Draft, fixed_at, tie_unless_given, unanchored_error
from semcli.models.sem.specification.builder import build_table, make_ordinal
from semcli.models.sem.specification.cells import Cell, Kind, covariance_cell, mean_cell
from semcli.models.sem.specification.stata.mentions import Mentions, Specificity
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax.linear import Linear


class Anchors(Enum):
    """What is done where a latent variable has no scale."""

    ADD = auto()
    REFUSE = auto()
    OMIT = auto()


class Rules(NamedTuple):
    """The options that change the defaults."""

    has_means: bool = True
    no_constant: bool = False
    anchors: Anchors = Anchors.ADD
    invariant: Collection[str] = ("mcoef", "mcons")
    conditional: bool = True  # hold the observed exogenous moments at their sample values
    error_variances: Mapping[str, list[float]] = {}  # by group, from reliability()
    thresholds: Mapping[str, int] = {}  # how many each ordinal variable has


def complete_table(mentions: Mentions, rules: Rules) -> ParameterTable:
    variables, size = mentions.variables, mentions.groups.size
    drafts: dict[Cell, list[Draft]] = {}
    released = set(mentions.said)  # what has its own rule in one group is outside ginvariant()
    for cell in _cells(mentions, rules):
        drafts[cell] = [_draft(mentions, rules, cell, group) for group in range(size)]
    for name, values in rules.error_variances.items():
        cell = covariance_cell(variables.index[name], variables.index[name])
        released.update((cell, group) for group in range(size))
        for group, value in enumerate(values):
            mention = mentions.most_specific(cell, group)
            if mention is not None and mention.specificity < Specificity.NAMED:
                drafts[cell][group] = Draft()
            drafts[cell][group].values.append(Linear({}, value))
    for name, count in rules.thresholds.items():
        variable = variables.index[name]
        is_shared = variables.class_of(mean_cell(variable)) in rules.invariant
        make_ordinal(drafts, variable, count, first_group_only=is_shared)
    _silence_constants(mentions, drafts)
    if rules.anchors is not Anchors.OMIT:
        _add_anchors(mentions, rules, drafts)
    for cell, by_group in drafts.items() if size > 1 else ():
        is_derived = all(draft.derived for draft in by_group)
        if variables.class_of(cell) in rules.invariant and not (by_group[0].is_fixed_x or is_derived):
            tie_unless_given(cell, [draft for group, draft in enumerate(by_group) if (cell, group) not in released])
    return build_table(variables, mentions.groups, drafts, rules.has_means)


def _cells(mentions: Mentions, rules: Rules) -> list[Cell]:
    variables = mentions.variables
    everyone = range(len(variables.names))
    cells = dict.fromkeys(cell for cell, _ in mentions.said)
    cells |= dict.fromkeys(covariance_cell(variable, variable) for variable in everyone)
    cells |= dict.fromkeys(covariance_cell(*pair) for pair in combinations(everyone[variables.endogenous_count :], 2))
    if rules.has_means:
        return list(cells | dict.fromkeys(map(mean_cell, everyone)))
    for (cell, _), (specificity, draft) in mentions.said.items():
        if cell.kind == Kind.MEAN and specificity > Specificity.STRUCTURE:
            raise SemError(
                "means and intercepts cannot be specified in a model without means",
                span=draft.span,
                hint="The option nomeans, or summary data without means, leaves them out.",
            )
    return [cell for cell in cells if cell.kind != Kind.MEAN]


def _draft(mentions: Mentions, rules: Rules, cell: Cell, group: int) -> Draft:
    variables = mentions.variables
    if rules.conditional and variables.is_covariate_moment(cell):
        return Draft(is_fixed_x=True)
    if mention := mentions.most_specific(cell, group):
        said = mention.draft
        # A structure that says nothing of the variances leaves an ordinal variable's as it is.
        frees = bool(said.values) or mention.specificity > Specificity.STRUCTURE
        return Draft(list(said.values), said.start, frees=frees, span=said.span)
    exogenous = not variables.is_endogenous(cell.target)
    if cell.kind != Kind.MEAN:
        is_free = cell.is_variance or (cell.kind == Kind.COVARIANCE and exogenous)
    elif variables.is_observed(cell.target):
        is_free = exogenous or not rules.no_constant
    elif exogenous and group > 0:
        is_free = True
    else:
        return Draft([Linear({}, 0.0)], anchor=True)
    return Draft() if is_free else fixed_at(0.0)


def _silence_constants(mentions: Mentions, drafts: dict[Cell, list[Draft]]) -> None:
    """What does not vary cannot covary: its default covariances become 0, and named ones are refused."""
    constants = {
        (cell.target, group)
        for cell, by_group in drafts.items()
        if cell.is_variance
        for group, draft in enumerate(by_group)
        if draft.values and draft.number == 0
    }
    for cell, by_group in drafts.items() if constants else ():
        for group, draft in enumerate(by_group):
            touched = [variable for variable in cell[1:] if (variable, group) in constants]
            if cell.kind == Kind.COVARIANCE and touched and draft.number != 0:
                if draft.span is not None:
                    name = mentions.variables.disturbance(touched[0])
                    raise draft.span.error(f"inconsistent covariance setting for {name}: its variance is fixed at 0")
                by_group[group] = fixed_at(0.0)


def _add_anchors(mentions: Mentions, rules: Rules, drafts: dict[Cell, list[Draft]]) -> None:
    """Fix the path to a latent's first target at 1, wherever the user has not set its scale."""
    variables = mentions.variables
    outgoing: dict[int, list[Cell]] = {latent: [] for latent in variables.latent}
    for cell in sorted(cell for cell in drafts if cell.kind == Kind.PATH and cell.source in outgoing):
        outgoing[cell.source].append(cell)
    for latent, paths in outgoing.items():
        scaled = [
            any(drafts[cell][group].number for cell in [*paths, covariance_cell(latent, latent)])
            for group in range(mentions.groups.size)
        ]
        for group, has_scale in enumerate(scaled):
            first = next((cell for cell in paths if drafts[cell][group].number is None), None)
            if has_scale or first is None:
                continue
            draft = drafts[first][group]
            # A scale set in one group reaches the others through loadings that they share.
            if any(scaled) and (draft.values or variables.class_of(first) in rules.invariant):
                continue
            if rules.anchors is Anchors.REFUSE:
                raise unanchored_error(variables.names[latent], variables.disturbance(latent))
            draft.values.append(Linear({}, 1.0))
            draft.anchor = True

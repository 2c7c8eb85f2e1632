"""From what a command says of its classes, and a sample, to a mixture with its constraints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli import limits
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.inference.results import Remark
from semcli.models.constraints import Constraint, Draft, tie_groups
from semcli.models.gsem.checks import check_response
from semcli.models.gsem.classes.model import Component, Mixture
from semcli.models.gsem.classes.statements import ClassStatements, with_shared_rows
from semcli.models.gsem.classes.terms import impossible_rows
from semcli.models.gsem.classes.variables import (
    Levels,
    Prefix,
    class_title,
    crossed_classes,
    is_base_term,
    levels_text,
    membership_terms,
    read_prefix,
)
from semcli.models.gsem.design_moments import DesignMoments, all_moments, without_collinear
from semcli.models.gsem.equations import base_equation, build_equation, with_equations, with_latent_equation
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import ContinuousFamily
from semcli.models.gsem.model import IN_EQUATION, Model, ModelParameter, Role
from semcli.models.gsem.moment_mentions import Rule
from semcli.models.gsem.response import Equation, Response
from semcli.models.gsem.restrictions import (
    ModelRules,
    group_invariance,
    is_invariant,
    model_rules,
    read_invariance,
    solved_drafts,
    with_joint_rows,
    without_collinear_in_groups,
)
from semcli.models.gsem.statements import CONSTANT, Arrow, StatedLatent, Statements
from semcli.models.workspace import Workspace
from semcli.syntax.families import FamilyName
from semcli.syntax.options import GivenOption, Options
from semcli.syntax.paths import split_group_prefix
from semcli.syntax.regressors import Regressor

PartMoments: TypeAlias = Sequence[Mapping[str, DesignMoments]]  # for each part of a mixture, by equation

_MOMENT_OPTIONS = ("covariance", "variance", "covstructure", "means")


class SpecifiedMixture(NamedTuple):
    mixture: Mixture
    moments: PartMoments
    starts: Mapping[int, float]  # by row
    remarks: list[Remark]


class _Part(NamedTuple):
    """The model of membership or of one class, before anything is tied."""

    model: Model
    rules: list[list[Rule | None]]
    moments: Mapping[str, DesignMoments]
    own_in_class: set[int]  # the rows whose prefix names a class, which takes them out of lcinvariant()
    own_in_group: set[int]


class Specifier:
    def __init__(self, stated: ClassStatements, sample: Sample, workspace: Workspace, options: Options) -> None:
        self.stated, self.sample, self.workspace, self.options = stated, sample, workspace, options
        self.groups, self.classes = sample.groups, crossed_classes(stated.variables)
        # A prefix for a class is read as one for each of its groups, so there must be a group variable.
        self.named_groups = self.groups._replace(variable=self.groups.variable or "class")
        self.across_groups = group_invariance(options, self.groups)
        self.remarks: list[Remark] = []
        self._settled: dict[Hashable, tuple[Response, Mapping[str, DesignMoments]]] = {}

    def with_joint_rows(self) -> ClassStatements:
        by_class = []
        for levels, statements in zip(self.classes, self.stated.by_class, strict=True):
            local, options = self._local(_without_masses(statements), levels, lambda prefix: True)
            joined = with_joint_rows(local, self.named_groups, self.workspace, options)
            responses = {own.response.name: own.response for own in joined}
            changed = (
                own._replace(response=responses.get(own.response.name, own.response)) for own in statements.responses
            )
            by_class.append(statements._replace(responses=tuple(changed)))
        return with_shared_rows(self.stated._replace(by_class=tuple(by_class)))

    def specified(self) -> SpecifiedMixture:
        stated = self.stated
        parts = [self._membership(), *map(self._component, self.classes, stated.by_class)]
        masses = [_masses(statements) for statements in stated.by_class]
        self._check_masses(masses)
        limits.require_at_most(sum(part.model.row_count for part in parts), limits.GSEM_PARAMETERS, "parameters")
        if any(part.model.latents for part in parts) and "lcinvariant" not in self.options and len(self.classes) > 1:
            text = "the classes share their loadings, variances and indicators' intercepts; lcinvariant() changes that."
            self.remarks.append(Remark(text))
        components = tuple(Component(part.model, own) for part, own in zip(parts[1:], masses, strict=True))
        mixture = Mixture(stated.variables, parts[0].model, components)
        self._tie(parts)
        rules = [[rule for own in part.rules for rule in own] for part in parts]
        drafts = [rule.draft if (rule := rules[part][row]) else Draft() for part, row in mixture.places]
        constraints, starts, added = solved_drafts(drafts, lambda: mixture.names, self.workspace, self.options)
        mixture = replace(mixture, constraints=constraints, labels=tuple(own.label for own in drafts))
        mixture = self._checked_in_groups(mixture, parts)
        return SpecifiedMixture(
            mixture, [part.moments for part in parts], starts, list(dict.fromkeys(self.remarks + added))
        )

    def _membership(self) -> _Part:
        stated, variables = self.stated.membership, self.stated.variables
        terms = membership_terms(variables)
        fitted = {
            number: build_equation(levels_text(term), stated, number, self.sample, ())
            for number, term in enumerate(terms)
            if not is_base_term(term, variables)
        }
        only_constant = [Equation("", Design((Regressor(),)))]
        equations = tuple(
            fitted.get(number) or base_equation(levels_text(term), list(fitted.values()) or only_constant)
            for number, term in enumerate(terms)
        )
        response = stated.response._replace(equations=equations, categories=tuple(map(float, range(len(terms)))))
        if stated.arrows and not fitted:
            self.remarks.append(Remark("with one class, the paths to it only select the rows."))
        response, moments = self._without_collinear(response)
        return self._part(Model((response,)), Statements((stated,)), (), moments)

    def _without_collinear(self, response: Response) -> tuple[Response, Mapping[str, DesignMoments]]:
        """Most classes have the same responses, so each is looked at once."""
        if response not in self._settled:
            moments, kept = all_moments([response], self.sample), response
            if "collinear" not in self.options:
                kept, omissions = without_collinear(response, moments)
                self.remarks += omissions
            self._settled[response] = kept, moments
        return self._settled[response]

    def _component(self, levels: Levels, statements: Statements) -> _Part:
        statements = _without_masses(statements)
        with_means = self._latents_with_means(levels, statements)
        statements = statements._replace(
            latents=tuple(_with_intercept(own) if own.latent.name in with_means else own for own in statements.latents)
        )
        latent_names = [own.latent.name for own in statements.latents]
        responses, latents, moments = [], [], dict[str, DesignMoments]()
        for stated in statements.responses:
            response = with_equations(stated, self.sample, latent_names)
            if response not in self._settled:
                self.remarks += check_response(response, self._rows_to_check(response))
            response, own_moments = self._without_collinear(response)
            responses.append(response)
            moments |= dict(own_moments)
        for stated_latent in statements.latents:
            latent, omissions = with_latent_equation(stated_latent, self.sample, latent_names)
            latents.append(latent._replace(has_mean=latent.equation is None))
            self.remarks += omissions
        # The closed form then works with the covariances themselves, and not with their roots.
        model = Model(tuple(responses), latents=tuple(latents), allows_negative_variances=bool(latents))
        return _with_free_means(self._part(model, statements, levels, moments), with_means)

    def _rows_to_check(self, response: Response) -> Sample:
        """A value that a point mass takes care of need not suit the other classes' family, as 0 does not a gamma."""
        masses = [own.distribution.mass for own in self.stated.responses if _is_mass(own) and own.name == response.name]
        if not masses:
            return self.sample
        values, place = self.sample.values.copy(order="F"), self.sample.names.index(response.name)
        is_at_mass, is_impossible = np.isin(values[:, place], masses), impossible_rows(response, self.sample.column)
        is_continuous = isinstance(family_of(response, self.sample.column), ContinuousFamily)
        if is_continuous and not response.distribution.is_censored and (is_at_mass & ~is_impossible).any():
            text = (
                f"at its point mass a probability is weighed against a density, as in Stata, so these estimates depend "
                f"on the units of {response.name}. For a two-part model, fit a logit and a regression apart."
            )
            self.remarks.append(Remark(text, is_warning=True))
        values[is_at_mass & is_impossible, place] = np.nan
        return self.sample.with_values(values)

    def _check_masses(self, masses: Sequence[Sequence[Response]]) -> None:
        for levels, own in zip(self.classes, masses, strict=True):
            for response in own:
                if not (self.sample.column(response.name) == response.distribution.mass).any():
                    value = f"{response.distribution.mass:.7g}"
                    raise SemError(f"class {class_title(levels)} is empty: {response.name} is never {value}", 2000)

    def _local(
        self, statements: Statements, levels: Levels, is_kept: Callable[[Prefix], bool]
    ) -> tuple[Statements, Options]:
        """As one class sees them: a prefix that takes in the class becomes one for each group that it is for.

        One that is not kept is dropped, so that its path is as if it were general.
        """

        def in_groups(span: Span | None) -> list[Span | None]:
            prefix = read_prefix(span, self.stated.variables, self.groups.variable)
            if not prefix.includes(levels):
                return []
            if span is None or not is_kept(prefix):
                return [None]
            every_group = [Span(self.groups.name(group, labelled=False)) for group in range(self.groups.size)]
            return [prefix.group] if prefix.group else [*every_group]

        def arrows(own: Sequence[Arrow]) -> tuple[Arrow, ...]:
            return tuple(arrow._replace(group=group) for arrow in own for group in in_groups(arrow.group))

        def options() -> Iterator[GivenOption]:
            for given in self.options.given if levels else ():
                prefix, body = split_group_prefix(given.argument or Span(""))
                if given.name not in _MOMENT_OPTIONS or prefix is None:
                    yield from [given] if self._concerns(statements, given) else []
                    continue
                for group in in_groups(prefix):
                    yield given._replace(argument=Span(f"{group.text}: {body.text}") if group else body)

        responses = tuple(
            own._replace(arrows=arrows(own.arrows), without_constant=arrows(own.without_constant))
            for own in statements.responses
        )
        latents = tuple(own._replace(arrows=own.arrows and arrows(own.arrows)) for own in statements.latents)
        return Statements(responses, latents), Options(options())

    def _concerns(self, statements: Statements, given: GivenOption) -> bool:
        """An option for all classes is not for one that has neither errors nor latent variables, if another has."""

        def has_moments(own: Statements) -> bool:
            return bool(own.latents) or any(each.response.family is FamilyName.GAUSSIAN for each in own.responses)

        is_about_moments = given.name in (*_MOMENT_OPTIONS, "reliability")
        return not is_about_moments or has_moments(statements) or not any(map(has_moments, self.stated.by_class))

    def _part(
        self, model: Model, statements: Statements, levels: Levels, moments: Mapping[str, DesignMoments]
    ) -> _Part:
        def read(is_kept: Callable[[Prefix], bool]) -> ModelRules:
            local, options = self._local(statements, levels, is_kept)
            named = replace(model, groups=self.named_groups)
            return model_rules(named, local, self.sample, self.workspace, options, self.across_groups)

        found = read(lambda prefix: True)
        self.remarks += found.remarks

        def own_rows(view: ModelRules) -> set[int]:
            rules = (rule for own in view.rules for rule in own)
            keys = {name.key for name, rule in zip(view.model.names, rules, strict=True) if rule and rule.is_own}
            return {row for row, name in enumerate(found.model.names) if name.key in keys} if keys else set()

        in_class, in_group = own_rows(found), set[int]()
        if self.groups.variable and in_class:
            in_class = own_rows(read(lambda prefix: bool(prefix.levels)))
            in_group = own_rows(read(lambda prefix: prefix.group is not None))
        return _Part(replace(found.model, groups=self.groups), found.rules, moments, in_class, in_group)

    @cached_property
    def _across_classes(self) -> set[str]:
        if (span := self.options.span("lcinvariant")) is not None:
            return read_invariance(span)
        return {"errvar", "scale", "loading", "covex"}

    def _is_tied_across_classes(self, model: Model, parameter: ModelParameter) -> bool:
        """By default the indicators of a continuous latent variable keep their intercepts, so its mean can move."""
        if model.is_latent(parameter.owner) and parameter.role is Role.INTERCEPT:
            return "means" in self._across_classes
        is_indicator = not model.is_latent(parameter.owner) and model.responses[parameter.owner].equations[0].loadings
        of_indicators = {"cons"} if is_indicator and "lcinvariant" not in self.options else set()
        return is_invariant(model, parameter, self._across_classes | of_indicators)

    def _latents_with_means(self, levels: Levels, statements: Statements) -> set[str]:
        """Those that get a free mean or intercept by default, of the ones that no other latent variable predicts.

        A fixed intercept of an indicator identifies it in every class. Shared intercepts do in all but the first.
        """
        shares_intercepts = "lcinvariant" not in self.options or "cons" in self._across_classes
        can_shift = shares_intercepts and "means" not in self._across_classes and levels != self.classes[0]
        names, parents = {own.latent.name for own in statements.latents}, statements.parents
        pinned = {
            name
            for own in statements.responses
            if own.without_constant
            or any(not arrow.term and Draft(list(arrow.values)).number is not None for arrow in own.arrows)
            for name in parents[own.response.name]
        }
        return {name for name in names if names.isdisjoint(parents[name]) and (can_shift or name in pinned)}

    def _tie(self, parts: Sequence[_Part]) -> None:
        ties: dict[Hashable, list[Draft]] = defaultdict(list)
        for number, (model, rules, _, own_in_class, own_in_group) in enumerate(parts):
            for position, parameter in enumerate(model.parameters):
                across_groups = self.groups.size > 1 and is_invariant(model, parameter, self.across_groups)
                across_classes = number > 0 and self._is_tied_across_classes(model, parameter)
                for group, (row, rule) in enumerate(zip(model.rows_of(position), rules[position], strict=True)):
                    if rule and across_groups and row not in own_in_group:
                        ties[number, position].append(rule.draft)
                    if rule and across_classes and row not in own_in_class:
                        ties[parameter.equation, parameter.regressor.key, group].append(rule.draft)
                    elif rule and across_classes and "lcinvariant" in self.options and not rule.draft.values:
                        self.remarks.append(Remark("lcinvariant() does not tie what is written with a class's prefix."))
        # Whether all have values of the user's is settled before any is given one by a tie.
        for key, drafts in enumerate([own for own in ties.values() if not all(draft.values for draft in own)]):
            if len(drafts) > 1:
                tie_groups([key], drafts)

    def _checked_in_groups(self, mixture: Mixture, parts: Sequence[_Part]) -> Mixture:
        if self.groups.size == 1:
            return mixture
        is_telling = mixture.has_role(*IN_EQUATION, Role.CUTPOINT) & [place.part > 0 for place in mixture.places]
        in_first = np.arange(mixture.row_count) % self.groups.size == 0
        uses = mixture.free.matrix != 0
        if (
            mixture.size > 1
            and not (uses[is_telling & in_first].any(axis=0) & uses[is_telling & ~in_first].any(axis=0)).any()
        ):
            text = "the groups share no intercept or coefficient, so a class's number may mean another class in each."
            self.remarks.append(Remark(text, is_warning=True))
        bound = {mixture.places[row] for constraint in mixture.constraints for row in constraint.rows}
        models = []
        for number, part in enumerate(parts):
            marks = tuple(Constraint((row,), (1.0,)) for own, row in bound if own == number)
            marked, omissions = without_collinear_in_groups(
                replace(part.model, constraints=marks), part.moments, self.options
            )
            self.remarks += omissions
            models.append(replace(marked, constraints=()))
        components = (own._replace(model=model) for own, model in zip(mixture.components, models[1:], strict=True))
        return replace(mixture, membership=models[0], components=tuple(components))


def _with_intercept(stated: StatedLatent) -> StatedLatent:
    if stated.arrows is None or any(not arrow.term for arrow in stated.arrows):
        return stated
    return stated._replace(arrows=(*stated.arrows, Arrow(CONSTANT)))


def _with_free_means(part: _Part, names: Collection[str]) -> _Part:
    """Of exogenous latent variables, where the command does not fix them."""
    model = part.model
    positions = [model.mean_position(latent) for latent in model.latents if latent.has_mean and latent.name in names]
    for position in positions:
        part.rules[position] = [rule or Rule(Draft()) for rule in part.rules[position]]
    omitted = tuple(row for row in model.omitted if row // model.groups.size not in positions)
    return part._replace(model=replace(model, omitted=omitted))


def _is_mass(response: Response) -> bool:
    return response.family is FamilyName.POINT_MASS


def _masses(statements: Statements) -> tuple[Response, ...]:
    for own in statements.responses:
        for arrow in own.arrows if _is_mass(own.response) else ():
            if arrow.group is not None and (arrow.term or arrow.values):
                raise SemError(f"{own.response.name} is a point mass here, so it has no paths", span=arrow.span)
    return tuple(own.response for own in statements.responses if _is_mass(own.response))


def _without_masses(statements: Statements) -> Statements:
    return statements._replace(responses=tuple(own for own in statements.responses if not _is_mass(own.response)))


def part_moments(mixture: Mixture, sample: Sample) -> PartMoments:
    """For a mixture that is already specified."""
    responses = {response for part in mixture.parts for response in part.responses}
    by_response = {response: all_moments([response], sample) for response in responses}
    return [
        {name: found for response in part.responses for name, found in by_response[response].items()}
        for part in mixture.parts
    ]

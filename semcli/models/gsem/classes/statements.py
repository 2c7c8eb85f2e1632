"""Sorts a command's paths into those that predict the classes, and those of each class."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from semcli.data.sampling.requirements import RowRequirement
from semcli.errors import MissingFeatureError, SemError, Span
from semcli.models.gsem.classes.variables import (
    ClassVariable,
    crossed_classes,
    is_base_term,
    membership_terms,
    read_prefix,
)
from semcli.models.gsem.response import Distribution, Response
from semcli.models.gsem.statements import (
    CONSTANT,
    GSEM_PATH_OPTIONS,
    Arrow,
    StatedResponse,
    Statements,
    read_statements,
    require_general_options_used,
    typed_arrow,
)
from semcli.models.workspace import Workspace
from semcli.syntax.factor_variables import variables_of
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.paths import Path, parse_paths
from semcli.syntax.statement import Call


class ClassStatements(NamedTuple):
    variables: tuple[ClassVariable, ...]
    membership: StatedResponse  # its categories number the `membership_terms`
    by_class: tuple[Statements, ...]  # with the point masses; prefixes are as they were typed

    @property
    def responses(self) -> list[Response]:
        return [own.response for statements in self.by_class for own in statements.responses]


def read_class_paths(workspace: Workspace, call: Call, variables: tuple[ClassVariable, ...]) -> ClassStatements:
    group = workspace.variable(call.options.span("group"))
    to_classes: list[Path] = []
    to_responses: list[Path] = []
    for path in parse_paths(call.main, GSEM_PATH_OPTIONS):
        are_classes = [_names_classes(name, variables) for term in path.targets or path.sources for name in term.names]
        for name in (name for term in path.sources for name in term.names) if path.targets else ():
            if any(re.search(rf"(?<!\w){own.name}(?!\w)", name.text) for own in variables):
                hint = "Intercepts differ by class already. Give one class a path of its own with (2: y <- x)."
                raise name.error("invalid path specification: a class variable may not be a predictor", hint=hint)
        if any(are_classes) and not all(are_classes):
            raise path.span.error("invalid path specification: give the class variable a path of its own")
        (to_classes if all(are_classes) else to_responses).append(path)
    if not to_responses:
        raise call.main.error("the model has no response, by which the classes could be told apart")
    prefixes = [read_prefix(path.group, variables, group) for path in to_responses]
    by_paths: dict[tuple[int, ...], Statements] = {}
    by_class = []
    for levels in crossed_classes(variables):
        chosen = tuple(number for number, prefix in enumerate(prefixes) if prefix.includes(levels))
        if chosen not in by_paths:
            paths = [to_responses[own]._replace(is_for_class=bool(prefixes[own].levels)) for own in chosen]
            by_paths[chosen] = read_statements(workspace, call, paths) if paths else Statements(())
            _require_closed_form(by_paths[chosen])
        by_class.append(by_paths[chosen])
    membership = _membership(workspace, to_classes, variables, group)
    stated = ClassStatements(variables, membership, tuple(by_class))
    require_general_options_used(workspace, call.options, stated.responses)
    return with_shared_rows(_with_every_response(stated))


def _names_classes(name: Span, variables: Sequence[ClassVariable]) -> bool:
    return name.text.split("#")[0].rpartition(".")[2] in [variable.name for variable in variables]


def _membership(
    workspace: Workspace, paths: Sequence[Path], variables: tuple[ClassVariable, ...], group: str
) -> StatedResponse:
    arrows, without_constant = [], []
    for path in paths:
        path.options.refuse_others({"noconstant", "mlogit"}, "not allowed in a path to a class variable")
        if read_prefix(path.group, variables, group).levels:
            raise path.span.error("a path to a class variable takes no class prefix", hint="Write (2.C <- z).")
        for target in path.targets:
            for number in (number for name in target.names for number in _term_numbers(name, variables)):
                without_constant += [Arrow(CONSTANT, number, path.group)] if path.no_constant else []
                for source in path.sources:
                    for name in source.names:
                        terms = [CONSTANT] if name.text == "_cons" else workspace.terms(name)
                        arrows += [typed_arrow(term, number, path, source=source, target=target) for term in terms]
    predictors = variables_of(arrow.term for arrow in arrows)
    distribution = Distribution(FamilyName.MULTINOMIAL, Link.LOGIT)
    response = Response("#".join(own.name for own in variables), distribution, RowRequirement(tuple(predictors)))
    return StatedResponse(response, tuple(arrows), tuple(without_constant))


def _term_numbers(name: Span, variables: tuple[ClassVariable, ...]) -> Iterator[int]:
    """The equations that `C`, `2.C`, `C#D` or `2.C#2.D` stands for."""
    pieces = [piece.removeprefix("i.") for piece in name.text.split("#")]
    bare = {piece for piece in pieces if piece in [variable.name for variable in variables]}
    numbered = "#".join(piece for piece in pieces if piece not in bare)
    levels = set(read_prefix(Span(numbered), variables).levels) if numbered else set()
    if is_base_term(tuple(levels), variables):
        raise name.error(f"{name.text} is the base class, so it has no paths", hint="Choose another with base().")
    for number, term in enumerate(membership_terms(variables)):
        others = {level.variable for level in set(term) - levels}
        if levels <= set(term) and others == bare and not is_base_term(term, variables):
            yield number


def _require_closed_form(statements: Statements) -> None:
    latents = {own.latent.name for own in statements.latents}
    hint = "Within a class they may only be factors or growth terms of linear Gaussian responses."
    for own in statements.latents:
        if own.latent.level:
            message = f"{own.latent.name} not allowed with lclass(): latent classes have one level"
            raise MissingFeatureError(message, 198, hint="For clustered rows, use vce(cluster).")
    targets = [(own.arrows, own.response.distribution.is_linear) for own in statements.responses]
    for arrows, is_linear in [*targets, *((own.arrows or (), True) for own in statements.latents)]:
        for arrow in arrows:
            if latents.intersection(variables_of([arrow.term])) and (len(arrow.term) > 1 or not is_linear):
                message = "this path from a continuous latent variable is not allowed with lclass()"
                raise MissingFeatureError(message, 198, span=arrow.span, hint=hint)


def _with_every_response(stated: ClassStatements) -> ClassStatements:
    """A class that has no path to some response gives it only a constant."""
    examples: dict[str, StatedResponse] = {}
    for own in (own for statements in stated.by_class for own in statements.responses):
        if own.response.family is not FamilyName.POINT_MASS:
            first = examples.setdefault(own.response.name, own).response
            if _measure(first) != _measure(own.response):
                message = f"{first.name} is {first.family} in one class and {own.response.family} in another"
                raise SemError(message, hint="Their likelihoods are not on one scale, so they cannot be mixed.")
    for response in stated.responses:
        if response.name not in examples:
            raise SemError(f"{response.name} is a point mass in every class that names it, so it has no parameters")
        if response.name in [own.name for own in stated.variables]:
            raise SemError(f"{response.name} is both a response and a class variable", 110)
        if response.name in stated.membership.response.requirement.present:
            raise SemError(f"{response.name} may not both predict the classes and be a response in them")
    completed = []
    for statements in stated.by_class:
        present = [own.response.name for own in statements.responses]
        added = [
            StatedResponse(own.response, (), (), own.base) for name, own in examples.items() if name not in present
        ]
        completed.append(statements._replace(responses=(*statements.responses, *added)))
    return stated._replace(by_class=tuple(completed))


def _measure(response: Response) -> Hashable:
    """What a density is a density of. Two classes must agree on it."""
    settings, family = response.distribution, response.family
    is_count = family in (FamilyName.BINOMIAL, FamilyName.POISSON, FamilyName.NEGATIVE_BINOMIAL)
    kind = "count" if is_count else "category" if family.is_categorical else family is FamilyName.BERNOULLI
    censoring = (settings.left_censoring, settings.right_censoring, settings.lower_end, settings.upper_end)
    return kind, censoring, settings.failure


def with_shared_rows(stated: ClassStatements) -> ClassStatements:
    """A response counts in a row only if it can in every class, and if the row has the predictors of class."""
    needs: dict[str, RowRequirement] = {}
    for response in stated.responses:
        own = response.requirement
        if response.family is not FamilyName.POINT_MASS:
            earlier = needs.get(response.name, own)
            present = (*earlier.present, *own.present, *stated.membership.response.requirement.present)
            # A row below a truncation stays in if another class can have it, as in a hurdle model.
            limits = {other.distribution.truncation for other in stated.responses if other.name == response.name}
            exceeds = own.exceeds if len(limits) == 1 else None
            needs[response.name] = own._replace(present=tuple(dict.fromkeys(present)), exceeds=exceeds)

    def shared(own: StatedResponse) -> StatedResponse:
        return own._replace(response=own.response._replace(requirement=needs[own.response.name]))

    by_class = (own._replace(responses=tuple(map(shared, own.responses))) for own in stated.by_class)
    return stated._replace(by_class=tuple(by_class))

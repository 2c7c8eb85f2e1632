"""From what a command says of its classes, and a sample, to a mixture with its constraints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli import limits
from semcli.arrays import Mask
from semcli.data.sampling.design import Design
from semcli.data.sampling.pieces import pieces_of
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.constraints import Constraint, Draft
from semcli.models.gsem.checks import check_response
from semcli.models.gsem.classes.invariance import Invariance, with_free_means, with_intercept
from semcli.models.gsem.classes.model import Component, Mixture
from semcli.models.gsem.classes.prefixed import PartRules, PrefixReader
from semcli.models.gsem.classes.statements import ClassStatements, with_shared_rows
from semcli.models.gsem.classes.terms import impossible_rows
from semcli.models.gsem.classes.variables import (
    Levels,
    class_title,
    crossed_classes,
    is_base_term,
    levels_text,
    membership_terms,
)
from semcli.models.gsem.design_moments import DesignMoments, all_moments, without_collinear
from semcli.models.gsem.equations import base_equation, build_equation, with_equations, with_latent_equation
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import ContinuousFamily
from semcli.models.gsem.model import IN_EQUATION, Model, Role
from semcli.models.gsem.response import Equation, Response
from semcli.models.gsem.restrictions import (
    solved_drafts,
    with_joint_rows,
    without_collinear_in_groups,
)
from semcli.models.gsem.statements import Statements
from semcli.models.workspace import Workspace
from semcli.syntax.families import FamilyName
from semcli.syntax.options import Options
from semcli.syntax.regressors import Regressor

PartMoments: TypeAlias = Sequence[Mapping[str, DesignMoments]]  # for each part of a mixture, by equation


class SpecifiedMixture(NamedTuple):
    mixture: Mixture
    moments: PartMoments
    starts: Mapping[int, float]  # by row
    remarks: list[Remark]


class Specifier:
    def __init__(self, stated: ClassStatements, sample: Sample, workspace: Workspace, options: Options) -> None:
        self.stated, self.sample, self.workspace, self.options = stated, sample, workspace, options
        self.groups, self.classes = sample.groups, crossed_classes(stated.variables)
        self.reader = PrefixReader(stated, sample, workspace, options)
        self.invariance = Invariance(options, self.groups)
        self.remarks: list[Remark] = []
        self._settled: dict[Response, tuple[Response, Mapping[str, DesignMoments]]] = {}

    def with_joint_rows(self) -> ClassStatements:
        by_class = []
        for levels, statements in zip(self.classes, self.stated.by_class, strict=True):
            local, options = self.reader.local(_without_masses(statements), levels, lambda prefix: True)
            joined = with_joint_rows(local, self.reader.named_groups, self.workspace, options)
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
        components = tuple(Component(part.model, own) for part, own in zip(parts[1:], masses, strict=True))
        mixture = Mixture(stated.variables, parts[0].model, components)
        self.remarks += [remark for part in parts for remark in part.remarks] + self.invariance.tie(parts)
        rules = [[rule for own in part.rules for rule in own] for part in parts]
        drafts = [rule.draft if (rule := rules[part][row]) else Draft() for part, row in mixture.places]
        constraints, starts, added = solved_drafts(drafts, lambda: mixture.names, self.workspace, self.options)
        mixture = replace(mixture, constraints=constraints, labels=tuple(own.label for own in drafts))
        mixture = self._checked_in_groups(mixture, parts)
        return SpecifiedMixture(
            mixture, [part.moments for part in parts], starts, list(dict.fromkeys(self.remarks + added))
        )

    def _membership(self) -> PartRules:
        stated, variables = self.stated.membership, self.stated.variables
        terms = membership_terms(variables)
        fitted = {
            number: build_equation(levels_text(term), stated, number, pieces_of(self.sample), ())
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
        return self.reader.rules(Model((response,)), Statements((stated,)), (), moments)

    def _without_collinear(self, response: Response) -> tuple[Response, Mapping[str, DesignMoments]]:
        """Most classes have the same responses, so each is looked at once."""
        if response not in self._settled:
            moments, kept = all_moments([response], self.sample), response
            if "collinear" not in self.options:
                kept, omissions = without_collinear(response, moments)
                self.remarks += omissions
            self._settled[response] = kept, moments
        return self._settled[response]

    def _component(self, levels: Levels, statements: Statements) -> PartRules:
        statements = _without_masses(statements)
        with_means = self.invariance.latents_with_means(self.classes.index(levels), statements)
        statements = statements._replace(
            latents=tuple(with_intercept(own) if own.latent.name in with_means else own for own in statements.latents)
        )
        latent_names = [own.latent.name for own in statements.latents]
        responses, latents, moments = [], [], dict[str, DesignMoments]()
        for stated in statements.responses:
            response = with_equations(stated, self.sample, latent_names)
            if response not in self._settled:
                self.remarks += self._check(response)
            response, own_moments = self._without_collinear(response)
            responses.append(response)
            moments.update(own_moments)
        for stated_latent in statements.latents:
            latent, omissions = with_latent_equation(stated_latent, self.sample, latent_names)
            latents.append(latent._replace(has_mean=latent.equation is None))
            self.remarks += omissions
        # The closed form then works with the covariances themselves, and not with their roots.
        model = Model(tuple(responses), latents=tuple(latents), allows_negative_variances=bool(latents))
        return with_free_means(self.reader.rules(model, statements, levels, moments), with_means)

    def _check(self, response: Response) -> list[Remark]:
        """A value that a point mass takes care of need not suit the other classes' family, as 0 does not a gamma."""
        masses = [own.distribution.mass for own in self.stated.responses if _is_mass(own) and own.name == response.name]
        if not masses:
            return check_response(response, self.sample)

        def is_at_mass(piece: Sample) -> Mask:
            return np.isin(piece.column(response.name), masses)

        def has_density_at_mass(piece: Sample) -> bool:
            is_continuous = isinstance(family_of(response, piece.column), ContinuousFamily)
            return is_continuous and bool((is_at_mass(piece) & ~impossible_rows(response, piece.column)).any())

        remarks = []
        if not response.distribution.is_censored and any(map(has_density_at_mass, pieces_of(self.sample))):
            text = (
                f"at its point mass a probability is weighed against a density, as in Stata, so these estimates depend "
                f"on the units of {response.name}. For a two-part model, fit a logit and a regression apart."
            )
            remarks.append(Remark(text, is_warning=True))
        return remarks + check_response(
            response, self.sample, lambda piece: is_at_mass(piece) & impossible_rows(response, piece.column)
        )

    def _check_masses(self, masses: Sequence[Sequence[Response]]) -> None:
        for levels, own in zip(self.classes, masses, strict=True):
            for response in own:
                columns = (piece.column(response.name) for piece in pieces_of(self.sample, [response.name]))
                if not any((column == response.distribution.mass).any() for column in columns):
                    value = f"{response.distribution.mass:.7g}"
                    raise SemError(f"class {class_title(levels)} is empty: {response.name} is never {value}", 2000)

    def _checked_in_groups(self, mixture: Mixture, parts: Sequence[PartRules]) -> Mixture:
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

"""What a command says of variances, covariances and latent means. It is read by `sem`'s rules."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from semcli.data.sampling.moments import accumulate
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError, Span
from semcli.models.constraints import Draft, fixed_at
from semcli.models.gsem.equations import own_pieces
from semcli.models.gsem.model import Model
from semcli.models.reliabilities import read_reliabilities
from semcli.models.sem.specification.cells import Cell, Kind, Variables, covariance_cell, mean_cell
from semcli.models.sem.specification.stata.diagram import Diagram, Naming
from semcli.models.sem.specification.stata.mentions import Mentions, Specificity
from semcli.models.workspace import Workspace
from semcli.syntax.families import FamilyName
from semcli.syntax.levels import name_at_level, split_level
from semcli.syntax.options import Options


class Rule(NamedTuple):
    """For one parameter in one group."""

    draft: Draft
    is_own: bool = False  # it was given with this group's prefix, which takes it out of ginvariant()


class MomentMentions:
    """The variables that have moments are the Gaussian responses and the latent ones."""

    def __init__(self, model: Model, endogenous: Collection[str], workspace: Workspace, options: Options) -> None:
        """`endogenous` names the latent variables that paths point at."""
        self.model, self.workspace = model, workspace
        _require_error_terms(model, options)
        latents = [latent.name for latent in model.latents]
        self.variables = Variables(
            tuple(response.name for response in model.responses if response.family is FamilyName.GAUSSIAN),
            tuple(name for name in latents if name in endogenous),
            (),
            tuple(name for name in latents if name not in endogenous),
        )
        naming = Naming(workspace.variable_names, {}, workspace.scope.abbreviate, at_level=self._latent_name)
        self.mentions = Mentions(Diagram(self.variables, [], {}, []), naming, model.groups)
        self.mentions.add_options(options, workspace.scope.require_matrix)
        self._names = list(model.owner_of)

    def _latent_name(self, span: Span) -> str:
        """Its level may be left out, or spelled from the inside."""
        if bracketed := split_level(span, self.workspace.variable):
            return name_at_level(*bracketed)
        return next((own.name for own in self.model.latents if own.name.partition("[")[0] == span.text), "")

    def add_reliabilities(self, options: Options, sample: Sample) -> None:
        """Each fixes an error variance at (1 - reliability) times the response's variance, in each group."""
        responses = {own.name: own for own in self.model.responses if own.distribution.is_linear}
        for name, share in read_reliabilities(self.workspace, options, responses, "a linear Gaussian response").items():
            variable = self.variables.index[name]
            blocks = (block for own in own_pieces(responses[name], sample) for block in own.columns((name,)).blocks())
            variances = accumulate(blocks, sample.groups.size, 1).covariance.ravel()
            cell = covariance_cell(variable, variable)
            for group, variance in enumerate(variances.tolist()):
                draft = fixed_at((1 - share) * variance)
                earlier = self.mentions.most_specific(cell, group)
                if earlier is not None and earlier.specificity is Specificity.NAMED:
                    draft.add(earlier.draft)
                self.mentions.say(cell, group, Specificity.NAMED, draft)

    def _cell(self, pair: tuple[int, int]) -> Cell:
        return covariance_cell(*(self.variables.index[self._names[owner]] for owner in pair))

    def _rule(self, cell: Cell, group: int) -> Rule | None:
        mention = self.mentions.most_specific(cell, group)
        if mention is None:
            return None
        return Rule(replace(mention.draft, values=[*mention.draft.values]), (cell, group) in self.mentions.said)

    def _is_constant(self, owner: int, group: int) -> bool:
        rule = self._rule(self._cell((owner, owner)), group)
        return rule is not None and rule.draft.number == 0

    def _covary_by_default(self, pair: tuple[int, int]) -> bool:
        are_exogenous = all(self._names[owner] in self.variables.latent_exogenous for owner in pair)
        return are_exogenous and self.model.latent(pair[0]).level == self.model.latent(pair[1]).level

    def moment_rule(self, pair: tuple[int, int], group: int) -> Rule | None:
        """None where this group lacks the covariance."""
        rule = self._rule(self._cell(pair), group)
        if pair[0] == pair[1]:
            return rule or Rule(Draft())
        if rule is not None or not self._covary_by_default(pair):
            return rule
        return None if any(self._is_constant(owner, group) for owner in pair) else Rule(Draft())

    def has_mean(self, name: str) -> bool:
        cell = mean_cell(self.variables.index[name])
        is_mentioned = any(said == cell for said, _ in self.mentions.said)
        return name in self.variables.latent_exogenous and (is_mentioned or self.model.groups.size > 1)

    def mean_rule(self, owner: int, group: int, *, is_invariant: bool) -> Rule | None:
        """Unless the command says otherwise, a mean is 0 in the first group and free in the others."""
        rule = self._rule(mean_cell(self.variables.index[self._names[owner]]), group)
        return rule or (Rule(Draft()) if group and not is_invariant else None)

    def covarying_pairs(self) -> tuple[tuple[int, int], ...]:
        model = self.model
        latents = [owner for owner, _ in model.numbered_latents]
        pairs = set(filter(self._covary_by_default, combinations(latents, 2)))
        for (cell, _), (specificity, draft) in self.mentions.said.items():
            if cell.kind is not Kind.COVARIANCE or cell.is_variance or draft.number == 0:
                continue
            first, second = sorted(model.owner_of[self.variables.names[variable]] for variable in cell[1:])
            obstacle = self._obstacle(first, second)
            # A keyword or a structure that spans several levels means each of them by itself.
            if obstacle and (specificity is Specificity.NAMED or not model.is_latent(second)):
                raise SemError(obstacle, span=draft.span)
            if not obstacle:
                pairs.add((first, second))

        def is_present(pair: tuple[int, int]) -> bool:
            rules = (self.moment_rule(pair, group) for group in range(model.groups.size))
            return any(rule is not None and rule.draft.number != 0 for rule in rules)

        return tuple(sorted(filter(is_present, pairs)))

    def _obstacle(self, first: int, second: int) -> str:
        model = self.model
        if not model.is_latent(second):
            nonlinear = [
                model.responses[own].name for own in (first, second) if not model.responses[own].distribution.is_linear
            ]
            return (
                f"e.{nonlinear[0]} may not covary: that needs an uncensored response with the identity link"
                if nonlinear
                else ""
            )
        names = " and ".join(
            self.variables.disturbance(self.variables.index[self._names[own]]) for own in (first, second)
        )
        if not model.is_latent(first):
            return f"{names} may not covary: one is the error of a response, and the other of a latent variable"
        if model.latent(first).level != model.latent(second).level:
            return f"{names} may not covary: they are at different levels"
        return ""


def _require_error_terms(model: Model, options: Options) -> None:
    spans = [span for name in ("covstructure", "covariance", "variance") for span in options.spans(name)]
    for response in model.responses:
        for span in spans if response.family is not FamilyName.GAUSSIAN else ():
            if match := re.search(rf"\be\.{re.escape(response.name)}\b", span.text):
                message = f"{response.name} has no error term: only Gaussian responses do"
                raise span.slice(*match.span()).error(message, 111)

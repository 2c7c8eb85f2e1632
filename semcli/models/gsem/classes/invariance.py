"""What the classes share, by default and by `lcinvariant()`, and the latent means that this leaves free."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from semcli.data.sampling.sample import Groups
from semcli.inference.results import Remark
from semcli.models.constraints import Draft, tie_groups
from semcli.models.gsem.classes.prefixed import PartRules
from semcli.models.gsem.model import Model, ModelParameter, Role
from semcli.models.gsem.moment_mentions import Rule
from semcli.models.gsem.restrictions import group_invariance, is_invariant, read_invariance
from semcli.models.gsem.statements import CONSTANT, Arrow, StatedLatent, Statements
from semcli.syntax.options import Options


class Invariance:
    def __init__(self, options: Options, groups: Groups) -> None:
        span = options.span("lcinvariant")
        self.is_default = span is None
        self.across_classes = {"errvar", "scale", "loading", "covex"} if span is None else read_invariance(span)
        self.across_groups = group_invariance(options, groups)

    def _is_tied_across_classes(self, model: Model, parameter: ModelParameter) -> bool:
        """By default the indicators of a continuous latent variable keep their intercepts, so its mean can move."""
        if model.is_latent(parameter.owner) and parameter.role is Role.INTERCEPT:
            return "means" in self.across_classes
        is_indicator = not model.is_latent(parameter.owner) and model.responses[parameter.owner].equations[0].loadings
        of_indicators = {"cons"} if is_indicator and self.is_default else set()
        return is_invariant(model, parameter, self.across_classes | of_indicators)

    def latents_with_means(self, number: int, statements: Statements) -> set[str]:
        """Those that get a free mean or intercept by default, of the ones that no other latent variable predicts.

        A fixed intercept of an indicator identifies it in every class. Shared intercepts do in all but the first.
        """
        shares_intercepts = self.is_default or "cons" in self.across_classes
        can_shift = shares_intercepts and "means" not in self.across_classes and number > 0
        names, parents = {own.latent.name for own in statements.latents}, statements.parents
        pinned = {
            name
            for own in statements.responses
            if own.without_constant
            or any(not arrow.term and Draft(list(arrow.values)).number is not None for arrow in own.arrows)
            for name in parents[own.response.name]
        }
        return {name for name in names if names.isdisjoint(parents[name]) and (can_shift or name in pinned)}

    def tie(self, parts: Sequence[PartRules]) -> list[Remark]:
        remarks = []
        if self.is_default and len(parts) > 2 and any(part.model.latents for part in parts):
            text = "the classes share their loadings, variances and indicators' intercepts; lcinvariant() changes that."
            remarks.append(Remark(text))
        ties: dict[Hashable, list[Draft]] = defaultdict(list)
        for number, (model, rules, _, own_in_class, own_in_group, _) in enumerate(parts):
            for position, parameter in enumerate(model.parameters):
                across_groups = model.groups.size > 1 and is_invariant(model, parameter, self.across_groups)
                across_classes = number > 0 and self._is_tied_across_classes(model, parameter)
                for group, (row, rule) in enumerate(zip(model.rows_of(position), rules[position], strict=True)):
                    if rule and across_groups and row not in own_in_group:
                        ties[number, position].append(rule.draft)
                    if rule and across_classes and row not in own_in_class:
                        ties[parameter.equation, parameter.regressor.key, group].append(rule.draft)
                    elif rule and across_classes and not self.is_default and not rule.draft.values:
                        remarks.append(Remark("lcinvariant() does not tie what is written with a class's prefix."))
        # Whether all have values of the user's is settled before any is given one by a tie.
        for key, drafts in enumerate([own for own in ties.values() if not all(draft.values for draft in own)]):
            if len(drafts) > 1:
                tie_groups([key], drafts)
        return remarks


def with_intercept(stated: StatedLatent) -> StatedLatent:
    if stated.arrows is None or any(not arrow.term for arrow in stated.arrows):
        return stated
    return stated._replace(arrows=(*stated.arrows, Arrow(CONSTANT)))


def with_free_means(part: PartRules, names: Collection[str]) -> PartRules:
    """Of exogenous latent variables, where the command does not fix them."""
    model = part.model
    positions = [model.mean_position(latent) for latent in model.latents if latent.has_mean and latent.name in names]
    for position in positions:
        part.rules[position] = [rule or Rule(Draft()) for rule in part.rules[position]]
    omitted = tuple(row for row in model.omitted if row // model.groups.size not in positions)
    return part._replace(model=replace(model, omitted=omitted))

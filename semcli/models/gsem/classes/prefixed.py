"""Reads one class's paths and options by `gsem`'s rules for groups, to which their prefixes are translated."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from semcli.data.sampling.sample import Sample
from semcli.errors import Span
from semcli.inference.results import Remark
from semcli.models.gsem.classes.statements import ClassStatements
from semcli.models.gsem.classes.variables import Levels, Prefix, read_prefix
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.model import Model
from semcli.models.gsem.moment_mentions import Rule
from semcli.models.gsem.restrictions import ModelRules, group_invariance, model_rules
from semcli.models.gsem.statements import Arrow, Statements
from semcli.models.workspace import Workspace
from semcli.syntax.families import FamilyName
from semcli.syntax.options import GivenOption, Options
from semcli.syntax.paths import split_group_prefix

MOMENT_OPTIONS = ("covariance", "variance", "covstructure", "means")


class PartRules(NamedTuple):
    """The model of membership or of one class, before anything is tied."""

    model: Model
    rules: list[list[Rule | None]]
    moments: Mapping[str, DesignMoments]
    own_in_class: set[int]  # the rows whose prefix names a class, which takes them out of lcinvariant()
    own_in_group: set[int]
    remarks: list[Remark]


class PrefixReader:
    def __init__(self, stated: ClassStatements, sample: Sample, workspace: Workspace, options: Options) -> None:
        self.stated, self.sample, self.workspace, self.options = stated, sample, workspace, options
        self.groups, self.across_groups = sample.groups, group_invariance(options, sample.groups)
        # A prefix for a class is read as one for each of its groups, so there must be a group variable.
        self.named_groups = self.groups._replace(variable=self.groups.variable or "class")

    def local(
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
                if given.name not in MOMENT_OPTIONS or prefix is None:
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

        is_about_moments = given.name in (*MOMENT_OPTIONS, "reliability")
        return not is_about_moments or has_moments(statements) or not any(map(has_moments, self.stated.by_class))

    def rules(
        self, model: Model, statements: Statements, levels: Levels, moments: Mapping[str, DesignMoments]
    ) -> PartRules:
        def read(is_kept: Callable[[Prefix], bool]) -> ModelRules:
            local, options = self.local(statements, levels, is_kept)
            named = replace(model, groups=self.named_groups)
            return model_rules(named, local, self.sample, self.workspace, options, self.across_groups)

        found = read(lambda prefix: True)

        def own_rows(view: ModelRules) -> set[int]:
            rules = (rule for own in view.rules for rule in own)
            keys = {name.key for name, rule in zip(view.model.names, rules, strict=True) if rule and rule.is_own}
            return {row for row, name in enumerate(found.model.names) if name.key in keys} if keys else set()

        in_class, in_group = own_rows(found), set[int]()
        if self.groups.variable and in_class:
            in_class = own_rows(read(lambda prefix: bool(prefix.levels)))
            in_group = own_rows(read(lambda prefix: prefix.group is not None))
        return PartRules(
            replace(found.model, groups=self.groups), found.rules, moments, in_class, in_group, found.remarks
        )

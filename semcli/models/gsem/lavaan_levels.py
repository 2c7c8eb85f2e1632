"""A two-level model in lavaan's notation, written as the `gsem` command that fits it.

An observed variable y that is named at both levels is the sum of a between part, y_b[cluster], and a within part.
That is y itself, or a latent y_w wherever something depends on it (Muthén 1994).
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from semcli.data.sampling.sample import Groups
from semcli.errors import Span
from semcli.models.sem.notations.lavaan import with_column_names
from semcli.models.sem.specification.cells import Kind, Parameter
from semcli.models.sem.specification.lavaan import LavaanCompiler
from semcli.models.sem.specification.lavaan_block import Switches
from semcli.models.workspace import Workspace
from semcli.syntax.lavaan import PHANTOM, LavaanModel, parse_lavaan
from semcli.syntax.lavaan_modifiers import plain_name

_LEVEL = re.compile(r"(?:^|(?<=[\n;]))[ \t]*level[ \t]*:[ \t]*(\w+)")
_COMMENT = re.compile(r"[#!][^\n]*")


class Translation(NamedTuple):
    paths: str
    options: str
    covariates: list[str]
    parts: dict[str, str]  # each latent variable that is a part of a response, with that response
    between_only: list[str]  # the responses that describe whole clusters
    split_predictors: list[str]  # at both levels, and exogenous at one or both
    defined: dict[str, str]


def _uncommented(text: str) -> str:
    return _COMMENT.sub(lambda comment: " " * len(comment[0]), text)


def has_levels(text: str) -> bool:
    return bool(_LEVEL.search(_uncommented(text)))


def _blocks(text: str) -> list[LavaanModel]:
    """The rest of the text is blanked, so that an error still marks its own place."""
    text = _uncommented(text)
    headings = list(_LEVEL.finditer(text))
    if len(headings) != 2 or text[: headings[0].start()].strip(" \t\r\n;"):
        hint = "Begin with level: 1 for the rows, and go on with level: 2 for the clusters. gsem fits more levels."
        raise Span(text, *headings[-1].span()).error("a model with level: must have exactly two blocks", hint=hint)
    ends = [headings[1].start(), len(text)]
    blocks = [
        parse_lavaan(re.sub(r"\S", " ", text[: own.end()]) + text[own.end() : end])
        for own, end in zip(headings, ends, strict=True)
    ]
    for block, heading in zip(blocks, headings, strict=True):
        if not block.relations:
            raise Span(text, *heading.span()).error(
                "this level has no relations", hint="y ~~ y gives y a variance there."
            )
        for relation in block.relations:
            if relation.modifiers.equal_to or relation.operator == "|":
                raise relation.span.error("equal() and thresholds are not supported in a two-level model", 199)
            if relation.operator in ("<~", "~*~", PHANTOM) or relation.modifiers.lower or relation.modifiers.upper:
                raise relation.span.error("<~, ~*~, =~ 0 and bounds are not supported in a two-level model", 199)
        if block.headings:
            raise block.headings[0].error("group: blocks are not supported in a two-level model", 199)
        for statement in block.statements:
            if statement.relation != ":=":
                hint = "To equate two parameters, give them the same label."
                raise statement.span.error("constraints are not supported in a two-level model", 199, hint)
    return blocks[::-1] if [own[1] for own in headings] in (["2", "1"], ["between", "within"]) else blocks


class _Entry(NamedTuple):
    """One parameter of one level, with lavaan's defaults applied."""

    kind: Kind
    target: str
    source: str
    parameter: Parameter

    @property
    def is_zero(self) -> bool:
        """And nothing else depends on that, as another parameter with its label would."""
        return self.parameter.fixed == 0 and not (self.parameter.is_fixed_x or self.parameter.label)

    def terms(self, name: str) -> list[str]:
        """A label and a number are two mentions. The number then reaches whatever has that label, at either level."""
        fixed, start, label = self.parameter.fixed, self.parameter.start, plain_name(self.parameter.label)
        labelled = f"{name}@{label}" if label else name
        if fixed is not None and not self.parameter.is_fixed_x:
            return [labelled, f"{name}@{fixed!r}"] if label else [f"{name}@{fixed!r}"]
        return [labelled if start is None else f"({labelled}, init({start!r}))"]


def _closure(members: Iterable[str], pairs: Sequence[set[str]]) -> set[str]:
    found = set(members)
    while more := {name for pair in pairs if pair & found for name in pair} - found:
        found |= more
    return found


class _Level:
    def __init__(self, compiler: LavaanCompiler, others: Collection[str]) -> None:
        """`others` are the variables of the other level."""
        self.latents = list(compiler.indicators)
        self.observed = [name for name in compiler.names if name not in compiler.indicators]
        self.split = [name for name in compiler.covariates if name in others]
        # What covaries with one part of a variable cannot be conditioned on, so it is modelled too.
        self.covariates = compiler.covariates if compiler.switches.fixed_x and not self.split else []
        table = compiler.table(Groups(), (), (), {})
        entries = (
            _Entry(cell.kind, table.variables.names[cell.target], table.variables.names[cell.source], parameter)
            for cell, parameter in zip(table.cells, table.parameters, strict=True)
        )
        self.entries = [
            own for own in entries if own.kind is Kind.PATH or not {own.target, own.source} & {*self.covariates}
        ]
        self.paths = [own for own in self.entries if own.kind is Kind.PATH]
        self.pairs = [
            {own.target, own.source} for own in self.entries if own.kind is Kind.COVARIANCE and not own.is_zero
        ]
        self.names = {name: name for name in compiler.names}  # what gsem calls each

    @property
    def responses(self) -> list[str]:
        return [name for name in self.observed if name not in self.covariates]

    def needs_latent_part(self) -> set[str]:
        """Those that something depends on; and their partners, since an error may not covary with a latent one."""
        return _closure([*self.latents, *(own.source for own in self.paths)], self.pairs) & set(self.responses)


class _Writer:
    def __init__(self, taken: Collection[str]) -> None:
        self.taken = set(taken)
        self.sources: dict[str, list[str]] = defaultdict(list)  # by target
        self.moments: list[str] = []
        self.means: list[str] = []
        self.latents: list[str] = []

    def new_latent(self, name: str, suffix: str, brackets: str = "") -> str:
        while name in self.taken:
            name += suffix
        self.taken.add(name)
        self.latents.append(name)
        return name + brackets

    def add_level(self, level: _Level, has_mean: Collection[str]) -> None:
        """The variables in `has_mean` may have their means or intercepts at this level."""
        names, targets = level.names, {own.target for own in level.paths}
        as_observed = [name for name in level.responses if names[name] == name]
        endogenous = _closure([*targets, *as_observed], level.pairs)  # an error may covary only with another error
        for entry in level.entries:
            target = names[entry.target]
            if entry.kind is Kind.PATH:
                self.sources[target] += entry.terms(names[entry.source])
            elif entry.kind is Kind.COVARIANCE and (entry.target == entry.source or not entry.is_zero):
                pair = (f"e.{names[own]}" if own in endogenous else names[own] for own in (entry.target, entry.source))
                self.moments += entry.terms("*".join(dict.fromkeys(pair)))
            elif entry.kind is Kind.MEAN and entry.target in has_mean and not entry.is_zero:
                if entry.target in endogenous:
                    self.sources[target] += entry.terms("_cons")
                else:
                    self.means += entry.terms(target)
        for name in sorted(endogenous - targets):
            self.sources[names[name]] = self.sources[names[name]] or ["_cons@0"]

    def options(self) -> str:
        options = f"latent({' '.join(self.latents)}) variance({' '.join(self.moments)})"
        means = f" means({' '.join(self.means)})" if self.means else ""
        return f"{options}{means} noconstant forcenoanchor heywood covstructure(_LEx, diagonal)"


def translate_levels(workspace: Workspace, text: str, switches: Switches, cluster: str) -> Translation:
    blocks = _blocks(text)
    switches = switches._replace(meanstructure=True)
    first, second = (LavaanCompiler(with_column_names(workspace, own.relations), switches) for own in blocks)
    within = _Level(first, [name for name in second.names if name not in second.indicators])
    between = _Level(second, within.observed)
    writer, brackets = _Writer(workspace.variable_names), f"[{cluster}]"
    within.names |= {name: writer.new_latent(name, "_w") for name in within.latents}
    between.names |= {name: writer.new_latent(name, "_b", brackets) for name in between.latents}

    parts: dict[str, str] = {}
    with_within_part = within.needs_latent_part()
    for name in dict.fromkeys([*within.responses, *between.responses]):
        own_parts = []
        if name in with_within_part:
            within.names[name] = writer.new_latent(name, "_w")
            own_parts.append(within.names[name])
        if name in between.responses:
            between.names[name] = writer.new_latent(name, "_b", brackets)
            own_parts.append(between.names[name])
        writer.sources[name] = [f"{part}@1" for part in own_parts]
        parts |= dict.fromkeys(own_parts, name)
        if name in with_within_part or name not in within.responses:
            writer.moments.append(f"e.{name}@0")

    # A variable that is at both levels has its mean at the upper one, unless the model says otherwise.
    stated = {own.left for own in blocks[0].relations if own.operator == "~1"}
    writer.add_level(
        within, [*within.latents, *(own for own in within.observed if own not in between.observed or own in stated)]
    )
    writer.add_level(between, [*between.latents, *between.observed])
    return Translation(
        paths=" ".join(f"({target} <- {' '.join(sources)})" for target, sources in writer.sources.items()),
        options=writer.options(),
        covariates=[*within.covariates, *between.covariates],
        parts=parts,
        between_only=[name for name in between.responses if name not in within.responses],
        split_predictors=list(dict.fromkeys(within.split + between.split)) if switches.fixed_x else [],
        defined={own.name: own.expression for block in blocks for own in block.statements},
    )

"""A two-level model in lavaan's notation, written as the `gsem` command that fits it.

An observed variable y that is named at both levels is the sum of a between part, y_b[cluster], and a within part.
That is y itself, or a latent y_w wherever something depends on it (Muthén 1994).
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span
from semcli.models.sem.notations.lavaan import with_column_names
from semcli.models.sem.specification.cells import Kind, Parameter
from semcli.models.sem.specification.lavaan import LavaanCompiler, Switches
from semcli.models.workspace import Workspace
from semcli.syntax.lavaan import LavaanModel, parse_lavaan, plain_name

_LEVEL = re.compile(r"(?:^|(?<=[\n;]))[ \t]*level[ \t]*:[ \t]*(\w+)")
_COMMENT = re.compile(r"[#!][^\n]*")


class Translation(NamedTuple):
    paths: str
    options: str
    covariates: list[str]
    parts: dict[str, str]  # each latent variable that is a part of a response, with that response
    between_only: list[str]  # the responses that describe whole clusters
    split_predictors: list[str]  # exogenous, and at both levels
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
        for statement in block.statements:
            if statement.relation != ":=":
                hint = "To equate two parameters, give them the same label."
                raise statement.span.error("constraints are not supported in a two-level model", 199, hint)
    return blocks[::-1] if [own[1] for own in headings] in (["2", "1"], ["between", "within"]) else blocks


def _term(name: str, parameter: Parameter) -> str:
    if parameter.fixed is not None and not parameter.is_fixed_x:
        return f"{name}@{parameter.fixed!r}"
    term = f"{name}@{plain_name(parameter.label)}" if parameter.label else name
    return term if parameter.start is None else f"({term}, init({parameter.start!r}))"


class _Writer:
    def __init__(self, taken: Collection[str]) -> None:
        self.taken = set(taken)
        self.sources: dict[str, list[str]] = {}  # by target
        self.moments: list[str] = []
        self.means: list[str] = []
        self.latents: list[str] = []

    def new_latent(self, name: str, suffix: str, brackets: str) -> str:
        while name in self.taken:
            name += suffix
        self.taken.add(name)
        self.latents.append(name)
        return name + brackets

    def add_level(
        self, compiler: LavaanCompiler, names: Mapping[str, str], covariates: Collection[str], has_mean: Collection[str]
    ) -> None:
        """`names` has what gsem calls each variable. The observed ones in `has_mean` have their intercepts here."""
        table = compiler.table(Groups(), (), (), {})
        listed = [
            (cell.kind, table.variables.names[cell.target], table.variables.names[cell.source], parameter)
            for cell, parameter in zip(table.cells, table.parameters, strict=True)
        ]
        split = [name for name in compiler.covariates if name not in covariates]
        # lavaan lets a predictor that is split covary with the other covariates. Here it is regressed on them.
        listed += [
            (Kind.PATH, name, other, Parameter())
            for name in split
            for other in compiler.covariates
            if other in covariates
        ]
        listed = [
            own for own in listed if own[1] not in covariates and (own[0] is Kind.PATH or own[2] not in covariates)
        ]
        endogenous = {target for kind, target, _, _ in listed if kind is Kind.PATH}
        endogenous |= {name for name in compiler.names if names[name] == name and name not in compiler.indicators}
        pairs = [{a, b} for kind, a, b, own in listed if kind is Kind.COVARIANCE and (own.is_fixed_x or own.fixed != 0)]
        while more := {name for pair in pairs if pair & endogenous for name in pair} - endogenous:
            endogenous |= more  # an error may covary only with another error

        def disturbance(name: str) -> str:
            return f"e.{names[name]}" if name in endogenous else names[name]

        for kind, target, source, parameter in listed:
            if kind is Kind.PATH:
                self.sources.setdefault(names[target], []).append(_term(names[source], parameter))
            elif kind is Kind.COVARIANCE and (target == source or {target, source} in pairs):
                pair = dict.fromkeys(map(disturbance, (target, source)))
                self.moments.append(_term("*".join(pair), parameter))
            elif kind is Kind.MEAN:
                is_zero = parameter.fixed == 0 and not parameter.is_fixed_x
                is_wanted = not is_zero and (target in has_mean or target in compiler.indicators)
                if target in endogenous and (is_wanted or not any(own[:2] == (Kind.PATH, target) for own in listed)):
                    self.sources.setdefault(names[target], []).append(
                        _term("_cons", parameter) if is_wanted else "_cons@0"
                    )
                elif is_wanted:
                    self.means.append(_term(names[target], parameter))


def translate_levels(workspace: Workspace, text: str, switches: Switches, cluster: str) -> Translation:
    blocks = _blocks(text)
    within, between = (
        LavaanCompiler(with_column_names(workspace, own.relations), switches._replace(meanstructure=True))
        for own in blocks
    )
    observed = [[name for name in own.names if name not in own.indicators] for own in (within, between)]
    both = [name for name in observed[0] if name in observed[1]]
    covariates = [name for own in (within, between) for name in own.covariates if switches.fixed_x and name not in both]
    writer = _Writer(workspace.variable_names)
    row_names = {name: writer.new_latent(name, "_w", "") for name in within.indicators}
    unit_names = {name: writer.new_latent(name, "_b", f"[{cluster}]") for name in between.indicators}
    parts: dict[str, str] = {}
    depended_on = {own.right for own in blocks[0].relations if own.operator == "~"} | set(within.covariates)
    depended_on |= {
        name
        for own in blocks[0].relations
        if own.operator == "~~" and {own.left, own.right} & set(within.indicators)
        for name in (own.left, own.right)
    }
    depended_on |= {name for pair in within.default_covariances if set(pair) & set(within.indicators) for name in pair}
    # An error may not covary with that of a latent variable, so the partner of a latent part needs one too.
    partners = [{own.left, own.right} for own in blocks[0].relations if own.operator == "~~"] + list(
        map(set, within.default_covariances)
    )
    while more := {name for pair in partners if pair & depended_on for name in pair} - depended_on:
        depended_on |= more
    responses = [name for name in dict.fromkeys(observed[0] + observed[1]) if name not in covariates]
    for name in responses:
        writer.sources[name] = []
        if name in observed[0] and name in depended_on:
            row_names[name] = writer.new_latent(name, "_w", "")
        if name in observed[1]:
            unit_names[name] = writer.new_latent(name, "_b", f"[{cluster}]")
        for part in (own[name] for own in (row_names, unit_names) if name in own):
            parts[part] = name
            writer.sources[name].append(f"{part}@1")
        if name in row_names or name not in observed[0]:
            writer.moments.append(f"e.{name}@0")
    stated = {own.left for own in blocks[0].relations if own.operator == "~1"}
    row_means = [name for name in observed[0] if name not in both or name in stated]
    writer.add_level(within, {name: name for name in within.names} | row_names, covariates, row_means)
    writer.add_level(between, {name: name for name in between.names} | unit_names, covariates, observed[1])
    for name in between.covariates:
        if name in covariates and name in within.names:
            raise SemError(f"{name} may not be a covariate at level 2 and latent at level 1")
    options = [
        f"latent({' '.join(writer.latents)})",
        "noconstant forcenoanchor heywood",
        f"variance({' '.join(writer.moments)})",
    ]
    options += ["covstructure(_LEx, diagonal)", *([f"means({' '.join(writer.means)})"] if writer.means else [])]
    return Translation(
        " ".join(f"({target} <- {' '.join(sources)})" for target, sources in writer.sources.items()),
        " ".join(options),
        covariates,
        parts,
        [name for name in responses if name not in observed[0]],
        [name for name in within.covariates if name in between.covariates],
        {own.name: own.expression for block in blocks for own in block.statements},
    )

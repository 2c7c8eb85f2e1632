"""Resolves the names in a command's paths, and classifies its variables."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from semcli import limits
from semcli.errors import SemError, Span
from semcli.models.sem.specification.cells import Variables
from semcli.syntax.linear import Linear
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.paths import Path, Term, values_and_start
from semcli.syntax.scanning import is_name, words
from semcli.syntax.varlist import expand_item

CONSTANT = "_cons"
_MAY_HAVE_FACTORS = re.compile(r"#|^[icbo0-9].*\.")


_OPERATED_LIST = re.compile(r"(?=.*\()[LFDSlfds](?:\((?P<orders>[^()]*)\)|(?P<order>[0-9]*))\.\(?(?P<names>[^()]+)\)?")


class Arrow(NamedTuple):
    span: Span
    group: Span | None
    target: str
    source: str  # a variable, or _cons
    values: tuple[Linear[str], ...]
    start: float | None


class Diagram(NamedTuple):
    variables: Variables
    arrows: list[Arrow]
    mentions: dict[str, Span]  # where each variable first appears
    without_constant: list[tuple[Span | None, str]]  # group and target of each path with `noconstant`


class Naming(NamedTuple):
    """How names in paths are understood."""

    columns: Sequence[str]
    latents: dict[str, Span] | None  # None when a capital initial marks a latent variable
    abbreviate: bool = True
    operated: Callable[[Span], str] | None = None  # resolves L.x to the name of a derived column
    factors: Callable[[Span], list[str]] | None = None  # resolves a word with factor-variable operators
    at_level: Callable[[Span], str] | None = None  # resolves a latent variable of gsem, however its level is spelled

    def is_latent(self, name: str) -> bool:
        if self.latents is not None:
            return name in self.latents
        return name[0].isupper() and "." not in name

    def resolve(self, span: Span) -> list[str]:
        text = span.text
        if self.at_level and (latent := self.at_level(span)):
            return [latent]
        if text == CONSTANT or (is_name(text) and self.is_latent(text)):
            return [text]
        if text.startswith("e."):
            return [f"e.{name}" for name in self.resolve(span.slice(2))]
        if self.factors and _MAY_HAVE_FACTORS.search(text):
            return self.factors(span)
        if self.operated and (listed := _OPERATED_LIST.fullmatch(text)):
            orders = (
                [listed["order"]]
                if listed["orders"] is None
                else [f"{n:g}" for n in parse_numlist(span.slice(*listed.span("orders")))]
            )
            bases = [name for word in words(span.slice(*listed.span("names"))) for name in self.resolve(word)]
            limits.require_at_most(len(bases) * len(orders), limits.MODEL_VARIABLES, "variables in the model")
            return [
                base if order == "0" else self.operated(Span(f"{text[0]}{order}.{base}"))
                for base in bases
                for order in orders
            ]
        if self.operated and re.fullmatch(r"(?:(?:[LFDSlfds][0-9]*)+\.)+\w+", text):
            return [self.operated(span)]
        try:
            return expand_item(span, self.columns, abbreviate=self.abbreviate)
        except SemError as error:
            if error.message.endswith("not found") and is_name(text):
                rule = "start it with a capital" if self.latents is None else "list it in latent()"
                error.hint = f"{error.hint} If {text} is a latent variable, {rule}.".strip()
            raise


def read_diagram(paths: list[Path], naming: Naming) -> Diagram:
    arrows: list[Arrow] = []
    mentions: dict[str, Span] = {}
    endogenous: set[str] = set()
    without_constant = []
    for path in paths:
        targets, sources = _expand(path.targets, naming), _expand(path.sources, naming)
        for name, term in sorted([*targets, *sources], key=lambda named: named[1].span.start):
            if name != CONSTANT and not name.startswith("e."):
                mentions.setdefault(name, term.span)
        limits.require_at_most(len(mentions), limits.MODEL_VARIABLES, "variables in the model")
        for target, term in targets:
            if target == CONSTANT or target.startswith("e."):
                raise term.span.error(f"invalid path specification: no path may point at {target}")
            endogenous.add(target)
            arrows += _arrows_into(target, term, sources, path.group)
            if path.no_constant:
                without_constant.append((path.group, target))
        for name, term in sources if not targets else ():
            if name not in mentions:
                raise term.span.error(f"invalid path specification: {name} needs a path to a target")
    for name, span in (naming.latents or {}).items():
        if name not in mentions:
            raise span.error(f"latent variable '{name}' not referenced in the model")
    return Diagram(classify(arrows, endogenous, mentions, naming), arrows, mentions, without_constant)


def _expand(terms: Sequence[Term], naming: Naming) -> list[tuple[str, Term]]:
    return [(name, term) for term in terms for span in term.names for name in naming.resolve(span)]


def _arrows_into(target: str, own: Term, sources: list[tuple[str, Term]], group: Span | None) -> list[Arrow]:
    arrows = []
    for source, term in sources:
        if source.startswith("e."):
            if source != f"e.{target}" or term.value not in (None, Linear({}, 1.0)):
                raise term.span.error(
                    f"invalid path specification: {source} may only point at its own variable, with coefficient 1",
                    hint="Declare a latent variable for it instead, and fix the error's variance at 0.",
                )
        elif source == target:
            raise term.span.error(f"invalid path specification: {target} points at itself")
        else:
            values, start = values_and_start(source=term, target=own)
            arrows.append(Arrow(own.span if term.value is None else term.span, group, target, source, values, start))
    return arrows


def classify(arrows: list[Arrow], endogenous: set[str], mentions: dict[str, Span], naming: Naming) -> Variables:
    """Each list is in order of first appearance, as a source or as a target."""
    latent = {name for name in mentions if naming.is_latent(name)}
    paths = [arrow for arrow in arrows if arrow.source != CONSTANT]
    structural = {arrow.target for arrow in paths if arrow.source not in latent} | {a.source for a in paths}
    measured = {arrow.target for arrow in paths} - structural - latent
    targets = [name for name in mentions if name in endogenous]
    exogenous = [name for name in mentions if name not in endogenous]
    return Variables(
        tuple(name for name in targets if name not in latent),
        tuple(name for name in targets if name in latent),
        tuple(name for name in exogenous if name not in latent),
        tuple(name for name in exogenous if name in latent),
        tuple(name for name in targets if name in measured),
    )


def check_latents(diagram: Diagram, count_them: bool) -> None:
    """Stata's two checks of identification before fitting."""
    variables = diagram.variables
    reaching = set(variables.observed_names)
    while more := {a.source for a in diagram.arrows if a.target in reaching} - reaching:
        reaching |= more
    for name in variables.names:
        if name not in reaching:
            message = f"model not identified; no paths from latent variable {name} to observed variables"
            raise diagram.mentions[name].error(message, 503)
    if not variables.observed_names:
        raise SemError("the model has no observed variable", 102)
    if count_them and len(variables.latent) > len(variables.observed_endogenous):
        raise SemError(
            "model not identified; too many latent variables",
            503,
            hint="If constraints do identify the model, add noivstart to lift this check.",
        )

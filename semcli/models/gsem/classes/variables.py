"""Class variables, the classes that they cross into, and the prefixes that pick some of those."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

from semcli import limits
from semcli.errors import Span
from semcli.syntax.options import Option, Options, parse_options
from semcli.syntax.regressors import Part, Regressor
from semcli.syntax.scanning import require_name, split, to_integer, words

Levels: TypeAlias = tuple[Part, ...]  # one of each of some class variables, as in 2.C#1.D

_BASE = Option("Base", "The class whose equation is 0.", "#")
_LEVEL = re.compile(r"i?([0-9]{1,9})(?:bn?)?\.(\w+)")


class ClassVariable(NamedTuple):
    name: str
    size: int
    base: int = 1

    @property
    def levels(self) -> list[Part]:
        return [Part(self.name, level) for level in range(1, self.size + 1)]


class Prefix(NamedTuple):
    """What stands before the colon of a path or of an option."""

    levels: Levels = ()
    group: Span | None = None

    def includes(self, latent_class: Levels) -> bool:
        return set(self.levels) <= set(latent_class)


def read_class_variables(options: Options) -> tuple[ClassVariable, ...]:
    variables: list[ClassVariable] = []
    for span in options.spans("lclass"):
        body, *suboptions = split(span, ",", 1)
        if len(typed := words(body)) != 2:
            raise span.error("lclass() takes a name and a number of classes, as in lclass(C 3)")
        name, size = require_name(typed[0]), to_integer(typed[1])
        if size < 1:
            raise typed[1].error("the number of classes must be 1 or more", 125)
        if name in [own.name for own in variables]:
            raise typed[0].error(f"the class variable {name} is declared twice", 110)
        variables.append(ClassVariable(name, size, parse_options(suboptions, (_BASE,)).integer("base", 1, 1, size)))
    limits.require_at_most(math.prod(own.size for own in variables), limits.LATENT_CLASSES, "latent classes")
    return tuple(variables)


def crossed_classes(variables: Sequence[ClassVariable]) -> list[Levels]:
    """The last variable varies fastest."""
    return list(product(*(variable.levels for variable in variables)))


def membership_terms(variables: Sequence[ClassVariable]) -> list[Levels]:
    """Those of a saturated log-linear model: each variable's levels, then the products of those that are not a base."""
    terms: list[Levels] = [(level,) for variable in variables for level in variable.levels]
    free = [[level for level in variable.levels if level.level != variable.base] for variable in variables]
    for order in range(2, len(variables) + 1):
        terms += [term for chosen in combinations(free, order) for term in product(*chosen)]
    return terms


def is_base_term(term: Levels, variables: Sequence[ClassVariable]) -> bool:
    return any(Part(variable.name, variable.base) in term for variable in variables)


def levels_text(levels: Levels) -> str:
    return Regressor(levels).label


def class_title(levels: Levels) -> str:
    """Its number, where there is one class variable."""
    return str(levels[0].level) if len(levels) == 1 else levels_text(levels)


def read_prefix(span: Span | None, variables: Sequence[ClassVariable], group_variable: str = "") -> Prefix:
    """`2`, `2.C`, `2.C#1.D`; and with groups `1.g` or `1.g#2.C`."""
    if span is None:
        return Prefix()
    by_name = {variable.name: variable for variable in variables}
    text = span.text
    if text.isdigit() and len(variables) == 1 and not group_variable:
        text = f"{text}.{variables[0].name}"
    levels, group = {}, None
    for piece in text.split("#"):
        match = _LEVEL.fullmatch(piece)
        if match is None or match[2] not in (*by_name, group_variable) or match[2] in levels:
            examples = " or ".join(f"1.{name}" for name in (*by_name, group_variable) if name)
            raise span.error(f"{span.text} does not say which class is meant", hint=f"Write it as {examples}.")
        if match[2] not in by_name:
            group = Span(match[1])
        elif not 1 <= int(match[1]) <= by_name[match[2]].size:
            raise span.error(f"{match[2]} has no class {match[1]}: it has {by_name[match[2]].size}", 111)
        else:
            levels[match[2]] = Part(match[2], int(match[1]))
    return Prefix(tuple(levels[name] for name in by_name if name in levels), group)

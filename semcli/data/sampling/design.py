"""The right-hand side of a regression: variables, `i.group`, and interactions with `#` and `##`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Mask
from semcli.data.expressions.evaluate import Scope, evaluate_numbers
from semcli.data.sampling.far_codes import far_code_warnings, find_extremes
from semcli.errors import SemError, Span
from semcli.report.blocks import Note
from semcli.session.arguments import numbers_of, operated_variables, require_room
from semcli.session.session import Session
from semcli.syntax.scanning import outline, parenthesized, split, words

REGRESSORS = 2_000
_ORDER = 8  # of an interaction
_PREFIX = re.compile(r"(c|i|i?b(?:n|[0-9]+|\((?:first|last|freq)\)))\.")
_WORD = re.compile(r"[^\s-]+(?:\s*-\s*[^\s-]+)?|\S")


class Part(NamedTuple):
    name: str
    values: Floats
    is_factor: bool
    base: str = ""  # as typed: a level, n for none, (first), (last) or (freq)


Term = tuple[Part, ...]


class Regressor(NamedTuple):
    name: str
    values: Floats
    is_base: bool


def read_terms(session: Session, span: Span, default: str = "c") -> list[Term]:
    terms = []
    for match in _WORD.finditer(outline(span)):
        word = span.slice(*match.span())
        crossed = split(word, "##")
        limits.require_at_most(outline(word).count("#") - len(crossed) + 2, _ORDER, "variables in an interaction")
        groups = [
            _interacted([_atom(session, atom, "i" if "#" in outline(word) else default) for atom in split(piece, "#")])
            for piece in crossed
        ]
        for size in range(1, len(groups) + 1):
            terms += [term for chosen in combinations(groups, size) for term in _interacted(chosen)]
    return list({_identity(term): term for term in terms}.values())


def _identity(term: Sequence[Part]) -> tuple[tuple[str, bool], ...]:
    return tuple(sorted((part.name, part.is_factor) for part in term))


def _interacted(groups: Sequence[list[Term]]) -> list[Term]:
    limits.require_at_most(math.prod(map(len, groups)), REGRESSORS, "regressors")
    joined = ([part for term in terms for part in term] for terms in product(*groups))
    return [tuple(sorted(parts, key=lambda part: not part.is_factor)) for parts in joined]


def _atom(session: Session, span: Span, prefix: str) -> list[Term]:
    if match := _PREFIX.match(span.text):
        prefix, span = match[1], span.slice(match.end())
    elif re.match(r"i?[0-9(].*\.|o\.", outline(span)):
        hint = "pysem has i.x, c.x, ib2.x, ibn.x, # and ##. Make other indicators with generate."
        raise span.error("this factor-variable operator is not supported", hint=hint)
    if not span:
        raise span.error("a variable's name is missing")
    inside = parenthesized(span)
    if inside is not None and words(inside):
        return read_terms(session, inside, prefix)
    named = operated_variables(session, span)
    columns = zip(named, numbers_of(session, named, span), strict=True)
    return [(Part(name, values, prefix != "c", prefix.partition("b")[2]),) for (name, _), values in columns]


def regressors(terms: Sequence[Term], rows: Mask, weights: Floats | None) -> list[Regressor]:
    """A column for each combination of levels. One is a base if a lower-order term already spans it."""
    factors = [part for term in terms for part in term if part.is_factor]
    typed = {part.name: part for part in sorted(factors, key=lambda part: bool(part.base))}
    levels = {name: _levels(part, rows, weights) for name, part in typed.items()}
    width = sum(math.prod(len(levels[part.name][0]) for part in term if part.is_factor) for term in terms)
    limits.require_at_most(width, REGRESSORS, "regressors")
    require_room(int(rows.sum()), width)
    present, found = {(), *map(_identity, terms)}, []
    for term in terms:
        continuous = [part for part in term if not part.is_factor]
        for cell in product(*(levels[part.name][0] if part.is_factor else [None] for part in term)):
            at_base = [part.is_factor and level == levels[part.name][1] for part, level in zip(term, cell, strict=True)]
            is_base = any(at and _identity(term[:k] + term[k + 1 :]) in present for k, at in enumerate(at_base))
            is_base |= 0 < sum(at_base) == len(term) - len(continuous) and _identity(continuous) in present
            names, values = [], np.full(int(rows.sum()), float(not is_base))
            for part, level, at in zip(term, cell, at_base, strict=True):
                operator = f"{level}{'b' * at}." if part.is_factor else "c." * (len(term) > 1)
                names.append(operator + part.name)
                values = values * (part.values[rows] == level if part.is_factor else part.values[rows])
            found.append(Regressor("#".join(names), values, is_base))
    return found


def regressor_values(name: str, scope: Scope) -> Floats:
    """The column that a coefficient's name stands for, in all rows: `x`, `L.x`, `2.g#c.x`."""
    values: Floats = np.ones(scope.data.row_count)
    for part in name.split("#"):
        level = re.fullmatch(r"([0-9]+)b?\.(.+)", part)
        column = evaluate_numbers(Span(level[2] if level else part.removeprefix("c.")), scope)
        values = values * (np.where(np.isnan(column), np.nan, column == int(level[1])) if level else column)
    return values


def _levels(part: Part, rows: Mask, weights: Floats | None) -> tuple[list[int], int]:
    """The levels in the sample, and the base; -1 for none."""
    values, of_row = np.unique(part.values[rows], return_inverse=True)
    if values[0] < 0 or (values % 1).any():
        kind = "negative" if values[0] < 0 else "noninteger"
        hint = f"In an interaction, write c.{part.name} for a continuous variable."
        raise SemError(f"{part.name}: factor variables may not contain {kind} values", 452, hint=hint)
    levels = [int(value) for value in values]
    if part.base.isdigit():
        if int(part.base) not in levels:
            raise SemError(f"{part.name}: the base level {part.base} is not in the sample", 452)
        return levels, int(part.base)
    named = {"n": -1, "(last)": levels[-1], "(freq)": levels[int(np.bincount(of_row, weights).argmax())]}
    return levels, named.get(part.base, levels[0])


def far_code_notes(terms: Sequence[Term], rows: Mask) -> list[Note]:
    columns = {part.name: part.values[rows] for term in terms for part in term if not part.is_factor}
    extremes = [find_extremes(column[:, None])[0] for column in columns.values()]
    return [Note(text, is_warning=True) for text in far_code_warnings(list(columns), extremes)]

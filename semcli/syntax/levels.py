"""The levels of a multilevel model, as latent variables name them: M1[school], M2[school>class]."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import TypeAlias

from semcli.errors import Span
from semcli.syntax.scanning import NAME, split

Level: TypeAlias = tuple[str, ...]  # the variables that identify its units, outermost first
ROWS: Level = ()  # the level at which every row is a unit
_AT_LEVEL = re.compile(rf"({NAME})\[([^\[\]]*)\]")


def split_level(span: Span, variable: Callable[[Span], str]) -> tuple[str, Level] | None:
    """The bare name and the level of `M2[a>b]` or `M2[b<a]`; None if it has no brackets."""
    match = _AT_LEVEL.fullmatch(span.text)
    if match is None:
        return None
    inside = span.slice(*match.span(2))
    names = split(inside, "<")[::-1] if "<" in inside.text else split(inside, ">")
    if not all(re.fullmatch(r"[\w~]+", name.text) for name in names):
        raise span.error("invalid level specification", hint="Write M1[school], or for classes in it M2[school>class].")
    if names[-1].text == "_n":
        return match[1], ROWS
    level = tuple(map(variable, names))
    if len(set(level)) < len(level):
        raise inside.error("a level may name each variable only once")
    return match[1], level


def level_text(level: Level) -> str:
    return ">".join(level)


def name_at_level(bare_name: str, level: Level) -> str:
    return f"{bare_name}[{level_text(level)}]" if level else bare_name


def lies_within(inner: Level, outer: Level) -> bool:
    """Whether each unit of one is declared to lie in a single unit of the other. A level lies within itself."""
    return inner == ROWS or (outer != ROWS and inner[: len(outer)] == outer)


def outermost_first(levels: Iterable[Level]) -> list[Level]:
    return sorted(dict.fromkeys(levels), key=lambda level: (level == ROWS, len(level)))


def are_nested(levels: Iterable[Level]) -> bool:
    ordered = outermost_first(levels)
    return all(map(lies_within, ordered[1:], ordered))

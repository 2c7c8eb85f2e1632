"""Stata's abbreviations. A spelling such as `COVariance` gives the required part in capitals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

from semcli.errors import Span, near_match
from semcli.syntax.scanning import words


@cache
def accepted_forms(spelling: str) -> tuple[str, ...]:
    """Every way to type the word. A spelling with no capitals must be typed in full."""
    capitals = [position for position, letter in enumerate(spelling) if letter.isupper()]
    shortest = capitals[-1] + 1 if capitals else len(spelling)
    return tuple(spelling[:length].lower() for length in range(shortest, len(spelling) + 1))


def abbreviates(word: str, spelling: str) -> bool:
    return word in accepted_forms(spelling)


def choose(span: Span, spellings: Iterable[str], what: str) -> str:
    """The full lower-case name of the spelling that the span abbreviates."""
    span, spellings = span.strip(), tuple(spellings)
    for spelling in spellings:
        if abbreviates(span.text, spelling):
            return spelling.lower()
    names = [spelling.lower() for spelling in spellings]
    hint = f"{near_match(span.text, names)} Choose from: {', '.join(names)}.".strip()
    raise span.error(f"'{span.text}' is not a valid {what}", hint=hint)


def choose_classes(span: Span, spellings: Sequence[str]) -> list[str]:
    """The classes of parameters that an option such as ginvariant() names. It may also say all, or none."""
    chosen = [choose(word, (*spellings, "all", "none"), "class of parameters") for word in words(span)]
    if not chosen or ("none" in chosen and len(chosen) > 1):
        raise span.error("name one or more classes of parameters, or none alone")
    return [name for name in map(str.lower, spellings) if name in chosen or "all" in chosen]

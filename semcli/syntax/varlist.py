"""Variable lists: names, unique prefixes, wildcards and ranges over a dataset's names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from semcli import limits
from semcli.errors import Span, near_match
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.scanning import parenthesized, require_name, words

_LONGEST_NUMBER = 31  # digits, in a name of 32 characters
_OPERATED = re.compile(r"((?:[LFDSlfds][0-9]*)+|[LFDSlfds]\([^()]*\))\.(.+)")
_ITEM = re.compile(r"[^\s-]+(?:\s*-\s*[^\s-]+)?|\S")


def is_pattern(text: str) -> bool:
    return any(symbol in text for symbol in "*?~")


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    glob = pattern.replace("~", "*").replace("[", "[[]")
    return [name for name in names if fnmatchcase(name, glob)]


def resolve_name(span: Span, names: Sequence[str], *, abbreviate: bool = True) -> str:
    """The one variable that a name, or a unique prefix, stands for."""
    typed = span.text.strip()
    if typed in names:
        return typed
    if not names:
        raise span.error("no variables defined", 111, "Load data first, with use or --data.")
    if "#" in typed or re.match(r"(?:i|c|i?bn?\d*|\d+)\.", typed):
        hint = "Make the indicators with xi, or the products with generate."
        raise span.error("factor-variable operators not allowed", 101, hint)
    found = [name for name in names if name.startswith(typed)] if abbreviate and typed else []
    if len(found) > 1:
        raise span.error(f"{typed} ambiguous abbreviation", 111, f"It could be {', '.join(found[:8])}.")
    if not found:
        raise span.error(f"variable {typed} not found", 111, near_match(typed, names))
    return found[0]


def expand_item(span: Span, names: Sequence[str], *, abbreviate: bool = True) -> list[str]:
    """One name, pattern or range, in dataset order."""
    text = span.text
    if text == "_all":
        return list(names)
    if "-" in text[1:-1]:
        dash = text.index("-", 1)
        first, last = (
            names.index(resolve_name(end.strip(), names, abbreviate=abbreviate))
            for end in (span.slice(0, dash), span.slice(dash + 1))
        )
        if first > last:
            raise span.error("variables out of order", 111, "A range follows the order of the dataset.")
        return list(names[first : last + 1])
    if not is_pattern(text) or not names:
        return [resolve_name(span, names, abbreviate=abbreviate)]
    found = matching(text, names)
    if not found:
        raise span.error(f"variable {text} not found", 111)
    if "~" in text and len(found) > 1:
        raise span.error(f"{text} ambiguous abbreviation", 111, f"It could be {', '.join(found[:8])}.")
    return found


def expand_varlist(span: Span, names: Sequence[str], *, abbreviate: bool = True) -> list[str]:
    return [
        name
        for match in _ITEM.finditer(span.text)
        for name in expand_item(span.slice(*match.span()), names, abbreviate=abbreviate)
    ]


def numbered_range(word: Span) -> list[str] | None:
    """The new names that x1-x3 or q01-q12 stands for; None if the word is no such range."""
    match = re.fullmatch(r"(\w*[^\W\d])([0-9]+)-\1([0-9]+)", word.text)
    if match is None:
        return None
    stem, first, last = match.groups()
    if max(len(first), len(last)) > _LONGEST_NUMBER or int(first) > int(last):
        raise word.error(f"{word.text} is an invalid range of names", hint="Its numbers must rise, as in x1-x5.")
    limits.require_at_most(int(last) - int(first) + 1, limits.NUMLIST_LENGTH, "names in a range")
    # Leading zeros are kept, so both ends must be written to the same width.
    names = [f"{stem}{number:0{len(first)}}" for number in range(int(first), int(last) + 1)]
    if names[-1] != stem + last:
        raise word.error(f"{word.text} is an invalid range of names", hint="Give both ends as many digits: q01-q12.")
    return names


def new_names(span: Span) -> list[str]:
    """Names for variables that do not exist yet, where x1-x3 stands for x1 x2 x3."""
    names = []
    for word in words(span):
        numbered = numbered_range(word)
        names += [require_name(word)] if numbered is None else [require_name(Span(name)) for name in numbered]
    return names


def spelled_operators(typed: str) -> str:
    """Time-series operators as a coefficient's name has them: l1 is L."""
    return re.sub(r"(?<=[A-Z])1(?![0-9])", "", typed.upper())


def _operators(span: Span) -> list[str]:
    text = span.text.upper()
    if "(" not in text:
        return [spelled_operators(text)]

    orders = parse_numlist(span.slice(2, len(text) - 1))
    limits.require_at_most(len(orders), limits.TIME_SERIES_ORDERS, "lags or leads in one list")
    if any(order < 0 or not order.is_integer() for order in orders):
        raise span.error("invalid numlist: an operator's orders are whole numbers from 0", 125)
    return [{0: "", 1: text[0]}.get(int(order), f"{text[0]}{order:.0f}") for order in orders]


def expand_operated(span: Span, names: Sequence[str], *, abbreviate: bool = True) -> list[str]:
    """A varlist that may have time-series operators: L.x, L(1/2).x, D.(x y)."""
    if "." not in span.text:
        return expand_varlist(span, names, abbreviate=abbreviate)
    found = []
    for word in words(span):
        match = _OPERATED.fullmatch(word.text)
        if match is None:
            found += expand_varlist(word, names, abbreviate=abbreviate)
            continue
        inner = word.slice(match.start(2))
        operators = _operators(word.slice(0, match.end(1)))
        for name in expand_operated(parenthesized(inner) or inner, names, abbreviate=abbreviate):
            found += [f"{operator}.{name}" if operator else name for operator in operators]
            limits.require_at_most(len(found), limits.NUMLIST_LENGTH, "variables in a list")
    return found

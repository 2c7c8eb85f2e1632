"""The lists that the tables' options take: labels, pairs, patterns and levels of significance."""

from __future__ import annotations

import re
from collections.abc import Iterator

from semcli.errors import MissingFeatureError, Span
from semcli.report.comparison.figures import StarLevel
from semcli.syntax.options import Options
from semcli.syntax.scanning import NUMBER, quote_end, to_number, unquote

DEFAULT_STARS = (StarLevel("*", 0.05, "0.05"), StarLevel("**", 0.01, "0.01"), StarLevel("***", 0.001, "0.001"))


def tokens(span: Span | None) -> Iterator[Span]:
    """Split at blanks outside quotes. Brackets do not bind, since par([ ]) gives one of each."""
    position = 0
    while span is not None and (match := re.compile(r'(`"|")|\S+').search(span.text, position)):
        position = quote_end(span, match.start()) if match[1] else match.end()
        yield span.slice(match.start(), position)


def texts(span: Span | None) -> list[str]:
    return [unquote(token.text) for token in tokens(span)]


def pairs(span: Span | None) -> dict[str, str]:
    """`name label name label ...`. Of two labels for one name, the first counts."""
    listed = texts(span)
    if span is not None and len(listed) % 2:
        hint = "Put a label of several words in double quotes."
        raise span.error(f"names and labels must come in pairs; '{listed[-1]}' is left over", hint=hint)
    found: dict[str, str] = {}
    for name, label in zip(listed[::2], listed[1::2], strict=True):
        found.setdefault(name, label)
    return found


def pattern(span: Span | None) -> list[bool]:
    """A 1 or a 0 for each model."""
    for token in tokens(span):
        if token.text not in ("0", "1"):
            raise token.error(f"'{token.text}' found where 0 or 1 was expected")
    return [text == "1" for text in texts(span)]


def star_level(symbol: str, level: Span) -> StarLevel:
    if not 0 < to_number(level) <= 1:
        raise level.error("a level of significance must lie between 0 and 1")
    return StarLevel(symbol, to_number(level), level.text)


def star_levels(span: Span) -> list[StarLevel]:
    """`symbol level symbol level ...`, or only levels, which get one star, two, and so on."""
    listed = list(tokens(span))
    if not listed:
        return list(DEFAULT_STARS)
    if all(re.fullmatch(NUMBER, token.text) for token in listed):
        ordered = sorted(listed, key=to_number, reverse=True)
        return [star_level("*" * count, token) for count, token in enumerate(ordered, start=1)]
    if len(listed) % 2:
        raise span.error("symbols and levels must come in pairs", hint="For example: * 0.10 ** 0.05 *** 0.01.")
    levels = [star_level(unquote(symbol.text), level) for symbol, level in zip(listed[::2], listed[1::2], strict=True)]
    return sorted(levels, key=lambda own: -own.level)


def refuse(options: Options, name: str, instead: str = "") -> None:
    if name in options:
        raise MissingFeatureError(f"option {name} is not supported by pysem", span=options.where(name), hint=instead)

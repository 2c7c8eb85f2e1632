"""Walking a command's text while respecting its quotes and brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator

from semcli import limits
from semcli.errors import SemError, Span

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_STRUCTURE = re.compile(r'`"|["()\[\]]')
_COMPOUND_QUOTE = re.compile(r'`"|"\'')
_CLOSER = {"(": ")", "[": "]"}
_SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}", re.ASCII)


def quote_end(span: Span, start: int) -> int:
    """The offset just past the "simple" or `"compound"' string that opens at `start`."""
    text = span.text
    if text[start] == '"':
        if (end := text.find('"', start + 1)) >= 0:
            return end + 1
    else:
        depth = 0
        for match in _COMPOUND_QUOTE.finditer(text, start):
            depth += 1 if match[0] == '`"' else -1
            if depth == 0:
                return match.end()
    raise span.slice(start).error("unmatched quote")


def enclosures(span: Span) -> Iterator[tuple[int, int]]:
    """The start and end offsets of each outermost string, (...) and [...]."""
    text = span.text
    opened: list[int] = []
    position = 0
    while match := _STRUCTURE.search(text, position):
        start, position = match.span()
        symbol = match[0]
        if symbol in _CLOSER:
            opened.append(start)
            if len(opened) > limits.NESTING_DEPTH:
                raise span.slice(start, position).error(
                    f"parentheses nested more than {limits.NESTING_DEPTH} deep", 130
                )
        elif symbol in ")]":
            if not opened or _CLOSER[text[opened[-1]]] != symbol:
                raise span.slice(start, position).error("too many ')' or ']'", 132, "Nothing opens this one.")
            first = opened.pop()
            if not opened:
                yield first, position
        else:
            position = quote_end(span, start)
            if not opened:
                yield start, position
    if opened:
        raise span.slice(opened[0], opened[0] + 1).error("too many '(' or '['", 132, "Nothing closes this one.")


def outline(span: Span) -> str:
    """The text with the inside of every enclosure blanked by NULs, for searching at the top level."""
    text = span.text
    pieces, position = [], 0
    for start, end in enclosures(span):
        pieces += [text[position : start + 1], "\0" * (end - start - 2)]
        position = end - 1
    return "".join(pieces) + text[position:]


def split(span: Span, separator: str, limit: int = -1) -> list[Span]:
    """Split at a separator that stands outside quotes and brackets."""
    parts, position = [], 0
    for piece in outline(span).split(separator, limit):
        parts.append(span.slice(position, position + len(piece)).strip())
        position += len(piece) + len(separator)
    return parts


def split_at(span: Span, pattern: str) -> list[Span]:
    """The same, wherever a regular expression matches."""
    cuts = [match.span() for match in re.finditer(pattern, outline(span))]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), None]
    return [span.slice(start, end).strip() for start, end in zip(starts, ends, strict=True)]


def words(span: Span) -> list[Span]:
    """Split at blanks that stand outside quotes and brackets."""
    return [span.slice(*match.span()) for match in re.finditer(r"\S+", outline(span))]


def first_word(span: Span) -> tuple[Span, Span]:
    """The leading name (or else the leading run of non-blanks), and the rest."""
    span = span.strip()
    match = re.match(rf"{NAME}|\S*", span.text)
    end = match.end() if match else 0
    return span.slice(0, end), span.slice(end).strip()


def parenthesized(span: Span) -> Span | None:
    """The inside, when the whole span is one (...)."""
    span = span.strip()
    if re.fullmatch(r"\(\0*\)", outline(span)):
        return span.slice(1, len(span.text) - 1).strip()
    return None


def unquote(text: str) -> str:
    text = text.strip()
    if len(text) >= 4 and text.startswith('`"') and text.endswith("\"'"):
        return text[2:-2]
    if len(text) >= 2 and text[0] == text[-1] == '"' and '"' not in text[1:-1]:
        return text[1:-1]
    return text


def is_name(text: str) -> bool:
    return len(text) <= 32 and re.fullmatch(NAME, text) is not None


def require_name(span: Span) -> str:
    span = span.strip()
    if not is_name(span.text):
        raise span.error(f"'{span.text}' is not a valid name" if span else "a name is required")
    return span.text


def to_number(span: Span) -> float:
    span = span.strip()
    if not _SIGNED_NUMBER.fullmatch(span.text) or abs(float(span.text)) == float("inf"):
        raise span.error(f"'{span.text}' found where a number was expected")
    return float(span.text)


def to_integer(span: Span) -> int:
    number = to_number(span)
    if not number.is_integer():
        raise span.strip().error(f"'{span.strip().text}' found where a whole number was expected")
    return int(number)


class Cursor:
    """A place in a span's text, for the parsers that read it from left to right."""

    def __init__(self, span: Span, text: str) -> None:
        """`text` is the span's own, or its outline."""
        self.span = span
        self.text = text
        self.position = 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def mismatch(self, what: str, wanted: str, hint: str = "") -> SemError:
        here = self.span.slice(self.position, self.position + 1)
        found = f"'{here.text}'" if here else "nothing"
        return here.error(f"invalid {what}: {found} found where {wanted} was expected", hint=hint)

"""Lists as macros hold them: words between blanks, where quotes bind."""

from __future__ import annotations

import re

from semcli.errors import SemError, Span
from semcli.syntax.scanning import quote_end, unquote


def next_token(text: str, separators: str = " ", start: int = 0) -> tuple[str, int]:
    """The first token from `start`, with any quotes, and where it ends. Separators other than blank are tokens."""
    while " " in separators and text[start : start + 1].isspace():
        start += 1
    if text.startswith(('"', '`"'), start):
        try:
            end = quote_end(Span(text), start)
            return text[start:end], end
        except SemError:
            pass  # a lone quote is an ordinary character
    stops = re.escape(separators) + (r"\s" if " " in separators else "")
    match = re.compile(rf"[^{stops}]+|.", re.DOTALL).match(text, start)
    return (match[0], match.end()) if match else ("", start)


def raw_tokens(text: str, separators: str = " ") -> list[str]:
    found = []
    token, end = next_token(text, separators)
    while token:
        found.append(token)
        token, end = next_token(text, separators, end)
    return found


def tokens(text: str, separators: str = " ") -> list[str]:
    return [unquote(token) for token in raw_tokens(text, separators)]


def without_outer_quotes(text: str) -> str:
    """As `local` reads its text: the first and last quotes go, whatever lies between."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else unquote(text)

"""What the commands for scalars, matrices and programs share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from semcli.errors import Span
from semcli.syntax.scanning import split, words


def assignment(text: Span) -> tuple[Span, Span]:
    parts = split(text, "=", 1)
    if len(parts) != 2 or not parts[1]:
        raise text.error("= exp required", 100)
    return parts[0], parts[1]


def existing(names: Span, defined: Mapping[str, object], kind: str) -> list[str]:
    """No name, or _all, stands for all."""
    if names.text in ("", "_all"):
        return list(defined)
    for word in words(names):
        if word.text not in defined:
            raise word.error(f"{kind} {word.text} not found", 111)
    return list(dict.fromkeys(names.text.split()))


def drop_named(names: Span, defined: dict[str, Any], kind: str) -> None:
    if not names:
        raise names.error("names or _all required", 100)
    for name in existing(names, defined, kind):
        del defined[name]

"""Reads the names of Stata's classes of parameters."""

from __future__ import annotations

from semcli.errors import Span
from semcli.models.sem.specification.cells import CLASSES
from semcli.syntax.abbreviations import choose
from semcli.syntax.scanning import words

_CLASS_SPELLINGS = (
    "SCOEf",
    "SCONs",
    "MCOEf",
    "MCONs",
    "SERRvar",
    "MERRvar",
    "SMERrcov",
    "MEANex",
    "COVex",
    "all",
    "none",
)


def parameter_classes(span: Span | None, default: tuple[str, ...]) -> tuple[str, ...]:
    if span is None:
        return default
    chosen = [choose(word, _CLASS_SPELLINGS, "class of parameters") for word in words(span)]
    if not chosen or ("none" in chosen and len(chosen) > 1):
        raise span.error("name one or more classes of parameters, or none alone")
    return tuple(name for name in CLASSES if name in chosen or "all" in chosen)

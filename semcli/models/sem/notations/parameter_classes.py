"""Reads the names of Stata's classes of parameters."""

from __future__ import annotations

from semcli.errors import Span
from semcli.models.sem.specification.cells import CLASSES
from semcli.syntax.abbreviations import choose_classes

_CLASS_SPELLINGS = ("SCOEf", "SCONs", "MCOEf", "MCONs", "SERRvar", "MERRvar", "SMERrcov", "MEANex", "COVex")


def parameter_classes(span: Span | None, default: tuple[str, ...]) -> tuple[str, ...]:
    if span is None:
        return default
    chosen = choose_classes(span, _CLASS_SPELLINGS)
    return tuple(name for name in CLASSES if name in chosen)

"""The names, types and number of the variables that a dataset may be given."""

from __future__ import annotations

import re

from semcli import limits
from semcli.data.dataset import NUMERIC_TYPES, Dataset
from semcli.errors import Span
from semcli.syntax.scanning import is_name, require_name, words
from semcli.syntax.varlist import numbered_range

VARIABLES = 120_000
CELLS = 500_000_000  # of a dataset that a command builds
_RESERVED = {"_all", "_b", "_coef", "_cons", "_n", "_N", "_pi", "_pred", "_rc", "_se", "_skip", "if", "in", "using"}
_STRING_TYPE = re.compile(r"str(?:[1-9][0-9]{0,3}|L)?")


def require_room(row_count: int, variable_count: int) -> None:
    limits.require_at_most(variable_count, VARIABLES, "variables")
    limits.require_at_most(row_count * variable_count, CELLS, "cells in the data")


def is_type(word: str) -> bool:
    return word in NUMERIC_TYPES or _STRING_TYPE.fullmatch(word) is not None


def _is_reserved(name: str) -> bool:
    return name in _RESERVED or name == "with" or (is_type(name) and name != "str")


def is_variable_name(name: str) -> bool:
    return is_name(name) and not _is_reserved(name)


def variable_name(name: str, span: Span) -> str:
    """Check a name that a variable is to get."""
    if _is_reserved(name):
        raise span.error(f"'{name}' is not a valid name", hint="Stata reserves that word.")
    return require_name(span if span.text.strip() == name else Span(name))


def new_name(data: Dataset, span: Span, name: str | None = None) -> str:
    name = variable_name(span.text.strip() if name is None else name, span)
    data.require_new([name], span)
    return name


def unused_names(data: Dataset, span: Span) -> list[str]:
    """Distinct new names, where x1-x3 stands for x1 x2 x3."""
    names: list[str] = []
    for word in words(span):
        if (numbered := numbered_range(word)) is not None:
            names += [new_name(data, word, name) for name in numbered]
        else:
            names.append(new_name(data, word))
    if not names:
        raise span.error("varlist required", 100)
    if len(set(names)) < len(names):
        raise span.error("a new variable is named twice", 110)
    return names

"""What the data and description commands share: lists of variables, weights and counted messages."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Mask
from semcli.data import missing
from semcli.data.dataset import NUMERIC_TYPES, Dataset, Variable
from semcli.data.expressions.evaluate import evaluate
from semcli.data.reshaping.grouping import is_absent
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_number
from semcli.session.declaration import Call
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import require_name, to_number, words
from semcli.syntax.varlist import numbered_range

VARIABLES = 120_000
CELLS = 500_000_000  # of a dataset that a command builds

_RESERVED = {"_all", "_b", "_coef", "_cons", "_n", "_N", "_pi", "_pred", "_rc", "_se", "_skip", "if", "in", "using"}
_STRING_TYPE = re.compile(r"str(?:[1-9][0-9]{0,3}|L)?")
_NUMBER_FORMAT = re.compile(r"%-?[0-9]{1,3}[.,][0-9]{1,2}[efg]c?")
_OPERATED = re.compile(r"((?:[LFDSlfds][0-9]*)+|[LFDSlfds]\([^()]*\))\.(.+)")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def missing_generated(values: AnyArray) -> list[Block]:
    count = int(is_absent(values).sum())
    return [Text(f"({counted(count, 'missing value')} generated)")] if count else []


def require_room(row_count: int, variable_count: int) -> None:
    limits.require_at_most(variable_count, VARIABLES, "variables")
    limits.require_at_most(row_count * variable_count, CELLS, "cells in the data")


def is_type(word: str) -> bool:
    return word in NUMERIC_TYPES or _STRING_TYPE.fullmatch(word) is not None


def variable_name(name: str, span: Span) -> str:
    """Check a name that a variable is to get."""
    if name in _RESERVED or name == "with" or (is_type(name) and name != "str"):
        raise span.error(f"'{name}' is not a valid name", hint="Stata reserves that word.")
    return require_name(span if span.text.strip() == name else Span(name))


def new_name(data: Dataset, span: Span, name: str | None = None) -> str:
    name = variable_name(span.text.strip() if name is None else name, span)
    data.require_new([name], span)
    return name


def new_names(data: Dataset, span: Span) -> list[str]:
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


def required_varlist(session: Session, span: Span | None) -> list[str]:
    """Without repeats."""
    if not span:
        raise SemError("varlist required", 100)
    return list(dict.fromkeys(session.varlist(span)))


def varlist_or_all(session: Session, span: Span) -> list[str]:
    return session.varlist(span) if span else session.variable_names


def one_variable(session: Session, span: Span | None) -> str:
    names = required_varlist(session, span)
    if len(names) > 1:
        raise SemError("too many variables specified", 103, span=span)
    return names[0]


def optional_varlist(session: Session, span: Span | None) -> list[str]:
    return required_varlist(session, span) if span else []


def operated_variables(session: Session, span: Span) -> list[tuple[str, Variable]]:
    """A varlist that may have time-series operators: L.x, L(1/2).x, D.(x y). Empty means all."""
    data = session.data
    if not data.variables:
        raise SemError("no variables defined", 111, hint="Load data first, with use or --data.")
    if "." not in span.text:
        return [(name, data.variables[name]) for name in varlist_or_all(session, span)]
    found = []
    for word in words(span):
        match = _OPERATED.fullmatch(word.text)
        if match is None:
            found += [(name, data.variables[name]) for name in session.varlist(word)]
            continue
        inner = word.slice(match.start(2) + 1, len(word.text) - 1) if match[2][0] == "(" else word.slice(match.start(2))
        for name, _ in operated_variables(session, inner):
            for operator in _operators(word.slice(0, match.end(1))):
                require_room(data.row_count, len(found) + 1)
                term = f"{operator}.{name}" if operator else name
                found.append((term, Variable(evaluate(parse_expression(Span(term)), session.scope()))))
    return found


def _operators(span: Span) -> list[str]:
    text = span.text.upper()
    if "(" not in text:
        return [re.sub(r"(?<=[A-Z])1(?![0-9])", "", text)]
    from semcli.syntax.numlist import parse_numlist

    orders = parse_numlist(span.slice(2, len(text) - 1))
    limits.require_at_most(len(orders), limits.TIME_SERIES_ORDERS, "lags or leads in one list")
    if any(order < 0 or not order.is_integer() for order in orders):
        raise span.error("invalid numlist: an operator's orders are whole numbers from 0", 125)
    return [{0: "", 1: text[0]}.get(int(order), f"{text[0]}{order:.0f}") for order in orders]


def numbers_of(session: Session, named: Sequence[tuple[str, Variable]], span: Span) -> list[Floats]:
    return [session.data.numeric(name, span) if variable.is_text else variable.values for name, variable in named]


class Selection(NamedTuple):
    """The rows that `if`, `in` and the weight leave, and the weights of just those rows."""

    rows: Mask
    weights: Floats | None = None
    kind: str = ""

    def within(self, wanted: Mask) -> Selection:
        weights = None if self.weights is None else self.weights[wanted[self.rows]]
        return Selection(self.rows & wanted, weights, self.kind)


def select(session: Session, call: Call, default_kind: str = "aweight") -> Selection:
    """Rows whose weight is zero or missing are left out."""
    rows, weights = session.rows(call), session.weights(call)
    if weights is None or call.weight is None:
        return Selection(rows)
    kind = default_kind if call.weight.kind == "weight" else call.weight.kind
    rows = rows & ~np.isnan(weights) & (weights != 0)
    weights = weights[rows]
    if (weights < 0).any():
        raise call.weight.expression.error("negative weights encountered", 402)
    if kind == "fweight" and (weights != np.trunc(weights)).any():
        raise call.weight.expression.error("may not use noninteger frequency weights", 401)
    return Selection(rows, weights, kind)


def default_format(variable: Variable) -> str:
    if variable.is_text:
        return f"%{max(9, text_width(variable.values))}s"
    return {"long": "%12.0g", "float": "%9.0g", "double": "%10.0g"}.get(variable.storage, "%8.0g")


def number_format(variable: Variable) -> str:
    """Its display format, unless that is one for dates, which are shown as numbers."""
    return variable.display_format if _NUMBER_FORMAT.fullmatch(variable.display_format) else default_format(variable)


def text_width(values: AnyArray) -> int:
    return max([1, *(len(text.encode(errors="replace")) for text in set(values.tolist()))])


def type_name(variable: Variable) -> str:
    if not variable.is_text:
        return variable.storage
    width = text_width(variable.values)
    return "strL" if width > 2045 or variable.is_strl else f"str{width}"


def value_names(data: Dataset, name: str, values: AnyArray, labelled: bool = True) -> list[str]:
    """How these values of a variable are shown."""
    if data.variables[name].is_text:
        return list(values)
    labels, form = data.value_labels(name) if labelled else {}, number_format(data.variables[name])
    return [label or format_number(value, form) for label, value in zip(labels_of(values, labels), values, strict=True)]


def labels_of(values: Floats, labels: Mapping[int, str]) -> list[str]:
    """Empty for a value that has no label."""
    keys = missing.label_keys(values)
    return [labels.get(key, "") for key in keys.tolist()]


def number_or_missing(span: Span) -> float:
    text = span.text.strip()
    return missing.from_letter(text[1:]) if re.fullmatch(r"\.[a-z]?", text) else to_number(span)


def label_key(span: Span) -> int:
    """The number under which a value is labelled."""
    value = number_or_missing(span)
    code = int(missing.codes(np.array([value]))[0])
    if not code and not (value.is_integer() and abs(value) < missing.LABEL_CODE):
        raise span.error(f"may not label {span.text}", hint="Only whole numbers and .a to .z can have labels.")
    return missing.LABEL_CODE + code if code else int(value)

"""Reading the arguments that many commands take: lists of variables, weights and values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data import missing
from semcli.data.dataset import Variable
from semcli.data.expressions.columns import numeric_column
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.naming import require_room
from semcli.data.reshaping.grouping import Grouping
from semcli.data.summaries.univariate import Univariate
from semcli.errors import SemError, Span
from semcli.session.session import Session
from semcli.syntax.scanning import to_number
from semcli.syntax.statement import Call, WeightKind
from semcli.syntax.varlist import expand_operated


def required_varlist(session: Session, span: Span | None) -> list[str]:
    """Without repeats."""
    if not span:
        raise SemError("varlist required", 100)
    return list(dict.fromkeys(session.varlist(span)))


def varlist_or_all(session: Session, span: Span) -> list[str]:
    return session.varlist(span) if span else session.memory.variable_names


def one_variable(session: Session, span: Span | None) -> str:
    names = required_varlist(session, span)
    if len(names) > 1:
        raise SemError("too many variables specified", 103, span=span)
    return names[0]


def optional_varlist(session: Session, span: Span | None) -> list[str]:
    return required_varlist(session, span) if span else []


def operated_variables(session: Session, span: Span) -> list[tuple[str, Variable]]:
    """A varlist that may have time-series operators, with its columns. Empty means all."""
    data = session.data
    if not data.variables:
        raise SemError("no variables defined", 111, hint="Load data first, with use or --data.")
    abbreviate = session.preferences.abbreviate_variables
    names = expand_operated(span, data.names, abbreviate=abbreviate) if span else data.names
    require_room(data.row_count, sum(name not in data.variables for name in names))
    return [(name, data.variables.get(name) or Variable(numeric_column(data, name))) for name in names]


def numbers_of(session: Session, named: Sequence[tuple[str, Variable]], span: Span) -> list[Floats]:
    return [session.data.numeric(name, span) if variable.is_text else variable.values for name, variable in named]


class Selection(NamedTuple):
    """The rows that `if`, `in` and the weight leave, and the weights of just those rows."""

    rows: Mask
    weights: Floats | None = None
    kind: WeightKind = WeightKind.NONE

    def within(self, wanted: Mask) -> Selection:
        weights = None if self.weights is None else self.weights[wanted[self.rows]]
        return Selection(self.rows & wanted, weights, self.kind)

    def univariate(self, values: Floats, groups: Grouping | None = None) -> Univariate:
        """The weighted statistics of these values of the selected rows."""
        if groups is None:
            return Univariate(values, weights=self.weights, weight_kind=self.kind)
        return Univariate(values, groups.of_row, groups.size, self.weights, self.kind)


def select(session: Session, call: Call, default_kind: WeightKind = WeightKind.ANALYTIC) -> Selection:
    """Rows whose weight is zero or missing are left out."""
    rows = session.rows(call)
    if call.weight is None:
        return Selection(rows)
    weights = evaluate_numbers(call.weight.expression, session.scope())
    kind = call.with_default_weight(default_kind).weight_kind
    rows = rows & ~np.isnan(weights) & (weights != 0)
    weights = weights[rows]
    if (weights < 0).any():
        raise call.weight.expression.error("negative weights encountered", 402)
    if kind is WeightKind.FREQUENCY and (weights != np.trunc(weights)).any():
        raise call.weight.expression.error("may not use noninteger frequency weights", 401)
    return Selection(rows, weights, kind)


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

"""`generate`, `replace` and `clonevar`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray
from semcli.data.dataset import Variable, as_stored
from semcli.data.expressions.assignment import Assignment, assigned, generated
from semcli.data.expressions.missing_words import only_blanks_missing_words
from semcli.data.naming import is_type, new_name
from semcli.data.reshaping.grouping import blank, differs, is_absent
from semcli.errors import Span
from semcli.report.blocks import Block, Note, Text
from semcli.report.values import missing_generated
from semcli.session.arguments import one_variable
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.options import Option
from semcli.syntax.scanning import require_name, split, words
from semcli.syntax.statement import Call
from semcli.wording import counted


class Target(NamedTuple):
    """`[type] newvar[:labels]`."""

    name: str
    storage: str  # as typed, or empty
    label_set: str

    def variable(self, session: Session, values: AnyArray, span: Span) -> Variable:
        is_text = values.dtype == object
        if self.storage and self.storage.startswith("str") != is_text:
            raise span.error(f"type mismatch: a {self.storage} cannot hold {'text' if is_text else 'numbers'}", 109)
        if not is_text:
            storage = self.storage or session.preferences.default_type
            return Variable(as_stored(values, storage), storage, label_set=self.label_set)
        if self.storage[3:].isdigit() and max(map(len, values), default=0) > int(self.storage[3:]):
            values = values.astype(f"U{self.storage[3:]}").astype(object)
        return Variable(values, "str", is_strl=self.storage == "strL")


def sides(span: Span) -> tuple[Span, Span]:
    left, *right = split(span, "=", 1)
    if not left:
        raise span.error("varlist required", 100)
    if not right or not right[0]:
        raise span.error("=exp required", 100)
    if right[0].text.startswith("="):
        raise right[0].slice(0, 1).error("== invalid name", hint="A value is assigned with a single =.")
    return left, right[0]


def read_target(session: Session, span: Span) -> Target:
    head, *labels = split(span, ":", 1)
    *types, name = words(head) or [head]
    if len(types) > 1 or (types and not is_type(types[0].text)):
        raise head.error("too many variables specified", 103, "The types are byte, int, long, float, double and str#.")
    return Target(new_name(session.data, name), types[0].text if types else "", require_name(*labels) if labels else "")


def _assignment(session: Session, call: Call, expression: Span) -> Assignment:
    condition = parse_expression(call.condition) if call.condition else None
    return Assignment(parse_expression(expression), condition, session.rows(call._replace(condition=None)))


@command(
    "[type] newvar[:labels] = exp [if] [in]",
    Option("before", "Put the new variable before this one.", "varname"),
    Option("after", "Put the new variable after this one.", "varname"),
    takes="main if in by",
)
def generate(session: Session, call: Call) -> Iterator[Block]:
    """Create a variable. Numbers are stored as float, with about 7 digits, unless another type is named."""
    data = session.data
    left, right = sides(call.main)
    target = read_target(session, left)
    call.options.forbid_together("before", "after")
    names, place = data.names, None
    if neighbour := call.options.span("before") or call.options.span("after"):
        place = names.index(one_variable(session, neighbour)) + ("after" in call.options)
    variable = target.variable(session, generated(_assignment(session, call, right), session.scope()), right)
    data.put(target.name, variable)
    if place is not None:
        data.keep_variables([*names[:place], target.name, *names[place:]])
    yield from missing_generated(variable.values)


@command(
    "varname = exp [if] [in]",
    Option("NOPromote", "Keep the storage type, even if values do not fit it."),
    takes="main if in by",
)
def replace(session: Session, call: Call) -> Iterator[Block]:
    """Change a variable's values, from the first observation to the last: x[_n-1] is the value already replaced."""
    data = session.data
    left, right = sides(call.main)
    name = one_variable(session, left)
    old = data.variables[name]
    assignment = _assignment(session, call, right)
    if not old.is_text and only_blanks_missing_words(left.text, assignment.expression, assignment.condition):
        yield Text("(0 real changes made)")
        yield Note(f"{name} is already numeric, since pysem reads NA among numbers as missing.")
        return
    new = assigned(name, assignment, session.scope(), "nopromote" not in call.options)
    changed = differs(old.values, new.values)
    if changed.any():
        data.put(name, new)
        if new.storage != old.storage:
            yield Text(f"variable {name} was {old.storage} now {new.storage}")
    lost = int(is_absent(new.values[changed]).sum()) if not old.is_text else 0
    yield Text(f"({counted(int(changed.sum()), 'real change')} made{f', {lost:,} to missing' if lost else ''})")


@command("newvar = varname [if] [in]", takes="main if in")
def clonevar(session: Session, call: Call) -> Iterator[Block]:
    """Copy a variable with its type, labels and format."""
    data = session.data
    left, right = sides(call.main)
    name, source = new_name(data, left), data.variables[one_variable(session, right)]
    values = np.where(session.rows(call), source.values, blank(source.is_text, 1))
    data.put(name, source._replace(values=values))
    yield from missing_generated(values)

"""The values that `generate` and `replace` assign, as if the rows were taken one by one from the first.

That order shows when `replace` reads earlier rows of its own variable. The parts of the expression that do
not are then evaluated once, and the rest goes to `recurrence`.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray, Integers, Mask
from semcli.data.dataset import Variable
from semcli.data.expressions.evaluate import evaluate
from semcli.data.expressions.recurrence import Recurrence, stored_in
from semcli.data.expressions.scope import Scope
from semcli.data.reshaping.grouping import blank
from semcli.errors import SemError, Span
from semcli.syntax import expression as tree
from semcli.syntax.varlist import resolve_name

_TWO_STEPS = "Put that part in a new variable with generate, and use that variable here."


class Assignment(NamedTuple):
    expression: tree.Expression
    condition: tree.Expression | None
    rows: Mask  # what `in` allows


def generated(assignment: Assignment, scope: Scope) -> AnyArray:
    """Missing in the rows that are not selected."""
    scope = _scratch(scope)
    rows = _select(assignment, scope)
    values = evaluate(assignment.expression, scope)
    return np.where(rows, values, blank(values.dtype == object, 1))


def assigned(name: str, assignment: Assignment, scope: Scope, promote: bool) -> Variable:
    scope = _scratch(scope)
    old = scope.data.variables[name]
    splitter = _Splitter(name, scope)
    expression, condition, rows = assignment
    scope.selected = rows
    if condition is None or not splitter.looks_back(condition):
        rows, condition = _select(assignment, scope), None
    elif call := next(filter(_has_memory, tree.walk(expression)), None):
        raise call.span.error(f"this function cannot be used when if reads other rows of {name}", hint=_TWO_STEPS)
    if condition is None and not splitter.looks_back(expression):
        values = np.broadcast_to(evaluate(expression, scope), len(rows))[rows]
        stored, storage = stored_in(old.storage, values, promote, expression.span)
        changed = old.values.copy()
        changed[rows] = stored
        return old._replace(values=changed, storage=storage)
    formula, test = splitter.split(expression), None if condition is None else splitter.split(condition)
    try:
        return Recurrence(old, formula, test, rows, splitter.constants, splitter.sources, scope, promote).solve()
    except SemError as error:
        error.span = expression.span  # not a part under its made-up name
        raise


def _scratch(scope: Scope) -> Scope:
    """The same scope, with data that variables may be added to."""
    scratch = copy(scope)
    scratch.data = scope.data.copy()
    return scratch


def _name(name: str) -> tree.Name:
    return tree.Name(Span(name), name)


def _added(scope: Scope, values: AnyArray) -> str:
    name = f"__assignment_scratch_variable_{len(scope.data.variables):06}"
    scope.data.variables[name] = Variable(values)
    return name


def _select(assignment: Assignment, scope: Scope) -> Mask:
    """Also tells the scope, since sum() and random draws pass over the other rows."""
    scope.selected = rows = assignment.rows
    if assignment.condition is not None:
        truth = evaluate(assignment.condition, scope)
        if truth.dtype == object:
            raise assignment.condition.span.error("type mismatch: a string stands where a number is needed", 109)
        scope.selected = rows = rows & (truth != 0)
    return rows


def _has_memory(node: tree.Expression) -> bool:
    return isinstance(node, tree.Call) and node.function in ("sum", "regexs", "ustrregexs")


def _rebuilt(node: tree.Expression, change: Callable[[tree.Expression], tree.Expression]) -> tree.Expression:
    if isinstance(node, tree.Unary):
        return node._replace(operand=change(node.operand))
    if isinstance(node, tree.Binary):
        return node._replace(left=change(node.left), right=change(node.right))
    if isinstance(node, tree.Call):
        return node._replace(arguments=tuple(map(change, node.arguments)))
    if isinstance(node, tree.Subscript):
        return node._replace(indices=tuple(map(change, node.indices)))
    return node


class _Splitter:
    """Names the parts of an expression: those fixed from the start, and those read from other rows."""

    def __init__(self, name: str, scope: Scope) -> None:
        self.name = name
        self.scope = scope
        self.constants: dict[str, AnyArray] = {}
        self.sources: dict[str, Integers] = {}  # for each row, the row that is read; -1 for none
        self.row_numbers = ""

    def looks_back(self, expression: tree.Expression) -> bool:
        return any(map(self.is_reference, tree.walk(expression)))

    def is_reference(self, node: tree.Expression) -> bool:
        if isinstance(node, tree.Subscript) and len(node.indices) == 1 and isinstance(node.target, tree.Name):
            return self.is_target(node.target)
        if isinstance(node, tree.Name):
            return bool(re.search("[LDS]", node.name.rpartition(".")[0].upper())) and self.is_target(node)
        return False

    def is_target(self, node: tree.Name) -> bool:
        typed, names = node.name.rpartition(".")[2], self.scope.data.names
        if not self.name.startswith(typed) or (typed not in names and self.scope.scalar(typed) is not None):
            return False
        try:
            return resolve_name(Span(typed), names, abbreviate=self.scope.abbreviate) == self.name
        except SemError:
            return False  # the evaluator says what is wrong with it

    def split(self, node: tree.Expression) -> tree.Expression:
        if not self.looks_back(node):
            name = f"_fixed{len(self.constants)}"
            self.constants[name] = evaluate(node, self.scope)
            return _name(name)
        if _has_memory(node) or (isinstance(node, tree.Subscript) and not self.is_plain_subscript(node)):
            raise node.span.error(f"this use of other rows of {self.name} is not supported in replace", 198, _TWO_STEPS)
        if isinstance(node, tree.Subscript):
            return self.source(node._replace(target=_name(self.numbered())))
        return self.operated(node) if isinstance(node, tree.Name) else _rebuilt(node, self.split)

    def is_plain_subscript(self, node: tree.Subscript) -> bool:
        return not any(map(self.looks_back, (node.target, *node.indices)))

    def operated(self, node: tree.Name) -> tree.Expression:
        operator = node.name.rpartition(".")[0].upper()
        if re.fullmatch(r"[LF0-9.]+", operator):
            return self.source(_name(f"{operator}.{self.numbered()}"))
        if not re.fullmatch(r"D1?|S[1-9]?[0-9]*", operator):
            raise node.span.error(f"{node.name} is not supported in replacing {self.name}", hint=_TWO_STEPS)
        earlier = self.source(_name(f"L{operator[1:]}.{self.numbered()}"))
        return tree.Binary(node.span, "-", self.split(_name(self.name)), earlier)

    def numbered(self) -> str:
        self.row_numbers = self.row_numbers or _added(self.scope, np.arange(float(self.scope.data.row_count)))
        return self.row_numbers

    def source(self, reference: tree.Expression) -> tree.Name:
        """Making the same reference to the row numbers shows which row it reads."""
        rows = np.broadcast_to(evaluate(reference, self.scope), self.scope.data.row_count)
        name = f"_read{len(self.sources)}"
        self.sources[name] = np.nan_to_num(rows, nan=-1).astype(np.int64)
        return _name(name)

"""A `replace` in which rows depend on the new values of earlier rows, solved without a loop over rows."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Integers, Mask
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable, as_stored, promoted
from semcli.data.expressions.evaluate import evaluate
from semcli.data.expressions.scope import Scope
from semcli.data.reshaping.grouping import blank, differs
from semcli.errors import Span
from semcli.syntax import expression as tree

STEPS = 200_000  # rows in one chain that must be computed one after another
_STEP_COST = 2_000  # a step's fixed cost, in rows


def stored_in(storage: str, values: AnyArray, promote: bool, span: Span) -> tuple[AnyArray, str]:
    """The values as a variable of this type holds them, and the type that it then has."""
    if (storage == "str") != (values.dtype == object):
        raise span.error(f"type mismatch: the variable holds {'text' if storage == 'str' else 'numbers'}", 109)
    if storage == "str":
        return values, storage
    storage = promoted(storage, values) if promote else storage
    return as_stored(values, storage), storage


@dataclass
class Recurrence:
    old: Variable
    formula: tree.Expression  # over the names of `constants` and `sources`
    test: tree.Expression | None
    rows: Mask
    constants: dict[str, AnyArray]
    sources: dict[str, Integers]  # the row that each row reads, or -1
    scope: Scope
    promote: bool

    def __post_init__(self) -> None:
        size = len(self.rows)
        self.selected = np.flatnonzero(self.rows)
        self.storage = self.old.storage
        # The new values, then the old ones, then a missing value: a row sees new values only above itself.
        self.cells = np.concatenate([self.old.values, self.old.values, blank(self.old.is_text, 1)])
        self.reads = {
            name: np.where(source < 0, 2 * size, np.where(source < np.arange(size), source, source + size))
            for name, source in self.sources.items()
        }

    def solve(self) -> Variable:
        self.compute(self.selected[:0])  # finds a type mismatch
        if len(self.selected) and not self.copy_forward():
            starts, steps = self.chains()
            if not (self.add_up(starts, steps) or self.iterate(steps)):
                self.step_through(steps)
        return self.old._replace(values=self.cells[: len(self.rows)].copy(), storage=self.storage)

    def compute(self, rows: Integers) -> None:
        """Assign these rows from the cells as they stand."""
        columns = {name: values[rows] if values.ndim else values for name, values in self.constants.items()}
        columns |= {name: self.cells[cells[rows]] for name, cells in self.reads.items()}
        scope = copy(self.scope)
        scope.runs = scope.selected = None
        scope.data = Dataset({name: Variable(values) for name, values in columns.items()}, len(rows))
        values = np.broadcast_to(evaluate(self.formula, scope), len(rows))
        if self.test is not None:
            passed = np.broadcast_to(evaluate(self.test, scope) != 0, len(rows))
            self.cells[rows] = self.old.values[rows]
            rows, values = rows[passed], values[passed]
        self.cells[rows], self.storage = stored_in(self.storage, values, self.promote, self.formula.span)

    def copy_forward(self) -> bool:
        """x = x[j]: follow each row's pointer to its end, doubling the stride each time."""
        if self.test is not None or not isinstance(self.formula, tree.Name):
            return False
        origin = np.arange(len(self.cells))
        origin[self.selected] = self.reads[self.formula.name][self.selected]
        while not np.array_equal(further := origin[origin], origin):
            origin = further
        self.cells = self.cells[origin]
        return True

    def chains(self) -> tuple[Integers, Integers]:
        """Cut the selected rows where no later one reads across. Gives the cuts, and each row's place after one."""
        size, count = len(self.rows), len(self.selected)
        place = np.full(2 * size + 1, count)
        place[self.selected] = np.arange(count)
        earliest = np.min([place[cells[self.selected]] for cells in self.reads.values()], axis=0)
        is_start = np.minimum.accumulate(earliest[::-1])[::-1] >= np.arange(count)
        starts = np.flatnonzero(is_start)
        return starts, np.arange(count) - starts[np.cumsum(is_start) - 1]

    def add_up(self, starts: Integers, steps: Integers) -> bool:
        """x = x[_n-1] + c, in a few long chains, wherever a running sum rounds as each assignment would."""
        node = self.formula
        if self.test is not None or self.old.is_text or len(starts) > steps.max():
            return False
        if not (
            isinstance(node, tree.Binary) and isinstance(node.left, tree.Name) and isinstance(node.right, tree.Name)
        ):
            return False
        read, added = sorted((node.left.name, node.right.name), reverse=True)
        subtracts = node.operator == "-" and read == node.left.name
        if added not in self.constants or not (node.operator == "+" or subtracts):
            return False
        cells = self.reads[read][self.selected]
        terms = np.broadcast_to(self.constants[added], len(self.rows))[self.selected] * (-1.0 if subtracts else 1.0)
        if ((cells[1:] != self.selected[:-1]) & (steps[1:] > 0)).any():
            return False
        if not np.array_equal(as_stored(terms, self.storage), terms, equal_nan=True):
            return False
        precision = np.float32 if self.storage == "float" else np.float64
        with np.errstate(all="ignore"):
            terms[starts] += self.cells[cells[starts]]
            sums = np.concatenate([np.cumsum(chain, dtype=precision) for chain in np.split(terms, starts[1:])])
        stored, storage = stored_in(self.storage, missing.plain(sums.astype(np.float64)), self.promote, node.span)
        if (np.isnan(stored) & ~np.isnan(sums)).any():
            return False
        self.cells[self.selected], self.storage = stored, storage
        return True

    def iterate(self, steps: Integers) -> bool:
        """Recompute all rows until none changes, for as long as that is cheaper than going step by step."""
        nodes = [node for part in (self.formula, self.test) if part is not None for node in tree.walk(part)]
        if any(isinstance(node, tree.Call) and self.scope.function(node.function) is None for node in nodes):
            return False  # it may draw random numbers, and stopping when two rounds agree would bias them
        for _ in range(min(int(steps.max()), STEPS) * _STEP_COST // len(steps) // 8):
            before = self.cells[self.selected]
            self.compute(self.selected)
            if self.storage != self.old.storage:
                break  # a value that is not final must not decide the type
            if not differs(before, self.cells[self.selected]).any():
                return True
        self.cells[self.selected], self.storage = self.old.values[self.selected], self.old.storage
        return False

    def step_through(self, steps: Integers) -> None:
        """The first row of every chain at once, then the second, and so on."""
        hint = "Use sum() for a running total, or replace a range of observations at a time with in."
        limits.require_at_most(int(steps.max()) + 1, STEPS, "observations that each depend on the one before", hint)
        in_order = self.selected[np.argsort(steps, kind="stable")]
        for rows in np.split(in_order, np.cumsum(np.bincount(steps))[:-1]):
            self.compute(rows)

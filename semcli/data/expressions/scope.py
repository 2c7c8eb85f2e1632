"""What the names in an expression mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from semcli.arrays import AnyArray, Mask
from semcli.data import missing
from semcli.data.dataset import Dataset
from semcli.data.expressions.functions import library
from semcli.data.expressions.functions.signature import Function, as_text
from semcli.data.expressions.random_numbers import RandomNumbers
from semcli.data.expressions.row_order import Runs, group_runs
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError, Span, near_match
from semcli.syntax import expression as tree


class Scope:
    """What names mean. On its own it knows a dataset; a session adds scalars, matrices and results."""

    def __init__(self, data: Dataset | None = None, *, abbreviate: bool = True, by: Sequence[str] = ()) -> None:
        self.data = data or Dataset()
        self.abbreviate = abbreviate
        self.by = tuple(by)  # _n, _N, subscripts and sum() work within runs of these variables
        self.selected: Mask | None = None  # what `if` and `in` chose: sum() and random draws pass over the rest
        self.matches: AnyArray = as_text("")  # what regexm() last found, for regexs()

    @cached_property
    def runs(self) -> Runs | None:
        return group_runs(self.data, self.by) if self.by else None

    def scalar(self, name: str) -> AnyArray | float | str | None:
        return math.pi if name == "_pi" else None

    def matrix(self, name: str) -> Matrix | None:
        return None

    def require_matrix(self, span: Span) -> Matrix:
        """A matrix by its name, or as e(name) or r(name)."""
        text = "".join(span.text.split())
        found: StoredValue | AnyArray | None = self.matrix(text)
        if text.startswith(("e(", "r(")) and text.endswith(")"):
            found = self.stored(tree.Stored(span, text[0], text[2:-1]))
        if not isinstance(found, Matrix):
            raise span.error(f"matrix {text} not found", 111)
        return found

    def stored(self, node: tree.Stored) -> StoredValue | AnyArray:
        raise node.span.error(f"{node.span.text} is not available here", 111)

    def coefficient(self, node: tree.Coefficient) -> AnyArray | float:
        raise node.span.error("last estimates not found", 301)

    def positions(self, names: Sequence[str], wanted: str) -> list[int]:
        """Where a name stands among a matrix's rows or columns."""
        return [position for position, name in enumerate(names) if name == wanted][:1]

    def function(self, name: str) -> Function | None:
        return library().get(name)

    def labelled_value(self, text: str, label_set: str) -> float:
        """What "text":label_set stands for. Stata takes an unknown text for missing, which would hide a misspelling."""
        if label_set not in self.data.label_sets:
            raise SemError(f"value label {label_set} not found", 111, hint=near_match(label_set, self.data.label_sets))
        labels = self.data.label_sets[label_set]
        key = min((key for key, label in labels.items() if label == text), default=None)
        if key is None:
            raise SemError(f'label {label_set} has no value for "{text}"', 111, hint=near_match(text, labels.values()))
        return key if key <= missing.LABEL_CODE else missing.from_letter(chr(ord("a") + key - missing.LABEL_CODE - 1))

    def random(self) -> RandomNumbers:
        raise SemError("random numbers are not allowed here")

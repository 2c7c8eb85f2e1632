"""The free parameters φ, and the map θ = Tφ + c from them to the rows of e(b)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.errors import SemError
from semcli.models.constraints import Constraint
from semcli.numerics.elimination import Eliminator
from semcli.syntax.linear import Linear


class FreeMap(NamedTuple):
    own_rows: Integers  # each free parameter is one of the rows
    matrix: Floats  # T
    constant: Floats  # c

    @property
    def varies(self) -> Mask:
        """By row."""
        return np.asarray(self.matrix.any(axis=1))


def solve_constraints(constraints: Iterable[Constraint], is_zero: Mask, ranks: Integers) -> FreeMap:
    """Each constraint is solved for its row of lowest rank."""
    eliminator: Eliminator[int] = Eliminator()
    for constraint in constraints:
        pairs = zip(constraint.rows, constraint.coefficients, strict=True)
        zero = eliminator.reduce(
            Linear({row: factor for row, factor in pairs if not is_zero[row]}, -constraint.constant)
        )
        if zero.terms:
            eliminator.solve(zero, min(zero.terms, key=lambda row: (ranks[row], row)))
        elif abs(zero.constant) > 1e-9 * (1 + abs(constraint.constant)):
            hint = "A base or omitted coefficient is fixed at 0." if is_zero[list(constraint.rows)].any() else ""
            raise SemError("inconsistent constraints: they cannot all hold", 412, hint=hint)
    own_rows = [row for row in np.flatnonzero(~is_zero).tolist() if row not in eliminator.solved]
    column_of = {row: column for column, row in enumerate(own_rows)}
    matrix, constant = np.zeros((len(is_zero), len(own_rows))), np.zeros(len(is_zero))
    matrix[own_rows, range(len(own_rows))] = 1.0
    for row, form in eliminator.solved.items():
        matrix[row, [column_of[key] for key in form.terms]] = list(form.terms.values())
        constant[row] = form.constant + 0.0
    return FreeMap(np.array(own_rows, dtype=np.int64), matrix, constant)

"""The free parameters φ, and the sparse map θ = Tφ + c from them to the table's rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers, Mask
from semcli.models.constraints import Constraint
from semcli.models.sem.specification.cells import Cell, Parameter
from semcli.numerics import schur
from semcli.numerics.elimination import Eliminator
from semcli.numerics.schur import BorderedMatrix, Information, Partition
from semcli.syntax.linear import Linear


class Contradiction(Exception):
    """A constraint that cannot hold together with those before it."""

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint


class GroupMap(NamedTuple):
    """One group's part of T: its cells, the free parameters they depend on, and how."""

    cells: Integers
    free: Integers
    matrix: Floats | None  # (cells, free); None when each cell simply is its own free parameter

    def reduce(self, by_cell: Floats) -> Floats:
        """Derivatives along the last axis, from this group's `cells` to its `free` parameters."""
        return by_cell if self.matrix is None else by_cell @ self.matrix

    def reduce_square(self, by_cell: Floats) -> Floats:
        return by_cell if self.matrix is None else self.matrix.T @ by_cell @ self.matrix


class FreeParameters:
    """Each free parameter is one of the table's rows; the constraints give the other rows from them.

    In θ = Tφ + c, T is kept as its nonzero entries, sorted by row: T[rows[k], columns[k]] = factors[k].
    `constant` is c, and `own_rows` has the row that each free parameter is. Row r is cell r // G in group r % G,
    for G groups.
    """

    def __init__(
        self,
        cells: Sequence[Cell],
        parameters: Sequence[Parameter],
        constraints: Sequence[Constraint],
        group_count: int,
    ) -> None:
        self.group_count = group_count
        solved = _solve_constraints(cells, parameters, constraints, group_count)
        own = [row for row, parameter in enumerate(parameters) if parameter.is_free and row not in solved]
        limits.require_at_most(len(own), limits.FREE_PARAMETERS, "free parameters")
        position = {row: column for column, row in enumerate(own)}
        entries = [(row, column, 1.0) for row, column in position.items()]
        self.constant: Floats = np.array([parameter.fixed or 0.0 for parameter in parameters])
        for row, form in solved.items():
            entries += [(row, position[key], factor) for key, factor in form.terms.items()]
            self.constant[row] = form.constant
        entries.sort()
        self.count = len(own)
        self.own_rows: Integers = np.array(own, dtype=np.int64)
        self.rows: Integers = np.array([entry[0] for entry in entries], dtype=np.int64)
        self.columns: Integers = np.array([entry[1] for entry in entries], dtype=np.int64)
        self.factors: Floats = np.array([entry[2] for entry in entries], dtype=np.float64)
        self._one_term_per_row = not (self.rows[1:] == self.rows[:-1]).any()

    @cached_property
    def varies(self) -> Mask:
        """Which rows depend on a free parameter."""
        return np.bincount(self.rows, minlength=len(self.constant)) > 0

    @cached_property
    def stands_alone(self) -> Mask:
        """Which rows are free and appear in no constraint."""
        alone = np.zeros(len(self.constant), dtype=bool)
        alone[self.own_rows] = np.bincount(self.columns, minlength=self.count) == 1
        return alone

    def expand(self, free: Floats) -> Floats:
        """Tφ, along the last axis."""
        rows = np.zeros((*free.shape[:-1], len(self.constant)))
        terms = free[..., self.columns] * self.factors
        if self._one_term_per_row:
            rows[..., self.rows] = terms
        else:
            np.add.at(rows.T, self.rows, terms.T)
        return rows

    def reduce(self, by_row: Floats) -> Floats:
        """Derivatives along the last axis, from rows to free parameters: xT."""
        reduced = np.zeros((*by_row.shape[:-1], self.count))
        np.add.at(reduced.T, self.columns, (by_row[..., self.rows] * self.factors).T)
        return reduced

    def jacobian(self, rows: Integers) -> tuple[Integers, Floats]:
        """These rows of T, without its empty columns: which free parameters, and the dense block."""
        # T's entries are sorted by row, so each row's entries are one run.
        run_starts = np.searchsorted(self.rows, rows)
        run_ends = np.searchsorted(self.rows, rows, side="right")
        block_rows = np.repeat(np.arange(len(rows)), run_ends - run_starts)
        place_in_run = np.arange(len(block_rows)) - np.searchsorted(block_rows, block_rows)
        entries = run_starts[block_rows] + place_in_run
        free, block_columns = np.unique(self.columns[entries], return_inverse=True)
        block = np.zeros((len(rows), len(free)))
        block[block_rows, block_columns] = self.factors[entries]
        return free, block

    @cached_property
    def cells(self) -> Integers:
        """The cells that vary in some group."""
        return np.flatnonzero(self.varies.reshape(-1, self.group_count).any(axis=1))

    @cached_property
    def by_group(self) -> list[GroupMap]:
        """Each group's map, with its cells counted within `self.cells`."""
        maps = []
        for group in range(self.group_count):
            in_group = self.rows % self.group_count == group
            cells = np.searchsorted(self.cells, self.rows[in_group] // self.group_count)
            free = self.columns[in_group]
            cells_are_copies = self._one_term_per_row and (self.factors[in_group] == 1).all()
            if cells_are_copies and len(set(free.tolist())) == len(free):
                maps.append(GroupMap(cells=cells, free=free, matrix=None))
            else:
                distinct_cells = cells[np.diff(cells, prepend=-1) > 0]
                free, matrix = self.jacobian(self.cells[distinct_cells] * self.group_count + group)
                maps.append(GroupMap(cells=distinct_cells, free=free, matrix=matrix))
        return maps

    @cached_property
    def owners(self) -> Integers | None:
        """The one group that each free parameter belongs to, or -1 if several share it; None without groups."""
        if self.group_count == 1:
            return None
        owners = self.own_rows % self.group_count
        is_in_other_group = self.rows % self.group_count != owners[self.columns]
        owners[self.columns[is_in_other_group]] = -1
        return owners

    @cached_property
    def partition(self) -> Partition | None:
        """The parameters by their owners, where there are enough of them to keep the information in blocks."""
        return None if self.owners is None or self.count < schur.FEWEST_PARAMETERS else Partition.of(self.owners)

    @cached_property
    def _is_identity(self) -> bool:
        return self.group_count == 1 and self.by_group[0].matrix is None and len(self.rows) == self.count

    def gather_vector(self, by_cell: Floats) -> Floats:
        """T'g, from gradients shaped (..., groups, `cells`)."""
        if self._is_identity:
            return by_cell[..., 0, :]
        total = np.zeros((*by_cell.shape[:-2], self.count))
        for group, part in enumerate(self.by_group):
            total[..., part.free] += part.reduce(by_cell[..., group, part.cells])
        return total

    def gather_matrix(self, by_cell: Floats) -> Floats:
        """T'HT, from the groups' blocks shaped (..., groups, `cells`, `cells`)."""
        if self._is_identity:
            return by_cell[..., 0, :, :]
        total = np.zeros((*by_cell.shape[:-3], self.count, self.count))
        for group, part in enumerate(self.by_group):
            block = by_cell[..., group, :, :][..., part.cells[:, None], part.cells]
            total[..., part.free[:, None], part.free] += part.reduce_square(block)
        return total

    def gather_blocks(self, by_cell: Floats) -> Information:
        """`gather_matrix` for one replicate, left in blocks where there is a `partition`."""
        if self.partition is None:
            return self.gather_matrix(by_cell)
        total = BorderedMatrix.zeros(self.partition)
        for group, part in enumerate(self.by_group):
            total.add(group, part.free, part.reduce_square(by_cell[group][part.cells[:, None], part.cells]))
        return total


def _solve_constraints(
    cells: Sequence[Cell], parameters: Sequence[Parameter], constraints: Sequence[Constraint], group_count: int
) -> dict[int, Linear[int]]:
    """Gaussian elimination: each row that the constraints determine, as a linear form in the rows left free."""
    eliminator: Eliminator[int] = Eliminator()
    for constraint in constraints:
        terms = dict(zip(constraint.rows, constraint.coefficients, strict=True))
        fixed = {row: value for row in terms if (value := parameters[row].fixed) is not None}
        constant = sum(terms.pop(row) * value for row, value in fixed.items()) - constraint.constant
        zero = eliminator.reduce(Linear(terms, constant))
        if zero.terms:
            # Keeping variances free keeps their bound at 0 a bound on one free parameter.
            pivot = min(zero.terms, key=lambda row: (cells[row // group_count].is_variance, row))
            eliminator.solve(zero, pivot)
        elif abs(zero.constant) > 1e-9 * (1 + abs(constraint.constant)):
            raise Contradiction(constraint)
    return eliminator.solved

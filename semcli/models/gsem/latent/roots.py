"""The Cholesky factors L of the latent variables' covariance matrices.

A latent variable's own part is Lv, for independent standard normal *shocks* v. Where a covariance matrix is wholly
free, the search moves L itself. A variance of 0 or a correlation of 1 is then an ordinary point, not an edge.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.gsem.graph import connected_sets
from semcli.models.gsem.model import Model
from semcli.numerics.cholesky import CholeskyDerivatives, semidefinite_cholesky
from semcli.numerics.linalg import lower_triangle


class CovarianceBlock(NamedTuple):
    """Latent variables that covary. Its cells are those of a lower triangle, row by row."""

    owners: list[int]
    positions: Integers  # of each cell among the model's parameters; -1 for a covariance that it lacks
    entries: slice  # where the cells of L stand in the extended parameters

    def triangle(self, parameters: Floats) -> Floats:
        matrix = np.zeros((len(self.owners),) * 2)
        matrix[lower_triangle(len(matrix))] = np.where(self.positions >= 0, parameters[self.positions], 0.0)
        return matrix

    def root(self, parameters: Floats) -> Floats:
        """L, from variances and covariances."""
        triangle = self.triangle(parameters)
        return semidefinite_cholesky(triangle + np.tril(triangle, -1).T)


class Extension:
    """One group's *extended* parameters: its own, and after them the cells of every L."""

    def __init__(self, roots: Roots, parameters: Floats, group: int) -> None:
        self._roots, self._count = roots, len(parameters)
        self.values = np.zeros(roots.size)
        self.values[: self._count] = parameters
        self._derived: dict[int, Floats] = {}  # by block, the factors that are not parameters themselves
        for number, block in enumerate(roots.blocks):
            if roots.is_searched[group, number]:
                self.values[block.entries] = parameters[block.positions]
            else:
                self._derived[number] = block.root(parameters)
                self.values[block.entries] = self._derived[number][lower_triangle(len(block.owners))]

    def jacobian(self) -> Floats:
        matrix = np.eye(len(self.values), self._count)
        for number, block in enumerate(self._roots.blocks):
            slopes: Floats = np.eye(len(block.positions))
            if number in self._derived:
                slopes = CholeskyDerivatives(self._derived[number]).jacobian
            matrix[block.entries, block.positions[block.positions >= 0]] = slopes[:, block.positions >= 0]
        return matrix

    def curvature(self, multipliers: Floats) -> Floats:
        """The Hessian of the sum of the extended parameters, each times its multiplier."""
        matrix = np.zeros((self._count, self._count))
        for number, root in self._derived.items():
            _, positions, entries = self._roots.blocks[number]
            own, is_present = CholeskyDerivatives(root).curvature(multipliers[entries]), positions >= 0
            matrix[np.ix_(positions[is_present], positions[is_present])] = own[np.ix_(is_present, is_present)]
        return matrix


class Roots:
    """The *searched* rows are the reported ones, but with the cells of L wherever the search moves those."""

    def __init__(self, model: Model, order: Sequence[int], *, for_search: bool) -> None:
        """`order` has the latent variables that have shocks, in the order in which they are factorized."""
        self.model = model
        self.blocks: list[CovarianceBlock] = []
        self.size = len(model.parameters)
        for owners in connected_sets(order, model.covariances):
            cells = [(owners[i], owners[j]) for i, j in zip(*lower_triangle(len(owners)), strict=True)]
            positions = [model.moment_positions.get((min(cell), max(cell)), -1) for cell in cells]
            self.blocks.append(CovarianceBlock(owners, np.array(positions), slice(self.size, self.size + len(cells))))
            self.size += len(cells)
        self.is_searched = np.zeros((model.groups.size, len(self.blocks)), dtype=bool)
        if for_search:
            self._choose_searched()

    def _choose_searched(self) -> None:
        """Every cell must be a free parameter, which is shared with nothing but the same cell of a like block."""
        _, matrix, constant = self.model.free
        alike = defaultdict(list)
        for group, number in np.ndindex(self.is_searched.shape):
            if (self.blocks[number].positions >= 0).all():
                rows = self.rows(group, number)
                own_rows, columns = np.nonzero(matrix[rows])
                is_plain = own_rows.tolist() == list(range(len(rows))) and (matrix[rows, columns] == 1).all()
                if is_plain and not constant[rows].any() and len(set(columns)) == len(rows):
                    alike[tuple(columns.tolist())].append((group, number))
        for shared, places in alike.items():
            for place in places:
                self.is_searched[place] = np.count_nonzero(matrix[:, list(shared)]) == len(shared) * len(places)

    def rows(self, group: int, number: int) -> Integers:
        return self.blocks[number].positions * self.model.groups.size + group

    def searched_blocks(self) -> list[tuple[CovarianceBlock, Integers, int]]:
        """Each with its rows and its group."""
        places = np.argwhere(self.is_searched).tolist()
        return [(self.blocks[number], self.rows(group, number), group) for group, number in places]

    @property
    def is_root(self) -> Mask:
        """By row."""
        found = np.zeros(self.model.row_count, dtype=bool)
        for _, rows, _ in self.searched_blocks():
            found[rows] = True
        return found

    def to_searched(self, reported: Floats) -> Floats:
        searched = reported.copy()
        for block, rows, group in self.searched_blocks():
            searched[rows] = block.root(self.model.by_group(reported)[group])[lower_triangle(len(block.owners))]
        return searched

    def to_reported(self, searched: Floats) -> tuple[Floats, Floats]:
        """With the Jacobian. That of Σ_ij in L_kl is L_jl where k = i, plus L_il where k = j."""
        reported, jacobian = searched.copy(), np.eye(len(searched))
        for block, rows, group in self.searched_blocks():
            root = block.triangle(self.model.by_group(searched)[group])
            i, j = lower_triangle(len(root))
            reported[rows] = (root @ root.T)[i, j]
            jacobian[np.ix_(rows, rows)] = (i[:, None] == i) * root[np.ix_(j, j)] + (j[:, None] == i) * root[
                np.ix_(i, j)
            ]
        return reported, jacobian

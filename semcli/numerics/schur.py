"""Positive definite matrices in which each group's own parameters meet only the shared ones.

Kept in blocks, they take time and memory in proportion to the number of groups. Kept whole, their memory grows
with its square and a solve with its cube.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.numerics.linalg import diagonal, inverse, is_positive_definite, outer, transposed

FEWEST_PARAMETERS = 250  # below this, a whole matrix is faster


class Partition(NamedTuple):
    """The parameters by their owners. Groups with fewer parameters than the largest are padded to its size."""

    owners: Integers  # each parameter's group, or -1 if it is shared
    places: Integers  # its place among those with the same owner

    @classmethod
    def of(cls, owners: Integers) -> Partition:
        order = np.argsort(owners, kind="stable")
        places = np.empty_like(owners)
        places[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
        return cls(owners, places)

    @property
    def is_own(self) -> Mask:
        return self.owners >= 0

    @property
    def shape(self) -> tuple[int, int]:
        """The number of groups, and the most parameters that one of them owns."""
        return int(self.owners.max(initial=0)) + 1, int(self.places[self.is_own].max(initial=0)) + 1

    def split(self, by_parameter: Floats, padding: float = 0.0) -> tuple[Floats, Floats]:
        """Along the first axis: the groups' own entries, by group and place, and the shared ones."""
        is_own = self.is_own
        own = np.full((*self.shape, *by_parameter.shape[1:]), padding)
        own[self.owners[is_own], self.places[is_own]] = by_parameter[is_own]
        return own, by_parameter[~is_own]

    def joined(self, own: Floats, shared: Floats | float) -> Floats:
        """The inverse of `split`."""
        is_own = self.is_own
        by_parameter = np.empty((len(is_own), *own.shape[2:]))
        by_parameter[is_own] = own[self.owners[is_own], self.places[is_own]]
        by_parameter[~is_own] = shared
        return by_parameter

    def add_blocks(self, blocks: Floats, parameters: Integers, total: Floats) -> None:
        """Adds to a matrix of these parameters what the groups' diagonal blocks hold of it."""
        owners, places = self.owners[parameters], self.places[parameters]
        rows, columns = np.nonzero((owners[:, None] == owners) & (owners >= 0))
        total[rows, columns] += blocks[owners[rows], places[rows], places[columns]]


class BorderedMatrix(NamedTuple):
    """H = [[D, B], [B', C]], where D has a diagonal block for each group and C belongs to the shared parameters."""

    partition: Partition
    blocks: Floats  # D, by group; 0 where it is padding
    borders: Floats  # B, by group
    corner: Floats  # C

    @classmethod
    def zeros(cls, partition: Partition) -> BorderedMatrix:
        groups, size = partition.shape
        shared = np.count_nonzero(~partition.is_own)
        return cls(
            partition, np.zeros((groups, size, size)), np.zeros((groups, size, shared)), np.zeros((shared, shared))
        )

    @classmethod
    def of(cls, whole: Floats, partition: Partition) -> BorderedMatrix:
        found = cls.zeros(partition)
        for group in range(partition.shape[0]):
            own = np.flatnonzero(partition.owners == group)
            found.blocks[group, : len(own), : len(own)] = whole[own[:, None], own]
        borders, corner = partition.split(whole[:, ~partition.is_own])
        return found._replace(borders=borders, corner=corner)

    def add(self, group: int, parameters: Integers, part: Floats) -> None:
        """Adds, in place, a matrix of distinct parameters, each of which is this group's or is shared."""
        is_own, places = self.partition.is_own[parameters], self.partition.places[parameters]
        own, shared = places[is_own], places[~is_own]
        own_rows = part[is_own]
        if len(own):
            self.blocks[group][own[:, None], own] += own_rows[:, is_own]
            self.borders[group][own[:, None], shared] += own_rows[:, ~is_own]
        self.corner[shared[:, None], shared] += part[~is_own][:, ~is_own]

    def diagonal(self) -> Floats:
        return self.partition.joined(diagonal(self.blocks), self.corner.diagonal())

    def among(self, parameters: Integers) -> Floats:
        """These rows and columns, as a whole matrix."""
        is_shared = ~self.partition.is_own[parameters]
        with_shared = self.partition.joined(self.borders, self.corner)[parameters]
        found = np.zeros((len(parameters), len(parameters)))
        found[:, is_shared] = with_shared[:, self.partition.places[parameters[is_shared]]]
        found[is_shared] = found[:, is_shared].T
        self.partition.add_blocks(self.blocks, parameters, found)
        return found

    def scaled(self, scale: Floats, added: Floats) -> BorderedMatrix:
        """diag(scale) H diag(scale) + diag(added)."""
        own, shared = self.partition.split(scale)
        own_added, shared_added = self.partition.split(added)
        return BorderedMatrix(
            self.partition,
            self.blocks * outer(own, own) + own_added[..., None] * np.eye(own.shape[1]),
            self.borders * outer(own, shared),
            self.corner * outer(shared, shared) + np.diag(shared_added),
        )

    def times(self, vector: Floats) -> Floats:
        own, shared = self.partition.split(vector)
        of_own = (self.blocks @ own[..., None])[..., 0] + self.borders @ shared
        return self.partition.joined(of_own, np.tensordot(own, self.borders, 2) + self.corner @ shared)

    def inverse(self, is_held: Mask) -> BorderedInverse | None:
        """Of the parameters that are not held, and 0 for the rest. None unless their matrix is positive definite.

        With the Schur complement S = C - B'D⁻¹B and L = [-D⁻¹B; I], H⁻¹ = LS⁻¹L' + diag(D⁻¹, 0).
        H is positive definite exactly when D and S are.
        """
        partition, moves = self.partition, (~is_held).astype(np.float64)
        _, blocks, borders, corner = self.scaled(moves, 1 - moves) if is_held.any() else self
        own_moves, shared_moves = partition.split(moves)
        is_padding, _ = partition.split(np.zeros(len(moves)), padding=1.0)
        blocks = blocks + is_padding[..., None] * np.eye(blocks.shape[-1])
        if not is_positive_definite(blocks):
            return None
        block_inverses = inverse(blocks) * outer(own_moves, own_moves)
        multipliers = -block_inverses @ borders
        complement = corner + np.tensordot(borders, multipliers, ((0, 1), (0, 1)))
        if not is_positive_definite(complement):
            return None
        return BorderedInverse(
            partition, block_inverses, partition.joined(multipliers, np.diag(shared_moves)), inverse(complement)
        )


class BorderedInverse(NamedTuple):
    """V = LML' + diag(E, 0), where E has a diagonal block for each group and L a column for each shared parameter."""

    partition: Partition
    blocks: Floats  # E, by group
    multipliers: Floats  # L
    core: Floats  # M

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.blocks, self.multipliers, self.core))

    def diagonal(self) -> Floats:
        through_shared = (self.multipliers @ self.core * self.multipliers).sum(axis=1)
        return np.asarray(through_shared + self.partition.joined(diagonal(self.blocks), 0.0))

    def among(self, parameters: Integers) -> Floats:
        """These rows and columns, as a whole and exactly symmetric matrix."""
        multipliers = self.multipliers[parameters]
        found = multipliers @ self.core @ multipliers.T
        self.partition.add_blocks(self.blocks, parameters, found)
        return np.asarray((found + found.T) / 2)

    def times(self, vector: Floats) -> Floats:
        own, _ = self.partition.split(vector)
        through_shared = self.multipliers @ (self.core @ (vector @ self.multipliers))
        return np.asarray(through_shared + self.partition.joined((self.blocks @ own[..., None])[..., 0], 0.0))

    def transformed(self, jacobian_times: Callable[[Floats], Floats]) -> BorderedInverse:
        """JVJ', where J leaves the shared parameters as they are, and mixes no group's own with another's."""

        def from_the_left(blocks: Floats) -> Floats:
            return self.partition.split(jacobian_times(self.partition.joined(blocks, 0.0)))[0]

        blocks = from_the_left(transposed(from_the_left(self.blocks)))
        return self._replace(blocks=blocks, multipliers=jacobian_times(self.multipliers))


Information = Floats | BorderedMatrix
Covariance = Floats | BorderedInverse


def among(matrix: Information | Covariance, parameters: Integers) -> Floats:
    """These rows and columns."""
    return matrix[np.ix_(parameters, parameters)] if isinstance(matrix, np.ndarray) else matrix.among(parameters)


def whole(matrix: Information | Covariance) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.among(np.arange(len(matrix.partition.owners)))


def has_size(covariance: Covariance, count: int) -> bool:
    """Whether it is of this many parameters. The parts of one that was read from a file need not fit each other."""
    if isinstance(covariance, np.ndarray):
        return covariance.shape == (count, count)
    owners, places = covariance.partition
    if owners.shape != (count,) or owners.min() < -1 or not np.array_equal(places, Partition.of(owners).places):
        return False
    (groups, size), shared = covariance.partition.shape, np.count_nonzero(owners < 0)
    shapes = covariance.blocks.shape, covariance.multipliers.shape, covariance.core.shape
    return shapes == ((groups, size, size), (count, shared), (shared, shared))

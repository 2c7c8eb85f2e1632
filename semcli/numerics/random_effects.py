"""Solves with the matrix H = I + Σ_i E_i' H_i E_i, where row i of the data involves only the few effects E_i v.

Nested factors are eliminated one at a time, from the innermost, a block for each unit (Pinheiro and Chao 2006).
What is crossed with them is left as one dense Schur complement.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from semcli.arrays import Floats, Integers
from semcli.numerics.linalg import diagonal, times_vector, transposed


class Factor(NamedTuple):
    units: Integers  # by row, numbered from 0
    width: int  # effects in each unit

    @property
    def unit_count(self) -> int:
        return int(self.units.max()) + 1


class EffectLayout:
    """The effects are one vector, factor after factor. A row's own are its *local* ones, in that order too."""

    def __init__(self, nested: Sequence[Factor], crossed: Sequence[Factor]) -> None:
        """`nested` has the outermost first."""
        self.nested = nested
        factors = [*nested, *crossed]
        ends = np.cumsum([0, *(factor.unit_count * factor.width for factor in factors)]).tolist()
        self.size: int = ends[-1]
        self.slices = [slice(start, end) for start, end in pairwise(ends[: len(nested) + 1])]
        self.crossed = slice(ends[len(nested)], self.size)
        firsts = [start + factor.units * factor.width for start, factor in zip(ends, factors, strict=False)]
        self.local = np.array(
            [first + rank for first, own in zip(firsts, factors, strict=True) for rank in range(own.width)]
        )
        self.nested_width = sum(factor.width for factor in nested)
        self.crossed_size: int = self.size - self.crossed.start
        self.crossed_local = self.local[self.nested_width :] - self.crossed.start
        self.counts = [factor.unit_count for factor in nested]
        self.parents = [np.zeros(count, dtype=np.int64) for count in self.counts]
        for parents, (outer, inner) in zip(self.parents[1:], pairwise(nested), strict=True):
            parents[inner.units] = outer.units
        self._adders = [
            sparse.csr_array((np.ones(len(parents)), (parents, np.arange(len(parents))))) for parents in self.parents
        ]

    def total(self, local: Floats) -> Floats:
        """From (local effects, rows) to the vector of all effects."""
        return np.bincount(self.local.ravel(), local.ravel(), self.size).astype(np.float64)

    def to_parents(self, depth: int, values: Floats) -> Floats:
        """Sums along the first axis. The outermost units have one parent in common."""
        adder = self._adders[depth]
        shape = (adder.shape[0], *values.shape[1:])
        return np.asarray(adder @ values.reshape(len(values), -1)).reshape(shape) if values.size else np.zeros(shape)


class _Step(NamedTuple):
    """The elimination of one nested factor, by unit. With its own block D: D⁻¹, and D⁻¹ times its couplings."""

    inverse: Floats
    on_outer: Floats
    on_crossed: Floats


class Factorization:
    """Raises LinAlgError unless H is positive definite."""

    def __init__(self, layout: EffectLayout, information: Floats) -> None:
        """`information` has each row's H_i, along its first two axes."""
        self.layout = layout
        front, coupling, schur = _assembled(layout, information)
        self.log_determinant = 0.0
        self._steps: list[_Step] = []
        for depth, factor in reversed(list(enumerate(layout.nested))):
            own, outer = slice(-factor.width, None), slice(-factor.width)
            inverse, log_determinant = _inverted(front[:, own, own] + np.eye(factor.width))
            self.log_determinant += log_determinant
            step = _Step(inverse, _times(inverse, front[:, own, outer]), _times(inverse, coupling[:, own]))
            self._steps.insert(0, step)
            if layout.crossed_size:
                schur -= coupling[:, own].reshape(-1, len(schur)).T @ step.on_crossed.reshape(-1, len(schur))
            if depth:
                coupling = layout.to_parents(depth, coupling[:, outer] - _times(front[:, outer, own], step.on_crossed))
                front = layout.to_parents(depth, front[:, outer, outer] - _times(front[:, outer, own], step.on_outer))
        self._root = np.linalg.cholesky(schur)
        self.log_determinant += 2 * float(np.log(self._root.diagonal()).sum())

    def _solve_crossed(self, right: Floats) -> Floats:
        return linalg.cho_solve((self._root, True), right, check_finite=False) if len(right) else right

    def solve(self, right: Floats) -> Floats:
        layout = self.layout
        solution: Floats = np.empty(layout.size)
        crossed: Floats = right[layout.crossed].copy()
        carried: Floats = np.zeros((layout.counts[-1], layout.nested_width))
        reduced: list[Floats] = []
        for depth, step in reversed(list(enumerate(self._steps))):
            width = layout.nested[depth].width
            own = right[layout.slices[depth]].reshape(-1, width) + carried[:, -width:]
            reduced.insert(0, own)
            crossed -= np.tensordot(own, step.on_crossed, 2)
            carried = layout.to_parents(depth, carried[:, :-width] - times_vector(transposed(step.on_outer), own))
        crossed = self._solve_crossed(crossed)
        solution[layout.crossed] = crossed
        known: Floats = np.zeros((1, 0))
        for step, rest, parents, place in zip(self._steps, reduced, layout.parents, layout.slices, strict=True):
            outer = known[parents]
            found = times_vector(step.inverse, rest) - times_vector(step.on_outer, outer)
            found -= np.tensordot(step.on_crossed, crossed, 1)
            solution[place], known = found.ravel(), np.hstack([outer, found])
        return solution

    def local_inverse(self) -> Floats:
        """The part of H⁻¹ for each row's own effects, along the first two axes (Takahashi, Fagan and Chin 1973)."""
        layout = self.layout
        of_crossed = self._solve_crossed(np.eye(layout.crossed_size))
        of_nested, between = np.zeros((1, 0, 0)), np.zeros((1, 0, layout.crossed_size))
        for step, parents in zip(self._steps, layout.parents, strict=True):
            of_nested, between = of_nested[parents], between[parents]
            with_crossed = -(step.on_outer @ between) - np.tensordot(step.on_crossed, of_crossed, 1)
            with_outer = -(step.on_outer @ of_nested) - step.on_crossed @ transposed(between)
            own = step.inverse - with_outer @ transposed(step.on_outer) - with_crossed @ transposed(step.on_crossed)
            of_nested = np.block([[of_nested, transposed(with_outer)], [with_outer, own]])
            between = np.concatenate([between, with_crossed], axis=1)
        units, width, places = layout.nested[-1].units, layout.nested_width, layout.crossed_local
        inverse = np.empty((len(layout.local), len(layout.local), len(units)))
        inverse[:width, :width] = np.moveaxis(of_nested, 0, -1).take(units, axis=-1)
        inverse[:width, width:] = between[units, np.arange(width)[:, None, None], places]
        inverse[width:, :width] = inverse[:width, width:].swapaxes(0, 1)
        inverse[width:, width:] = of_crossed[places[:, None], places]
        return inverse


def _assembled(layout: EffectLayout, information: Floats) -> tuple[Floats, Floats, Floats]:
    """By innermost nested unit, the sums for the nested effects and between those and the crossed; then the crossed."""
    units, count = layout.nested[-1].units, layout.counts[-1]
    width, size, places = layout.nested_width, layout.crossed_size, layout.crossed_local
    front, coupling, schur = np.empty((count, width, width)), np.zeros((count, width, size)), np.eye(size)
    for first, second in combinations_with_replacement(range(width), 2):
        front[:, first, second] = front[:, second, first] = np.bincount(units, information[first, second], count)
    for first, second in product(range(width), range(len(places))):
        sums = np.bincount(units * size + places[second], information[first, width + second], count * size)
        coupling[:, first] += sums.reshape(count, size)
    for first, second in product(range(len(places)), repeat=2):
        sums = np.bincount(places[first] * size + places[second], information[width + first, width + second], size**2)
        schur += sums.reshape(size, size)
    return front, coupling, schur


def _inverted(blocks: Floats) -> tuple[Floats, float]:
    """Their inverses, and the sum of their log determinants."""
    if blocks.shape[-1] > 1:
        return np.linalg.inv(blocks), 2 * float(np.log(diagonal(np.linalg.cholesky(blocks))).sum())
    if not (blocks > 0).all():
        raise np.linalg.LinAlgError
    return 1 / blocks, float(np.log(blocks).sum())


def _times(left: Floats, right: Floats) -> Floats:
    return left * right if left.shape[-1] == 1 else left @ right

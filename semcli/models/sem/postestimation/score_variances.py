"""The sandwich variances of a great many cells' efficient scores, without forming each row's score for each cell.

A row's score for a cell is s = f u'(ww' - W)v + dμ'w, where W = Σ⁻¹ and w = W(z - μ), and f, u and v are as in `Cells`.
Its efficient score is s - c'A⁻¹t, where t has its scores for the free parameters, A is their information, and c is
their information with the cell. As s is linear in w and ww', sums over rows can be taken before any cell is chosen.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.data.sampling.patterns import find_patterns
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock, SmallSample, cluster_totals, meat, unit_count, variances_of_totals
from semcli.models.sem.estimation.normal import NormalPoint
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.specification.ram import Cells

_MOST_KEPT_CELLS = 1 << 25


class ScoredRows(NamedTuple):
    """A likelihood at its estimates, and the rows that it is the sum of."""

    problem: Problem
    point: NormalPoint
    inverse: Floats  # A⁻¹
    sample: Sample
    small_sample: SmallSample

    def free_scores(self) -> Iterator[ScoreBlock]:
        return self.problem.scores(self.point, self.sample)

    def whitened(self, block: Block) -> Floats:
        """Each complete row's w."""
        return np.asarray((block.values - self.point.centre[block.group]) @ self.point.precision[block.group])

    def squared_weights(self, block: Block) -> Floats:
        """What multiplies the square of an independent row's score."""
        weights = np.ones(len(block.values)) if block.weights is None else block.weights
        return weights**2 if self.sample.weight_kind.is_relative else weights

    @property
    def factor(self) -> float:
        """For independent rows."""
        return self.small_sample.factor(float(self.sample.counts.sum()), 0)


class ScoreVariances(Protocol):
    def of(self, cells: Cells, group: int, information: Floats) -> Floats:
        """`information` has each cell's c, for the group's free parameters."""


def score_variances(rows: ScoredRows) -> ScoreVariances | None:
    """None if what must be kept would take too much memory."""
    sample, free = rows.sample, rows.problem.free
    size, row_count = len(sample.names), sample.row_counts.sum()
    if not unit_count(sample) and not sample.missing_cells:
        kept = size * (size + rows.problem.ram.size) * sum(len(part.free) for part in free.by_group)
        return FromMoments(rows) if kept <= _MOST_KEPT_CELLS else None
    kept = (row_count + sample.missing_cells) * size + (unit_count(sample) or row_count) * free.count
    return FromUnits(rows) if kept <= _MOST_KEPT_CELLS else None


def _by_first(cells: Cells) -> Iterator[tuple[int, Integers]]:
    """Each column u of the basis, with the positions of its cells."""
    return ((first, np.flatnonzero(cells.first == first)) for first in np.unique(cells.first).tolist())


class _GroupMoments:
    """Weighted sums over one group's complete rows."""

    def __init__(self, rows: ScoredRows, group: int) -> None:
        self.point, self.group = rows.point, group
        self.basis = rows.point.implied.basis[group]
        size, count = len(self.basis), len(rows.problem.free.by_group[group].free)
        self.products_with_free = np.zeros((size, size, count))  # of (ww' - W)t, in its lower triangle
        self.means_with_free = np.zeros((size, count))  # of wt'
        # With x = u'(ww' - W)v and m = w' times a column of `mean_effects`: of x², xm and m², by the columns u and v.
        shape = (rows.problem.ram.size, self.basis.shape[1])
        self.squares, self.mixed, self.mean_squares = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])

    def add(self, whitened: Floats, scores: Floats, weights: Floats) -> None:
        weighted_scores = scores * weights[:, None]
        by_variable = whitened.T.copy()
        self.means_with_free += by_variable @ weighted_scores
        for last, precision in enumerate(self.point.precision[self.group]):
            products = by_variable[: last + 1] * by_variable[last] - precision[: last + 1, None]
            self.products_with_free[last, : last + 1] += products @ weighted_scores

        size = len(self.squares)
        along, means = whitened @ self.basis, whitened @ self.point.implied.mean_effects[self.group]
        weighted, expected = along[:, :size].T * weights, self.point.metric[self.group, :size]
        self.squares += (weighted * along[:, :size].T) @ along**2
        self.squares += expected * (weights.sum() * expected - 2 * weighted @ along)
        self.mixed += (weighted * means.T) @ along - expected * (weights @ means)[:, None]
        self.mean_squares += weights @ means**2

    @cached_property
    def _along_first(self) -> Floats:
        """Σ u'(ww' - W)t for each column u, once every row is added."""
        first, second = np.triu_indices(len(self.basis), 1)
        self.products_with_free[first, second] = self.products_with_free[second, first]
        return np.tensordot(self.basis[:, : len(self.squares)].T, self.products_with_free, 1)

    def own(self, cells: Cells) -> Floats:
        """Σ s² for each cell."""
        u, v, loads = cells.first, cells.second, self._mean_loads(cells)
        of_sigma = cells.factor * (cells.factor * self.squares[u, v] + 2 * loads * self.mixed[u, v])
        return np.asarray(of_sigma + loads**2 * self.mean_squares[u])

    def with_free(self, cells: Cells) -> Floats:
        """Σ st' for each cell."""
        effects = self.point.implied.mean_effects[self.group]
        sums = self._mean_loads(cells)[:, None] * (effects.T @ self.means_with_free)[cells.first]
        for first, own in _by_first(cells):
            sums[own] += (self.basis[:, cells.second[own]] * cells.factor[own]).T @ self._along_first[first]
        return np.asarray(sums)

    def _mean_loads(self, cells: Cells) -> Floats:
        return np.asarray(self.point.implied.mean_loads(cells)[self.group] * self.point.has_means)


class FromMoments:
    """For complete and independent rows: Σ s² - 2 c'A⁻¹ Σ st + c'A⁻¹(Σ tt')A⁻¹c, from one pass over them."""

    def __init__(self, rows: ScoredRows) -> None:
        self.rows = rows
        self.groups = [_GroupMoments(rows, group) for group in range(rows.problem.group_count)]

        def scores() -> Iterator[ScoreBlock]:
            for scored in rows.free_scores():
                block = scored.rows
                self.groups[block.group].add(rows.whitened(block), scored.scores, rows.squared_weights(block))
                yield scored

        middle = meat(scores(), len(rows.inverse), rows.sample, rows.small_sample)
        self.sandwich = rows.inverse @ middle @ rows.inverse

    def of(self, cells: Cells, group: int, information: Floats) -> Floats:
        moments, free = self.groups[group], self.rows.problem.free.by_group[group].free
        among_free = np.ix_(free, free)
        shared = ((information @ self.rows.inverse[among_free]) * moments.with_free(cells)).sum(axis=1)
        explained = ((information @ self.sandwich[among_free]) * information).sum(axis=1)
        return np.asarray(self.rows.factor * (moments.own(cells) - 2 * shared) + explained)


class _GroupTerms:
    """One group's rows as vectors l with weights, whose ll' add up to each unit's Σ ww'.

    A complete row has the one vector w. With missing values w is of the completed row, and ww' gains WZW for the
    conditional covariance Z = R'R (see `Expectation`), which is a further vector for each row of RW.
    """

    def __init__(self, rows: ScoredRows, group: int, blocks: list[Block], count: int) -> None:
        from scipy import sparse

        self.point, self.group = rows.point, group
        values = np.concatenate([block.values for block in blocks])
        weights = np.concatenate([np.ones(len(own.values)) if own.weights is None else own.weights for own in blocks])
        units = np.concatenate([block.clusters for block in blocks if block.clusters is not None])
        if rows.sample.missing_cells:
            self.vectors, owners = self._incomplete_vectors(values)
        else:
            self.vectors, owners = rows.whitened(blocks[0]._replace(values=values)), np.arange(len(values))
        places = (units[owners], np.arange(len(owners)))
        self.adding = sparse.csr_array((weights[owners], places), (count, len(owners)))  # the vectors, by unit
        self.unit_weights = np.bincount(units, weights, count)
        self.unit_sums = self.adding[:, : len(values)] @ self.vectors[: len(values)]  # of w
        # Each column u comes up several times: for its paths, its covariances and its variance.
        self._kept: dict[int, Floats] = {}
        self._most_kept = _MOST_KEPT_CELLS // 4 // (rows.problem.group_count * self.unit_sums.size)

    def _incomplete_vectors(self, values: Floats) -> tuple[Floats, Integers]:
        """Each w comes first. Also the row that each vector belongs to."""
        from semcli.models.sem.estimation.incomplete import Expectation

        precision, patterns = self.point.precision[self.group], find_patterns(values, None)
        expectation = Expectation(patterns, self.point.centre[self.group], precision, 0.0)
        vectors, owners = [expectation.residuals @ precision], [patterns.order]
        for absent, root, _, members in expectation.chunks(len(precision), by_row=True):
            vectors.append((root @ precision[absent]).reshape(-1, len(precision)))
            owners.append(np.repeat(patterns.order[members], absent.shape[1]))
        return np.concatenate(vectors), np.concatenate(owners)

    def _along(self, first: int) -> Floats:
        """By unit, for this column u of the basis: Σ u'ww', the weight, and Σ w' times u's effect on the means."""
        if first in self._kept:
            return self._kept[first]
        implied, scaled = self.point.implied, self.adding.copy()
        scaled.data *= (self.vectors @ implied.basis[self.group, :, first])[scaled.indices]
        means = self.unit_sums @ implied.mean_effects[self.group, :, first]
        sums = np.column_stack([scaled @ self.vectors, self.unit_weights, means])
        if len(self._kept) < self._most_kept:
            self._kept[first] = sums
        return sums

    def totals(self, cells: Cells) -> Floats:
        """Of the scores, by cell and unit."""
        implied, group = self.point.implied, self.group
        basis, loads = implied.basis[group], implied.mean_loads(cells)[group] * self.point.has_means
        totals = np.empty((cells.count, len(self.unit_weights)))
        for first, own in _by_first(cells):
            factors, seconds = cells.factor[own], cells.second[own]
            by_cell = [basis[:, seconds] * factors, -self.point.metric[group, first, seconds] * factors, loads[own]]
            totals[own] = np.vstack(by_cell).T @ self._along(first).T
        return totals


class FromUnits:
    """From the totals of the efficient scores in each cluster or cell of a survey. Otherwise each row is a unit."""

    def __init__(self, rows: ScoredRows) -> None:
        self.rows = rows
        scores = list(rows.free_scores() if unit_count(rows.sample) else self._as_own_units())
        count = unit_count(rows.sample) or sum(len(scored.scores) for scored in scores)
        self.influences = rows.inverse @ cluster_totals(scores, len(rows.inverse), count).T  # A⁻¹t, by unit
        self.groups = [
            _GroupTerms(rows, group, [scored.rows for scored in scores if scored.rows.group == group], count)
            for group in range(rows.problem.group_count)
        ]

    def _as_own_units(self) -> Iterator[ScoreBlock]:
        start = 0
        for scored in self.rows.free_scores():
            units = start + np.arange(len(scored.scores))
            start += len(units)
            weights = np.sqrt(self.rows.squared_weights(scored.rows))
            yield scored._replace(rows=scored.rows._replace(clusters=units, weights=weights))

    def of(self, cells: Cells, group: int, information: Floats) -> Floats:
        rows = self.rows
        totals = self.groups[group].totals(cells)
        totals -= information @ self.influences[rows.problem.free.by_group[group].free]
        if unit_count(rows.sample):
            return variances_of_totals(totals.T, rows.sample, rows.small_sample)
        return np.asarray(rows.factor * np.einsum("cu,cu->c", totals, totals))

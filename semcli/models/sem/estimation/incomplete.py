"""The normal log likelihood of rows with missing values.

Given Σ⁻¹ = W, a row's missing entries m have the conditional covariance Z = (W_mm)⁻¹, so only that
small block is ever inverted. The gradient is the complete-data gradient at the expected moments, and
the observed information is the complete-data one less the conditional variance of the scores
(Orchard and Woodbury 1972; Louis 1982).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block, Moments
from semcli.data.sampling.patterns import Patterns, confounded_gaps, find_patterns
from semcli.models.sem.estimation.normal import LOG_TWO_PI, NormalPoint
from semcli.models.sem.estimation.objective import paired_trace
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import diagonal, inverse_and_log_determinant, outer, times_vector, transposed, unit_scale

_CHUNK_CELLS = 1 << 16
_MOST_SLOPE_CELLS = 1 << 25


class Expectation:
    """One group's rows, completed by their conditional means under N(mean, precision⁻¹): EM's E-step.

    With W the precision and e a row's residuals, zero where missing, the missing entries m have the conditional
    covariance Z = (W_mm)⁻¹ and the conditional mean -Z(We)_m. The observed entries' log density is that of the
    completed row plus log|2πZ|/2. `mean` and `covariance` are the expected complete-data moments.
    """

    def __init__(self, patterns: Patterns, mean: Floats, precision: Floats, log_determinant: float) -> None:
        self.patterns = patterns
        self.precision = precision
        size = len(mean)
        self.residuals = (patterns.values - mean) * patterns.present
        self.roots: list[Floats] = []  # by batch: R with R'R = Z
        uncertainty = np.zeros(size * size)
        weighted_residuals = self.residuals @ precision
        scale = unit_scale(precision)
        scaled = precision * outer(scale, scale)
        conditional_log_determinant = 0.0  # the weighted sum of the rows' log|2πZ|
        for absent, weight, rows, row_pattern in patterns.batches:
            lower = np.linalg.cholesky(scaled[absent[:, :, None], absent[:, None, :]])
            root = _invert_lower(lower) * scale[absent][:, None, :]
            self.roots.append(root)
            conditional = transposed(root) @ root
            missing = (np.arange(rows.start, rows.stop)[:, None], absent[row_pattern])
            self.residuals[missing] = -times_vector(conditional[row_pattern], weighted_residuals[missing])
            flat_places = absent[:, :, None] * size + absent[:, None, :]
            weighted_conditional = conditional * weight[:, None, None]
            uncertainty += np.bincount(flat_places.ravel(), weights=weighted_conditional.ravel(), minlength=size * size)
            conditional_log_determinant += weight @ (LOG_TWO_PI + 2 * np.log(diagonal(root))).sum(axis=1)
        self.uncertainty = uncertainty.reshape(size, size)  # the weighted sum of the rows' Z
        self.weight = float(patterns.weights.sum())
        weighted = self.residuals * patterns.weights[:, None]
        scatter = weighted.T @ self.residuals
        offset = weighted.sum(axis=0) / self.weight
        self.mean = mean + offset
        self.covariance = (scatter + self.uncertainty) / self.weight - np.outer(offset, offset)
        complete = self.weight * (size * LOG_TWO_PI + log_determinant)
        self.log_likelihood = -0.5 * float(complete - conditional_log_determinant + (precision * scatter).sum())

    def in_original_order(self, by_sorted_row: Floats) -> Floats:
        restored = np.empty_like(by_sorted_row)
        restored[self.patterns.order] = by_sorted_row
        return restored

    def chunks(self, width: int, by_row: bool) -> Iterator[tuple[Integers, Floats, Floats, slice]]:
        """Incomplete patterns (or rows) in bounded pieces: what is absent, R, the weights, and the rows."""
        for batch, root in zip(self.patterns.batches, self.roots, strict=True):
            count = batch.absent.shape[1]
            weights = self.patterns.weights[batch.rows] if by_row else batch.weight
            step = max(1, _CHUNK_CELLS // max(1, width * count))
            for start in range(0, len(weights) if count else 0, step):
                stop = min(start + step, len(weights))
                index = batch.row_pattern[start:stop] if by_row else np.arange(start, stop)
                rows = slice(batch.rows.start + start, batch.rows.start + stop)
                yield batch.absent[index], root[index], weights[start:stop], rows


def _invert_lower(lower: Floats) -> Floats:
    """Forward substitution across a stack of small triangles, which beats a LAPACK call for each."""
    inverse = np.zeros_like(lower)
    for row in range(lower.shape[-1]):
        inverse[:, row, :row] = -(lower[:, row, None, :row] @ inverse[:, :row, :row])[:, 0]
        inverse[:, row, row] = 1.0
        inverse[:, row] /= lower[:, row, row, None]
    return inverse


def expect(values: Floats, mean: Floats, sigma: Floats) -> Expectation:
    precision, log_determinant = inverse_and_log_determinant(sigma)
    return Expectation(find_patterns(values, None), mean, precision, float(log_determinant))


class IncompleteLikelihood(NamedTuple):
    """The sum over rows of the log density of each row's observed values (Arbuckle 1996)."""

    patterns: Sequence[Patterns]  # by group

    def at(self, implied: Implied) -> IncompletePoint:
        return IncompletePoint(implied, self.patterns)


class IncompletePoint(NormalPoint):
    """The likelihood of incomplete rows at one μ and Σ: the complete-data point at the expected moments, corrected.

    W is Σ⁻¹. A row's missing entries m have the conditional covariance Z = R'R. Each cell's dΣ is a factor times
    uv' + vu' (see `Cells`).
    """

    def __init__(self, implied: Implied, patterns: Sequence[Patterns]) -> None:
        precision, log_determinant = inverse_and_log_determinant(implied.sigma)
        by_group = zip(patterns, implied.mu, precision, log_determinant, strict=True)
        self.expectations = [Expectation(*arguments) for arguments in by_group]
        completed = Moments(
            weight=np.array([expectation.weight for expectation in self.expectations]),
            mean=np.array([expectation.mean for expectation in self.expectations]),
            covariance=np.array([expectation.covariance for expectation in self.expectations]),
        )
        super().__init__(implied, completed, has_means=True, precision=precision, log_determinant=log_determinant)
        self.group_values = np.array([expectation.log_likelihood for expectation in self.expectations])

    def negligible_information(self) -> float:
        """The expected information takes values to be missing completely at random, and so does not see that a
        variable is missing wherever a dummy is 1. In such data, a hundredth of the lightest row's share is none."""
        groups = [expectation.patterns for expectation in self.expectations]
        if not any(map(confounded_gaps, groups)):
            return 0.0
        weights = np.concatenate([own.weights for own in groups])
        return max(0.01 * float(weights.min() / weights.sum()), 1e-7)

    def _lost_precision(self) -> Floats:
        """The weighted sum over rows of W less the row's own inverse covariance."""
        return np.asarray(self.precision @ np.array([e.uncertainty for e in self.expectations]) @ self.precision)

    def expected(self, rows: Cells, columns: Cells) -> Floats:
        information = self._expected_less_quadratic(rows, columns)
        for group in range(len(information)):
            information[group] += self._quadratic_variance(group, rows, columns)
        return information

    def _expected_less_quadratic(self, rows: Cells, columns: Cells) -> Floats:
        lost = self._lost_precision()
        information = paired_trace(
            self.metric, self.projected(0.5 * self.weight * self.precision - lost), rows, columns
        )
        return information + self.mean_information(rows, columns, self.weight * self.precision - lost)

    def expected_diagonal(self, cells: Cells) -> Floats:
        lost, whole = self._lost_precision(), self.weight * self.precision
        information = self.diagonal_with(cells, self.projected(0.5 * whole - lost), whole - lost)
        u, v = cells.first, cells.second
        return np.asarray(information + cells.factor**2 * self._quadratic_diagonals[:, u, v])

    @cached_property
    def _quadratic_diagonals(self) -> Floats:
        """`_quadratic_variance` of a cell with itself, by group and by its columns u and v of the basis.

        With G = F'W Z WF for the basis F, that is the sum over patterns of G_uu G_vv + G_uv², less the cell's factors.
        """
        size, width = self.implied.ram.size, self.implied.basis.shape[-1]
        totals = np.zeros((len(self.expectations), size, width))
        for total, expectation, weighted in zip(
            totals, self.expectations, self.precision @ self.implied.basis, strict=True
        ):
            for absent, root, weights, _ in expectation.chunks(size * width // 16, by_row=False):
                whitened = (root * (weights**0.25)[:, None, None]) @ weighted[absent]
                squares, products = (whitened**2).sum(axis=1), transposed(whitened[..., :size]) @ whitened
                total += squares[:, :size].T @ squares + np.einsum("puv,puv->uv", products, products)
        return totals

    def expected_with(self, columns: Cells) -> Callable[[Cells], Floats]:
        """The sums over patterns are taken once for these columns, so that a row of cells costs no pass of its own."""
        if self.precision.size * columns.count > _MOST_SLOPE_CELLS:
            return super().expected_with(columns)
        slopes = [self._uncertainty_slopes(group, columns) for group in range(len(self.expectations))]
        weighted_basis = self.precision @ self.implied.basis

        def expected(rows: Cells) -> Floats:
            information = self._expected_less_quadratic(rows, columns)
            firsts = np.unique(rows.first)
            for group, (slope, basis) in enumerate(zip(slopes, weighted_basis, strict=True)):
                for first, along_first in zip(firsts, np.tensordot(basis[:, firsts].T, slope, 1), strict=True):
                    own = np.flatnonzero(rows.first == first)
                    information[group, own] += (basis[:, rows.second[own]] * rows.factor[own]).T @ along_first
            return information

        return expected

    def _uncertainty_slopes(self, group: int, cells: Cells) -> Floats:
        """The sum over patterns of ZÃZ, Ã = W dΣ W, shaped (variables, variables, cells). Another cell's
        `_quadratic_variance` with this one is its factor times u'W(ZÃZ)Wv."""
        from scipy import sparse

        size, moves_sigma = self.precision.shape[-1], np.flatnonzero(cells.factor)
        moving, total = cells.subset(moves_sigma), np.zeros((size * size, len(moves_sigma)))
        weighted_basis = self.precision[group] @ self.implied.basis[group]
        for absent, root, weights, _ in self.expectations[group].chunks(moving.count // 2, by_row=False):
            completed = transposed(root) @ root @ weighted_basis[absent]
            u = completed.take(moving.first, axis=-1) * moving.factor
            products = u[:, :, None] * completed.take(moving.second, axis=-1)[:, None]
            places = (absent[:, :, None] * size + absent[:, None, :]).ravel()
            used, among_used = np.unique(places, return_inverse=True)
            adding = (np.repeat(weights, absent.shape[1] ** 2), among_used, np.arange(len(places) + 1))
            total[used] += sparse.csc_array(adding, (len(used), len(places))) @ products.reshape(len(places), -1)
        halves = total.reshape(size, size, -1)
        slopes = np.zeros((size, size, cells.count))
        slopes[..., moves_sigma] = halves + halves.swapaxes(0, 1)
        return slopes

    def linearized_information(self, cells: Cells) -> Floats:
        """The complete-data information less the conditional variance of the scores (Louis 1982).

        Given the observed values, a row's score has a linear and a quadratic term in its missing values, and the two
        are uncorrelated. For the completed residuals e, the linear term has the variance L'L, L = R{W(dΣ We + dμ)}_m.
        """
        information = super().linearized_information(cells)
        weighted_mean_jacobian = self.precision @ self.implied.mean_jacobian(cells)
        for group, expectation in enumerate(self.expectations):
            information[group] -= self._quadratic_variance(group, cells, cells)
            weighted_basis = self.precision[group] @ self.implied.basis[group]
            for absent, root, weights, rows in expectation.chunks(cells.count, by_row=True):
                u, v = self._whitened_pairs(group, cells, absent, root)
                projections = (expectation.residuals[rows] @ weighted_basis)[:, None, :]
                linear = u * projections.take(cells.second, axis=-1)
                linear += v * (projections.take(cells.first, axis=-1) * cells.factor)
                linear += root @ weighted_mean_jacobian[group][absent]
                linear *= np.sqrt(weights)[:, None, None]
                stacked = linear.reshape(-1, cells.count)
                information[group] -= stacked.T @ stacked
        return information

    def scores(self, cells: Cells, block: Block) -> Floats:
        group = block.group
        expectation = Expectation(find_patterns(block.values, None), self.centre[group], self.precision[group], 0.0)
        scores = self.scores_of_residuals(cells, group, expectation.residuals)
        for absent, root, _, rows in expectation.chunks(cells.count, by_row=True):
            u, v = self._whitened_pairs(group, cells, absent, root)
            scores[rows] += (u * v).sum(axis=1)
        return expectation.in_original_order(scores)

    def _whitened_pairs(self, group: int, cells: Cells, absent: Integers, root: Floats) -> tuple[Floats, Floats]:
        """R(Wu)_m times the cell's factor, and R(Wv)_m: each (patterns, missing entries, cells)."""
        whitened = root @ (self.precision[group] @ self.implied.basis[group])[absent]
        return whitened.take(cells.first, axis=-1) * cells.factor, whitened.take(cells.second, axis=-1)

    def _quadratic_variance(self, group: int, rows: Cells, columns: Cells) -> Floats:
        """The sum over patterns of tr(Ã_a Z Ã_b Z)/2, Ã = W dΣ W, as a Gram product.

        It is the conditional variance of the scores' quadratic term. With the symmetric C = RÃ_mm R', the trace is the
        sum of C_a C_b over the lower triangle, the diagonal counting half. The triangle is taken a row at a time.
        """
        whole = np.zeros((rows.count, columns.count))
        places = np.ix_(rows.factor > 0, columns.factor > 0)  # means do not move Σ
        is_square = columns is rows
        rows = rows.subset(places[0].ravel())
        columns = rows if is_square else columns.subset(places[1].ravel())
        total = np.zeros((rows.count, columns.count))
        for absent, root, weights, _ in self.expectations[group].chunks(max(rows.count, columns.count), by_row=False):
            # R enters each product four times.
            root = root * (weights**0.25)[:, None, None]
            sides = [self._whitened_pairs(group, rows, absent, root)]
            if not is_square:
                sides.append(self._whitened_pairs(group, columns, absent, root))
            for last in range(absent.shape[1]):
                parts = []
                for u, v in sides:
                    part = u[:, : last + 1] * v[:, last, None] + v[:, : last + 1] * u[:, last, None]
                    part[:, last] *= np.sqrt(0.5)
                    parts.append(part.reshape(-1, part.shape[-1]))
                total += parts[0].T @ parts[-1]
        whole[places] = total
        return whole

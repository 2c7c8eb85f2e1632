"""The multivariate normal log likelihood of complete data."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Block, Moments
from semcli.models.sem.estimation.objective import Point, Slopes, paired_trace, paired_trace_diagonal
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import inverse_and_log_determinant, outer, times_vector, transposed

LOG_TWO_PI = math.log(2 * math.pi)


class NormalLikelihood(NamedTuple):
    """log L = -(n/2) {p log 2π + log|Σ| + tr(DΣ⁻¹)}, D = S + (z̄ - μ)(z̄ - μ)' (Jöreskog 1967)."""

    moments: Moments
    has_means: bool

    def at(self, implied: Implied) -> NormalPoint:
        precision, log_determinant = inverse_and_log_determinant(implied.sigma)
        return NormalPoint(implied, self.moments, self.has_means, precision, log_determinant)


def saturated_log_likelihood(weight: Floats, covariance: Floats) -> Floats:
    """-(n/2) {p log 2π + log|S| + p}: the normal log likelihood at μ = z̄ and Σ = S."""
    size = covariance.shape[-1]
    log_determinant = inverse_and_log_determinant(covariance)[1] if size else 0.0
    return np.asarray(-0.5 * weight * (size * (LOG_TWO_PI + 1) + log_determinant))


def row_scores(whitened: Floats, basis: Floats, mean_jacobian: Floats | None, cells: Cells) -> Floats:
    """(u'w)(v'w) + dμ'w for each row's w = Σ⁻¹(z - μ): the part of its score that depends on the row."""
    along = whitened @ basis
    scores = along.take(cells.first, axis=1)
    scores *= along.take(cells.second, axis=1)
    scores *= cells.factor
    return np.asarray(scores if mean_jacobian is None else scores + whitened @ mean_jacobian)


class NormalPoint(Point):
    """The normal log likelihood at one μ and Σ, for n rows with mean z̄ and covariance matrix S in each group.

    With W = Σ⁻¹ and D = S + (z̄ - μ)(z̄ - μ)', the slopes are M = nW(D - Σ)W and r = nW(z̄ - μ).
    """

    def __init__(
        self, implied: Implied, moments: Moments, has_means: bool, precision: Floats, log_determinant: Floats
    ) -> None:
        self.implied = implied
        self.has_means = has_means
        self.precision = precision  # W
        self.centre = implied.mu if has_means else moments.mean
        self.weight = moments.weight[..., None, None]
        self.residual = moments.mean - self.centre
        self.scatter = moments.covariance + outer(self.residual, self.residual)  # D
        misfit = (precision * self.scatter).sum(axis=(-2, -1))
        self.group_values = -0.5 * moments.weight * (precision.shape[-1] * LOG_TWO_PI + log_determinant + misfit)

    @cached_property
    def slopes(self) -> Slopes:
        # Subtracting before multiplying by W keeps the digits that an ill-conditioned Σ would cost.
        weighted = self.weight * self.precision
        sigma_slope = weighted @ (self.scatter - self.implied.sigma) @ self.precision
        return Slopes(sigma_slope, times_vector(weighted, self.residual))

    def projected(self, matrices: Floats) -> Floats:
        """F'XF for each matrix X, where F is `Implied.basis`: the form that `paired_trace` takes."""
        return transposed(self.implied.basis) @ matrices @ self.implied.basis

    @cached_property
    def metric(self) -> Floats:
        """K = [E G]'W[E G]."""
        return self.projected(self.precision)

    def mean_information(self, rows: Cells, columns: Cells, precision: Floats) -> Floats:
        """dμ_a' X dμ_b for every pair of cells, where X is `precision`."""
        left = self.implied.mean_jacobian(rows)
        return transposed(left) @ precision @ (left if columns is rows else self.implied.mean_jacobian(columns))

    def expected(self, rows: Cells, columns: Cells) -> Floats:
        """n {tr(dΣ_a W dΣ_b W)/2 + dμ_a' W dμ_b}, with W = Σ⁻¹."""
        information = paired_trace(self.metric, None, rows, columns)
        if self.has_means and self._moves_means(rows) and self._moves_means(columns):
            information += self.mean_information(rows, columns, self.precision)
        information *= self.weight
        return information

    def expected_diagonal(self, cells: Cells) -> Floats:
        return self.diagonal_with(cells, 0.5 * self.weight * self.metric, self.weight * self.precision)

    def diagonal_with(self, cells: Cells, right: Floats, mean_precision: Floats) -> Floats:
        """tr(dΣ Σ⁻¹ dΣ Y) + dμ'X dμ for each cell, where `right` is Y `projected` and X is `mean_precision`."""
        information = paired_trace_diagonal(self.metric, right, cells)
        if self.has_means and self._moves_means(cells):
            jacobian = self.implied.mean_jacobian(cells)
            information += (jacobian * (mean_precision @ jacobian)).sum(axis=-2)
        return information

    def linearized_information(self, cells: Cells) -> Floats:
        """tr{dΣ_a W dΣ_b (M + nW/2)} + n dμ_a' W dμ_b + dμ_a' W dΣ_b r + dμ_b' W dΣ_a r.

        W is Σ⁻¹, and M and r are the `slopes`.
        """
        right = self.projected(self.slopes.sigma + 0.5 * self.weight * self.precision)
        information = paired_trace(self.metric, right, cells, cells)
        if not (self.has_means and self._moves_means(cells)):
            return information
        if self.misses_means:
            jacobian = self.implied.mean_jacobian(cells)
            shifted = 0.5 * self.weight * jacobian + self._sigma_times_mean_slope(cells)
            half = transposed(jacobian) @ self.precision @ shifted
            information += half
            information += transposed(half)
        else:
            information += self.mean_information(cells, cells, self.weight * self.precision)
        return information

    def mean_residual_term(self, rows: Cells, columns: Cells) -> Floats | float:
        """n(X + X'), X[a,b] = dμ_a' W dΣ_b W (z̄ - μ)."""
        if not self.has_means or self.implied.ram.centred[:, self.implied.ram.observed].all():
            return 0.0  # free intercepts fit the means exactly
        forward = transposed(self.implied.mean_jacobian(rows)) @ self.precision @ self._sigma_times_mean_slope(columns)
        back = transposed(self._sigma_times_mean_slope(rows)) @ self.precision @ self.implied.mean_jacobian(columns)
        return forward + back

    def mean_residual_diagonal(self, cells: Cells) -> Floats | float:
        if not (self.has_means and self._moves_means(cells)):
            return 0.0
        weighted = self.precision @ self._sigma_times_mean_slope(cells)
        return np.asarray(2 * (self.implied.mean_jacobian(cells) * weighted).sum(axis=-2))

    def scores(self, cells: Cells, block: Block) -> Floats:
        group = block.group
        return self.scores_of_residuals(cells, group, block.values - self.centre[group])

    def scores_of_residuals(self, cells: Cells, group: int, residuals: Floats) -> Floats:
        jacobian = self.implied.mean_jacobian(cells)[group] if self.has_means else None
        scores = row_scores(residuals @ self.precision[group], self.implied.basis[group], jacobian, cells)
        scores -= cells.factor * self.metric[group, cells.first, cells.second]
        return scores

    def _moves_means(self, cells: Cells) -> bool:
        return bool(len(cells.means)) or not self.implied.ram.centred[:, cells.target[cells.paths]].all()

    def _sigma_times_mean_slope(self, cells: Cells) -> Floats:
        """dΣ r for each cell."""
        basis = self.implied.basis
        along = self.slopes.mu[..., None, :] @ basis
        products = basis.take(cells.first, axis=-1) * along.take(cells.second, axis=-1)
        products += basis.take(cells.second, axis=-1) * along.take(cells.first, axis=-1)
        return np.asarray(products * cells.factor)

"""Weighted least squares on the sample means and covariances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.objective import Point, Slopes
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import lower_triangle
from semcli.numerics.symmetric import Symmetric
from semcli.syntax.statement import WeightKind


def moment_vector(mean: Floats, covariance: Floats, has_means: bool) -> Floats:
    """(means, vech of the covariances), along the last axis."""
    rows, columns = lower_triangle(mean.shape[-1])
    distinct = covariance[..., rows, columns]
    return np.concatenate([mean, distinct] if has_means else [distinct], axis=-1)


def sigma_jacobian(basis: Floats, cells: Cells, rows: Integers, columns: Integers) -> Floats:
    """The derivatives of Σ[rows, columns], elementwise, by cell."""
    u, v = basis.take(cells.first, axis=-1) * cells.factor, basis.take(cells.second, axis=-1)
    return np.asarray(u[..., rows, :] * v[..., columns, :] + v[..., rows, :] * u[..., columns, :])


def moment_jacobian(implied: Implied, cells: Cells, has_means: bool) -> Floats:
    jacobian = sigma_jacobian(implied.basis, cells, *lower_triangle(implied.sigma.shape[-1]))
    return np.concatenate([implied.mean_jacobian(cells), jacobian], axis=-2) if has_means else jacobian


def without_sampling_weights(sample: Sample) -> Sample:
    """lavaan takes Γ of continuous variables from the rows as they are."""
    if sample.weight_kind is not WeightKind.SAMPLING:
        return sample
    return replace(sample, weights=None, weight_kind=WeightKind.NONE)


def moment_covariance(sample: Sample, has_means: bool) -> list[Symmetric]:
    """Γ by group: the covariance, divisor N, of (z - z̄, vech (z - z̄)(z - z̄)') (Browne 1984)."""
    moments = sample.moments
    rows, columns = lower_triangle(len(sample.names))
    order = len(rows) + has_means * len(sample.names)
    hint = "Use method(ml) with vce(sbentler), which needs no such matrix."
    limits.require_at_most(order, limits.WEIGHT_MATRIX_ORDER, "sample moments for a weight matrix", hint)
    limits.require_at_most(
        order**2 * sample.groups.size, 2 * limits.WEIGHT_MATRIX_ORDER**2, "cells in the groups' weight matrices", hint
    )
    totals = [np.zeros((order, order)) for _ in moments.weight]
    for group, values, weights, *_ in sample.blocks(cells=(1 << 22) // len(sample.names)):
        centred = values - moments.mean[group]
        products = centred[:, rows] * centred[:, columns] - moments.covariance[group, rows, columns]
        deviations = np.hstack([centred, products]) if has_means else products
        if weights is not None:
            deviations *= np.sqrt(weights)[:, None]
        totals[group] += deviations.T @ deviations
    return [Symmetric.of(total / weight) for total, weight in zip(totals, moments.weight, strict=True)]


def normal_weights(precision: Floats, has_means: bool) -> Floats:
    """blockdiag(W, D'(W ⊗ W)D / 2): the inverse of Γ for normal data with covariance W⁻¹."""
    size = len(precision)
    rows, columns = lower_triangle(size)
    limits.require_at_most(len(rows), limits.WEIGHT_MATRIX_ORDER, "sample moments for a weight matrix")
    factor = np.where(rows == columns, 0.5, 1.0)
    first, second = precision[rows], precision[columns]
    block = (first[:, rows] * second[:, columns] + first[:, columns] * second[:, rows]) * np.outer(factor, factor)
    if not has_means:
        return np.asarray(block)
    return np.block([[precision, np.zeros((size, len(rows)))], [np.zeros((len(rows), size)), block]])


def weigh(weights: Floats, vectors: Floats) -> Floats:
    """Multiply by a weight matrix, or by the diagonal that stands for one."""
    if weights.ndim == 2:
        return weights @ vectors
    return (weights * vectors.T).T


def weighted_squares(weights: Floats, columns: Floats) -> Floats:
    """X'VX. With a diagonal V it is a symmetric product, which takes half the time."""
    if weights.ndim == 2:
        return columns.T @ (weights @ columns)
    rooted = columns * np.sqrt(weights)[:, None]
    return np.asarray(rooted.T @ rooted)


def weighted_traces(weights: Floats, gamma: Symmetric) -> tuple[float, float]:
    """tr(VΓ) and tr((VΓ)²). A diagonal V takes no copy of Γ."""
    if weights.ndim == 1:
        return float(weights @ gamma.diagonal()), gamma.weighted_square(weights)
    product = weights @ gamma.whole()
    return float(product.trace()), float((product * product.T).sum())


class LeastSquares(NamedTuple):
    """-(n/2) (s - σ)'V(s - σ), summed over groups."""

    moments: Moments
    has_means: bool
    weights: Sequence[Floats]  # V by group: a matrix, or its diagonal

    def at(self, implied: Implied) -> LeastSquaresPoint:
        residuals = moment_vector(
            self.moments.mean - implied.mu, self.moments.covariance - implied.sigma, self.has_means
        )
        return LeastSquaresPoint(implied, self.has_means, self.moments.weight, self.weights, residuals)


class LeastSquaresPoint(Point):
    def __init__(
        self, implied: Implied, has_means: bool, counts: Floats, weights: Sequence[Floats], residuals: Floats
    ) -> None:
        self.implied = implied
        self.has_means = has_means
        self.counts = counts
        self.weights = weights
        self.weighted_residuals = self.weighted(residuals)  # nV(s - σ)
        self.group_values = -0.5 * (residuals * self.weighted_residuals).sum(axis=-1)

    def weighted(self, by_group: Floats) -> Floats:
        return np.array([n * weigh(v, part) for n, v, part in zip(self.counts, self.weights, by_group, strict=True)])

    def jacobian(self, cells: Cells) -> Floats:
        """Δ, shaped (groups, statistics, cells)."""
        return moment_jacobian(self.implied, cells, self.has_means)

    @cached_property
    def slopes(self) -> Slopes:
        size = self.implied.sigma.shape[-1]
        rows, columns = lower_triangle(size)
        half = np.zeros_like(self.implied.sigma)
        half[:, rows, columns] = self.weighted_residuals[:, -len(rows) :]
        return Slopes(half + half.swapaxes(1, 2), self.weighted_residuals[:, :size] * self.has_means)

    def expected(self, rows: Cells, columns: Cells) -> Floats:
        left = self.jacobian(rows)
        if columns is rows:
            by_group = zip(self.counts, self.weights, left, strict=True)
            return np.array([count * weighted_squares(weights, own) for count, weights, own in by_group])
        return self.weighted(left).swapaxes(1, 2) @ self.jacobian(columns)

    def expected_diagonal(self, cells: Cells) -> Floats:
        jacobian = self.jacobian(cells)
        return np.asarray((jacobian * self.weighted(jacobian)).sum(axis=1))

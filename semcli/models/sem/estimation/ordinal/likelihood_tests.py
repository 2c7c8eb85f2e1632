"""The likelihood's discrepancy at least-squares estimates, from which robust indices of fit follow (Savalei 2021)."""

from __future__ import annotations

import math

import numpy as np

from semcli.arrays import Floats
from semcli.models.sem.estimation.fit import LikelihoodTests
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint
from semcli.models.sem.estimation.ordinal.criterion import OrdinalCriterion
from semcli.models.sem.estimation.ordinal.objective import fitted_covariance
from semcli.models.sem.estimation.standard_errors import InverseInformation
from semcli.numerics.linalg import inverse, is_positive_definite
from semcli.numerics.symmetric import Symmetric


def likelihood_tests(
    criterion: OrdinalCriterion, information: InverseInformation, df: int, baseline_df: int
) -> LikelihoodTests | None:
    """N F, with F = log|P| - log|R| + tr(RP⁻¹) - p for the polychoric matrix R and the fitted one P.

    If the model holds, N F has the mean tr(A'VAΓ) over the correlations. V is their normal-theory weight, and
    A = I - Δ(Δ'WΔ)⁻¹Δ'W gives the residuals of the fit, whose weight is W. The baseline has P = V = A = I.

    None unless every variable is ordinal and both matrices are positive definite.
    """
    if len(criterion.settings.ordinal) < len(criterion.data.names):
        return None
    point = information.point
    assert isinstance(point, LeastSquaresPoint)
    sample, fitted = criterion.moments.covariance, fitted_covariance(point.implied)
    if not all(np.isfinite(matrix).all() and is_positive_definite(matrix) for matrix in (*sample, *fitted)):
        return None
    precision = inverse(fitted)
    baseline = -np.linalg.slogdet(sample)[1]
    discrepancy = np.linalg.slogdet(fitted)[1] + baseline + (sample * precision).sum(axis=(1, 2)) - sample.shape[-1]
    counts = criterion.moments.weight + 1
    # lavaan divides each group's part of this trace by the group's share of the sample.
    baseline_trace = float([gamma.diagonal().sum() for gamma in criterion.pair_gammas] @ (counts.sum() / counts))
    return LikelihoodTests(
        chi2=max(float(counts @ discrepancy), 0.0),
        baseline_chi2=float(counts @ baseline),
        factor=_residual_trace(criterion, information, precision) / df if df > 0 else 1.0,
        baseline_factor=baseline_trace / baseline_df if baseline_df > 0 else math.nan,
    )


def _residual_trace(criterion: OrdinalCriterion, information: InverseInformation, precision: Floats) -> float:
    """tr(A'VAΓ) = tr(VΓ) - 2 tr(BΔ'WΓVΔ) + tr(BΔ'VΔ BΔ'WΓWΔ), with B = (Δ'WΔ)⁻¹."""
    problem, point, positions = information.problem, information.point, criterion.positions
    assert isinstance(point, LeastSquaresPoint)
    pairs = slice(len(positions.variable), None)
    bread = information.expected
    mixed, normal, meat = np.zeros((3, *bread.shape))
    trace = 0.0
    for group, (own, by_cell) in enumerate(zip(problem.free.by_group, point.jacobian(problem.cells), strict=True)):
        jacobian, gamma = own.reduce(by_cell[pairs][:, own.cells]), criterion.pair_gammas[group]
        moves_pairs = jacobian.any(axis=0)
        jacobian, free = jacobian[:, moves_pairs], own.free[moves_pairs]
        weights, count, places = point.weights[group], point.counts[group], np.ix_(free, free)
        weighted = weights[pairs, None] * jacobian if weights.ndim == 1 else weights[pairs, pairs] @ jacobian
        with_gamma, normally_weighted = gamma.times(weighted).T, _normally_weighted(precision[group], jacobian)
        mixed[places] += count * with_gamma @ normally_weighted
        normal[places] += count * jacobian.T @ normally_weighted
        meat[places] += count * with_gamma @ weighted
        trace += _normal_trace(precision[group], gamma)
    return trace - 2 * float((bread * mixed.T).sum()) + float((bread @ normal @ bread * meat).sum())


def _normally_weighted(precision: Floats, columns: Floats) -> Floats:
    """V[ij, kl] = Q_ik Q_jl + Q_il Q_jk for Q = P⁻¹, so V times a column that is read as a matrix D is QDQ."""
    first, second = np.tril_indices(len(precision), -1)
    matrices = np.zeros((columns.shape[1], *precision.shape))
    matrices[:, first, second] = matrices[:, second, first] = columns.T
    return np.asarray((precision @ matrices @ precision)[:, first, second].T)


def _normal_trace(precision: Floats, gamma: Symmetric) -> float:
    """tr(VΓ), with V formed a tile at a time."""
    first, second = np.tril_indices(len(precision), -1)
    trace = 0.0
    for tile in gamma.tiles:
        i, j = first[tile.rows], second[tile.rows]
        with_k, with_l = precision.take(first[tile.columns], axis=1), precision.take(second[tile.columns], axis=1)
        weights = with_k[i] * with_l[j] + with_l[i] * with_k[j]
        trace += tile.copies * float(np.einsum("ij,ij", weights, tile.values))
    return trace

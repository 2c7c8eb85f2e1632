"""Tests between nested models."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.sem.estimation.corrections import scaling_of
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.estimation.fit import Fit, Scaling
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint, weigh
from semcli.models.sem.estimation.methods import build_criterion
from semcli.models.sem.estimation.moment_sandwich import design_gamma, normal_theory_point
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.weighted import WeightedCriterion
from semcli.numerics.distributions import chi2_tail
from semcli.numerics.linalg import inverse, pseudo_inverse
from semcli.numerics.symmetric import Symmetric


class Difference(NamedTuple):
    unscaled: float
    df: int
    scaling: Scaling = Scaling(1.0)

    @property
    def chi2(self) -> float:
        return self.scaling.apply(self.unscaled)

    @property
    def p(self) -> float:
        return chi2_tail(max(self.chi2, 0.0) if self.chi2 > -1e-6 or self.scaling.shift else math.nan, self.df)


def difference_test(restricted: Fit, free: Fit) -> Difference:
    """The difference in χ², scaled if both fits are.

    Mean-scaled statistics take c = (df₀c₀ - df₁c₁)/(df₀ - df₁) (Satorra and Bentler 2001), which is missing
    if it comes out negative. Those that match the variance too are scaled and shifted, which needs both fits' rows
    (Satorra 2000).
    """
    df = restricted.model_df - free.model_df
    unscaled = 2 * float(free.criteria.model.sum() - restricted.criteria.model.sum())
    if restricted.scaled is None or free.scaled is None or df <= 0:
        return Difference(unscaled, df)
    if free.scaled.kind.matches_variance:
        return Difference(unscaled, df, _shifted_scaling(restricted, free, df))
    trace = restricted.model_df * restricted.scaled.model.factor - free.model_df * free.scaled.model.factor
    return Difference(unscaled, df, scaling_of(trace, df))


def _open_jacobians(fit: Fit) -> tuple[LeastSquaresPoint, list[Floats]]:
    """Each group's Δ, in the directions in which the estimates can move."""
    problem, free, point, directions = restore(fit)
    if fit.settings.has_likelihood:
        point = normal_theory_point(problem, free, fit.moments.weight)
    assert isinstance(point, LeastSquaresPoint)
    basis = directions.basis(problem.expected(point))
    pairs = zip(problem.free.by_group, point.jacobian(problem.cells), strict=True)
    return point, [part.reduce(jacobian[:, part.cells]) @ basis[part.free] for part, jacobian in pairs]


def _gammas(fit: Fit) -> list[Symmetric]:
    sample = require_rows(fit.sample, "a scaled difference test")
    if fit.settings.has_likelihood:
        return design_gamma(fit.joint.table, sample)
    criterion = build_criterion(fit.table, sample, fit.settings)
    assert isinstance(criterion, WeightedCriterion)
    return criterion.gamma


def _shifted_scaling(restricted: Fit, free: Fit, df: int) -> Scaling:
    """From the traces of KM and its square. P = Δ₁'VΔ₁, M = Δ₁'VΓVΔ₁, H solves Δ₁H = Δ₀ by least squares, and
    K = P⁻¹ - H(H'PH)⁻¹H'."""
    if restricted.table.variables.observed_names != free.table.variables.observed_names:
        return Scaling(math.nan)
    gammas = _gammas(free)
    point, wide = _open_jacobians(free)
    embedding = np.linalg.lstsq(np.vstack(wide), np.vstack(_open_jacobians(restricted)[1]))[0]
    information, products = np.zeros((2, len(embedding), len(embedding)))
    for jacobian, weights, count, gamma in zip(wide, point.weights, point.counts, gammas, strict=True):
        weighted_jacobian = weigh(weights, jacobian)
        information += count * jacobian.T @ weighted_jacobian
        products += count * weighted_jacobian.T @ gamma.times(weighted_jacobian)
    within = embedding @ pseudo_inverse(embedding.T @ information @ embedding)[0] @ embedding.T
    ratio = (inverse(information) - within) @ products
    return scaling_of(float(ratio.trace()), df, float((ratio * ratio.T).sum()))

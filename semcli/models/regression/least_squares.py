"""Least squares with one outcome, and its variance estimators, as in Stata's `regress`."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.summaries.univariate import Univariate, ratio, require_moderate
from semcli.errors import SemError

_COLLINEAR = 1e-7  # of a column's length: what is left of it once the earlier columns are taken out


def _independent_columns(triangle: Floats) -> Mask:
    """Of collinear columns, the earliest are kept."""
    kept, basis = np.zeros(triangle.shape[1], dtype=bool), np.zeros((len(triangle), 0))
    for position, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            kept[position], basis = True, np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept


class Regression:
    """Solved by QR on centred columns. Any constant comes last, and an omitted column has a coefficient of 0."""

    def __init__(self, y: Floats, x: Floats, has_constant: bool, weights: Floats | None, weight_kind: str) -> None:
        self.has_constant = has_constant
        self.repeats_rows = weight_kind in ("fweight", "iweight")
        weights = np.ones(len(y)) if weights is None else weights
        self.weights = weights if self.repeats_rows else weights / weights.mean()
        self.count = float(np.floor(self.weights.sum() + 1e-6))
        data = np.column_stack([x, y])
        require_moderate(data)
        centres = np.array([Univariate(column, weights=weights).mean[0] for column in data.T])
        self.spreads = np.sqrt(self.weights @ (data - centres) ** 2)
        centres *= has_constant
        data -= centres
        triangle = np.asarray(np.linalg.qr(data * np.sqrt(self.weights)[:, None], mode="r"))
        self.kept = _independent_columns(triangle[:, :-1])
        self.df_model = int(self.kept.sum())
        self.rank = self.df_model + has_constant
        if self.count < max(self.rank, 2):
            raise SemError("insufficient observations", 2001)
        rotation, factor = np.linalg.qr(triangle[:, :-1][:, self.kept])
        inverse = np.linalg.inv(factor)
        slopes = inverse @ rotation.T @ triangle[:, -1]
        self.residuals = data[:, -1] - data[:, :-1][:, self.kept] @ slopes
        self.total_squares = float(self.weights @ data[:, -1] ** 2)
        if self.weights @ self.residuals**2 <= 1e-28 * self.total_squares:
            self.residuals = np.zeros(len(y))  # a perfect fit, but for rounding
        self.residual_squares = float(self.weights @ self.residuals**2)
        self._centred = data[:, :-1][:, self.kept]
        self._inverse = inverse
        # From the coordinates in which X'WX is the identity to the coefficients.
        self._to_coefficients = np.zeros((x.shape[1] + has_constant, self.rank))
        self._to_coefficients[np.flatnonzero(self.kept), : self.df_model] = inverse
        self.coefficients = np.zeros(x.shape[1] + has_constant)
        self.coefficients[np.flatnonzero(self.kept)] = slopes
        if has_constant:
            self._to_coefficients[-1] = [*(-centres[:-1][self.kept] @ inverse), self.weights.sum() ** -0.5]
            self.coefficients[-1] = centres[-1] - centres[:-1][self.kept] @ slopes
        self._rotated_slopes = factor @ slopes

    @property
    def df_residual(self) -> float:
        return self.count - self.rank

    @property
    def error_variance(self) -> float:
        return self.residual_squares / self.df_residual if self.df_residual else 0.0

    @property
    def standardized(self) -> Floats:
        """b·sd(x)/sd(y)."""
        return ratio(self.coefficients[: len(self.kept)] * self.spreads[:-1], self.spreads[-1])

    def log_likelihood(self, squares: float) -> float:
        """-n/2·(1 + ln(2π·SS/n))."""
        return float(-self.count / 2 * (1 + np.log(2 * np.pi * squares / self.count))) if squares > 0 else np.nan

    @cached_property
    def _orthonormal(self) -> Floats:
        constant = np.full((len(self.weights), int(self.has_constant)), self.weights.sum() ** -0.5)
        return np.hstack([self._centred @ self._inverse, constant])

    def variance(self, vce: str, clusters: Integers | None = None) -> tuple[Floats, float]:
        """The coefficients' covariance matrix, and the Wald F that all slopes are 0."""
        middle = self.error_variance * np.eye(self.rank) if vce == "ols" else self._sandwich_middle(vce, clusters)
        of_slopes, statistic = middle[: self.df_model, : self.df_model], np.nan
        if self.df_model and np.linalg.eigvalsh(of_slopes)[0] > 1e-12 * np.trace(middle):
            statistic = self._rotated_slopes @ np.linalg.solve(of_slopes, self._rotated_slopes) / self.df_model
        return self._to_coefficients @ middle @ self._to_coefficients.T, float(statistic)

    def _sandwich_middle(self, vce: str, clusters: Integers | None) -> Floats:
        """Σ e²xx', times n/(n - k) for robust, (n - 1)/(n - k)·G/(G - 1) for sums over G clusters, and with
        e²/(1 - h) for hc2 and e²/(1 - h)² for hc3 (MacKinnon and White 1985)."""
        if not self.df_residual:
            return np.zeros((self.rank, self.rank))
        scores = self._orthonormal * (self.weights * self.residuals)[:, None]
        if clusters is not None:
            sums = np.array([np.bincount(clusters, column) for column in scores.T])
            size = sums.shape[1]
            return np.asarray(sums @ sums.T * (self.count - 1) / self.df_residual * size / (size - 1))
        copies = self.weights if self.repeats_rows else np.ones(len(scores))
        leverage = (self._orthonormal**2).sum(axis=1) * self.weights / copies
        room = np.where(leverage < 1 - 1e-10, 1 - leverage, np.inf)
        factor = self.count / self.df_residual if vce == "robust" else room ** (-1.0 if vce == "hc2" else -2.0)
        return np.asarray((scores * (factor / copies)[:, None]).T @ scores)

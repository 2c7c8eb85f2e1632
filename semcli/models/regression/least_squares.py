"""Weighted least squares with one outcome."""

from __future__ import annotations

import math

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Sample
from semcli.data.summaries.univariate import Univariate, ratio, require_moderate
from semcli.errors import SemError
from semcli.inference.sandwich import Scores, SmallSample, scores_by_row

_COLLINEAR = 1e-7  # of a column's length: what is left of it once the earlier columns are taken out


def _independent_columns(triangle: Floats) -> Mask:
    """Of collinear columns, the earliest are kept. Gram-Schmidt is applied twice, which makes it accurate."""
    kept, basis = np.zeros(triangle.shape[1], dtype=bool), np.zeros((len(triangle), 0))
    for position, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            kept[position], basis = True, np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept


class LeastSquaresFit:
    """b = (X'WX)⁻¹X'Wy, by QR on centred columns. Any constant comes last, and a collinear column gets a 0."""

    def __init__(self, y: Floats, x: Floats, sample: Sample, *, has_constant: bool) -> None:
        """`sample` has the rows' weights."""
        self.has_constant = has_constant
        given = np.ones(len(y)) if sample.weights is None else sample.weights
        self._weight_unit = 1.0 if sample.weight_kind.counts_rows else float(given.mean())
        self._copies = given if sample.weight_kind.counts_rows else 1.0
        self.weights = given / self._weight_unit  # they sum to the number of observations
        self.count = float(np.floor(self.weights.sum() + 1e-6))

        data = np.column_stack([x, y])
        require_moderate(data)
        means = np.array([Univariate(column, weights=self.weights).mean[0] for column in data.T])
        self._deviation_norms = np.sqrt(self.weights @ (data - means) ** 2)
        centres = means if has_constant else np.zeros_like(means)
        data -= centres
        triangle = np.asarray(np.linalg.qr(data * np.sqrt(self.weights)[:, None], mode="r"))
        self.kept = _independent_columns(triangle[:, :-1])
        slope_count = int(self.kept.sum())
        self.rank = slope_count + int(has_constant)
        if self.count < max(self.rank, 2):
            raise SemError("insufficient observations", 2001)

        rotation, factor = np.linalg.qr(triangle[:, :-1][:, self.kept])
        self._centred = data[:, :-1][:, self.kept]
        self._inverse_factor = np.linalg.inv(factor)
        slopes = self._inverse_factor @ rotation.T @ triangle[:, -1]
        self.total_squares = float(self.weights @ data[:, -1] ** 2)
        self.residuals = data[:, -1] - self._centred @ slopes
        if self.residual_squares <= 1e-28 * self.total_squares:
            self.residuals = np.zeros(len(y))  # a perfect fit, but for rounding

        positions = np.flatnonzero(self.kept)
        self.coefficients = np.zeros(x.shape[1] + int(has_constant))
        self.coefficients[positions] = slopes
        # T, with TT' = (X'WX)⁻¹. In the coordinates XT the columns are orthonormal.
        self._root = np.zeros((len(self.coefficients), self.rank))
        self._root[positions, :slope_count] = self._inverse_factor
        if has_constant:
            self.coefficients[-1] = centres[-1] - centres[positions] @ slopes
            self._root[-1, :slope_count] = -centres[positions] @ self._inverse_factor
            self._root[-1, -1] = self.weights.sum() ** -0.5

    @property
    def residual_squares(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def residual_df(self) -> float:
        return self.count - self.rank

    def covariance(self, divisor: float) -> Floats:
        """s²(X'WX)⁻¹, where s² is the residual sum of squares over this divisor."""
        error_variance = self.residual_squares / divisor if divisor else 0.0
        return error_variance * self._root @ self._root.T

    @property
    def standardized(self) -> Floats:
        """b·sd(x)/sd(y), without the constant."""
        return ratio(self.coefficients[: len(self.kept)] * self._deviation_norms[:-1], self._deviation_norms[-1])

    def scores(self, sample: Sample, small_sample: SmallSample) -> Scores:
        """Each row's x·e, in the orthonormal coordinates, where collinearity costs no digits."""
        orthonormal = self._centred @ self._inverse_factor
        if self.has_constant:
            orthonormal = np.column_stack([orthonormal, np.full(len(orthonormal), self.weights.sum() ** -0.5)])

        def leverages() -> Floats:
            """Of one observation, where a row stands for several."""
            return np.asarray((orthonormal**2).sum(axis=1) * self.weights / self._copies)

        bread = self._root / self._weight_unit
        scores = scores_by_row(sample, orthonormal * self.residuals[:, None], bread, small_sample)
        return scores._replace(leverages=leverages)


def normal_log_likelihood(squares: float, count: float) -> float:
    """-(N/2)(1 + ln(2π SS/N)), for the residual sum of squares SS."""
    return -count / 2 * (1 + math.log(2 * math.pi * squares / count)) if squares > 0 else math.nan

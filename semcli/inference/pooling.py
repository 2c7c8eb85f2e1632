"""Rubin's rules, and the tests that combine several imputations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.names import CoefficientName
from semcli.inference.wald import contrast_covariance
from semcli.numerics.distributions import chi2_tail, f_tail
from semcli.numerics.linalg import independent_rows, inverse


class PooledTest(NamedTuple):
    """An F test. Its denominator has infinite degrees of freedom where the imputations agree."""

    statistic: float
    df: int
    denominator_df: float
    variance_increase: float  # the average, relative to the variance with no missing values
    dropped: tuple[int, ...] = ()

    @property
    def chi2(self) -> float:
        """The statistic on the scale of a chi-squared."""
        return self.df * self.statistic

    @property
    def p(self) -> float:
        if math.isinf(self.denominator_df) or not self.df:
            return chi2_tail(self.chi2, self.df)
        return f_tail(self.statistic, self.df, self.denominator_df)


@dataclass(frozen=True)
class Pooled:
    """The mean of M estimates, with the variance T = W + (1 + 1/M)B (Rubin 1987)."""

    values: Floats
    within: Floats  # W, the mean of their covariance matrices
    between: Floats  # B, their own covariance matrix
    count: int  # M
    complete_df: float | None = None  # that each analysis has; None for a large sample

    @cached_property
    def added(self) -> Floats:
        """The variance that the missing values add."""
        return (1 + 1 / self.count) * self.between

    @cached_property
    def total(self) -> Floats:
        return self.within + self.added

    @cached_property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.total.diagonal())

    @property
    def is_estimated(self) -> Mask:
        return np.asarray(self.within.diagonal() > 0)

    @cached_property
    def variance_increase(self) -> Floats:
        """r = (1 + 1/M)B/W. It is NaN for what is fixed, as the figures below are."""
        return np.asarray(self.added.diagonal() / np.where(self.is_estimated, self.within.diagonal(), np.nan))

    @property
    def standard_error_increase(self) -> Floats:
        """In percent."""
        return np.asarray(100 * (np.sqrt(1 + self.variance_increase) - 1))

    @cached_property
    def df(self) -> Floats:
        increase = self.variance_increase
        return _degrees_of_freedom(increase / (1 + increase), self.count, self.complete_df)

    @property
    def missing_information(self) -> Floats:
        """1 - λ(df)/λ(complete df) · W/T, where λ(ν) = (ν + 1)/(ν + 3) (Barnard and Rubin 1999).

        In a large sample that is Rubin's (r + 2/(df + 3))/(r + 1).
        """
        complete = 1.0 if self.complete_df is None else 1 - 2 / (self.complete_df + 3)
        return np.asarray(1 - (1 - 2 / (self.df + 3)) / complete / (1 + self.variance_increase))

    @property
    def efficiency(self) -> Floats:
        """Of M imputations, relative to infinitely many."""
        return 1 / (1 + self.missing_information / self.count)

    def intervals(self, level: float, on_log_scale: Mask | None = None) -> Intervals:
        return wald_intervals(self.values, self.standard_errors, level, self.df, on_log_scale)

    def named(self, names: tuple[CoefficientName, ...]) -> Coefficients:
        return Coefficients(names, self.values, self.total, self.complete_df, pooled_df=self.df)

    def combined(self, matrix: Floats, constants: Floats | float = 0.0) -> Pooled:
        """Linear functions of the estimates."""
        within, between = (contrast_covariance(matrix, part) for part in (self.within, self.between))
        return replace(self, values=matrix @ self.values + constants, within=within, between=between)

    def part(self, chosen: Mask) -> Pooled:
        block = np.ix_(chosen, chosen)
        return replace(self, values=self.values[chosen], within=self.within[block], between=self.between[block])

    def _independent(self) -> tuple[Pooled, tuple[int, ...]]:
        """Without the estimates that follow from those before them, and which these are."""
        is_kept = np.isin(np.arange(len(self.values)), independent_rows(self.within, 1e-11))
        return self.part(is_kept), tuple(np.flatnonzero(~is_kept).tolist())

    def wald_test(self) -> PooledTest:
        """That all k estimates are 0, if they have equal fractions of missing information: D1 of Li, Raghunathan
        and Rubin (1991). F = b'W⁻¹b / (k(1 + r)), where r = (1 + 1/M) tr(BW⁻¹)/k."""
        if np.isnan(self.total).any() or not self.is_estimated.any():
            return PooledTest(math.nan, int(self.is_estimated.sum()), math.nan, math.nan)
        own, dropped = self._independent()
        size, precision = len(own.values), inverse(own.within)
        increase = float((own.added * precision).sum()) / size
        statistic = float(own.values @ precision @ own.values) / (size * (1 + increase))
        return PooledTest(statistic, size, own._wald_df(increase), increase, dropped)

    def unrestricted_test(self) -> PooledTest:
        """The same with any fractions, which takes many imputations. F = b'T⁻¹b/k (Rubin 1987, 77)."""
        test = self.wald_test()
        if math.isnan(test.statistic):
            return test
        own, _ = self._independent()
        statistic = float(own.values @ inverse(own.total) @ own.values) / test.df
        return test._replace(statistic=statistic, denominator_df=own._joint_df())

    def _joint_df(self) -> float:
        share = (self.added * inverse(self.total)).sum() / len(self.values)
        return float(_degrees_of_freedom(np.asarray(share), self.count, self.complete_df))

    def _wald_df(self, increase: float) -> float:
        size = len(self.values)
        if size == 1:
            return float(self.df[0])  # so that it is the square of the t test
        freedom = size * (self.count - 1)
        if self.complete_df is not None:
            reiter = _reiter_df(increase, freedom, self.complete_df) if freedom > 4 else math.nan
            # Where Reiter's expansion does not hold, Marchenko and Reiter (2009).
            return min((size + 1) * self._joint_df() / 2, self.complete_df) if math.isnan(reiter) else reiter
        if increase == 0:
            return math.inf
        if freedom > 4:
            return 4 + (freedom - 4) * (1 + (1 - 2 / freedom) / increase) ** 2
        return freedom * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2


def pool(values: Sequence[Floats], covariances: Sequence[Floats], complete_df: float | None = None) -> Pooled:
    """What is fixed in every imputation gets no variance, even if the value that it is fixed at varies."""
    offsets = np.array(values) - values[0]  # exactly 0 where the imputations agree
    deviations = offsets - offsets.mean(axis=0)
    within = sum(covariances[1:], start=covariances[0]) / len(values)
    deviations[:, within.diagonal() == 0] = 0.0
    between = deviations.T @ deviations / (len(values) - 1)
    return Pooled(values[0] + offsets.mean(axis=0), within, between, len(values), complete_df)


def pool_coefficients(each: Sequence[Coefficients], complete_df: float | None) -> Pooled:
    return pool([own.values for own in each], [own.covariance for own in each], complete_df)


def monte_carlo_errors(each: Sequence[Coefficients], complete_df: float | None, level: float) -> Floats:
    """Of the estimates, errors, t, p and limits, by a jackknife of the imputations (White, Royston and Wood 2011)."""
    without_one = ([*each[:place], *each[place + 1 :]] for place in range(len(each)))
    figures = np.array([pool_coefficients(rest, complete_df).intervals(level)[:6] for rest in without_one])
    return np.asarray(np.sqrt((len(each) - 1) * figures.var(axis=0)))


def _degrees_of_freedom(share: Floats, count: int, complete_df: float | None) -> Floats:
    """(M - 1)/γ², where γ is the missing values' `share` of the total variance (Rubin 1987).

    With c complete degrees of freedom, its reciprocal gains that of c(c + 1)(1 - γ)/(c + 3) (Barnard and Rubin 1999).
    """
    with np.errstate(divide="ignore"):
        reciprocal = share**2 / (count - 1)
        if complete_df is not None:
            reciprocal = reciprocal + (complete_df + 3) / (complete_df * (complete_df + 1) * (1 - share))
        return np.asarray(1 / reciprocal)


def _reiter_df(increase: float, freedom: int, complete_df: float) -> float:
    """D1's denominator in a small sample (Reiter 2007, equations 1 and 2). NaN if it is too small even for that."""
    a = increase * freedom / (freedom - 2)
    adjusted = complete_df * (complete_df + 1) / (complete_df + 3)
    less_two, less_four = adjusted - 2 * (1 + a), adjusted - 4 * (1 + a)
    if less_four <= 0:
        return math.nan
    terms = (
        less_two / ((1 + a) ** 2 * less_four),
        8 * less_two / ((1 + a) * less_four**2),
        4 / ((1 + a) * less_four),
        4 / (less_four * less_two),
        16 * less_two / less_four**3,
        8 / less_four**2,
    )
    return 4 + 1 / (1 / less_four + a**2 * sum(terms) / (freedom - 4))


def pooled_likelihood_ratio(each: Sequence[float], stacked: float, df: int) -> PooledTest:
    """D4 of Chan and Meng (2022): F = d / (k(1 + r)) on k and k(M - 1)(1 + 1/r)² degrees of freedom.

    `stacked` is d, the likelihood-ratio statistic of all M datasets as one, divided by M. With the mean d̄ of `each`
    dataset's own, r = (M + 1)(d̄ - d)/(k(M - 1)), or 0 if that is negative.
    """
    if df <= 0:
        return PooledTest(0.0, 0, math.nan, math.nan)
    count, excess = len(each), float(np.mean(each)) - stacked
    increase = 0.0 if excess < 1e-7 else (count + 1) * excess / (df * (count - 1))
    denominator_df = df * (count - 1) * (1 + 1 / increase) ** 2 if increase else math.inf
    return PooledTest(max(stacked, 0.0) / (df * (1 + increase)), df, denominator_df, increase)


def pooled_chi_squares(each: Sequence[float], df: int) -> PooledTest:
    """D2 of Li, Meng, Raghunathan and Rubin (1991), for statistics that come from no likelihood.

    F = (d̄/k - r(M + 1)/(M - 1))/(1 + r), where r is 1 + 1/M times the variance of the statistics' square roots.
    Its denominator has k^(-3/M) (M - 1)(1 + 1/r)² degrees of freedom.
    """
    if df <= 0:
        return PooledTest(0.0, 0, math.nan, math.nan)
    count, roots = len(each), np.sqrt(np.maximum(each, 0.0))
    increase = (1 + 1 / count) * float(np.var(roots - roots[0], ddof=1))
    statistic = (float(np.mean(each)) / df - increase * (count + 1) / (count - 1)) / (1 + increase)
    denominator_df = df ** (-3 / count) * (count - 1) * (1 + 1 / increase) ** 2 if increase else math.inf
    return PooledTest(max(statistic, 0.0), df, denominator_df, increase)

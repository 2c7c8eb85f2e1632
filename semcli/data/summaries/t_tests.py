"""Student's t tests of means, from each sample's size, mean and standard deviation."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.summaries.univariate import Univariate, require_moderate
from semcli.numerics.distributions import critical_value, two_sided_tail


class Variances(Enum):
    """What a two-sample test assumes, and so which degrees of freedom it has."""

    EQUAL = auto()
    SATTERTHWAITE = auto()
    WELCH = auto()


class TTest(NamedTuple):
    """t = (estimate - null) / standard error. It is missing where the standard error is 0 or unknown."""

    estimate: float
    standard_error: float
    df: float
    null: float = 0.0

    @property
    def t(self) -> float:
        return (self.estimate - self.null) / self.standard_error if self.standard_error > 0 else math.nan

    @property
    def p(self) -> float:
        return float(two_sided_tail(np.array([self.t]), self.df)[0])

    @property
    def p_lower(self) -> float:
        return self.p / 2 if self.t < 0 else 1 - self.p / 2

    @property
    def p_upper(self) -> float:
        return self.p / 2 if self.t > 0 else 1 - self.p / 2

    def interval(self, level: float) -> tuple[float, float]:
        margin = critical_value(level, self.df) * self.standard_error if self.df > 0 else math.nan
        return self.estimate - margin, self.estimate + margin


class SampleMean(NamedTuple):
    size: float
    mean: float
    sd: float  # missing for a single observation

    @property
    def sum_of_squares(self) -> float:
        return (self.size - 1) * self.sd**2 if self.size > 1 else 0.0


def sample_mean(values: Floats) -> SampleMean:
    """Missing values are left out."""
    require_moderate(values)
    found = Univariate(values)
    return SampleMean(float(found.count[0]), float(found.mean[0]), float(found.sd[0]))


def combined(first: SampleMean, second: SampleMean) -> SampleMean:
    """Both samples as one: the sums of squares within them and between them add up."""
    size = first.size + second.size
    difference = second.mean - first.mean
    between = first.size * second.size / size * difference**2
    variance = (first.sum_of_squares + second.sum_of_squares + between) / (size - 1)
    return SampleMean(size, first.mean + difference * second.size / size, math.sqrt(variance))


def one_sample_test(sample: SampleMean, null: float = 0.0) -> TTest:
    """t = (mean - null)·√n / s, on n - 1 degrees of freedom (Student 1908)."""
    return TTest(sample.mean, sample.sd / math.sqrt(sample.size), sample.size - 1, null)


def two_sample_test(first: SampleMean, second: SampleMean, variances: Variances) -> TTest:
    """The first mean less the second.

    With equal variances, the pooled s² has n₁ + n₂ - 2 degrees of freedom, and the difference has the variance
    s²(1/n₁ + 1/n₂). Otherwise its variance is v₁ + v₂, where v = s²/n. The degrees of freedom are then
    (v₁ + v₂)² / Σ v²/(n - 1) (Satterthwaite 1946), or (v₁ + v₂)² / Σ v²/(n + 1) - 2 (Welch 1947).
    """
    difference = first.mean - second.mean
    if variances is Variances.EQUAL:
        df = first.size + second.size - 2
        pooled = (first.sum_of_squares + second.sum_of_squares) / df if df else math.nan
        return TTest(difference, math.sqrt(pooled * (1 / first.size + 1 / second.size)), df)
    variance = first.sd**2 / first.size + second.sd**2 / second.size
    if not variance > 0:
        return TTest(difference, math.sqrt(variance), math.nan)
    shares = [(sample.sd**2 / sample.size / variance, sample.size) for sample in (first, second)]
    if variances is Variances.SATTERTHWAITE:
        df = 1 / sum(share**2 / (size - 1) for share, size in shares)
    else:
        df = 1 / sum(share**2 / (size + 1) for share, size in shares) - 2
    return TTest(difference, math.sqrt(variance), df)

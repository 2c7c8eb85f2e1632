"""What the replicates of one sample size say of the estimates and their tests.

The Monte Carlo errors are those of Morris, White and Crowther (2019), over the R replicates that converged.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from semcli.arrays import Mask
from semcli.models.sem.power.replication import Fitted


class Convergence(NamedTuple):
    converged: float  # the share of all replicates
    improper: float  # of all replicates, those that converged with a variance at or below 0, or a correlation beyond 1
    rejected: float  # of those that converged, the share in which the chi-squared test rejects the model
    rejected_mcse: float


class Performance(NamedTuple):
    value: float  # in the population
    mean: float = math.nan
    bias: float = math.nan
    bias_mcse: float = math.nan  # SD/√R
    sd: float = math.nan  # of the estimates
    mean_se: float = math.nan
    se_bias: float = math.nan  # 100 (mean SE/SD - 1)
    se_bias_mcse: float = math.nan
    coverage: float = math.nan
    coverage_mcse: float = math.nan
    power: float = math.nan  # the share of intervals that leave out 0
    power_mcse: float = math.nan


def convergence(fitted: Fitted, df: int, alpha: float) -> Convergence:
    converged = np.isfinite(fitted.chi2)
    rejected = (math.nan, math.nan)
    if df > 0 and converged.any():
        rejected = _share(fitted.chi2[converged] > chdtri(df, alpha))
    return Convergence(float(converged.mean()), float((fitted.is_improper == 1).mean()), *rejected)


def performance(fitted: Fitted, target: int, value: float, *, is_tested: bool) -> Performance:
    """Improper solutions count, as they would be printed. An estimate with no interval neither covers nor rejects."""
    kept = np.isfinite(fitted.estimates[:, target])
    estimates, errors, lower, upper = (column[kept, target] for column in fitted[2:])
    errors = errors[np.isfinite(errors)]
    if len(errors) < 2:
        return Performance(value)
    count, mean, sd = len(estimates), float(estimates.mean()), float(estimates.std(ddof=1))
    mean_se = float(errors.mean())
    ratio_error = math.sqrt(errors.var(ddof=1) / (len(errors) * mean_se**2) + 1 / (2 * (count - 1)))
    coverage, coverage_mcse = _share((lower <= value) & (value <= upper))
    power, power_mcse = _share((lower > 0) | (upper < 0)) if is_tested else (math.nan, math.nan)
    return Performance(
        value=value,
        mean=mean,
        bias=mean - value,
        bias_mcse=sd / math.sqrt(count),
        sd=sd,
        mean_se=mean_se,
        se_bias=100 * (mean_se / sd - 1),
        se_bias_mcse=100 * mean_se / sd * ratio_error,
        coverage=coverage,
        coverage_mcse=coverage_mcse,
        power=power,
        power_mcse=power_mcse,
    )


def _share(events: Mask) -> tuple[float, float]:
    """p, and its error sqrt(p(1 - p)/R)."""
    share = float(events.mean())
    return share, math.sqrt(share * (1 - share) / len(events))

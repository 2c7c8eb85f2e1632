"""Wald statistics and confidence intervals for single estimates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.numerics.distributions import critical_value, critical_values, two_sided_tail


class Intervals(NamedTuple):
    estimate: Floats
    se: Floats  # NaN where there is none
    statistic: Floats
    p: Floats
    lower: Floats
    upper: Floats
    level: float
    df: Floats | float | None  # one for all, or for each its own
    critical: Floats | float


def wald_intervals(
    estimate: Floats, se: Floats, level: float, df: Floats | float | None = None, on_log_scale: Mask | None = None
) -> Intervals:
    """b ± c·se; or b·exp(±c·se/b), with no test, for the positive estimates `on_log_scale`."""
    se = np.where(se > 0, se, np.nan)
    critical = critical_values(level, df) if isinstance(df, np.ndarray) else critical_value(level, df)
    statistic = estimate / se
    lower, upper = estimate - critical * se, estimate + critical * se
    if on_log_scale is not None:
        logged = on_log_scale & (estimate > 0)
        with np.errstate(all="ignore"):
            stretch = np.exp(critical / statistic)
            lower, upper = (np.where(logged, estimate / stretch, lower), np.where(logged, estimate * stretch, upper))
        statistic = np.where(on_log_scale, np.nan, statistic)
    upper = np.where(np.isinf(upper), np.nan, upper)
    return Intervals(estimate, se, statistic, two_sided_tail(statistic, df), lower, upper, level, df, critical)


def exponentiated(intervals: Intervals, where: Mask | bool = True) -> Intervals:
    """exp(b), with the standard error exp(b)·se, the same test, and the limits exponentiated."""
    with np.errstate(over="ignore"):
        ratio = np.exp(intervals.estimate)
        return intervals._replace(
            estimate=np.where(where, ratio, intervals.estimate),
            se=np.where(where, ratio * intervals.se, intervals.se),
            lower=np.where(where, np.exp(intervals.lower), intervals.lower),
            upper=np.where(where, np.exp(intervals.upper), intervals.upper),
        )


def with_logit_limits(intervals: Intervals, where: Mask | bool = True) -> Intervals:
    """A probability p has its limits on the logit scale, logit(p) ± c·se/(p(1 - p)), so they stay between 0 and 1."""
    p = intervals.estimate
    with np.errstate(all="ignore"):
        odds_factor = np.exp(intervals.critical * intervals.se / (p * (1 - p)))
        lower, upper = p / (p + (1 - p) * odds_factor), p / (p + (1 - p) / odds_factor)
    return intervals._replace(
        lower=np.where(where, lower, intervals.lower), upper=np.where(where, upper, intervals.upper)
    )


def without_tests(intervals: Intervals, where: Mask) -> Intervals:
    """For estimates that are not compared with 0, such as probabilities and cutpoints."""
    return intervals._replace(
        statistic=np.where(where, np.nan, intervals.statistic), p=np.where(where, np.nan, intervals.p)
    )

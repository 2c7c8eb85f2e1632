"""The tests and intervals that go beside a fit's estimates."""

from __future__ import annotations

import numpy as np

from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.replicates import Replicates
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.settings import Dialect
from semcli.models.sem.postestimation.standardized import Scale, Standardized


def parameter_intervals(fit: Fit, level: float, standardized: Scale | None) -> Intervals:
    """For the rows of e(b)."""
    rows = np.array(fit.table.shown_rows, dtype=np.int64)
    values, errors = fit.values, fit.standard_errors
    if standardized:
        solution = Standardized(fit, standardized)
        values, errors = solution.values, solution.standard_errors()
    cells, size = fit.implied.ram.cells, fit.table.groups.size
    logged = cells.is_variance[rows // size] if fit.settings.dialect is Dialect.STATA else None
    if logged is not None and fit.settings.heywood:
        logged &= cells.target[rows // size] >= fit.table.variables.endogenous_count
    intervals = wald_intervals(values[rows], errors[rows], level, fit.residual_df, logged)
    if fit.replicates is not None and has_percentiles(fit, standardized):
        return _with_percentiles(intervals, fit.replicates._replace(values=fit.replicates.values[:, rows]), level)
    return intervals


def has_percentiles(fit: Fit, standardized: Scale | None) -> bool:
    """lavaan's bootstrap intervals are percentiles, and Stata's are normal."""
    is_lavaans = fit.settings.dialect is Dialect.LAVAAN and not fit.settings.is_prefixed
    return is_lavaans and fit.replicates is not None and not standardized


def _with_percentiles(intervals: Intervals, replicates: Replicates, level: float) -> Intervals:
    from semcli.inference.bootstrap_intervals import IntervalKind, bootstrap_interval

    limits = bootstrap_interval(replicates, intervals.estimate, IntervalKind.PERCENTILE, level)
    lower, upper = np.where(intervals.se > 0, limits, [intervals.lower, intervals.upper])
    return intervals._replace(lower=lower, upper=upper)


def defined_intervals(fit: Fit, level: float, standardized: Scale | None) -> Intervals:
    from semcli.models.sem.postestimation.defined import defined_parameters

    defined = defined_parameters(fit, standardized)
    assert defined is not None
    found, replicates = defined
    intervals = found.intervals(level)
    if replicates is not None and has_percentiles(fit, standardized):
        return _with_percentiles(intervals, replicates, level)
    return intervals

"""Variances as standard deviations, and covariances as correlations."""

from __future__ import annotations

import math

import numpy as np

from semcli.inference.coefficients import Coefficients
from semcli.inference.intervals import Intervals, wald_intervals
from semcli.inference.names import CoefficientName
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import Role
from semcli.numerics.linalg import propagate
from semcli.syntax.regressors import Part


def deviations_and_correlations(results: LikelihoodResults, level: float) -> tuple[Coefficients, Intervals]:
    """By the delta method. The intervals are formed on the log scale, and on Fisher's atanh scale."""
    model, found = results.model, results.coefficients
    values, jacobian, names = found.values.copy(), np.eye(model.row_count), list(found.names)
    is_variance, is_covariance = model.has_role(Role.VARIANCE), model.has_role(Role.COVARIANCE)
    for row in np.flatnonzero(is_variance).tolist():
        values[row] = math.sqrt(found.values[row]) if found.values[row] >= 0 else math.nan
        jacobian[row, row] = 0.5 / values[row] if values[row] else 0.0
        names[row] = _renamed(names[row], "sd")
    for row, *variances in model.covariance_rows():
        with np.errstate(all="ignore"):  # what does not vary has no correlation
            jacobian[row, row] = 1 / values[variances].prod()
            values[row] *= jacobian[row, row]
            jacobian[row, variances] = -0.5 * values[row] / found.values[variances]
        if abs(abs(values[row]) - 1) < 1e-9:  # on its bound
            values[row], jacobian[row] = round(values[row]), 0.0
        names[row] = _renamed(names[row], "corr")
    transformed = Coefficients(tuple(names), values, propagate(jacobian, found.covariance), found.df)
    intervals = wald_intervals(values, transformed.standard_errors, level, found.df, on_log_scale=is_variance)
    correlations = np.where(is_covariance & (np.abs(values) < 1), values, 0.0)
    is_covariance = is_covariance & (np.abs(values) < 1)
    half_width = intervals.critical * intervals.se / (1 - correlations**2)
    return transformed, intervals._replace(
        lower=np.where(is_covariance, np.tanh(np.arctanh(correlations) - half_width), intervals.lower),
        upper=np.where(is_covariance, np.tanh(np.arctanh(correlations) + half_width), intervals.upper),
    )


def _renamed(name: CoefficientName, function: str) -> CoefficientName:
    arguments = name.regressor.parts[0].variable.partition("(")[2]
    return name._replace(
        regressor=name.regressor._replace(parts=(Part(f"{function}({arguments}"), *name.regressor.parts[1:]))
    )

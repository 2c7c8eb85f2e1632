"""The parameters as they would be if the variables had unit variances."""

from __future__ import annotations

from enum import StrEnum

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.cells import Variables
from semcli.numerics.linalg import diagonal, propagate


class Scale(StrEnum):
    """Which variables are standardized."""

    ALL = "all"
    LATENT = "latent"
    EXCEPT_COVARIATES = "nox"  # all but the observed exogenous ones


def variance_jacobian(fit: Fit) -> Floats:
    """The derivatives of every variable's fitted variance: (groups, variables, cells).

    With the total effects B, the variance of variable i moves by 2 B[i,t] Cov(i,s) for a path s → t, by
    2 B[i,t] B[i,s] for a covariance of s and t, and by half of that for a variance.
    """
    implied, cells = fit.implied, fit.implied.ram.cells
    with_source = np.concatenate([implied.total, implied.all_covariances], axis=-1)[..., cells.second]
    return np.asarray(2 * cells.factor * implied.total[..., cells.target] * with_source)


class Standardized:
    """A path becomes b·sd(source)/sd(target), an intercept or mean a/sd, an error variance ψ/σ², and a
    covariance the correlation of its two errors or variables (Bollen 1989, 349).

    So every cell θ becomes θ·v^p·w^q, where v belongs to its target and w to its source: their fitted variances, or
    for a covariance their own (error) variances. Its derivative is v^p·w^q dθ + θ·v^p·w^q (p dv/v + q dw/w).
    That gives the standard errors by the delta method, with fixed-x moments as constants.
    """

    def __init__(self, fit: Fit, scale: Scale = Scale.ALL) -> None:
        self.fit = fit
        implied, cells = fit.implied, fit.implied.ram.cells
        is_scaled = _scaled_variables(fit.table.variables, scale)
        target_powers = np.where(is_scaled[cells.target], -0.5, 0.0)
        source_powers = np.select([~is_scaled[cells.source], cells.is_path, cells.is_covariance], [0.0, 0.5, -0.5], 0.0)

        variances, variance_derivatives = _fitted_then_own_variances(fit)
        offset = np.where(cells.is_covariance & ~cells.is_variance, implied.ram.size, 0)
        multipliers = np.ones_like(implied.values)
        log_derivatives = np.zeros((len(variances), cells.count, cells.count))
        for variable, powers in ((cells.target, target_powers), (cells.source, source_powers)):
            variance = variances[:, variable + offset]
            variance = np.where(variance > 0, variance, np.nan)
            multipliers = multipliers * variance**powers
            log_derivatives += np.nan_to_num(powers / variance)[..., None] * variance_derivatives[:, variable + offset]
        # A cell that is 0 stays so, even beside a variance of 0.
        multipliers = np.where(np.isnan(multipliers) & (implied.values == 0), 0.0, multipliers)
        values = implied.values * multipliers
        self.jacobians = values[..., None] * log_derivatives + multipliers[..., None] * np.eye(cells.count)

        # A standardized exogenous variable's variance is exactly 1.
        is_exogenous = cells.target >= fit.table.variables.endogenous_count
        is_unit = cells.is_variance & is_exogenous & is_scaled[cells.target]
        is_scale = cells.is_scale & is_scaled[cells.target]  # and so is a standardized item's scale factor
        self.jacobians[:, is_unit | is_scale] = 0.0
        values[:, is_unit] = np.round(values[:, is_unit])
        values[:, is_scale] = 1.0
        self.values: Floats = values.T.ravel()  # by row of the table

    def standard_errors(self) -> Floats:
        """By row of the table."""
        fit = self.fit
        variances = [
            propagate(jacobian, fit.covariance(fit.group_rows(group)), diagonal=True)
            for group, jacobian in enumerate(self.jacobians)
        ]
        errors = np.sqrt(np.array(variances).T.ravel())
        # What is constant by algebra, such as a single indicator's loading of 1, is left with rounding error.
        return np.where(errors < 1e-12 * np.abs(self.values), 0.0, errors)

    def covariance(self, rows: Integers) -> Floats:
        """The covariance matrix of these rows' standardized estimates."""
        group_count = len(self.jacobians)
        cell, group_of_row = np.divmod(rows, group_count)
        jacobian = np.zeros((len(rows), len(self.values)))
        for group, own in enumerate(self.jacobians):
            in_group = group_of_row == group
            jacobian[in_group, group::group_count] = own[cell[in_group]]
        return propagate(jacobian, self.fit.covariance(np.arange(len(self.values))))


def _scaled_variables(variables: Variables, scale: Scale) -> Mask:
    everyone = range(len(variables.names))
    if scale is Scale.LATENT:
        return np.array([not variables.is_observed(variable) for variable in everyone])
    if scale is Scale.EXCEPT_COVARIATES:
        return np.array([not variables.is_covariate(variable) for variable in everyone])
    return np.ones(len(everyone), dtype=bool)


def _fitted_then_own_variances(fit: Fit) -> tuple[Floats, Floats]:
    """Every variable's fitted variance, then every variable's own, by group; and their derivatives by cell."""
    implied, cells = fit.implied, fit.implied.ram.cells
    variances = np.hstack([diagonal(implied.all_covariances), diagonal(implied.disturbances)])
    of_own = np.zeros((len(variances), implied.ram.size, cells.count))
    of_own[:, cells.target[cells.is_variance], np.flatnonzero(cells.is_variance)] = 1.0
    return variances, np.concatenate([variance_jacobian(fit), of_own], axis=1)

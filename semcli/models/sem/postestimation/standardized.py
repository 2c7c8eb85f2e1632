"""The parameters as they would be if the variables had unit variances."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.sem.estimation.fit import Fit, propagate
from semcli.numerics.linalg import diagonal

KINDS = ("all", "latent", "nox")  # every variable; the latent ones only; all but the observed exogenous


def variance_jacobian(fit: Fit) -> Floats:
    """The derivatives of every variable's fitted variance: (groups, variables, cells)."""
    implied, cells = fit.implied, fit.implied.ram.cells
    other = np.concatenate([implied.total, implied.all_covariances], axis=-1)[..., cells.second]
    return np.asarray(2 * cells.factor * implied.total[..., cells.target] * other)


class Standardized:
    """A path becomes b·sd(source)/sd(target), an intercept or mean a/sd, an error variance ψ/σ², and a
    covariance the correlation of its two errors or variables (Bollen 1989, 349).

    Standard errors are by the delta method, with held moments as constants.
    """

    def __init__(self, fit: Fit, kind: str = "all") -> None:
        self.fit = fit
        implied, variables = fit.implied, fit.table.variables
        cells, size = implied.ram.cells, implied.ram.size
        scaled = np.array(
            [
                kind == "all" or not (variables.is_observed(v) if kind == "latent" else variables.is_covariate(v))
                for v in range(size)
            ]
        )
        # Each cell is multiplied by two of these, to some powers: total variances, then own variances.
        variances = np.hstack([diagonal(implied.all_covariances), diagonal(implied.disturbances)])
        own = np.zeros((size, cells.count))
        own[cells.target[cells.is_variance], np.flatnonzero(cells.is_variance)] = 1.0
        slopes = np.concatenate([variance_jacobian(fit), np.broadcast_to(own, (len(variances), *own.shape))], axis=1)
        shift = size * (cells.is_covariance & ~cells.is_variance)
        powers = (-0.5 * scaled[cells.target], 0.5 * (1.0 * cells.is_path - cells.is_covariance) * scaled[cells.source])
        multiplier = np.ones_like(implied.values)
        relative = np.zeros((len(variances), cells.count, cells.count))
        for index, power in zip((cells.target + shift, cells.source + shift), powers, strict=True):
            base = np.where(variances[:, index] > 0, variances[:, index], np.nan)
            multiplier = multiplier * base**power
            relative += np.nan_to_num(power / base)[..., None] * slopes[:, index]
        multiplier = np.where(np.isnan(multiplier) & (implied.values == 0), 0.0, multiplier)
        values = implied.values * multiplier
        self.jacobians = values[..., None] * relative + multiplier[..., None] * np.eye(cells.count)
        is_unit = cells.is_variance & (cells.target >= variables.endogenous_count) & scaled[cells.target]
        self.jacobians[:, is_unit] = 0.0
        values[:, is_unit] = np.round(values[:, is_unit])
        self.values: Floats = values.T.ravel()  # by row of the table

    def standard_errors(self) -> Floats:
        fit = self.fit
        variances = [
            propagate(jacobian, fit.covariance(fit.group_rows(group)), diagonal=True)
            for group, jacobian in enumerate(self.jacobians)
        ]
        errors = np.sqrt(np.array(variances).T.ravel())
        # What is constant by algebra, such as a single indicator's loading of 1, is left with rounding error.
        return np.where(errors < 1e-12 * np.abs(self.values), 0.0, errors)

    def covariance(self, rows: Integers) -> Floats:
        size = len(self.jacobians)
        jacobian = np.zeros((len(rows), len(self.values)))
        for group, block in enumerate(self.jacobians):
            mine = rows % size == group
            jacobian[mine, group::size] = block[rows[mine] // size]
        return propagate(jacobian, self.fit.covariance(np.arange(len(self.values))))

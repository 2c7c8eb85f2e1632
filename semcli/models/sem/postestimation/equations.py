"""Statistics of single equations, and of the system that they form."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from semcli.arrays import Floats
from semcli.inference.wald import Test, quadratic_test
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.specification.cells import Kind
from semcli.numerics.linalg import diagonal, transposed


def equation_fit(fit: Fit) -> Floats:
    """(groups, endogenous variables, 6): fitted, predicted and residual variance, R², mc and mc².

    R² = 1 - ψ/σ². mc is the correlation of a variable with its own equation's prediction (Bentler and
    Raykov 2000); its square equals R² unless the error is correlated with a predictor.
    """
    implied, count = fit.implied, fit.table.variables.endogenous_count
    with_prediction = implied.paths @ implied.all_covariances
    fitted, residual = diagonal(implied.all_covariances), diagonal(implied.disturbances)
    with np.errstate(all="ignore"):
        mc = diagonal(with_prediction) / np.sqrt(fitted * diagonal(with_prediction @ transposed(implied.paths)))
        return np.stack([fitted, fitted - residual, residual, 1 - residual / fitted, mc, mc**2], axis=-1)[:, :count]


def equation_tests(fit: Fit, groups: list[int]) -> list[Test]:
    """For each endogenous variable, the Wald test that its free coefficients are 0 in these groups."""
    table = fit.table
    rows: list[list[int]] = [[] for _ in range(table.variables.endogenous_count)]
    for cell in table.cells:
        if cell.kind == Kind.PATH:
            rows[cell.target] += [table.rows_of(cell)[group] for group in groups]
    indices = [np.array(own, dtype=np.int64) for own in rows]
    return [quadratic_test(fit.values[own], fit.covariance(own)) for own in indices]


def eigenvalues(fit: Fit) -> NDArray[np.complex128]:
    """By group, those of the paths among endogenous variables, largest modulus first (Bentler and Freeman 1983)."""
    count = fit.table.variables.endogenous_count
    values = np.linalg.eigvals(fit.implied.paths[:, :count, :count]).astype(np.complex128)
    order = np.lexsort((-values.imag, values.real, -np.abs(values).round(12)))
    return np.take_along_axis(values, order, axis=1)

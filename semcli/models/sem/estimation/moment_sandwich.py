"""Maximum likelihood as the least squares that it is asymptotically, with Γ formed whole.

That is needed for the variance of the test statistic, and where rows are clustered or have sampling weights.
"""

from __future__ import annotations

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.least_squares import LeastSquaresPoint, normal_weights, without_sampling_weights
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import inverse, lower_triangle
from semcli.numerics.symmetric import Symmetric


def normal_theory_point(problem: Problem, free: Floats, counts: Floats) -> LeastSquaresPoint:
    """Least squares with the normal-theory weights of the fitted covariances (Browne 1974). It has no residuals."""
    implied, has_means = problem.ram.implied(problem.rows(free)), problem.table.has_means
    weights = [normal_weights(precision, has_means) for precision in inverse(implied.sigma)]
    return LeastSquaresPoint(implied, has_means, counts, weights, np.zeros((len(weights), len(weights[0]))))


def design_gamma(table: ParameterTable, sample: Sample) -> list[Symmetric]:
    """Γ by group: Σ uu' / N, where u holds a row's deviations from the sample's means and covariances.

    With fixed x, u loses what the row's regression on x gives. With M clusters, u is summed within each, and Γ is
    multiplied by M/(M - 1) (Muthén and Satorra 1995).
    """
    sample = without_sampling_weights(sample)
    size, moments, fixed_x = len(sample.names), sample.moments, table.fixed_x_variables
    rows, columns = lower_triangle(size)
    order = len(rows) + size * table.has_means
    hint = "estimator(MLR) needs no such matrix."
    cells = order**2 * sample.groups.size
    limits.require_at_most(cells, 2 * limits.WEIGHT_MATRIX_ORDER**2, "cells in the moments' covariance matrices", hint)

    def deviations(centred: Floats, covariance: Floats) -> Floats:
        products = centred[:, rows] * centred[:, columns] - covariance[rows, columns]
        return np.hstack([centred, products]) if table.has_means else products

    found = []
    for group, members in enumerate(sample.members):
        covariance = moments.covariance[group]
        slopes = inverse(covariance[fixed_x, fixed_x]) @ covariance[fixed_x]
        clusters = None if sample.clusters is None else np.unique(sample.clusters[members], return_inverse=True)[1]
        cluster_count = 0 if clusters is None else int(clusters.max()) + 1
        if cluster_count == 1:
            where = in_group(sample.groups, group)
            raise SemError(f"insufficient observations{where}: standard errors need at least two clusters", 2001)
        total, by_cluster = np.zeros((order, order)), np.zeros((cluster_count, order))
        step = max(64, (1 << 22) // order)
        for start in range(0, len(members), step):
            own = members[start : start + step]
            centred, weights = sample.values[own] - moments.mean[group], sample.row_weights[own, None]
            terms = deviations(centred, covariance)
            if table.is_conditional:
                terms -= deviations(centred[:, fixed_x] @ slopes, covariance[:, fixed_x] @ slopes)
            if clusters is None:
                total += terms.T @ (weights * terms)
            else:
                np.add.at(by_cluster, clusters[start : start + step], weights * terms)
        if cluster_count:
            total = by_cluster.T @ by_cluster * cluster_count / (cluster_count - 1)
        found.append(Symmetric.of(total / moments.weight[group]))
    return found

"""The cheap routes of ordinal fits, against the formulas by row and against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import ndtr

from semcli.models.sem.estimation.ordinal import statistics
from semcli.models.sem.estimation.ordinal.pairs import pair_correlation, pair_scores
from semcli.models.sem.estimation.ordinal.statistics import GroupStatistics
from semcli.models.sem.estimation.restore import restore
from semcli.models.sem.estimation.restrictions import Restrictions
from semcli.numerics import symmetric
from tests.support import with_data


def items(*, missing=0.0, are_sampling_weights=False):
    """Of 2 to 5 categories, with correlations from -0.5 to 0.95."""
    generator = np.random.default_rng(3)
    loadings = np.array([0.98, 0.97, -0.5, 0.6])
    normal = generator.normal(size=(400, 1)) * loadings + generator.normal(size=(400, 4)) * np.sqrt(1 - loadings**2)
    cuts = ([-1, 0, 1], [-0.8, -0.2, 0.3, 1], [0.2], [-0.5, 0.9])
    values = np.column_stack([np.searchsorted(own, column) for own, column in zip(cuts, normal.T, strict=True)])
    values = np.where(generator.random(values.shape) < missing, np.nan, values)
    weights = generator.uniform(0.5, 2, 400)
    return GroupStatistics("abcd", "abcd", values, values[:, :0], weights, are_sampling_weights=are_sampling_weights)


@pytest.mark.parametrize("missing", [0.0, 0.2])
def test_correlations_from_tables_are_those_from_rows(missing):
    found = items(missing=missing)
    for position, pair in enumerate(found.pairs):
        weights, rho = found._pair_weights(position), found.correlations[position]
        assert weights @ pair_scores(*pair, rho).correlation == pytest.approx(0, abs=1e-7)
        assert pair_correlation(*pair, weights) == pytest.approx(rho, abs=1e-10)


@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("are_sampling_weights", [False, True])
def test_gamma_from_tables_is_that_from_rows(monkeypatch, missing, are_sampling_weights):
    monkeypatch.setattr(statistics, "_BLOCK_ROWS", 150)
    tabulated, by_row = (items(missing=missing, are_sampling_weights=are_sampling_weights) for _ in range(2))
    by_row._is_tabulated[:] = False
    assert_allclose(tabulated.gamma.whole(), by_row.gamma.whole(), atol=1e-9)
    assert_allclose(tabulated.gamma_diagonal, by_row.gamma.diagonal(), rtol=1e-9)


def test_a_sparse_table_does_not_send_its_correlation_to_one():
    """Near 1, an occupied cell's probability is lost to rounding, and the slope there can point the wrong way."""
    table = np.array([[5, 6, 19, 10, 14], [0, 0, 0, 1, 5]])
    values = np.repeat(np.argwhere(table), table[table > 0], axis=0).astype(float)[:, ::-1]
    found = GroupStatistics("ab", "ab", values, values[:, :0], np.ones(len(values)))
    row_cuts, column_cuts = (stats.norm.ppf([0, *np.cumsum(table.sum(axis=axis)) / 60]) for axis in (1, 0))

    def log_probability(row, column, rho):
        def given(x):
            below = ndtr((column_cuts[column : column + 2] - rho * x) / np.sqrt(1 - rho**2))
            return np.exp(-x * x / 2) * (below[1] - below[0])

        return np.log(integrate.quad(given, *row_cuts[row : row + 2])[0])

    def loss(rho):
        return -sum(table[row, column] * log_probability(row, column, rho) for row, column in np.argwhere(table))

    assert found.correlations[0] == pytest.approx(optimize.minimize_scalar(loss, bounds=(0, 0.9)).x, abs=1e-4)


MODELS = [
    "sem (F -> o1 o2 o3) (o4 <- F) (o5 <- o4 F) (y6 <- o5), ordinal(o*)",
    "sem (F -> o1 o2 o3 y4) (F <- z1) (o5 <- o3 z1), ordinal(o*) var(e.o2@1)",
    'lavaan "F =~ o1 + o2 + o4 + o5", ordered(o1 o2 o4 o5) group(z2) groupequal(loadings thresholds)',
    "sem (F -> o1 o2 o4 o5), ordinal(o*) group(z2)",
]


@pytest.mark.parametrize("model", MODELS)
def test_the_jacobian_is_the_slope_along_the_unit_variances(model):
    stata = with_data("survey")
    stata(model)
    problem, free, point, _ = restore(stata.fit)
    restrictions = Restrictions(problem, np.ones(len(free)))
    derived = np.searchsorted(problem.free.own_rows, restrictions.derived_rows)
    step = 1e-5 * np.random.default_rng(0).normal(size=len(free))
    up, down = (restrictions.restore(free + own, restrictions.is_equality, derived)[0] for own in (step, -step))
    jacobian = problem.free.gather_vector(
        np.eye(problem.group_count)[:, None, :, None] * point.jacobian(problem.cells)[:, :, None]
    )
    assert_allclose(jacobian @ step, (problem.at(up).fitted - problem.at(down).fitted) / 2, atol=1e-10)
    weights = point.counts[:, None] * np.array(point.weights)
    assert_allclose(problem.expected(point), np.einsum("gsa,gs,gsb->ab", jacobian, weights, jacobian), atol=1e-8)


def test_tiles_change_no_result(monkeypatch):
    stata, fits = with_data("survey"), []
    for order in (600, 7):
        monkeypatch.setattr(symmetric, "_TILE_ORDER", order)
        stata("sem (F -> o1 o2 o3) (G -> o4 o5 o6), ordinal(o*)")
        scaled = stata.fit.scaled
        fits.append([*stata.fit.standard_errors, *scaled.model[:2], *scaled.baseline[:2], *scaled.likelihood])
    assert_allclose(*fits, rtol=1e-9)

"""The numerical tools of the latent likelihood, against dense algebra and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.numerics.cholesky import CholeskyDerivatives, semidefinite_cholesky, stacked_cholesky
from semcli.numerics.polynomials import PolynomialMap
from semcli.numerics.quadrature import Segments, normal_grid
from semcli.numerics.random_effects import EffectLayout, Factor, Factorization


def differences(function, point, step=1e-5):
    return np.array([(function(point + own) - function(point - own)) / (2 * step) for own in step * np.eye(len(point))])


@pytest.mark.parametrize("seed", range(12))
def test_block_elimination_is_the_dense_solve(seed):
    random = np.random.default_rng(seed)
    innermost = np.concatenate([np.arange(24), random.integers(24, size=40)])
    nested = [Factor(innermost // size, int(random.integers(1, 3))) for size in (8, 2, 1)[seed % 3 :]]
    crossed = [Factor(random.permutation(64) % count, int(random.integers(1, 3))) for count in (3, 5)[: seed // 4]]
    layout = EffectLayout(nested, crossed)
    roots = random.normal(size=(len(layout.local), 2, 64))
    information = np.einsum("akn,bkn->abn", roots, roots)
    dense = np.eye(layout.size)
    np.add.at(dense, (layout.local[:, None], layout.local), information)
    factorization, right = Factorization(layout, information), random.normal(size=layout.size)
    assert factorization.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(factorization.solve(right), np.linalg.solve(dense, right), atol=1e-10)
    assert_allclose(
        factorization.local_inverse(), np.linalg.inv(dense)[layout.local[:, None], layout.local], atol=1e-10
    )


@pytest.mark.parametrize("size", [1, 2, 4])
def test_derivatives_of_a_cholesky_factor(size):
    random, cells = np.random.default_rng(size), np.tril_indices(size)
    point, weights = np.cov(random.normal(size=(size, 9))).reshape(size, size)[cells], random.normal(size=len(cells[0]))

    def root(entries):
        matrix = np.zeros((size, size))
        matrix[cells] = entries
        return np.linalg.cholesky(matrix + np.tril(matrix, -1).T)

    derivatives = CholeskyDerivatives(root(point))
    assert_allclose(derivatives.jacobian.T, differences(lambda own: root(own)[cells], point), atol=1e-6)
    second = differences(lambda own: weights @ CholeskyDerivatives(root(own)).jacobian, point)
    assert_allclose(derivatives.curvature(weights), second, rtol=1e-5, atol=1e-6)


def test_singular_and_indefinite_matrices():
    loadings = np.array([[1.0, 0], [2, 0], [0.5, 3]])
    root = semidefinite_cholesky(loadings @ loadings.T)
    assert_allclose(root @ root.T, loadings @ loadings.T)
    assert not root[:, 1].any()
    assert np.isnan(semidefinite_cholesky(np.array([[1.0, 2], [2, 1]]))).all()
    assert np.isnan(semidefinite_cholesky(np.array([[0.0, 1], [1, 1]]))).all()


def test_stacked_factors():
    matrices = np.array([np.cov(own) for own in np.random.default_rng(0).normal(size=(5, 3, 8))])
    assert_allclose(stacked_cholesky(np.moveaxis(matrices, 0, -1)), np.moveaxis(np.linalg.cholesky(matrices), 0, -1))


def test_polynomials_and_their_derivatives():
    polynomials, point = (
        PolynomialMap([{(0, 0, 1): 2.0, (): 1.0}, {}, {(2,): -1.0, (1, 2): 3.0}], 3),
        np.array([2.0, 3, 5]),
    )
    assert polynomials.values(point).tolist() == [25, 0, 40]
    assert polynomials.jacobian(point).tolist() == [[24, 8, 0], [0, 0, 0], [0, 15, 8]]
    assert polynomials.curvature(point, np.array([1.0, 7, 2])).tolist() == [[12, 8, 0], [8, 0, 6], [0, 6, 0]]


def test_a_grid_has_the_normal_moments():
    grid = normal_grid(3, 2)
    assert_allclose(grid.products @ grid.weights, np.eye(2), atol=1e-14)
    assert_allclose(grid.nodes**4 @ grid.weights, 3)


@pytest.mark.parametrize("units", [[0, 1, 2], [0, 2], [0, 0, 2, 2, 2], [0, 1, 1, 2]])
def test_segments(units):
    segments, members = Segments(np.array(units), 3), np.arange(1.0, len(units) + 1)
    assert segments.total(members).tolist() == np.bincount(units, members, 3).tolist()
    assert segments.spread(np.array([5.0, 6, 7])).tolist() == [5 + unit for unit in units]

"""A matrix kept in tiles, against the dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.numerics import symmetric
from semcli.numerics.symmetric import Symmetric


@pytest.mark.parametrize("tile_order", [1, 4, 23])
@pytest.mark.parametrize("start", [0, 3, 9, 22])
def test_tiles_behave_as_the_whole_matrix(monkeypatch, tile_order, start):
    monkeypatch.setattr(symmetric, "_TILE_ORDER", tile_order)
    generator = np.random.default_rng(0)
    factor = generator.normal(size=(23, 10))
    tiled = Symmetric.of_products(23, np.split(factor, [7], axis=1)).trailing(start)
    dense = (factor @ factor.T)[start:, start:]
    sparse = generator.normal(size=(len(dense), 6)) * (generator.random((len(dense), 6)) < 0.2)
    weights = generator.random(len(dense))
    assert_allclose(tiled.whole(), dense, atol=1e-12)
    assert_allclose(tiled.diagonal(), dense.diagonal())
    assert_allclose(tiled.times(sparse), dense @ sparse, atol=1e-12)
    assert tiled.weighted_square(weights) == pytest.approx(np.trace((weights * dense) @ (weights * dense)))

"""With many groups the information is kept in blocks. That must change nothing but time and memory."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semcli
from semcli.numerics import schur
from semcli.numerics.schur import BorderedInverse, BorderedMatrix, Partition, has_size, whole


@pytest.fixture(params=[-1, 0], ids=["some shared", "none shared"])
def bordered(request):
    random = np.random.default_rng(0)
    owners = random.integers(request.param, 6, 60)
    matrix = np.zeros((60, 60))
    for group in range(6):
        rows = random.normal(size=(40, 60)) * np.isin(owners, (-1, group))
        matrix += rows.T @ rows
    return matrix, BorderedMatrix.of(matrix, Partition.of(owners))


def test_blocks_hold_the_whole_matrix(bordered):
    matrix, blocks = bordered
    vector, picked = np.random.default_rng(1).normal(size=60), np.array([7, 3, 41, 7, 59, 20])
    assert_allclose(whole(blocks), matrix)
    assert_allclose(blocks.diagonal(), matrix.diagonal())
    assert_allclose(blocks.among(picked), matrix[np.ix_(picked, picked)])
    assert_allclose(blocks.times(vector), matrix @ vector)
    assert_allclose(whole(blocks.scaled(vector, vector**2)), matrix * np.outer(vector, vector) + np.diag(vector**2))


@pytest.mark.parametrize("share_held", [0, 0.3])
def test_the_inverse_in_blocks_is_the_inverse(bordered, share_held):
    matrix, blocks = bordered
    random = np.random.default_rng(1)
    is_held, vector = random.random(60) < share_held, random.normal(size=60)
    expected = np.zeros((60, 60))
    expected[np.ix_(~is_held, ~is_held)] = np.linalg.inv(matrix[np.ix_(~is_held, ~is_held)])
    inverted = blocks.inverse(is_held)
    assert_allclose(whole(inverted), expected, atol=1e-12)
    assert_allclose(inverted.diagonal(), expected.diagonal(), atol=1e-12)
    assert_allclose(inverted.times(vector), expected @ vector, atol=1e-12)
    assert has_size(inverted, 60)
    assert not has_size(inverted._replace(blocks=inverted.blocks[1:]), 60)


def test_an_indefinite_matrix_has_no_inverse(bordered):
    matrix, blocks = bordered
    lowered = blocks.scaled(np.ones(60), np.full(60, -1.01 * np.linalg.eigvalsh(matrix)[0]))
    assert lowered.inverse(np.zeros(60, dtype=bool)) is None


def grouped_data():
    """In the last group y1 has no error, so that its variance reaches 0."""
    random = np.random.default_rng(4)
    g, x = np.arange(600) % 4, random.normal(2, 1, 600)
    factor = 0.5 * x + 0.2 * g + random.normal(size=600)
    items = {f"y{i}": i + (1.1 - 0.1 * i) * factor + random.normal(size=600) for i in range(1, 5)}
    items["y1"] = np.where(g == 3, 1 + factor, items["y1"])
    return pd.DataFrame({**items, "x": x, "g": g, "gaps": np.where(random.random(600) < 0.2, np.nan, x)})


@pytest.mark.filterwarnings("ignore:variance at its bound")
@pytest.mark.parametrize(
    "model",
    [
        "(F -> y1-y4), group(g)",
        "(F -> y1-y4) (F <- x), group(g) ginvariant(mcoef)",
        "(y2 <- y1 x) (y3 <- y2), group(g) ginvariant(none)",
        "(y2 <- y1 x) (y3 <- y2), group(g) ginvariant(all)",
        "(0: y2 <- y1@a x@(2*a)) (1: y2 <- y1@a x) (2: y2 <- y1 x) (3: y2 <- y1 x), group(g)",
        "(F -> y1-y4) (F <- gaps), group(g) method(mlmv)",
        "(F -> y1-y4) (F <- x), group(g) vce(robust)",
        "(F -> y1-y4), group(g) vce(sbentler)",
        "(F -> y1-y4), group(g) vce(eim) technique(bfgs)",
        "(F -> y2-y4), group(g) method(adf)",
    ],
)
def test_a_fit_in_blocks_equals_the_whole_one_and_can_be_saved(monkeypatch, tmp_path, model):
    def figures():
        session = semcli.Session(grouped_data())
        session.run(f"sem {model}\nestimates save {tmp_path}/fit, replace\nestimates use {tmp_path}/fit")
        shown = session.run("sem, standardized").r["table"].loc[["b", "se"]]
        return session.e("b"), session.e("V"), shown

    expected = figures()
    monkeypatch.setattr(schur, "FEWEST_PARAMETERS", 0)
    for found, wanted in zip(figures(), expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-6, atol=1e-7)


def test_the_covariance_matrix_stays_in_blocks(monkeypatch):
    monkeypatch.setattr(schur, "FEWEST_PARAMETERS", 0)
    fit = semcli.fit("(F -> y2-y4) (F <- x), group(g) ginvariant(mcoef)", grouped_data())._results.fit
    assert isinstance(fit.free_covariance, BorderedInverse)

"""The shortcuts of large models give what the plain algebra does."""

import numpy as np
import pytest

import semcli
from semcli.models.sem.estimation import restrictions
from semcli.numerics.linalg import inverse_root
from tests.benchmarks.workloads import Workload


@pytest.mark.parametrize("size", [1, 47, 48, 131])
def test_the_inverse_root(size):
    rows = np.random.default_rng(size).normal(size=(2 * size, size))
    matrix = rows.T @ rows
    root = inverse_root(matrix)
    assert root.T @ root == pytest.approx(np.linalg.inv(matrix), abs=1e-11)
    assert inverse_root(matrix - np.trace(matrix) * 2 * np.eye(size)) is None
    assert inverse_root(matrix * np.nan) is None


@pytest.mark.parametrize(
    "workload",
    [
        Workload(2000, 4, 9),
        Workload(400, 3, 7, options="method(mlmv)", missing=0.1),
        Workload(3000, 2, 4, options="group(g)", groups=6),
    ],
)
def test_chord_steps_reach_newtons_optimum_with_fewer_matrices(workload, monkeypatch):
    data = workload.data()
    chord = semcli.fit(workload.stata, data)
    monkeypatch.setattr(restrictions, "_MANY_PARAMETERS", np.inf)
    newton = semcli.fit(workload.stata, data)
    for column in ("estimate", "se"):
        assert chord.estimates[column].to_numpy() == pytest.approx(
            newton.estimates[column].to_numpy(), abs=1e-8, nan_ok=True
        )
    assert chord.e("ic") < newton.e("ic")

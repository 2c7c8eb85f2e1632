"""Parallel analysis against its plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.models.factor.association import reduced_matrix, squared_multiple_correlations
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.models.factor.parallel import Spectrum, normal_draws


@pytest.mark.parametrize("count", [4, 7, 200])
def test_reduced_eigenvalues_of_definite_and_singular_draws(count):
    for draw in normal_draws(AnalyzedMatrix(tuple("abcdef"), count, np.eye(6)), 5, seed=1):
        assert_allclose(draw.diagonal(), 1)
        plain = np.linalg.eigvalsh(reduced_matrix(draw, squared_multiple_correlations(draw)))[::-1]
        assert_allclose(Spectrum.REDUCED.eigenvalues(draw, np.ones(6)), plain, atol=1e-10)


@pytest.mark.parametrize("options", ["reps(20) seed(1) centile(50)", "reps(20) seed(2)", "reps(30) seed(1)"])
@pytest.mark.parametrize("kind", ["", "pca", "permute"])
def test_an_earlier_analysis_does_not_change_the_next(stata, kind, options):
    stata.example("holzinger")
    alone = stata(f"quietly factor x1-x6\nestat parallel, {options} {kind}")
    stata("factor x1-x6\nestat parallel, reps(20) seed(1)")
    assert stata(f"estat parallel, {options} {kind}") == alone

"""Extraction, rotation and scores, against R's stats, psych and GPArotation. fixtures/factor has the script."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.data.matrix import named_matrix
from tests.support import FIXTURES, Console, with_data

REFERENCE = json.loads((FIXTURES / "factor" / "reference.json").read_text())
MATRICES = list(REFERENCE["extraction"])
ROTATIONS = [(name, case) for name in MATRICES for case in REFERENCE["rotation"][name]["cases"]]


def analyzed(name, options):
    stata, own = Console(), REFERENCE["extraction"][name]
    matrices = {"R": own["correlations"], "Goal": REFERENCE["rotation"][name]["goal"]}
    matrices["Weights"] = REFERENCE["rotation"][name]["weights"]
    stata.session.defined.matrices.update({key: named_matrix(values) for key, values in matrices.items()})
    stata(f"quietly factormat R, n({own['n']}) {options}")
    return stata


def alignment(found, expected):
    """The signed permutation P for which expected @ P has the columns of found."""
    expected = np.array(expected)
    cosines = (expected / np.linalg.norm(expected, axis=0)).T @ (found / np.linalg.norm(found, axis=0))
    return np.sign(cosines) * (np.abs(cosines) == np.abs(cosines).max(axis=0))


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize(("method", "tolerance"), [("pf", 1e-8), ("pcf", 1e-8), ("ipf", 1e-3)])
def test_principal_factors(name, method, tolerance):
    """ipf stops where Stata does, short of psych's fixed point."""
    own = REFERENCE["extraction"][name]
    assert_allclose(analyzed(name, f"{method} factors({own['factors']})").e("L"), own[method], atol=tolerance)


@pytest.mark.parametrize("name", MATRICES)
def test_maximum_likelihood(name):
    count = REFERENCE["extraction"][name]["n"]
    for own in REFERENCE["extraction"][name]["ml"]:
        stata = analyzed(name, f"ml factors({own['factors']})")
        assert_allclose(stata.e("L"), own["loadings"], atol=2e-6)
        assert stata.e("ll") == pytest.approx(-count / 2 * own["discrepancy"], rel=1e-8)
        assert stata.e("df_1") == own["df"]
        # psych's statistics have N - 1 where Stata's have N, and its TLI has a correction of its own.
        assert_allclose([stata.e(key) for key in ("rmsea", "lb90_rmsea", "ub90_rmsea")], own["rmsea"], atol=2e-3)
        assert stata.e("tli") == pytest.approx(own["tli"], abs=8e-3)


@pytest.mark.parametrize("name", MATRICES)
def test_adequacy(name):
    stata, own = analyzed(name, ""), REFERENCE["extraction"][name]
    stata("estat kmo")
    assert stata.r("kmo") == pytest.approx(own["kmo"], abs=1e-8)
    assert_allclose(stata.r("kmow").ravel(), own["kmo_by_variable"], atol=1e-8)
    stata("estat smc")
    assert_allclose(stata.r("smc").ravel(), own["smc"], atol=1e-8)
    stata("estat anti")
    assert_allclose(stata.r("acov"), own["anti_image"], atol=1e-8)
    deviations = np.sqrt(np.diag(own["anti_image"]))
    assert_allclose(stata.r("acorr"), own["anti_image"] / np.outer(deviations, deviations), atol=1e-8)
    textbook_count = own["n"] - 1 - (2 * len(own["smc"]) + 5) / 6
    assert stata.e("chi2_i") == pytest.approx(own["bartlett_chi2"] * (textbook_count + 1) / textbook_count)


@pytest.mark.parametrize(("name", "case"), ROTATIONS, ids=[f"{name}: {case['options']}" for name, case in ROTATIONS])
def test_rotation(name, case):
    stata = analyzed(name, f"factors({REFERENCE['extraction'][name]['factors']})")
    stata("quietly rotate")  # only init(e(r_T)) may depend on it
    if np.linalg.eigvalsh(case["phi"])[0] < 1e-4:  # GPArotation returns collinear factors without a word
        assert "init" not in case["options"] and "collinear" in stata.error(f"rotate, {case['options']}").message
        return
    stata(f"quietly rotate, {case['options']}")
    pattern = stata.e("r_L")
    order = alignment(pattern, case["loadings"])
    tolerance = 5e-4 if case["options"].startswith("bentler oblique") else 5e-5  # it is very flat near its minimum
    assert_allclose(pattern, case["loadings"] @ order, atol=tolerance)
    assert_allclose(stata.e("r_Phi"), order.T @ case["phi"] @ order, atol=tolerance)
    assert case["value"] is None or stata.e("r_fmin") == pytest.approx(case["value"], abs=1e-7)
    assert (pattern.sum(axis=0) > 0).all() and (np.diff(stata.e("r_Ev").ravel()) <= 0).all()


def first_rows(stata, stub, count):
    return np.column_stack([stata.column(f"{stub}{number}")[:5] for number in range(1, count + 1)])


def test_factor_scores():
    stata, own = with_data("holzinger"), REFERENCE["scores"]
    stata("factor x1-x9, ml factors(3)\nrotate, quartimin oblique\npredict r*\npredict b*, bartlett norotated")
    order = alignment(stata.e("r_L"), own["loadings"])
    assert_allclose(first_rows(stata, "r", 3), own["regression"] @ order, atol=2e-5)
    assert_allclose(first_rows(stata, "b", 3), own["bartlett"], atol=2e-5)


@pytest.mark.parametrize("basis", ["correlation", "covariance"])
def test_components(basis):
    stata, own = with_data("holzinger"), REFERENCE["components"][basis]
    stata(f"pca x1-x9, {basis}\npredict c*, center")
    assert_allclose(stata.e("Ev").ravel(), own["eigenvalues"], rtol=1e-6)
    assert_allclose(stata.e("L"), own["vectors"], atol=1e-6)
    assert_allclose(first_rows(stata, "c", 9), own["scores"], atol=1e-5)


def test_polychoric_factors():
    stata = with_data("survey")
    assert "polychoric" in stata("factor o1 o2 o3 o4 o5 o6, polychoric factors(2)")
    assert_allclose(stata.e("L"), REFERENCE["polychoric"], atol=1e-5)
    stata("polychoric o1 o2 o3 o4 o5 o6\nlocal n = r(sum_w)\nfactormat r(R), n(`n') factors(2)")
    assert_allclose(stata.e("L"), REFERENCE["polychoric"], atol=1e-5)


@pytest.mark.parametrize("options", ["pca", "reduced", "pca permute"])
def test_parallel_analysis_is_that_of_whole_random_datasets(options):
    stata, own = with_data("holzinger"), REFERENCE["parallel"][options.split()[0]]
    stata(f"factor x1-x9\nestat parallel, {options} seed(1)")
    assert_allclose(stata.r("Ev")[:, 1], own["mean"], atol=5e-3)
    assert_allclose(stata.r("Ev")[:, 2], own["centile"], atol=1.5e-2)
    assert stata.r("retain") == 3

"""`probit`, `estat vce`, MEFF, and pooled transformations and lags, against R. fixtures/commands has the script."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.inference.survey_support import PLAIN, with_survey
from tests.support import FIXTURES

R = json.loads((FIXTURES / "commands" / "reference.json").read_text())
WITHOUT_BASE = [0, 2, 3, 4]  # of x i.g _cons
TRANSFORMATIONS = "(product: _b[x]*_b[v1]) (ratio: _b[v1]/_b[v3] - 1)"


@pytest.fixture
def imputed(stata):
    """The six imputations that mice made, of 30 units in four waves."""
    stata(f'import delimited "{FIXTURES / "imputation" / "imputed.csv"}", asdouble')
    stata("generate time = id\ngenerate wave = mod(id - 1, 4)")
    stata("mi import flong, m(imp) id(id) imputed(x v1 v3 y) clear\ndrop imp")
    return stata


@pytest.mark.parametrize(
    ("clauses", "fit", "variance"),
    [
        ("", "plain", "oim"),
        (", vce(opg)", "plain", "opg"),
        (", vce(robust)", "plain", "robust"),
        (", vce(cluster cluster)", "plain", "cluster"),
        ("[fweight=f]", "frequencies", "oim"),
        ("[pweight=w]", "sampled", "robust"),
        ("[pweight=w], vce(cluster cluster)", "sampled", "cluster"),
        (", offset(size)", "offset", "oim"),
    ],
)
def test_probit(responses, clauses, fit, variance):
    responses(f"probit binary x i.g {clauses}\npredict double p")
    expected = R["probit"][fit]
    assert_allclose(responses.e("b")[0, WITHOUT_BASE], expected["b"], rtol=1e-6)
    assert_allclose(responses.e("V")[np.ix_(WITHOUT_BASE, WITHOUT_BASE)], expected[variance], rtol=1e-5)
    assert_allclose(responses.column("p")[:5], expected["pr"], rtol=1e-6)
    assert responses.e("ll") == pytest.approx(expected["ll"], rel=1e-8)


@pytest.mark.parametrize(
    ("clauses", "fit"), [("", "plain"), ("[fweight=f]", "frequencies"), (", offset(size)", "offset")]
)
def test_the_header_of_probit(responses, clauses, fit):
    responses(f"probit binary x i.g {clauses}")
    expected = R["probit"][fit]
    chi2 = 2 * (expected["ll"] - expected["ll_0"])
    found = [responses.e(name) for name in ("chi2", "p", "r2_p")]
    assert_allclose(found, [chi2, stats.chi2.sf(chi2, 3), 1 - expected["ll"] / expected["ll_0"]], rtol=1e-6)


def test_a_robust_probit_has_a_wald_test(responses):
    responses("probit binary x i.g, vce(robust)")
    expected = R["probit"]["plain"]
    slopes, covariance = np.array(expected["b"])[:3], np.array(expected["robust"])[:3, :3]
    assert responses.e("chi2") == pytest.approx(slopes @ np.linalg.solve(covariance, slopes), rel=1e-5)


def test_probits_errors_are_near_glms_but_not_the_same(responses):
    """glm inverts the expected information, which is the observed one only for a canonical link."""
    responses("probit binary x i.g")
    ratios = np.sqrt(responses.e("V").diagonal()[WITHOUT_BASE] / np.diag(R["probit"]["plain"]["expected"]))
    assert 1e-3 < np.abs(ratios - 1).max() < 0.02


@pytest.mark.parametrize("kind", ["covariance", "correlation"])
@pytest.mark.parametrize(
    ("options", "pairs"),
    [
        ("equation(2 3 4)", [(a, b) for a in "234" for b in "234" if a >= b]),
        ("equation(2 4) nolines format(%9.3f)", [("2", "2"), ("4", "2"), ("4", "4")]),
        ("equation(2 3 4) block", [(a, b) for a in "234" for b in "234" if a >= b]),
        ("equation(3 4) diag", [("3", "3"), ("4", "4")]),
    ],
)
def test_estat_vce(responses, kind, options, pairs):
    """`pairs` are the equations of the rows and columns that are shown."""
    responses(f"mlogit rank x, baseoutcome(1)\nestat vce, {kind} {options}")
    names = [f"{equation}:{term}" for equation in "234" for term in ("x", "_cons")]
    expected = np.array(R["vce"][kind])
    chosen = [position for position, name in enumerate(names) if (name[0], name[0]) in pairs]
    assert_allclose(responses.r("V"), expected[np.ix_(chosen, chosen)], rtol=1e-4, atol=1e-7)
    shown = {
        (row["row"], column): row[column]
        for row in responses.records("vce")
        for column in names
        if row.get(column) is not None
    }
    in_triangle = {
        (row, column): expected[i, j]
        for i, row in enumerate(names)
        for j, column in enumerate(names[: i + 1])
        if (row[0], column[0]) in pairs
    }
    assert shown == pytest.approx(in_triangle, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize(("prefix", "rows"), [("svy", "all"), ("svy, subpop(inside)", "inside")])
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("mean y1 x", "mean"),
        ("mean y1, over(level)", "over"),
        ("proportion level", "proportion"),
        ("regress y1 x y2", "regress"),
        ("logit high x", "logit"),
    ],
)
def test_misspecification_effects(prefix, rows, command, key):
    stata = with_survey(f"{PLAIN}\n{prefix}: {command}\nestat effects, meff meft")
    assert_allclose(stata.r("meff")[0], R["meff"][rows][key], rtol=1e-5)
    assert_allclose(stata.r("meft")[0], np.sqrt(R["meff"][rows][key]), rtol=1e-5)


@pytest.mark.parametrize(("command", "outcome"), [("regress", "y"), ("logit", "d")])
def test_pooled_transformations(imputed, command, outcome):
    imputed(f"mi estimate {TRANSFORMATIONS}: {command} {outcome} x v1 v3")
    expected = R["transformed"][command]
    assert_allclose(imputed.e("b_Q_mi")[0], expected["b"], rtol=1e-5)
    assert_allclose(np.sqrt(imputed.e("V_Q_mi").diagonal()), expected["se"], rtol=1e-5)
    for options, key in (("", "both"), (", nosmall", "large")):
        imputed(f"mi testtransform product ratio{options}")
        assert {name: imputed.r(name) for name in expected[key]} == pytest.approx(expected[key], rel=1e-5)
    for position, name in enumerate(("product", "ratio")):
        imputed(f"mi testtransform {name}")
        b, se, df, p = (expected[key][position] for key in ("b", "se", "df", "p"))
        assert_allclose([imputed.r(key) for key in ("F", "df_r", "p")], [(b / se) ** 2, df, p], rtol=1e-5)


@pytest.mark.parametrize("style", ["flong", "mlong", "wide"])
@pytest.mark.parametrize(("declaration", "key"), [("mi tsset time", "series"), ("mi xtset unit wave", "panels")])
def test_lags_stay_within_an_imputation(imputed, style, declaration, key):
    imputed(f"mi convert {style}, clear\n{declaration}\nsort v2\nmi estimate: regress y L.y D.x")
    expected = R["lagged"][key]
    assert imputed.e("N") == expected["N"]
    assert_allclose(imputed.e("b_mi")[0], expected["b"], rtol=1e-7)
    assert_allclose(np.sqrt(imputed.e("V_mi").diagonal()), expected["se"], rtol=1e-7)
    assert_allclose(imputed.e("df_mi")[0], expected["df"], rtol=1e-7)

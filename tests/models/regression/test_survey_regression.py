"""`svy: regress`, against R's survey package and against `svy: sem`."""

import json

import pytest
from numpy.testing import assert_allclose

from tests.support import FIXTURES, with_data

SURVEY = json.loads((FIXTURES / "regression" / "survey.json").read_text())
NAMES = ("_cons", "z1", "2.group", "3.group", "m2")
STRATIFIED = "svyset cluster [pweight=weight], strata(stratum)"


@pytest.mark.parametrize(
    ("case", "script"),
    [
        ("stratified", f"{STRATIFIED}\nsvy"),
        ("finite", f"generate units = 50\n{STRATIFIED} fpc(units)\nsvy"),
        ("subpopulation", f"{STRATIFIED}\nsvy, subpop(if z2 == 1)"),
        ("weighted", "svyset _n [pweight=weight]\nsvy"),
    ],
)
def test_agrees_with_svyglm(case, script):
    stata = with_data("survey")
    stata(f"{script}: regress y1 z1 i.group m2")
    assert_allclose([stata.b(name) for name in NAMES], SURVEY[case]["b"], rtol=1e-6)
    assert_allclose([stata.se(name) for name in NAMES], SURVEY[case]["se"], rtol=1e-6)
    assert stata.e("df_r") == SURVEY[case]["df"]


def test_equals_the_same_path_model():
    stata = with_data("survey")
    stata(f"{STRATIFIED}\nsvy: sem (y1 <- z1 y2)")
    expected = stata.b("y1:y2"), stata.se("y1:y2")
    stata("svy: regress y1 z1 y2")
    assert (stata.b("y2"), stata.se("y2")) == pytest.approx(expected)

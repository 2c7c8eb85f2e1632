"""`mean` and `proportion`, against closed forms and R's survey package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import semcli
from semcli.syntax.regressors import parse_regressor
from tests.inference.survey_support import PLAIN, REFERENCE, with_survey


def test_means_are_the_textbooks():
    stata = with_survey("mean y1 x")
    values = np.column_stack([stata.column("y1"), stata.column("x")])
    assert_allclose(stata.e("b")[0], values.mean(axis=0))
    assert_allclose(stata.e("V"), np.cov(values.T) / len(values))
    assert (stata.e("df_r"), stata.e("vce"), stata.e("cmd")) == (len(values) - 1, "analytic", "mean")


def test_each_group_has_its_own_variance():
    stata = with_survey("mean y1 x, over(level high)")
    own = stata.column("x")[(stata.column("level") == 2) & (stata.column("high") == 1)]
    assert stata.b("c.x@2.level#1.high") == pytest.approx(own.mean())
    assert stata.se("c.x@2.level#1.high") == pytest.approx(own.std(ddof=1) / np.sqrt(len(own)))
    assert (stata.e("N_over"), stata.e("df_r"), stata.e("_N")[0, 9]) == (6, 308, len(own))


def test_proportions_have_logit_intervals(stata):
    """The standard error is √(p(1 - p)/n), and the interval takes t with n - 1 degrees of freedom."""
    counts = np.array([2, 8, 30, 18, 11])
    stata.load(rating=[1, 2, 3, 4, 5], count=counts)("proportion rating [fweight=count]")
    shares = counts / counts.sum()
    errors = np.sqrt(shares * (1 - shares) / counts.sum())
    margins = np.outer([-1, 1], stats.t.ppf(0.975, counts.sum() - 1) * errors)
    limits = special.expit(special.logit(shares) + margins / (shares * (1 - shares)))

    def shown(*keys):
        return [[row[key] for row in stata.records("estimates")] for key in keys]

    assert_allclose(shown("estimate", "se", "lower", "upper"), [shares, errors, *limits])
    assert_allclose(stata.r("table")[4:6], limits)
    stata("proportion, citype(normal) percent")
    assert_allclose(shown("lower", "upper"), 100 * (shares + margins))


@pytest.mark.parametrize("command", ["mean y1 x", "proportion level"])
@pytest.mark.parametrize("vce", ["", "vce(cluster unit)", "vce(jackknife)"])
def test_frequency_weights_repeat_rows(command, vce):
    stata = with_survey(f"keep if unit < 6\n{command} [fweight=post], over(high) {vce}")
    expected = [stata.e(name) for name in ("b", "V", "N", "df_r")]
    stata(f"expand post\n{command}, over(high) {vce}")
    for name, value in zip(("b", "V", "N", "df_r"), expected, strict=True):
        assert_allclose(stata.e(name), value, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    "clauses",
    [
        "[aweight=w]",
        "[pweight=w]",
        "[pweight=w] if x > 0, vce(cluster unit)",
        ", vce(jackknife)",
        ", vce(bootstrap, seed(1))",
    ],
)
def test_a_mean_is_a_regressions_constant(clauses):
    stata = with_survey(f"regress y1 {clauses}")
    expected = stata.b("_cons"), stata.se("_cons"), stata.e("df_r")
    stata(f"mean y1 {clauses}")
    assert (stata.b("y1"), stata.se("y1"), stata.e("df_r")) == pytest.approx(expected)


def test_groups_and_intervals_agree_with_the_survey_package():
    stata = with_survey(f"{PLAIN}\nsvy: mean y1, over(level)")
    expected = REFERENCE["over"]
    assert_allclose(stata.e("b")[0], expected["b"], rtol=1e-8)
    assert_allclose(stata.e("V"), expected["V"], rtol=1e-8)
    stata("lincom c.y1@1.level - _b[c.y1@3.level]")
    contrast = np.array([1, 0, -1])
    assert stata.r("se") == pytest.approx(np.sqrt(contrast @ expected["V"] @ contrast))
    stata("test y1@1.level = c.y1@3bn.level")
    assert stata.r("F") == pytest.approx((contrast @ expected["b"]) ** 2 / (contrast @ expected["V"] @ contrast))
    stata("svy: proportion level")
    assert_allclose(stata.r("table")[4:6, 2], REFERENCE["logit_interval"], rtol=1e-8)


def test_labels_empty_cells_and_factors():
    stata = with_survey('label define tall 0 "Low" 1 "High"\nlabel values high tall')
    output = stata("proportion level if !(level == 3 & high), over(high)")
    assert "level@high" in output and "1#Low" in output and "(no observations)" in output
    assert "Low" not in stata("proportion, nofvlabel")
    expected = stata("proportion level#high") and stata.e("b")
    stata("mean i.level#i.high")
    assert_allclose(stata.e("b"), expected)
    assert expected.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["c.x@1bn.g", "c.x@2.g#1.h", "1.y#2.z@3.g", "c.x#c.z@1.g", "a@b"])
def test_names_are_read_as_they_are_written(name):
    assert str(parse_regressor(name)) == name


@pytest.mark.parametrize(
    ("script", "code", "cause"),
    [
        ("proportion w", 452, "noninteger"),
        ("mean y1, over(x)", 452, "negative"),
        ("proportion c.level", 198, "continuous"),
        ("proportion level, over(level)", 198, "both"),
        ("proportion level [aweight=w]", 101, "aweights"),
        ("proportion level, citype(exact)", 198, "citype"),
        ("mean y1 [iweight=w], vce(cluster unit)", 101, "iweights"),
        ("mean y1 if 0", 2000, "no observations"),
        ("tostring high, replace\nmean high", 109, "string"),
        ("mean y1\nproportion", 301, "not found"),
        ("mean y1\npredict p", 321, "after mean"),
        ("mean y1\nmargins", 321, "after mean"),
    ],
)
def test_refusals(script, code, cause):
    error = with_survey().error(script)
    assert (error.code, cause in error.message) == (code, True), error.message


def test_one_row_has_no_standard_error():
    stata = with_survey("mean y1 in 1")
    assert np.isnan(stata.records("estimates")[0]["se"])


def test_from_the_shell_and_from_python(shell):
    found = shell.json("mean", "-d", "holzinger", "x1 x2", "--over", "sex")
    assert found["tables"][0]["rows"][1]["name"] == "c.x1@2.sex"
    assert "F(  1,   300)" in shell.ok("test", "c.x1@1.sex = c.x1@2.sex")
    assert "[90% conf." in shell.ok("fit", ", level(90)")
    assert "Logit" in shell.ok("proportion", "-d", "holzinger", "sex", "--format", "markdown")
    assert "Mean estimation" in str(semcli.fit("mean x1", "holzinger"))

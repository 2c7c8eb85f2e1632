"""Data on which a criterion degenerates: singular weights, a singular Σ, and variables that rarely or never meet."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from tests.support import with_data


@pytest.fixture
def holzinger():
    stata = with_data("holzinger")
    stata("generate b = x4 > 3")
    return stata


@pytest.mark.parametrize("model", ["(b <- x1) (x9 <- b)", "(b <- x1)", "(F -> x5 x6 b)"])
def test_adf_refuses_a_two_valued_outcome_with_means(holzinger, model):
    error = holzinger.error(f"sem {model}, method(adf)")
    assert error.code == 506 and all(text in str(error) for text in ("moments of b ", "nomeans", "ordinal()"))


def test_adf_counts_the_misfit_without_means(holzinger):
    holzinger("sem (b <- x1) (x9 <- b), method(adf) nomeans")
    assert holzinger.b("x9:b") == pytest.approx(0.227, abs=0.05) and holzinger.e("chi2_ms") > 30


@pytest.mark.parametrize("method", ["adf", "dwls"])
def test_a_variance_with_no_sampling_error_is_refused(holzinger, method):
    error = holzinger.error(f"generate half = mod(_n, 2)\nsem (half <- x1 x2) in 1/300, method({method}) nomeans")
    assert "moments of half " in error.message


@pytest.mark.parametrize("option", ["", "noxconditional", "group(school)"])
def test_a_two_valued_predictor_is_no_obstacle(holzinger, option):
    """With the means saturated, leaving them out changes nothing, and the weight matrix is then regular."""
    model = f"sem (x4 <- x1 sex) (x5 <- x4), method(adf) {option}"
    name = "x4:2.school#c.sex" if "group" in option else "x4:sex"
    holzinger(f"{model} nomeans")
    expected = holzinger.b(name), holzinger.se(name), holzinger.e("chi2_ms"), holzinger.e("df_ms")
    assert "Warning" not in holzinger(model)
    assert (holzinger.b(name), holzinger.se(name), holzinger.e("chi2_ms"), holzinger.e("df_ms")) == pytest.approx(
        expected, rel=1e-4
    )


def test_adf_estimates_the_exogenous_moments_without_showing_them(holzinger):
    """The figures are lavaan 0.6.14's, by WLS with means and fixed.x = FALSE. Σ is singular here."""
    holzinger("sem (x4 <- x1) (x5 <- x4 x1), method(adf) var(e.x5@0)")
    assert (holzinger.b("x5:x4"), holzinger.b("x5:x1")) == pytest.approx((4.218, -3.859), abs=1e-3)
    assert holzinger.e("chi2_ms") == pytest.approx(93.53 * 300 / 301, abs=0.01)
    assert (holzinger.e("rank"), holzinger.e("b").size, holzinger.e("df_ms")) == (6, 7, 1)


def test_variables_that_rarely_meet_have_estimates_and_no_test(holzinger):
    """The log likelihood is lavaan 0.6.14's."""
    holzinger("replace x6 = . in 2/150\nreplace x4 = . in 151/301\nreplace x5 = . in 1")
    output = holzinger("sem (F -> x4 x5 x6), var(e.x4@v e.x5@v e.x6@v) method(mlmv)\nestat gof, stats(all)")
    assert "x4 and x6 are observed together in only 1 row" in output
    assert holzinger.e("ll") == pytest.approx(-865.51884)
    assert np.isnan([holzinger.r(name) for name in ("chi2_ms", "cfi", "rmsea", "srmr")]).all()
    assert {holzinger.error(command).code for command in ("estat residuals", "estat gof, scaled")} == {321}


def test_a_saturated_model_that_rests_on_one_row_is_flagged(holzinger):
    holzinger("replace x6 = . in 2/150\nreplace x4 = . in 151/301")
    assert "at most 3 rows: (x4, x6)" in holzinger("sem (F -> x4 x5 x6), var(e._OEn@v) method(mlmv)")


def test_an_item_that_one_group_lacks(holzinger):
    holzinger("replace x3 = . if school == 1")
    error = holzinger.error("sem (F -> x1 x2 x9 x3), method(mlmv) group(school)")
    assert "x3 is missing in every row in group" in error.message and "var(e.x3)" in error.message
    holzinger("sem (F -> x1 x2 x9 x3), method(mlmv) group(school) ginvariant(mcoef mcons merrvar)\nestat gof")
    data = np.column_stack([holzinger.column(name) for name in ("x1", "x2", "x9", "x3")])
    groups = data[holzinger.column("school") == 1][:, :3], data[holzinger.column("school") == 2]

    def log_likelihood(parameters):
        loadings, intercepts, errors = np.append(1, parameters[:3]), parameters[3:7], np.exp(parameters[7:11])
        total = 0.0
        for rows, mean, variance in zip(groups, (0, parameters[11]), np.exp(parameters[12:]), strict=True):
            own = slice(rows.shape[1])
            sigma = variance * np.outer(loadings, loadings) + np.diag(errors)
            total += multivariate_normal.logpdf(rows, (intercepts + mean * loadings)[own], sigma[own, own]).sum()
        return total

    best = -minimize(lambda parameters: -log_likelihood(parameters), [1, 1, 1, 5, 6, 5, 2, *[0] * 7]).fun
    saturated = sum(multivariate_normal.logpdf(rows, rows.mean(0), np.cov(rows.T, ddof=0)).sum() for rows in groups)
    baseline = sum(multivariate_normal.logpdf(rows, rows.mean(0), rows.var(0)).sum() for rows in groups)
    assert holzinger.e("ll") == pytest.approx(best, abs=1e-4)
    assert (holzinger.r("chi2_ms"), holzinger.r("df_ms")) == pytest.approx(
        (2 * (saturated - best), 9 + 14 - 14), abs=1e-3
    )
    assert (holzinger.r("chi2_bs"), holzinger.r("df_bs")) == pytest.approx((2 * (saturated - baseline), 3 + 6))


def test_nothing_is_said_of_an_item_in_the_group_that_lacks_it(holzinger):
    model = "sem (F -> x1 x2 x9 x3), method(mlmv) group(school)"
    holzinger("replace x3 = . if school == 2")
    assert "reliability(): x3 is missing in every row" in holzinger.error(f"{model} reliability(x3 .7)").message
    holzinger(f"{model} ginvariant(mcoef mcons merrvar)\nestat ginvariant")
    tests = {row["term"]: row["score_chi2"] for row in holzinger.records("ginvariant")}
    assert np.isnan(tests["var(e.x3)"] or np.nan) and tests["var(e.x2)"] > 0


@pytest.mark.parametrize("rows", [300, 298, 296, 294, 292])
def test_dwls_takes_a_trial_with_equal_arms(holzinger, rows):
    """A saturated regression is least squares under any weights."""
    holzinger(f"keep in 1/{rows}\ngenerate arm = mod(_n, 2)\nregress x7 x1 arm, vce(robust)")
    expected = holzinger.b("arm"), holzinger.se("arm")
    holzinger("sem (x7 <- x1 arm), method(dwls)")
    assert (holzinger.b("x7:arm"), holzinger.se("x7:arm")) == pytest.approx(expected, rel=0.01)

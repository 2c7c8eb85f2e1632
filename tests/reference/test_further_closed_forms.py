"""Figures at the edges of the output, each against a formula or an identity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semcli.models.sem.postestimation.simulation import bollen_stine_sample, simulated_sample
from tests.support import with_data


@pytest.fixture
def survey():
    return with_data("survey")


def columns(stata, *names):
    return np.column_stack([np.ones(len(stata.column("y1"))) if n == "1" else stata.column(n) for n in names])


def test_the_discrepancy_is_the_test_over_n(survey):
    survey("sem (F -> y1 y2 y3 y4), method(adf)")
    assert survey.e("critvalue") == pytest.approx(survey.e("chi2_ms") / survey.e("N"))


def test_a_multiple_of_a_parameter_has_that_multiple_of_its_error(survey):
    survey("sem (y1 <- y2@a y3@(-3*a))")
    assert survey.r("table")[1, 1] == pytest.approx(3 * survey.r("table")[1, 0])
    assert survey.e("V")[0, 1] == pytest.approx(-3 * survey.e("V")[0, 0])


def test_satorra_bentler_takes_frequencies_for_repeated_rows(survey):
    survey("generate f = 1 + mod(_n, 3)\nsem (F -> y1 y2 y3 y4) [fweight=f], vce(sbentler)")
    weighted = survey.e("chi2sb_ms"), *survey.r("table")[1, 1:]
    survey("expand f\nsem (F -> y1 y2 y3 y4), vce(sbentler)")
    assert_allclose(weighted, (survey.e("chi2sb_ms"), *survey.r("table")[1, 1:]), rtol=1e-6)


def test_two_stage_cluster_errors_take_no_factor(survey):
    survey("ivregress 2sls y1 (y2 = y3 y4), vce(cluster cluster)")
    x, z, y = columns(survey, "y2", "1"), columns(survey, "y3", "y4", "1"), survey.column("y1")
    predicted = z @ np.linalg.lstsq(z, x)[0]
    scores = predicted * (y - x @ np.linalg.lstsq(predicted, y)[0])[:, None]
    totals = np.array([scores[survey.column("cluster") == c].sum(axis=0) for c in set(survey.column("cluster"))])
    bread = np.linalg.inv(predicted.T @ predicted)
    assert_allclose(survey.e("V"), bread @ totals.T @ totals @ bread)


def test_the_first_stage_f_is_that_of_the_excluded_instruments(survey):
    survey("generate u = mod(_n, 7)\ngenerate v = mod(_n, 5) + y2 / 8\nregress y2 z1 u v\ntest u v")
    expected = f"weak for y2 (F = {survey.r('F'):.1f})"
    assert survey.r("F") > 0.1 and expected in survey("ivregress 2sls y1 z1 (y2 = u v)")


def test_a_negative_t_has_the_same_p_value(survey):
    survey("generate minus = -z2\nregress y6 minus")
    _, _, t, p = survey.r("table")[:4, 0]
    assert p == pytest.approx(2 * stats.t.sf(abs(t), survey.e("df_r")))
    survey("regress y6 z2")
    assert survey.r("table")[2:4, 0] == pytest.approx([-t, p])


def test_normal_bootstrap_intervals_and_counts(survey):
    survey("sem (y1 <- y2)\nscalar near = _b[y1:y2] - .01")
    survey("bootstrap root=sqrt(_b[y1:y2] - near), reps(80) seed(1) strata(group): sem (y1 <- y2)")
    assert survey.e("N_strata") == 3 and survey.e("N_misreps") > 5
    assert survey.e("N_reps") + survey.e("N_misreps") == 80
    survey("estat bootstrap, normal level(90)")
    expected = stats.norm.interval(0.9, survey.b("root"), survey.se("root"))
    assert_allclose(survey.r("ci_normal")[:, 0], expected)


def test_monte_carlo_intervals_agree_with_a_direct_simulation(survey):
    survey("sem (y2 <- y1) (y3 <- y2) in 1/40, cov(e.y2*e.y3@.2)\nestat indirect, reps(200000) seed(1)")
    paths = [0, 2]
    draws = np.random.default_rng(2).multivariate_normal(
        survey.e("b")[0, paths], survey.e("V")[np.ix_(paths, paths)], 400_000
    )
    row = survey.records("indirect")[0]
    assert_allclose([row["mc_lower"], row["mc_upper"]], np.quantile(draws.prod(axis=1), [0.025, 0.975]), atol=3e-3)


def test_the_rmsea_interval_inverts_the_noncentral_distribution(survey):
    survey("sem (F -> y1 y2 y3) (G -> y4 y5 y6) in 1/100\nestat gof, stats(chi2 rmsea)")
    chi2, df, count = survey.r("chi2_ms"), survey.r("df_ms"), survey.e("N")
    assert stats.chi2.cdf(chi2, df) < 0.95 and survey.r("lb90_rmsea") == 0
    assert stats.ncx2.cdf(chi2, df, survey.r("ub90_rmsea") ** 2 * df * (count - 1)) == pytest.approx(0.05)


def test_changes_in_fit_are_the_differences_of_the_rows(survey):
    survey("sem (F -> y1 y2 y3 y4 y5 y6), group(group)\nestat invariance")
    rows = survey.records("invariance")
    for name in ("cfi", "rmsea"):
        assert_allclose([row[f"{name}_change"] for row in rows[1:]], np.diff([row[name] for row in rows]))


def test_a_groups_test_and_srmr_are_those_of_its_own_fit(survey):
    model = "(F -> y1 y2 y3 y4) (F <- z1)"
    survey(f"sem {model}, group(group) ginvariant(none)\nestat ggof")
    first = survey.records("ggof")[0]
    survey(f"sem {model} if group == {first['group']}\nestat gof, stats(all)")
    assert [first[key] for key in ("chi2", "df", "srmr")] == pytest.approx(
        [survey.r(key) for key in ("chi2_ms", "df_ms", "srmr")], rel=1e-5
    )


def test_a_groups_ordinal_test_has_the_degrees_of_freedom_of_its_correlations(survey):
    for number in range(1, 6):
        survey(f"summarize y{number}\ngenerate cut{number} = (y{number} > r(mean)) + (y{number} > r(mean) - r(sd))")
    survey("sem (F -> cut1-cut5), ordinal(cut1-cut5) group(group) ginvariant(none) means(F@0)\nestat ggof")
    correlations, loadings = 5 * 4 / 2, 5
    assert {row["df"] for row in survey.records("ggof")} == {correlations - loadings}


def test_a_group_that_lacks_an_item_is_judged_on_the_others(survey):
    survey("replace y5 = . if group == 1")
    model = "(F -> y1@1 y2 y3 y4 y5@.4) (y5 <- _cons@0), var(e.y5@1)"
    survey(f"sem {model} group(group) ginvariant(none) method(mlmv)\nestat ggof")
    first = survey.records("ggof")[0]
    survey("sem (F -> y1 y2 y3 y4) if group == 1\nestat gof, stats(all)")
    assert [first[key] for key in ("chi2", "df", "srmr")] == pytest.approx(
        [survey.r(key) for key in ("chi2_ms", "df_ms", "srmr")], rel=1e-4
    )


def test_the_standardized_change_of_a_variance(survey):
    survey("sem (F -> y1 y2 y3), var(e.y1@.2)\nestat mindices, minchi2(0)")
    row = next(row for row in survey.records("mindices") if row["term"] == "var(e.y1)")
    assert row["std_epc"] == pytest.approx(row["epc"] / (survey.b("/var(F)") + 0.2))


def test_score_tests_are_numbered_as_the_constraints_are(survey):
    listed = survey("sem (F -> y1@1 y2@2 y3)")
    survey("estat scoretests")
    row = survey.records("scoretests")[-1]
    assert f"( {row['number']})  [y2]F = 2" in listed


def test_score_tests_with_misfitting_means_use_the_derivative_of_the_gradient(survey):
    """For N(μ, v) with μ fixed away from the mean, Stata's information adds n(z̄ - μ)/v² between μ and v."""
    values = survey.column("y1")
    count, gap = len(values), 0.3
    survey(f"sem (y1 <- _cons@{float(values.mean() - gap)!r})\nestat mindices, minchi2(0)")
    variance = values.var() + gap**2
    own, cross, of_variance = count / variance, count * gap / variance**2, count / (2 * variance**2)
    expected = (count * gap / variance) ** 2 / (own - cross**2 / of_variance)
    assert survey.records("mindices")[0]["mi"] == pytest.approx(expected)


def test_a_robust_score_test_belongs_to_its_own_group(survey):
    survey("sem (y1 <- z1) (y2 <- y1), group(group) ginvariant(none) vce(robust)\nestat mindices, minchi2(0)")
    grouped, total = survey.records("mindices")[0], survey.e("N")
    survey(f"sem (y1 <- z1) (y2 <- y1) if group == {grouped['group']}, vce(robust)\nestat mindices, minchi2(0)")
    alone, count = survey.records("mindices")[0], survey.e("N")
    assert grouped["mi"] * total / (total - 1) == pytest.approx(alone["mi"] * count / (count - 1))


def test_bollen_stine_rows_have_the_fitted_moments(survey):
    survey("replace y2 = 10 * y2\nsem (F -> y1 y2 y3 y4 y5 y6)")
    rows = bollen_stine_sample(survey.fit).values
    assert_allclose(np.cov(rows.T, ddof=0), survey.fit.implied.sigma[0])
    standardized = stats.zscore(columns(survey, "y1", "y2", "y3", "y4", "y5", "y6"))
    assert (standardized * stats.zscore(rows)).mean(axis=0).min() > 0.9  # each row stays near where it was


def test_simulated_rows_follow_the_model_given_the_covariates(survey):
    survey("expand 100\nsem (y1 <- z1 z2)")
    sample = simulated_sample(survey.fit, np.random.default_rng(0))
    assert_allclose(sample.values[:, 1:], columns(survey, "z1", "z2"), atol=1e-9)
    coefficients, squares, *_ = np.linalg.lstsq(columns(survey, "z1", "z2", "1"), sample.values[:, 0])
    assert_allclose([*coefficients, squares[0] / len(sample.values)], survey.e("b")[0], atol=0.03)

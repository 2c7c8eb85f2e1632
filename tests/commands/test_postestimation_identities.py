"""Postestimation against finite differences, closed forms, scipy, and refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semcli.models.sem.postestimation.effects import decompose
from semcli.models.sem.postestimation.standardized import Standardized
from semcli.numerics.distributions import chi2_tail
from semcli.numerics.schur import whole
from tests.benchmarks.oracle import row_log_likelihoods
from tests.support import with_data

LOOP = "sem (F -> y1 y2 y3) (F <- y4 z2) (y4 <- F z1) (y5 <- y4), cov(e.y1*e.y2)"


@pytest.fixture
def survey():
    return with_data("survey")


def delta_method(fit, function):
    from dataclasses import replace

    steps = 1e-6 * np.eye(fit.free.count)
    moved = [
        [function(replace(fit, values=fit.values + sign * fit.free.expand(step))) for sign in (1, -1)] for step in steps
    ]
    jacobian = np.array([(up - down) / 2e-6 for up, down in moved]).T
    return jacobian @ whole(fit.free_covariance) @ jacobian.T


@pytest.mark.parametrize("options", ["", "noxconditional", "group(group) vce(robust)"])
def test_delta_method_errors_agree_with_finite_differences(survey, options):
    survey(f"{LOOP} {options}")
    fit = survey.fit
    everything = np.arange(len(fit.values))
    assert_allclose(
        Standardized(fit).covariance(everything),
        delta_method(fit, lambda f: Standardized(f).values),
        rtol=1e-4,
        atol=1e-6,
    )
    for kind in ("direct", "indirect", "total"):
        expected = delta_method(fit, lambda f, kind=kind: getattr(decompose(f), kind).values)
        assert_allclose(getattr(decompose(fit), kind).covariance, expected, rtol=1e-4, atol=1e-6)


def test_effects_in_a_loop_have_their_closed_form(survey):
    survey(f"{LOOP}\nestat teffects")
    totals = {row["name"]: (row["estimate"], row["se"]) for row in survey.records("total")}
    survey("nlcom _b[y4:z1] / (1 - _b[F:y4]*_b[y4:F])")
    assert totals["y4:z1"] == pytest.approx((survey.r("b")[0, 0], survey.r("V")[0, 0] ** 0.5))
    survey("estat stable")
    assert survey.r("stindex") == pytest.approx(abs(survey.b("F:y4") * survey.b("y4:F")) ** 0.5)


def test_monte_carlo_intervals_are_those_of_a_product_of_normals(survey):
    survey("sem (y1 <- z2) (y4 <- y1 z2)\nestat indirect, reps(200000) seed(1)")
    (row,) = survey.records("indirect")
    random = np.random.default_rng(0)
    products = np.prod([random.normal(survey.b(name), survey.se(name), 400_000) for name in ("y1:z2", "y4:y1")], axis=0)
    assert [row["mc_lower"], row["mc_upper"]] == pytest.approx(np.quantile(products, [0.025, 0.975]), abs=1e-3)


def test_routes_are_capped(stata):
    names = [f"v{i}" for i in range(24)]
    stata.load(**dict(zip(names, np.random.default_rng(0).normal(size=(24, 90)), strict=True)))
    stata("quietly sem " + " ".join(f"({name} <- {' '.join(names[:i])})" for i, name in enumerate(names) if i))
    assert "only 50 routes are listed" in stata("estat indirect, max(50)") and len(stata.records("indirect")) == 50


def test_wald_tests(survey):
    survey("sem (y1 <- z1 z2) (y4 <- z1 z2)\ntest [y1 = y4], mtest(holm)")
    contrasts = np.array([[1, 0, 0, -1, 0, 0, 0, 0], [0, 1, 0, 0, -1, 0, 0, 0]])
    gap, spread = contrasts @ survey.e("b")[0], contrasts @ survey.e("V") @ contrasts.T
    expected = gap @ np.linalg.solve(spread, gap)
    assert (survey.r("chi2"), survey.r("p")) == pytest.approx((expected, stats.chi2.sf(expected, 2)))
    plain = stats.chi2.sf(gap**2 / spread.diagonal(), 1)
    assert sorted(survey.r("mtest")[:, 3]) == pytest.approx(np.maximum.accumulate(np.sort(plain) * [2, 1]))
    for spelling in (
        "test ([y1]z1 = [y4]z1) (_b[y1:z2] == _b[ y4 : z2 ]) ([y4]z1 = [y1]z1)",
        "test [y1]z1 = [y4]z1, notest\ntest [y1]_b[z2] = [y4]z2, accumulate",
        "test",
        "testnl ([y1]z1 = [y4]z1) ([y1]z2 - [y4]z2 = 0)",
    ):
        survey(spelling)
        assert (survey.r("chi2"), survey.r("df")) == pytest.approx((expected, 2)), spelling
    survey("lincom [y1]z1 - [y4]z1, level(90)")
    assert [survey.r("lb"), survey.r("ub")] == pytest.approx(stats.norm.interval(0.9, gap[0], spread[0, 0] ** 0.5))


def test_what_the_model_fixes_is_not_tested(survey):
    assert "Constraint 1 dropped" in survey("sem (F -> y1 y2@a y3@a)\ntest ([y2]F = [y3]F) ([y1]F = 1) ([y2]F)")
    assert survey.r("df") == 1


def test_survey_tests_are_adjusted(survey):
    survey("svyset cluster, strata(stratum)\nsvy: sem (y1 <- z1 z2)\ntest [y1], nosvyadjust")
    plain = survey.r("F")
    survey("test [y1]")
    assert (survey.r("F"), survey.r("df_r")) == pytest.approx((plain * 43 / 44, 43))
    assert survey.r("p") == pytest.approx(stats.f.sf(survey.r("F"), 2, 43))


@pytest.mark.parametrize(("vce", "clusters"), [("robust", 480), ("cluster cluster", 48)])
def test_robust_score_tests_are_wooldridges(survey, vce, clusters):
    survey(f"sem (y1 <- z1 z2@0 y4@.2), vce({vce})\nestat mindices, minchi2(0)")
    index = next(row["mi"] for row in survey.records("mindices") if row["name"] == "y1:y4")
    x = np.column_stack([survey.column("z1"), np.ones(480)])
    errors, added = (
        v - x @ np.linalg.lstsq(x, v)[0] for v in (survey.column("y1") - 0.2 * survey.column("y4"), survey.column("y4"))
    )
    totals = (errors * added).reshape(clusters, -1).sum(axis=1)
    expected = totals.sum() ** 2 / (totals @ totals * clusters / (clusters - 1))
    survey("estat scoretests, minchi2(0)")
    assert (index, survey.r("Cns_sctest")[0, 0]) == pytest.approx((expected, expected))


def test_score_tests_of_invariance_are_near_the_likelihood_ratio(survey):
    model = "sem (F -> y1 y2 y3 y4), group(group)"
    survey(f"{model}\nestimates store equal\nestat ginvariant, class")
    joint = next(row for row in survey.records("ginvariant_class") if row["class"] == "mcoef")
    survey(f"{model} ginvariant(mcons)\nlrtest equal")
    assert (joint["score_chi2"], joint["score_df"]) == pytest.approx((survey.r("chi2"), survey.r("df")), rel=0.1)


@pytest.mark.parametrize(
    ("model", "strict"),
    [
        ("(F -> y1 y2 y3 y4), group(group)", "(F -> y1 y2 y3 y4), group(group) ginvariant(mcoef mcons merrvar)"),
        (
            "(F -> y1 y2 y3 y4), group(group) ginvariant(none) var(F@1) means(F@0)",
            "(F -> y1 y2 y3 y4), group(group) ginvariant(mcoef mcons merrvar)",
        ),
        (
            "(F -> y1 y2 y3 y4) (1: y4 <- _cons) (2: y4 <- _cons), group(group)",
            "(F -> y1 y2 y3 y4) (1: y4 <- _cons) (2: y4 <- _cons), group(group) ginvariant(mcoef mcons merrvar)",
        ),
        ("(F -> o1 o2 o4 o5), group(z2) ordinal(o*)", "(F -> o1 o2 o4 o5), group(z2) ordinal(o*) var(e.o*@1)"),
    ],
)
def test_the_ladder_ends_on_the_strict_model(survey, model, strict):
    survey(f"sem {model}\nestat invariance")
    found = survey.r("invariance")[3, :2]
    survey(f"sem {strict}")
    assert found.tolist() == pytest.approx([survey.e("chi2sb_ms") or survey.e("chi2_ms"), survey.e("df_ms")], rel=1e-5)


def test_partial_invariance(survey):
    survey("sem (F -> y1 y2 y3 y4), group(z2)\nestat invariance, partial(y4:_cons y2:F)")
    found = survey.r("invariance")[2, :2]
    survey("sem (F -> y1 y2 y3 y4) (1: y4 <- _cons) (1: y2 <- F), group(z2)")
    assert found.tolist() == pytest.approx([survey.e("chi2_ms"), survey.e("df_ms")])


def test_predictions(survey):
    survey("sem (F -> m1 m2 m3) (F <- zm) (m4 <- F m1), method(mlmv) group(z2)")
    survey(
        "predict double f, latent(F)\npredict double fhat, xblatent\npredict double m4hat, "
        "xb(m4)\npredict double s*, scores"
    )
    first = survey.column("z2") == 0
    expected = (
        survey.b("m4:0.z2")
        + survey.b("m4:0.z2#c.F") * survey.column("f")
        + survey.b("m4:0.z2#c.m1") * survey.column("m1")
    )
    assert_allclose(survey.column("m4hat")[first], expected[first])
    assert_allclose(survey.column("fhat")[first], (survey.b("F:0.z2#c.zm") * survey.column("zm"))[first])
    fit = survey.fit
    step = np.zeros(len(fit.values))
    step[fit.table.shown_rows[0]] = 1e-6
    slopes = [row_log_likelihoods(fit.table, fit.values + sign * step, fit.sample) for sign in (1, -1)]
    assert_allclose(survey.column("s1")[fit.sample.in_data], (slopes[0] - slopes[1]) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("script", "code"),
    [
        ("estat gof", 301),
        ("sem (y1 <- z1)\nestat nonsense", 321),
        ("sem (y1 <- z1)\ntest", 302),
        ("sem (y1 <- z1)\ntest [y1]z2", 111),
        ("sem (y1 <- z1)\ntest [y2]z1", 303),
        ("sem (y1 <- z1)\nlincom [y1]z1^2", 131),
        ("sem (y1 <- z1)\nnlcom ln(-[y1]z1)", 498),
        ("sem (y1 <- z1)\npredict y2", 110),
        ("sem (y1 y2 <- z1)\npredict a", 102),
        ("sem (y1 <- z1)\nestimates restore m9", 111),
        ("sem (y1 <- z1), robust\nestimates store a\nsem (y1 <- z1@0), robust\nlrtest a", 498),
        ("sem (y1 <- z1)\nestimates store a\nsem (y1 <- z1@0) in 1/99\nlrtest a", 498),
        ("sem (y1 <- z1 z2)\nestimates store a\nsem (y1 <- z1)\nlrtest a", 498),
        ("sem (y1 <- z1), method(adf)\nestimates store a\nlrtest a", 322),
        ("sem (y1 <- z1)\nestimates save a\nestimates save a", 602),
        ("sem (y1 <- z1)\nestimates esample: y1", 322),
        ("sem (y1 <- z1), robust\nestimates save a\nreplace y1 = 0 in 1\nestimates use a\nestat mindices", 459),
        ("svy: sem (y1 <- z1)", 119),
    ],
)
def test_return_codes(survey, script, code):
    assert survey.error(script).code == code


def test_information_criteria_and_the_estimation_sample(survey):
    survey("sem (m1 <- z1) [fweight=count] if group > 1\nestat ic, all")
    ll, count = survey.e("ll"), survey.e("N")
    assert_allclose(
        survey.r("S")[0, 4:], -2 * ll + np.array([6, 3 * np.log(count), 6 + 24 / (count - 4), 3 * np.log(count) + 3])
    )
    survey("summarize y2 [fweight=count] if e(sample)")
    expected = [survey.r(name) for name in ("mean", "sd", "min", "max")]
    survey("estat summarize y2")
    assert_allclose(survey.r("stats")[0], expected)


@pytest.mark.parametrize("df", [1, 2, 3, 24, 301, 5000, 100_001])
def test_the_chi2_tail_is_scipys(df):
    for statistic in stats.chi2.isf([1 - 1e-9, 0.9, 0.5, 0.05, 1e-10, 1e-200], df):
        assert chi2_tail(statistic, df) == pytest.approx(stats.chi2.sf(statistic, df), rel=1e-7)

"""Figures that would mislead are withheld, refused or flagged."""

import numpy as np
import pytest

from tests.support import THREE_FACTORS, with_data

CHAIN = "sem (x5 <- x4) (x6 <- x5)"
ONE_FACTOR = "sem (F -> y1 y2 y3 y4)"


@pytest.mark.parametrize("options", ["method(dwls)", "method(uls)", "method(gls) vce(sbentler)"])
def test_corrected_least_squares_counts_the_predictors_sampling_error(options):
    stata = with_data("holzinger")
    stata(f"{CHAIN}, {options} noxconditional")
    expected = stata.fit.scaled.model.apply(stata.fit.chi2), stata.se("x5:x4")
    stata(f"{CHAIN}, {options}")
    assert (stata.fit.scaled.model.apply(stata.fit.chi2), stata.se("x5:x4")) == pytest.approx(expected)
    assert "cannot be held" in str(stata.error(f"{CHAIN}, {options} forcexconditional"))


def test_the_dwls_test_of_a_true_path_model_has_the_right_mean(stata):
    random, statistics = np.random.default_rng(5), []
    for _ in range(150):
        x, m, y = random.normal(size=(3, 400)).cumsum(axis=0)
        stata.load(x=x, m=m, y=y)("quietly sem (m <- x) (y <- m), method(dwls)")
        statistics.append(stata.fit.scaled.model.apply(stata.fit.chi2))
    assert np.mean(statistics) == pytest.approx(1, abs=0.3)


def test_a_latent_that_covaries_with_held_moments_is_flagged():
    stata, model = with_data("holzinger"), "sem (T -> x4 x5) (x1 <- T x6)"
    assert "noxconditional allows" in stata(model)
    assert "noxconditional allows" not in stata(f"{model}, noxconditional") + stata(f"{model}, cov(T*x6@0)")


def test_sampling_weights_give_no_likelihood_ratio_under_the_jackknife():
    stata = with_data("survey")
    output = stata(
        f"{ONE_FACTOR} in 1/120 [pw=weight*100], vce(jackknife)\nestimates store free\nestat gof, stats(all)"
    )
    assert "pseudolikelihood" in output and "chi2" not in output and stata.e("chi2_ms") is None
    stata(f"{ONE_FACTOR} in 1/120 [pw=weight*100], vce(jackknife) var(e._OEn@v)")
    assert "likely invalid" in str(stata.error("lrtest free"))


@pytest.mark.parametrize(
    ("first", "second", "complaint"),
    [
        (", method(uls)", ", method(dwls)", "different estimators"),
        (", nm1", ",", "different estimators"),
        (" in 1/200,", " in 201/400,", "different data"),
    ],
)
def test_lrtest_refuses_fits_that_cannot_be_compared(first, second, complaint):
    stata = with_data("survey")
    stata(f"{ONE_FACTOR}{first}\nestimates store free\n{ONE_FACTOR}{second} var(e._OEn@v)")
    assert complaint in str(stata.error("lrtest free"))


def test_lrtest_warns_where_groups_change_the_held_moments():
    stata = with_data("survey")
    stata("sem (y2 <- z1), group(z2)\nestimates store apart\nsem (y2 <- z1)")
    assert "not counted in the df" in stata("lrtest apart")


def test_a_two_valued_variable_is_not_taken_as_continuous_beside_ordinal_ones():
    assert "o3: only two values" in str(with_data("survey").error("sem (F -> o1 o2 o3 o4), ordinal(o1 o2 o4)"))


def test_a_constraint_that_can_never_hold_is_refused():
    stata = with_data("survey")
    assert stata.error(f"constraint 1 _b[y2:F] = _b[y2:F] + 1\n{ONE_FACTOR}, constraints(1)").code == 412


def test_omega_is_qualified_where_items_cross_load():
    stata = with_data("holzinger")
    assert "several factors" not in stata(f"sem {THREE_FACTORS}\nestat reliability")
    assert "several factors" in stata(f"sem {THREE_FACTORS} (Visual -> x9)\nestat reliability")


def test_the_invariance_ladder_of_a_second_order_model_is_that_of_its_first_order():
    stata, ladders = with_data("holzinger"), []
    for top in ("", "(H -> Visual Textual Speed)"):
        stata(f"sem {THREE_FACTORS} {top}, group(school) heywood\nestat invariance")
        ladders.append(stata.r("invariance")[0, :2])
    assert ladders[1] == pytest.approx(ladders[0], rel=1e-6)
    assert np.isfinite(stata.r("invariance")[:, 0]).all()


def test_lavaan_leaves_fixed_covariates_out_of_stdov_and_groupequal():
    stata = with_data("survey")
    stata('replace z1 = 10 * z1\nlavaan "y1 ~ z1", stdov')
    assert stata.b("y1:z1") == pytest.approx(0.02801, abs=1e-5)  # lavaan 0.6.14, as is the chi2 below
    stata('lavaan "F =~ y1+y2+y3; G =~ y4+y5+y6; F ~ z1", group(group) groupequal(residuals loadings) nofixedx')
    assert (stata.fit.chi2, stata.fit.model_df) == pytest.approx((177.84, 62), abs=0.005)


def test_lavaans_bootstrap_intervals_are_percentiles():
    stata = with_data("survey")
    stata('lavaan "y1 ~ a*z1; y2 ~ b*y1; ab := a*b", se(bootstrap) bootstrap(199) seed(1)')
    draws = stata.fit.replicates.values
    rows = {parameter.label: row for row, parameter in enumerate(stata.fit.table.parameters)}
    products = np.sort(draws[:, rows["a"]] * draws[:, rows["b"]])
    (defined,) = stata.records("defined")
    assert (defined["lower"], defined["upper"]) == pytest.approx((products[4], products[194]))


def test_labels_name_parameters_in_every_test():
    stata = with_data("survey")
    stata("sem (y1 <- z1@a) (y2 <- y1@b), define(ab = a*b)\ntest _b[y1:z1] = _b[y2:y1]")
    expected = stata.r("chi2")
    stata("test a = b")
    assert stata.r("chi2") == pytest.approx(expected)
    stata("nlcom ab")
    assert stata.r("b")[0, 0] == pytest.approx(stata.b("y1:z1") * stata.b("y2:y1"))


def test_labels_mean_the_same_in_every_command():
    stata = with_data("survey")
    stata("sem (y1 <- z1@a) (y2 <- y1@b z1@c), define(both = a + c) define(product = a*b)")
    a, b, c = (stata.b(name) for name in ("y1:z1", "y2:y1", "y2:z1"))
    stata("lincom 2*both")
    assert stata.r("estimate") == pytest.approx(2 * (a + c))
    assert stata.error("lincom product").code == 131
    stata("scalar a = 10")
    for command in ("lincom", "nlcom"):
        assert "a is taken for the scalar" in stata(f"{command} a*b + _b[a] + both")
        found = stata.r("estimate") if command == "lincom" else stata.r("b")[0, 0]
        assert found == pytest.approx(10 * b + a + a + c)


def test_negative_degrees_of_freedom_have_their_own_message():
    stata = with_data("survey")
    stata("sem (y1 <- z1 count), noxconditional\nestimates store free\nsem (y1 <- z1 count), group(z2)")
    assert "negative degrees of freedom" in stata.error("lrtest free").message

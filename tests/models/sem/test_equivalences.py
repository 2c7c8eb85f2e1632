"""Things that must be equal by algebra: weights and rows, summaries and data, units and order, closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tests.benchmarks.oracle import implied_moments
from tests.support import THREE_FACTORS, Console, with_data

TWO = "(F -> y1 y2 y3) (G -> y4 y5 y6)"
MIMIC = f"{TWO} (F <- z1 z2) (G <- F z1)"


def fitted(script, data="survey"):
    stata = with_data(data)
    stata(script)
    return stata


def assert_same_fit(first, second, names=("b", "V", "N", "critvalue", "critvalue_b", "rank")):
    for name in names:
        assert_allclose(first.e(name), second.e(name), rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [
        *("", "vce(eim)", "vce(opg)", "vce(robust)", "vce(sbentler)", "vce(cluster cluster)", "vce(jackknife)", "nm1"),
        *("method(adf)", "method(dwls)", "group(z2) vce(robust)", "method(mlmv) vce(robust)", "ordinal(o1 o2 o3)"),
    ],
)
def test_frequency_weights_equal_repeated_rows(options):
    model = (
        "(F -> m1 m2 m3 y4)"
        if "mlmv" in options
        else "(F -> o1 o2 o3 y4)"
        if "ordinal" in options
        else "(F -> y1 y2 y3 y4)"
    )
    weighted = fitted(f"keep in 1/150\nsem {model} [fweight=count], {options}")
    assert_same_fit(weighted, fitted(f"keep in 1/150\nexpand count\nsem {model}, {options}"))


def test_importance_weights_scale_the_information_and_sampling_weights_do_not():
    plain = fitted(f"sem {TWO} [iweight=weight]")
    assert_allclose(fitted(f"sem {TWO} [iweight=4*weight]").e("V") * 4, plain.e("V"), atol=1e-10)
    sampled = fitted(f"sem {TWO} [pweight=weight]")
    assert_allclose(sampled.e("b"), plain.e("b"), rtol=1e-7)
    assert_same_fit(sampled, fitted(f"sem {TWO} [pweight=1e6*weight]"), ("b", "V", "N"))
    assert_same_fit(sampled, fitted(f"svyset [pweight=weight]\nsvy: sem {TWO}"), ("b", "V", "N"))


def test_mlmv_on_complete_data_equals_ml():
    assert_same_fit(fitted(f"sem {MIMIC}, method(mlmv)"), fitted(f"sem {MIMIC}"))


def test_mlmv_tends_to_ml_as_the_incomplete_rows_lose_their_weight():
    script = "replace y1 = . in 1/40\ngenerate double w = cond(_n <= 40, 1e-9, 1)\n"
    incomplete = fitted(f"{script}sem {MIMIC} [iweight=w], method(mlmv)")
    assert incomplete.e("N_missing") == 40
    assert_same_fit(incomplete, fitted(f"{script}sem {MIMIC}"))


@pytest.mark.parametrize(
    ("group", "options"), [("", ""), ("", "nm1"), ("group(group)", "group(group) vce(eim)"), ("group(group)", "")]
)
def test_summary_data_equal_the_rows(group, options):
    assert_same_fit(fitted(f"ssd build y* z1 z2, {group}\nsem {MIMIC}, {options}"), fitted(f"sem {MIMIC}, {options}"))


def test_select_equals_if():
    built = fitted(f"ssd build y*, group(group)\nsem {TWO}, select(1 3)")
    assert_same_fit(built, fitted(f"sem {TWO} if group != 2"))


@pytest.mark.parametrize("options", ["", "method(adf)", "method(mlmv)", "vce(sbentler)"])
def test_unconstrained_groups_equal_separate_fits(options):
    model = TWO.replace("y", "m") if "mlmv" in options else TWO
    together = fitted(f"sem {model}, group(z2) ginvariant(none) means(F@0 G@0) {options}\nestat ggof")
    for group in (0, 1):
        alone = fitted(f"sem {model} if z2 == {group}, {options}")
        rows = together.fit.group_rows(group)
        assert_allclose(together.fit.values[rows], alone.fit.values, rtol=1e-6, atol=1e-8)
        count = alone.e("N")
        factor = (count / (count - 1) * 479 / 480) ** 0.5 if "sbentler" in options else 1
        assert_allclose(together.fit.standard_errors[rows] * factor, alone.fit.standard_errors, rtol=1e-5)
        assert_allclose(together.r("gfit")[group, 3:5], [alone.e("chi2_ms"), alone.e("df_ms")], rtol=1e-6)
        if "sbentler" in options:
            assert together.r("gfit_sb")[group, 0] == pytest.approx(alone.e("chi2sb_ms"))


def test_holding_the_covariates_changes_no_estimate_or_test():
    held, free = fitted(f"sem {MIMIC}"), fitted(f"sem {MIMIC}, noxconditional")
    assert_same_fit(held, free, ("ll", "chi2_ms", "df_ms", "df_s", "df_b"))
    assert free.e("rank") - held.e("rank") == 5
    assert (held.b("F:z1"), held.se("F:z1")) == pytest.approx((free.b("F:z1"), free.se("F:z1")))


def test_nm1_rescales_the_variances_only():
    plain, scaled = fitted(f"sem {TWO}"), fitted(f"sem {TWO}, nm1")
    assert scaled.b("/var(F)") == pytest.approx(plain.b("/var(F)") * 480 / 479)
    assert (scaled.b("y2:F"), scaled.e("chi2_ms")) == pytest.approx((plain.b("y2:F"), plain.e("chi2_ms")))


def test_a_regression_has_the_textbook_variances():
    stata = with_data("survey")
    x, y = np.column_stack([stata.column("z1"), stata.column("z2"), np.ones(480)]), stata.column("y1")
    bread = np.linalg.inv(x.T @ x)
    residuals = y - x @ bread @ x.T @ y
    scores = x * residuals[:, None]
    totals = scores.reshape(48, 10, 3).sum(axis=1)
    leave_one_out = np.array([np.linalg.lstsq(np.delete(x, i, 0), np.delete(y, i))[0] for i in range(480)])
    for vce, expected in {
        "oim": bread * (residuals**2).mean(),
        "robust": bread @ scores.T @ scores @ bread * 480 / 479,
        "sbentler": bread @ scores.T @ scores @ bread * 480 / 479,
        "cluster cluster": bread @ totals.T @ totals @ bread * 48 / 47,
        "jackknife": np.cov(leave_one_out.T, ddof=0) * 479,
    }.items():
        stata(f"sem (y1 <- z1 z2), vce({vce})")
        assert_allclose(stata.e("V")[:3, :3], expected, rtol=1e-6, err_msg=vce)


@pytest.mark.parametrize("options", ["", "noxconditional", "group(z2)"])
def test_adf_minimizes_its_definition(options):
    stata = fitted(f"sem (F -> y1 y2 y3 y4) (F <- z1), method(adf) {options}")
    fit, lower = stata.fit, np.tril_indices(5)
    parts = []
    for rows in fit.sample.members:
        values = fit.sample.values[rows]
        centred = values - values.mean(axis=0)
        terms = np.hstack([values, centred[:, lower[0]] * centred[:, lower[1]]])
        parts.append((terms.mean(axis=0), len(rows) * np.linalg.inv(np.cov(terms.T, ddof=0))))

    def chi2(change):
        total = 0.0
        for group, (sample, weight) in enumerate(parts):
            mean, sigma = implied_moments(fit.table, fit.values + fit.free.expand(change), group)
            residual = sample - np.concatenate([mean, sigma[lower]])
            total += residual @ weight @ residual
        return total

    start = np.zeros(fit.free.count)
    assert chi2(start) == pytest.approx(stata.e("chi2_ms"))
    assert minimize(chi2, start).fun > stata.e("chi2_ms") - 1e-7


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MIMIC, ""),
        (MIMIC, "vce(sbentler)"),
        (MIMIC, "vce(robust)"),
        (MIMIC.replace(" z2", ""), "method(adf)"),
        (MIMIC.replace("y", "m").replace("z1", "zm"), "method(mlmv)"),
        (TWO, "group(group)"),
        ("(y1 <- y4 z2) (y4 <- y1 z1) (y2 <- y1)", "cov(e.y1*e.y4)"),
        (f"{TWO} (H -> F G z1)", ""),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_units_origins_and_row_order_do_not_matter(model, options, seed):
    plain = fitted(f"sem {model}, {options}")
    random = np.random.default_rng(seed)
    order = random.permutation(480)
    columns = {name: plain.column(name)[order] for name in plain.session.memory.variable_names}
    for name in plain.fit.sample.names:
        scale = 10.0 ** random.integers(-6, 7)
        columns[name] = (columns[name] + random.choice([0, 1e8])) * scale
    changed = Console().load(**columns)
    changed(f"sem {model}, {options}")
    assert changed.fit.chi2 == pytest.approx(plain.fit.chi2, rel=1e-5)
    kept = [
        (not name.endswith(("_cons", "group")) or "#" in name) and "mean(z" not in name
        for name in plain.session.results.active.coefficients.stripes
    ]
    assert_allclose(changed.e("b_std")[0, kept], plain.e("b_std")[0, kept], rtol=1e-5, atol=1e-6)
    assert_allclose(changed.e("V_std").diagonal()[kept], plain.e("V_std").diagonal()[kept], rtol=1e-4, atol=1e-12)
    for stata in (plain, changed):
        stata("estat mindices, minchi2(1) showpclass(merrvar)")
    assert_allclose(changed.r("mindices")[:, 0], plain.r("mindices")[:, 0], rtol=1e-3)


def test_the_order_of_paths_and_a_reversed_anchor_do_not_matter():
    plain = fitted(f"sem {THREE_FACTORS}", "holzinger")
    shuffled = fitted(
        "replace x3 = -x3\nsem (Speed -> x9 x7 x8) (Visual -> x3 x2) (x5 x4 x6 <- Textual) (x1 <- Visual)", "holzinger"
    )
    assert shuffled.e("chi2_ms") == pytest.approx(plain.e("chi2_ms"))
    assert shuffled.b("x1:Visual") == pytest.approx(-1 / plain.b("x3:Visual"))


@pytest.mark.parametrize("seed", range(12))
def test_an_anchor_that_is_only_noise_gives_the_same_fit(seed):
    stata = with_data("holzinger")
    stata(f"set seed {seed}\ngenerate noise = rnormal()\nsem (Visual -> x1 noise x2 x3) (Textual -> x4-x6)")
    expected = stata.e("chi2_ms")
    stata("sem (Visual -> noise x1 x2 x3) (Textual -> x4-x6)")
    assert stata.e("chi2_ms") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        *("technique(bhhh)", "technique(bfgs)", "technique(dfp)", "technique(bhhh 2 nr 3)", "difficult", "noivstart"),
        *("tolerance(1e-10) ltolerance(0) nrtolerance(1e-12)", "from(x2:Visual = -3 /var(Speed) = 40)"),
    ],
)
def test_every_way_of_maximizing_reaches_the_same_optimum(options):
    assert_same_fit(fitted(f"sem {THREE_FACTORS}, {options}", "holzinger"), fitted(f"sem {THREE_FACTORS}", "holzinger"))

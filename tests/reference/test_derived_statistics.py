"""Postestimation, weights and designs against lavaan, semTools, polycor, survey and sem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import THREE_FACTORS, lavaan_cell, lavaan_rows, reference, with_data

R = reference("derived")
MODELS = reference("models")
HS = '"visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"'
DEMOCRACY = '"' + MODELS["democracy"]["model"].replace("\n", ";") + '"'


def two(stem):
    return f"(F -> {stem}1 {stem}2 {stem}3) (G -> {stem}4 {stem}5 {stem}6)"


def two_in_lavaan(stem):
    return f'"f =~ {stem}1 + {stem}2 + {stem}3; g =~ {stem}4 + {stem}5 + {stem}6"'


def run(data, script):
    stata = with_data(data)
    stata(script)
    return stata


@pytest.mark.parametrize(
    ("name", "data", "command"),
    [
        ("indices_structural", "poldem", f"lavaan {DEMOCRACY}"),
        ("indices_groups", "holzinger", f"lavaan {HS}, group(school) groupequal(loadings intercepts)"),
        ("indices_missing", "survey", f"lavaan {two_in_lavaan('m')}, missing(ml)"),
        ("indices_ordinal", "survey", f"lavaan {two_in_lavaan('o')}, ordered(o*)"),
    ],
)
def test_modification_indices(name, data, command):
    stata = run(data, f"{command}\nestat mindices, minchi2(0)")
    found = {row["name"]: row for row in stata.records("mindices")}
    compared = 0
    for row in lavaan_rows(R[name]):
        cell = lavaan_cell(stata.fit, row)
        if cell is None or row["mi"] < 1e-3 or (cell.is_variance and stata.fit.settings.ordinal):
            continue
        if stata.fit.table.variables.is_endogenous(cell.target):
            own = found[str(stata.fit.table.name_of(cell, row["group"] - 1))]
            assert (own["mi"], own["epc"]) == pytest.approx((row["mi"], row["epc"]), rel=1e-3, abs=1e-4), row
            assert own["std_epc"] == pytest.approx(row["sepc.all"], rel=1e-3, abs=1e-4), row
            compared += 1
    assert compared >= 15


def test_score_tests_of_equalities():
    stata = run("poldem", f"lavaan {DEMOCRACY}\nestat scoretests, minchi2(0)")
    assert_allclose(stata.r("Cns_sctest")[:, 0], R["score_tests"], rtol=1e-4)


def test_factor_scores():
    stata = run("holzinger", f"sem {THREE_FACTORS}\npredict double f*, latent")
    assert_allclose(np.column_stack([stata.column(f"f{i}")[:5] for i in (1, 2, 3)]), R["scores"], atol=1e-5)


def test_factor_scores_of_rows_with_gaps():
    stata = run("survey", f"sem {two('m')}, method(mlmv)\npredict double f g, latent")
    assert np.isnan(stata.fit.sample.values[:12]).any()
    assert_allclose(np.column_stack([stata.column("f")[:12], stata.column("g")[:12]]), R["scores_missing"], atol=1e-5)


def test_normalized_residuals():
    stata = run("holzinger", f"sem {THREE_FACTORS}\nestat residuals, normalized sample")
    assert_allclose(stata.r("nres_cov"), R["normalized_residuals"], atol=1e-4)


def test_residuals_with_missing_values():
    stata = run("survey", f"sem {two('m')}, method(mlmv)\nestat residuals, normalized standardized")
    assert_allclose(stata.r("res_cov"), R["residuals_missing"], atol=1e-5)
    assert_allclose(stata.r("nres_cov"), R["normalized_residuals_missing"], atol=1e-4)
    assert_allclose(
        stata.r("sres_cov"), np.array(R["standardized_residuals_missing"], dtype=float), rtol=2e-3, atol=2e-3
    )
    assert "saturated model" in stata.output


def test_r_squared():
    stata = run("poldem", f"lavaan {DEMOCRACY}\nestat eqgof")
    found = {row["variable"]: row["r2"] for row in stata.records("eqgof")[:-1]}
    assert found == pytest.approx(R["r_squared"], rel=1e-5)


def test_reliability():
    stata = run("holzinger", f"sem {THREE_FACTORS}, cov(e.x7*e.x8)\nestat reliability")
    found = [[row[key] for row in stata.records("reliability")] for key in ("alpha", "omega", "ave")]
    assert_allclose(found, R["reliability"], rtol=1e-5)
    assert_allclose(stata.r("htmt"), R["htmt"], rtol=1e-6)
    assert_allclose(stata.r("htmt2"), R["htmt2"], rtol=1e-6)
    assert_allclose(stata.r("fornell_larcker").diagonal() ** 2, stata.r("reliability")[:, 5])


def test_effects_and_their_routes():
    expected = {row["lhs"]: pytest.approx((row["est"], row["se"]), rel=1e-5) for row in lavaan_rows(R["routes"])}
    stata = run("survey", "sem (y1 <- z1) (y2 <- y1 z1) (y4 <- y1 y2 z1)\nestat indirect, from(z1) to(y4)")
    routes = {row["route"]: (row["estimate"], row["se"]) for row in stata.records("indirect")}
    assert routes == {
        "z1 -> y1 -> y4": expected["r1"],
        "z1 -> y2 -> y4": expected["r2"],
        "z1 -> y1 -> y2 -> y4": expected["r3"],
    }
    stata("estat teffects")
    for kind in ("indirect", "total"):
        row = next(row for row in stata.records(kind) if row["name"] == "y4:z1")
        assert (row["estimate"], row["se"]) == expected[kind]


def test_scaled_difference():
    options = "estimator(MLM) group(school)"
    stata = run(
        "holzinger", f"lavaan {HS}, {options}\nestimates store free\nlavaan {HS}, {options} groupequal(loadings)"
    )
    stata("lrtest free")
    assert [stata.r("chi2_sb"), stata.r("df")] == pytest.approx(R["scaled_difference"], rel=1e-4)
    stata("estat invariance")
    assert stata.r("invariance")[1, 6:8].tolist() == pytest.approx(R["scaled_difference"], rel=1e-4)


def test_scaled_and_shifted_difference():
    stata = run("survey", f"sem {two('o')}, ordinal(o*)\nestimates store free")
    stata("sem (F -> o1 o2@a o3@a) (G -> o4 o5@b o6@b), ordinal(o*)\nlrtest free")
    assert [stata.r("chi2_sb"), stata.r("df")] == pytest.approx(R["shifted_difference"], rel=1e-4)


GROUPS = "group(stratum)"
MIMIC = f"{two('y')} (F <- z1 z2) (G <- F z1)"


@pytest.mark.parametrize(
    ("expected", "command", "variance_factor"),
    [
        # Stata's sandwiches take N/(N - 1), which lavaan's do not; both take M/(M - 1) for clusters.
        (R["weighted"], f"sem {two('y')} [pweight=weight]", 480 / 479),
        (R["weighted_missing"], f"sem {two('m')} [pweight=weight], method(mlmv)", 480 / 479),
        (R["satorra_bentler_groups"], f"sem {two('y')}, vce(sbentler) {GROUPS}", 480 / 479),
        (R["satorra_bentler_covariates"], f"sem {MIMIC}, vce(sbentler)", 480 / 479),
        (MODELS["mlr_covariates"], f"sem {MIMIC}, vce(robust)", 480 / 479),
        (MODELS["fiml_mlr"], f"sem {two('m')}, vce(robust) method(mlmv)", 480 / 479),
        (MODELS["mlr_cluster"], f"sem {two('y')}, vce(cluster cluster)", 1),
        # lavaan counts the clusters of each group, 12; Stata counts all 48.
        (
            R["clustered_groups_missing"],
            f"sem {two('m')}, vce(cluster cluster) method(mlmv) {GROUPS}",
            48 / 47 * 11 / 12,
        ),
        (MODELS["ordinal_covariates"], f"sem {two('o')} (F <- z1 z2) (G <- F z1), ordinal(o*)", 1),
        (MODELS["wlsmv_continuous"], f"sem {two('y')}, method(dwls) likelihood(wishart)", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sem_agrees_with_lavaan_once_conventions_are_allowed_for(expected, command, variance_factor):
    stata = run("survey", command)
    fit = stata.fit
    for row in lavaan_rows(expected["estimates"]):
        cell = lavaan_cell(fit, row)
        if row["se"] and not fit.table.variables.is_covariate_moment(cell):
            place = fit.table.rows_of(cell)[row["group"] - 1]
            found = fit.values[place], fit.standard_errors[place] / variance_factor**0.5
            assert found == pytest.approx((row["est"], row["se"]), rel=1e-4, abs=2e-5), row
    if "cluster" not in command or GROUPS not in command:
        stata("estat gof, scaled")
        scaled = stata.session.results.returned.get("chi2yb_ms") or stata.r("chi2sb_ms")
        assert scaled == pytest.approx(expected["measures"]["chisq.scaled"], rel=1e-4)


def test_outer_product_standard_errors():
    fit = run("holzinger", f"sem {THREE_FACTORS}, vce(opg) nomeans").fit
    for row in lavaan_rows(MODELS["mlf"]["estimates"]):
        assert fit.standard_errors[fit.table.cell_index[lavaan_cell(fit, row)]] == pytest.approx(row["se"], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "design", "prefix"),
    [("survey", "", ""), ("survey_fpc", "fpc(units)", ""), ("survey_subpopulation", "", ", subpop(if group == 3)")],
)
def test_survey_regression(name, design, prefix):
    stata = run("survey", f"generate units = 40\nsvyset cluster [pweight=weight], strata(stratum) {design}")
    stata(f"svy {prefix}: sem (y1 <- z1 z2)")
    assert_allclose(
        [[stata.b(f"y1:{term}"), stata.se(f"y1:{term}")] for term in ("_cons", "z1", "z2")], R[name], rtol=1e-6
    )
    assert (stata.e("df_r"), stata.e("N")) == (44, 480)


def test_heterogeneous_correlations():
    stata = run("survey", "polychoric o1 o3 y2 y4")
    assert_allclose(stata.r("R"), R["polychoric_two_step"], atol=1e-6)
    stata("polychoric o1 o3 y2 y4, ml")
    below = np.tril_indices(4, -1)
    # polycor standardizes with N - 1, and gives a Pearson correlation another standard error.
    assert_allclose(stata.r("R"), R["polychoric_ml"]["r"], atol=1e-3)
    assert_allclose(stata.r("se")[below], np.array(R["polychoric_ml"]["se"])[below], rtol=5e-3)
    assert stata.r("R")[1, 0] == pytest.approx(R["polychoric_ml"]["r"][1][0], abs=1e-4)
    assert stata.r("p")[1, 0] == pytest.approx(R["polychoric_ml"]["p"][1][0], rel=1e-3)


@pytest.mark.parametrize(
    ("number", "equation"),
    [
        (0, "c plag (p wages = g t wg trend klag xlag)"),
        (1, "i plag klag (p = g t wg trend xlag)"),
        (2, "wp xlag trend (x = g t wg klag plag)"),
    ],
)
def test_kleins_equations(number, equation):
    stata = run("klein", f"ivregress 2sls {equation}, small")
    assert_allclose(np.roll(stata.e("b")[0], 1), R["klein"][number]["b"], rtol=1e-6)
    assert_allclose(np.roll(stata.e("V").diagonal(), 1) ** 0.5, R["klein"][number]["se"], rtol=1e-6)

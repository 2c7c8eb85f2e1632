"""Pooled figures against mice, mitml and semTools; fixtures/imputation has the script."""

import json

import numpy as np
import pytest

from semcli.inference.pooling import pool, pooled_chi_squares, pooled_likelihood_ratio
from tests.support import FIXTURES

R = json.loads((FIXTURES / "imputation" / "reference.json").read_text())
MODEL = "(F -> v1 v2 v3 v4) (F <- x) (y <- F x)"


def close(expected, tolerance=1e-6):
    return pytest.approx(expected, rel=tolerance)


def assert_test(stata, expected, suffix="", tolerance=1e-5):
    found = {key: stata.r(key + suffix) for key in ("F", "df", "df_r", "p")}
    assert found == close({key: expected[key] for key in found}, tolerance)


@pytest.mark.parametrize(("command", "outcome"), [("regress", "y"), ("logit", "d")])
def test_rubins_rules(imputed, command, outcome):
    imputed(f"mi estimate: {command} {outcome} x v1 v3")
    expected = R[command]
    for name in ("b", "df", "rvi"):
        assert imputed.e(f"{name}_mi")[0] == close(expected[name], 1e-5)
    for name, key in (("W", "within"), ("B", "between"), ("V", "total")):
        assert imputed.e(f"{name}_mi").diagonal() == close(expected[key], 1e-5)
    if command == "logit":  # in a small sample mice leaves out Barnard and Rubin's divisor
        assert imputed.e("fmi_mi")[0] == close(expected["fmi"], 1e-5)
    else:
        assert (1 - imputed.e("fmi_mi")[0]) * 117 / 119 == close(1 - np.array(expected["fmi"]))


@pytest.mark.parametrize(
    ("fit", "hypotheses", "key"),
    [
        ("mi estimate: regress y x v1 v3", "x v1 v3", "d1_small"),
        ("mi estimate: logit d x v1 v3", "x v1 v3", "d1_large"),
        ("mi estimate, nimputations(3) nosmall: regress y x v1 v3", "(x) (v1 = v3)", "d1_few"),
    ],
)
def test_wald_tests(imputed, fit, hypotheses, key):
    imputed(f"{fit}\nmi test {hypotheses}")
    assert_test(imputed, R[key])
    if key != "d1_few":
        assert (imputed.e("F_mi"), imputed.e("df_r_mi")) == close((R[key]["F"], R[key]["df_r"]), 1e-5)


@pytest.mark.parametrize("option", ["", ", ufmitest"])
def test_a_test_of_one_coefficient_is_its_t_test(imputed, option):
    imputed("mi estimate: regress y x v1 v3")
    t, p, df = imputed.r("table")[[2, 3, 6], 1]
    imputed(f"mi test v1{option}")
    assert (imputed.r("F"), imputed.r("df_r"), imputed.r("p")) == close((t**2, df, p))


def test_the_unrestricted_test_uses_the_total_variance(imputed):
    imputed("mi estimate: logit d x v1 v3\nmi test x v1, ufmitest")
    b, total = imputed.e("b_mi")[0, :2], imputed.e("V_mi")[:2, :2]
    assert imputed.r("F") == close(b @ np.linalg.solve(total, b) / 2)


@pytest.mark.parametrize(
    ("larger", "smaller", "key"),
    [
        ("regress y x v1 v3", "regress y v1", "d4_regress"),
        ("logit d x v1 v3", "logit d v1", "d4_logit"),
        (f"sem {MODEL}", "sem (F -> v1 v2@l v3@l v4) (F <- x) (y <- F)", "d4_sem"),
        (f"sem {MODEL}, method(mlmv)", "sem (F -> v1 v2@l v3@l v4) (F <- x) (y <- F), method(mlmv)", "d4_sem"),
        (f"gsem {MODEL}", "gsem (F -> v1 v2@l v3@l v4) (F <- x) (y <- F)", "d4_sem"),
        (
            "sem (F -> v1 v2 v3 v4), group(g) ginvariant(none) means(F@0)",
            "sem (F -> v1 v2 v3 v4), group(g) ginvariant(mcoef) means(F@0)",
            "d4_groups",
        ),
    ],
)
def test_likelihood_ratio_by_d4(imputed, larger, smaller, key):
    imputed(f"mi estimate: {larger}\nestimates store large\nmi estimate: {smaller}\nlrtest large")
    assert_test(imputed, R[key], tolerance=2e-4)
    assert "D4" in imputed.output and ". nested within large" in imputed.output


def test_each_imputation_has_its_own_units_in_the_stack(imputed):
    imputed("mi estimate: gsem (y <- x v1 U[unit])\nestimates store large\nmi estimate: gsem (y <- U[unit])")
    imputed("lrtest large")
    expected = pooled_likelihood_ratio(R["d4_mixed"]["each"], R["d4_mixed"]["stacked"], 2)
    assert (imputed.r("F"), imputed.r("df_r")) == close((expected.statistic, expected.denominator_df), 1e-4)


@pytest.mark.parametrize("method", ["ml", "mlmv"])
def test_the_test_of_fit(imputed, method):
    imputed(f"mi estimate: sem {MODEL}, method({method})\nestat gof, stats(all)")
    assert_test(imputed, R["d4_fit"], "_ms", 1e-4)
    assert_test(imputed, R["d4_baseline"], "_bs", 1e-3)
    assert imputed.r("F_ms") == close(R["d3_fit"]["F"], 0.01)  # semTools' D3 is asymptotically the same
    model, baseline = (R[key]["F"] for key in ("d4_fit", "d4_baseline"))
    assert imputed.r("tli") == close((baseline - model) / (baseline - 1), 1e-5)


def test_scaled_tests_are_pooled_by_d2(imputed):
    expected = R["d2"]
    test = pooled_chi_squares(expected["chi2"], expected["k"])
    assert (test.statistic, test.denominator_df, test.p) == close((expected["F"], expected["df2"], expected["pvalue"]))
    each = []
    for m in range(1, 7):
        imputed(f"mi xeq {m}: sem {MODEL}, vce(sbentler)")
        each.append(imputed.e("chi2sb_ms"))
    imputed(f"mi estimate: sem {MODEL}, vce(sbentler)\nestat gof")
    assert imputed.r("F_ms") == close(pooled_chi_squares(each, 8).statistic) and "D2" in imputed.output


def test_sem_agrees_with_semtools(imputed):
    imputed(f"mi estimate, cmdok post: sem {MODEL}")
    expected, found = R["sem"], imputed.session.results.active.coefficients
    places = [found.index.find(f"{a}:{b}") for a, b in zip(expected["target"], expected["source"], strict=True)]
    assert found.values[places] == close(expected["b"], 1e-4)
    assert found.standard_errors[places] == close(expected["se"], 1e-4)
    assert imputed.e("df_mi")[0, places] == close(expected["df"], 1e-3)


@pytest.mark.parametrize(
    "script",
    [
        f"mi estimate, standardized: sem {MODEL}",
        f"mi estimate: sem {MODEL}, standardized",
        f"mi estimate: sem {MODEL}\nsem, standardized",
    ],
)
def test_standardized(imputed, script):
    imputed(script)
    rows = {row["name"]: row for row in imputed.records("standardized")}
    for name, expected in zip(["v1:F", "v2:F", "v3:F", "v4:F", "F:x", "y:F", "y:x"], R["standardized"], strict=True):
        assert (rows[name]["estimate"], rows[name]["se"]) == close((expected["b"], expected["se"]), 1e-4)
    # Stata's command gives Stata's raw table too.
    assert bool(imputed.records("estimates")) == (not script.startswith("mi estimate,"))


def assert_effect(row, expected, tolerance=1e-4):
    from scipy.stats import t

    assert (row["estimate"], row["se"]) == close((expected["b"], expected["se"]), tolerance)
    assert row["upper"] == close(expected["b"] + t.ppf(0.975, expected["df"]) * expected["se"], tolerance)


def test_every_way_to_an_indirect_effect(imputed):
    imputed(f"mi estimate (ab: _b[F:x]*_b[y:F]): sem {MODEL}")
    assert_effect(imputed.records("transformations")[0], R["indirect"])
    imputed("estat indirect, from(x) to(y) mc seed(1)")
    (row,) = imputed.records("indirect")
    assert_effect(row, R["indirect"])
    assert (row["mc_upper"] - row["mc_lower"]) / 3.92 == close(row["se"], 0.1)
    imputed("estat indirect, from(x) to(y) standardized")
    assert_effect(imputed.records("indirect")[0], R["standardized_indirect"])
    imputed("estat teffects, standardized")
    (row,) = (own for own in imputed.records("indirect") if own["name"] == "y:x")
    assert_effect(row, R["indirect"])
    assert row["std_estimate"] == close(R["standardized_indirect"]["b"], 1e-4)
    imputed('mi estimate: lavaan "F =~ v1 + v2 + v3 + v4; F ~ a*x; y ~ b*F + x; ab := a*b", information(observed)')
    assert_effect(imputed.records("defined")[0], R["indirect"])
    imputed(f"mi estimate: gsem {MODEL}\nestat indirect, from(x) to(y)")
    assert_effect(imputed.records("indirect")[0], R["indirect"])


def test_natural_effects_and_standardized_gsem_use_each_imputations_rows(imputed):
    model, each, standardized = "gsem (d <- x, logit) (y <- d x)", [], []
    for m in range(1, 7):
        imputed(f"preserve\nmi extract {m}, clear\n{model}\nestat indirect, from(x) to(y)\nrestore")
        each.append(imputed.r("table")[:2, 0])
        imputed(f"mi xeq {m}: {model}, standardized")
        standardized.append(imputed.r("table")[0])
    imputed(f"mi estimate: {model}\nestat indirect, from(x) to(y)")
    values, errors = np.array(each).T
    assert imputed.r("table")[:2, 0] == close([values.mean(), np.sqrt((errors**2).mean() + 7 / 6 * values.var(ddof=1))])
    imputed("mi estimate, standardized")
    assert imputed.r("table")[0] == close(np.mean(standardized, axis=0))
    assert "data in memory are not those" in imputed.error("replace y = 2*y\nestat indirect").message


def test_a_survey(imputed):
    imputed("generate half = unit > 15\nmi svyset unit [pweight=w], strata(half)\nmi estimate: svy: regress y x v1")
    for row, key in ((0, "b"), (1, "se"), (6, "df")):
        assert imputed.r("table")[row] == close(R["survey"][key])
    assert imputed.e("df_c_mi") == 28


def test_a_program_is_pooled_as_its_command_is(imputed):
    imputed("program mine, eclass\nregress y x v1 v3\nnlcom (r: _b[x]*_b[v1]), post\nend\nmi estimate, cmdok: mine")
    by_program = imputed.e("b_mi"), imputed.e("V_mi")
    imputed("mi estimate (r: _b[x]*_b[v1]): regress y x v1 v3")
    assert np.ravel(by_program) == close(np.ravel([imputed.e("b_Q_mi"), imputed.e("V_Q_mi")]))


def test_without_missing_values_nothing_changes(imputed):
    imputed("mi xeq 0: sem (F -> v2 v4 d w@.1)")
    b, covariance, chi2 = imputed.e("b"), imputed.e("V"), imputed.e("chi2_ms")
    imputed("mi estimate: sem (F -> v2 v4 d w@.1)\nestat gof")
    assert np.array_equal(imputed.e("b_mi"), b) and imputed.e("V_mi") == pytest.approx(covariance)
    assert not imputed.e("B_mi").any() and imputed.r("chi2_ms") == close(chi2)


def test_pooling_is_equivariant():
    random = np.random.default_rng(1)
    values, roots, matrix = random.normal(size=(7, 3)), random.normal(size=(7, 3, 5)), random.normal(size=(3, 3))
    covariances = roots @ roots.transpose(0, 2, 1)
    plain = pool(list(values), list(covariances), 40).wald_test()
    turned = pool(list(values[::-1] @ matrix.T), list(matrix @ covariances @ matrix.T), 40).wald_test()
    assert turned[:4] == close(plain[:4])

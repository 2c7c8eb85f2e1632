"""Printed figures: Stata's own, Fox (2006) on R's sem package, and Rosseel's (2012) guide to lavaan.

The guide's other examples are among the models of test_lavaan_models.py.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import FIXTURES, THREE_FACTORS, with_data

PUBLISHED = FIXTURES / "published"
HS = "visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"


def returned(stata, expected, **tolerance):
    assert {name: stata.r(name) for name in expected} == pytest.approx(expected, **tolerance)


def labelled(stata, label):
    row = next(row for row, parameter in enumerate(stata.fit.table.parameters) if parameter.label == label)
    return stata.fit.values[row], stata.fit.standard_errors[row]


# Stata 19's stored results, published in github.com/jasonswrench-beep/prism_statistics.


def test_stata_confirmatory_model_with_satorra_bentler_errors():
    stata = with_data("holzinger")
    stata(f"sem {THREE_FACTORS}, vce(sbentler)\nestat gof, stats(all)")
    assert (stata.e("ll"), stata.se("x2:Visual")) == pytest.approx((-3737.7449329, 0.09913334), rel=1e-6)
    expected = {"chi2sb_ms": 81.908037, "chi2sb_bs": 888.911494, "rmsea": 0.09227489, "rmsea_sb": 0.08968156}
    expected |= {"lb90_rmsea": 0.07153742, "ub90_rmsea": 0.11386732, "pclose": 0.00064792, "srmr": 0.06520505}
    returned(stata, expected | {"cfi": 0.93055965, "tli": 0.89583948, "aic": 7535.489866, "bic": 7646.703174}, rel=1e-5)


def test_stata_expected_information_keeps_the_mean_residuals():
    stata = with_data("growth")
    stata("sem (I@1 -> t1-t4) (S -> t2@1 t3@2 t4@3), noconstant means(I S) vce(eim)")
    assert stata.se("/var(e.t1)") == pytest.approx(0.0858227555, rel=1e-5)


def test_stata_path_model_holds_the_covariates():
    stata = with_data("holzinger")
    stata("sem (x4 <- x1 x2) (x9 <- x4 x1) (x5 <- x2), vce(eim)\nestat gof, stats(all)")
    assert stata.e("V_std")[0, 0] ** 0.5 == pytest.approx(0.05104247, rel=1e-6)
    returned(stata, {"df_bs": 9, "srmr": 0.2036758, "aic": 4599.176731, "tli": -0.57632875}, rel=1e-6)


def test_stata_groups():
    stata = with_data("holzinger")
    stata(
        f"sem {THREE_FACTORS}, group(school) ginvariant(mcoef) means(Visual@0 Textual@0 Speed@0)\nestat gof, stats(all)"
    )
    returned(stata, {"chi2_ms": 124.043544, "rmsea": 0.09299113, "srmr": 0.07843902, "bic": 7680.771192}, rel=1e-6)
    assert "pclose" not in stata.session.results.returned


def test_foxs_first_wheaton_model(stata):
    stata(f'do "{PUBLISHED}/wheaton.do"\nram using "{PUBLISHED}/wheaton.ram"\nestat gof, stats(all extra)')
    returned(stata, {"chi2_ms": 71.47, "df_ms": 6, "gfi": 0.97517, "agfi": 0.91309, "bic_chi2": 19.695}, rel=1e-4)
    returned(stata, {"rmsea": 0.10826, "lb90_rmsea": 0.086585, "ub90_rmsea": 0.13145}, rel=1e-4)
    printed = {
        "lam1": (0.88854, 0.043196),
        "lam3": (5.32898, 0.430955),
        "gam2": (-0.17419, 0.054244),
        "thd2": (260.99237, 18.278663),
    }
    for label, figures in printed.items():
        assert labelled(stata, label) == pytest.approx(figures, rel=5e-4)
    stata("estat residuals, normalized")
    assert (stata.r("nres_cov").min(), stata.r("nres_cov").max()) == pytest.approx((-1.26, 1.33), abs=0.005)
    stata("estat mindices, sort top(1)")  # the paper warns that its own values are in error, so only the winner counts
    assert stata.records("mindices")[0]["term"] == "cov(e.Anomia67,e.Anomia71)"


def test_foxs_second_wheaton_model(stata, tmp_path):
    (tmp_path / "second.ram").write_text(
        (PUBLISHED / "wheaton.ram").read_text() + "19: Anomia67 <-> Anomia71, the13, NA\n"
    )
    stata(f'do "{PUBLISHED}/wheaton.do"\nram using second.ram\nestat gof, stats(all extra)')
    returned(
        stata,
        {"chi2_ms": 6.3307, "gfi": 0.99773, "rmsea": 0.016908, "ub90_rmsea": 0.050905, "bic_chi2": -36.815},
        rel=2e-4,
    )
    assert labelled(stata, "the13") == pytest.approx((1.88740, 0.241630), rel=5e-4)


def test_foxs_ordinal_example():
    stata = with_data("cnes")
    below = np.tril_indices(4, -1)
    stata("polychoric mbsa*")
    assert_allclose(
        stata.r("R")[below], [-0.3017953, 0.2820608, -0.3422176, -0.2230010, 0.5449886, -0.3206524], atol=3e-5
    )
    stata("polychoric mbsa*, ml")
    assert_allclose(stata.r("se")[below], [0.02737, 0.02773, 0.02642, 0.02901, 0.02193, 0.02742], atol=3e-5)
    assert_allclose(stata.r("p")[below], [1.277e-07, 1.852e-07, 2.631e-23, 5.085e-09, 2.356e-10, 1.500e-19], rtol=0.01)
    # polycor, with reltol = 1e-14. Its default tolerance stops at the paper's -0.2229, 0.5469 and -0.3213.
    assert_allclose(stata.r("R")[3, :3], [-0.2230702, 0.5468532, -0.3230517], atol=1e-5)
    model = "; ".join(
        f"F -> {item}, l{item}, NA; {item} <-> {item}, t{item}, NA" for item in stata.session.memory.variable_names
    )
    stata(f'ram "{model}; F <-> F, NA, 1", ordinal(mbsa*)')
    assert (stata.e("chi2_ms"), *np.abs(labelled(stata, "lmbsa7"))) == pytest.approx(
        (33.211, 0.77792, 0.029357), rel=5e-4
    )
    stata(f'ram "{model}; F <-> F, NA, 1", ordinal(mbsa*) vce(bootstrap, reps(100) seed(1))')
    assert labelled(stata, "tmbsa7") == pytest.approx((0.3948479, 0.0589753), rel=0.2)


def test_foxs_klein_example():
    stata = with_data("klein")
    command = "ivregress 2sls c plag (p wages = g t wg trend klag xlag)"
    stata(f"{command}, small")
    assert (stata.b("_cons"), stata.se("_cons"), stata.e("rmse")) == pytest.approx(
        (16.55476, 1.46798, 1.1357), rel=5e-5
    )
    stata(command)
    assert stata.se("_cons") == pytest.approx(1.46798 * (17 / 21) ** 0.5, rel=5e-5)
    stata(f"{command}, vce(robust)\npredict double u, residuals")
    x, z = (
        np.column_stack([*map(stata.column, names.split()), np.ones(22)])[1:]
        for names in ("p wages plag", "plag g t wg trend klag xlag")
    )
    fitted = z @ np.linalg.lstsq(z, x)[0]
    influence = fitted @ np.linalg.inv(fitted.T @ fitted) * stata.column("u")[1:, None]
    assert_allclose(stata.e("V"), influence.T @ influence, rtol=1e-6)


def test_raw_moments_are_a_mean_structure():
    stata = with_data("holzinger")
    stata("sem (x4 <- x1)")
    expected = stata.e("b"), stata.e("V")
    model = '"x1 -> x4, b, NA; Intercept -> x4, a, NA; x4 <-> x4, v, NA", raw fixedx(x1 Intercept)'
    rows = np.column_stack([stata.column("x4"), stata.column("x1"), np.ones(301)])
    numbers = " ".join(map(str, (rows.T @ rows / 301)[np.tril_indices(3)]))
    for data in ("", f"clear\nssd init x4 x1 Intercept\nssd set obs 301\nssd set cov (ltd) {numbers}"):
        stata(f"{data}\nram {model}")
        assert_allclose(stata.e("b"), expected[0], rtol=1e-7)
        assert_allclose(stata.e("V"), expected[1], rtol=1e-6, atol=1e-12)


def test_the_guides_mean_structure():
    stata = with_data("holzinger")
    stata(f'lavaan "{HS}", type(cfa) meanstructure')
    found = [
        stata.e("chi2_ms"),
        *(f(name) for name in ("x2:visual", "/cov(visual,textual)", "x1:_cons") for f in (stata.b, stata.se)),
    ]
    assert found == pytest.approx([85.306, 0.553, 0.100, 0.408, 0.074, 4.936, 0.067], abs=6e-4)


def test_the_guides_model_with_nothing_automatic():
    stata = with_data("holzinger")
    variances = "; ".join(
        f"{name} ~~ {name}" for name in ["visual", "textual", "speed", *(f"x{i}" for i in range(1, 10))]
    )
    stata(
        f'lavaan "{HS.replace("=~ ", "=~ 1*")}; visual ~~ textual + speed; textual ~~ speed; {variances}", type(lavaan)'
    )
    assert (stata.e("chi2_ms"), stata.e("df_ms")) == pytest.approx((85.306, 24), abs=6e-4)


def test_the_guides_invariance_tests():
    stata = with_data("holzinger")
    stata(f'lavaan "{HS}", group(school)\nestimates store one\nestat invariance')
    printed = [
        [115.851, 48, 0.923, 0.097, 7706.822],
        [124.044, 54, 0.921, 0.093, 7680.771],
        [164.103, 60, 0.882, 0.107, 7686.588],
    ]
    assert_allclose(stata.r("invariance")[:3, [0, 1, 2, 3, 5]], printed, atol=6e-4)
    stata(f'lavaan "{HS}", group(school) groupequal(loadings)\nlrtest one')
    returned(stata, {"chi2": 8.1922, "df": 6, "p": 0.2244}, abs=6e-5)


def test_the_guides_covariance_matrix(stata):
    """The guide prints no figures; these are lavaan 0.6.14's."""
    model = """ses =~ Education + SEI   # a comment
        alien67 =~ Anomia67 +
                   Powerless67
        alien71 =~ Anomia71 + Powerless71
        alien71 ~ alien67 + ses; alien67 ~ ses
        Anomia67 ~~ Anomia71; Powerless67 ~~ Powerless71"""
    with open("model.lav", "w") as file:
        file.write(model)
    stata(f'do "{PUBLISHED}/wheaton.do"\nlavaan using model.lav')
    assert (stata.e("chi2_ms"), stata.b("alien71:alien67"), stata.se("alien71:alien67")) == pytest.approx(
        (4.735, 0.607, 0.051), abs=6e-4
    )


def test_the_guides_bootstraps():
    stata = with_data("holzinger")
    stata(f'lavaan "{HS}", se(bootstrap) test(bollen.stine) bootstrap(40) seed(1)')
    assert (stata.e("N_reps"), stata.r("N_reps"), stata.r("p_boot")) == (40, 40, 0)
    stata(f'program fitted, rclass\nlavaan "{HS}"\nestat gof, stats(indices)\nreturn scalar cfi = r(cfi)\nend')
    stata("bootstrap cfi=r(cfi), reps(10) seed(1) parametric: fitted")
    assert (
        stata.b("cfi") == pytest.approx(0.931, abs=6e-4)
        and stata.session.results.active.results.replicates.values.min() > 0.97
    )
    assert "Prob > chi2" not in stata(f'lavaan "{HS}", se(none) test(none)') and np.isnan(stata.se("x2:visual"))

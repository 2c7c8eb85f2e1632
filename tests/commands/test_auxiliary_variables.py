"""`auxiliary()` with what follows a fit, and what it refuses."""

import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semcli
from tests.support import FIXTURES, Console

DATA = FIXTURES / "auxiliary" / "gaps.csv"
MODEL = "(F -> y1 y2@a y3@a) (H -> y4 y5 y6) (H <- F) (F <- x1 x2)"
AUXILIARY = "method(mlmv) auxiliary(a1 a2)"
# The same likelihood by another route: the auxiliary variables as outcomes of all the others.
AS_OUTCOMES = "(a1 a2 <- y1-y6 x1 x2), method(mlmv) covariance(e.a1*e.a2)"


def loaded(script=""):
    stata = Console()
    stata(f'import delimited "{DATA}", asdouble\n{script}')
    return stata


def estimates(stata, names):
    return [[stata.b(name), stata.se(name)] for name in names]


@pytest.mark.parametrize(
    ("prefix", "options"),
    [
        ("", ""),
        ("", "vce(eim)"),
        ("", "vce(opg)"),
        ("", "vce(cluster cluster)"),
        ("", "vce(bootstrap, reps(4) seed(1))"),
        ("", "nlconstraint(a == _b[y5:H]^2)"),
        ("svyset cluster [pweight = w]\nsvy:", ""),
        ("bootstrap, reps(4) seed(1):", ""),
    ],
)
def test_it_is_the_model_with_auxiliary_outcomes(prefix, options):
    own, other = (loaded(f"{prefix} sem {MODEL}{text} {options}") for text in (f", {AUXILIARY}", AS_OUTCOMES))
    names = own.session.results.active.coefficients.stripes
    assert not re.search(r"a[12]", " ".join(names)) and own.e("auxiliary") == "a1 a2" and "a1" not in own.e("oyvars")
    assert_allclose(estimates(own, names), estimates(other, names), rtol=1e-5, atol=1e-8)
    assert (own.e("rank"), own.e("df_s"), own.fit.model_df) == (other.e("rank"), other.e("df_s"), other.fit.model_df)
    assert own.fit.chi2 == pytest.approx(other.fit.chi2)


def test_statistics_that_need_derivatives_agree_with_that_model():
    own, other = (loaded(f"sem {MODEL}{text}") for text in (f", {AUXILIARY}", AS_OUTCOMES))
    for command, keys in (
        ("estat residuals, normalized standardized", ("res_cov", "nres_cov", "sres_cov")),
        ("estat gof, scaled", ("chi2yb_ms",)),
        ("estat bollenstine, reps(4) seed(1)", ("chi2", "df", "N_reps")),
        ("estat scoretests, minchi2(0)", ("Cns_sctest",)),
    ):
        own(command), other(command)
        for key in keys:
            expected = other.r(key)
            if key.endswith("_cov"):
                expected = expected[np.ix_([*range(6), 8, 9], [*range(6), 8, 9])]
            assert_allclose(own.r(key), expected, rtol=2e-3, atol=1e-3, err_msg=key)


def test_the_invariance_ladder_keeps_the_auxiliary_variables():
    stata = loaded(f"sem (F -> y1-y3) (H -> y4-y6), {AUXILIARY} group(g)\nestat gof, stats(all)")
    expected = [stata.r(key) for key in ("chi2_ms", "df_ms", "cfi", "rmsea", "srmr")]
    stata("estat invariance")
    assert_allclose(stata.r("invariance")[2, :5], expected, atol=1e-6)


@pytest.mark.parametrize("options", ["", "vce(robust)"])
def test_complete_data_give_the_results_without_them(options):
    plain, own = (
        loaded(f"drop if missing(y1, y2, y4, y5, a2)\nsem {MODEL}, group(g) {text} {options}")
        for text in ("method(mlmv)", AUXILIARY)
    )
    assert_allclose(own.e("V"), plain.e("V"), atol=1e-7)
    for command in (
        "estat gof, stats(chi2 rmsea indices residuals) scaled",
        "estat ggof",
        "estat eqgof",
        "estat ginvariant",
        "estat reliability",
        "estat residuals, normalized",
    ):
        assert own(command) == plain(command), command
    indices = []
    for stata in (own, plain):
        stata("estat mindices, minchi2(1)")
        indices.append([[row["mi"], row["epc"]] for row in stata.records("mindices")])
    assert len(indices[0]) > 10
    assert_allclose(*indices, rtol=1e-5)


def test_a_group_may_lack_an_auxiliary_variable():
    command = "replace a2 = . if g == 2\nsem (F -> y1-y3) (H -> y4-y6), group(g)"
    own, plain = loaded(f"{command} {AUXILIARY}"), loaded(f"{command} method(mlmv)")
    assert own.fit.converged and (own.e("df_ms"), own.e("df_bs")) == (plain.e("df_ms"), plain.e("df_bs"))
    assert own.e("chi2_bs") == pytest.approx(plain.e("chi2_bs"), rel=0.2)
    own("estat gof, scaled")
    assert own.r("chi2yb_ms") == pytest.approx(own.e("chi2_ms"), rel=0.3)


def test_they_remove_the_bias_of_missingness_that_depends_on_them():
    generator = np.random.default_rng(3)
    x, error, noise = generator.normal(size=(3, 5000))
    y = 0.5 * x + error
    cause = y + 0.5 * noise
    stata = Console().load(x=x, y=np.where(cause > 0.3, np.nan, y), cause=cause)
    stata("sem (y <- x), method(mlmv)")
    assert stata.b("y:x") < 0.35 and stata.b("y:_cons") < -0.4
    stata("sem (y <- x), method(mlmv) auxiliary(cause)")
    assert (stata.b("y:x"), stata.b("y:_cons")) == pytest.approx((0.5, 0), abs=0.04)


@pytest.mark.parametrize("model", ["(y1 y2 y4)", "(F -> y1-y3) (F <- i.g c.x1##c.x1)"])
def test_the_baseline_has_the_models_own_degrees_of_freedom(model):
    own, plain = loaded(f"sem {model}, {AUXILIARY}"), loaded(f"sem {model}, method(mlmv)")
    assert (own.e("df_ms"), own.e("df_bs")) == (plain.e("df_ms"), plain.e("df_bs"))
    assert own.e("df_s") - own.e("df_b") == own.e("df_bs") and own.e("converged")


def test_nothing_after_the_fit_names_them_and_a_file_gives_the_same():
    live = loaded(f"sem {MODEL}, {AUXILIARY} group(g) vce(robust) define(twice = 2*a)\nestimates save fit")
    assert "Auxiliary variables: a1 a2" in live.output and "Warning" not in live.output
    saved = loaded("estimates use fit")
    for command in (
        "sem, standardized noheader", "estat gof, scaled", "estat ggof", "estat eqgof", "estat eqtest", "estat stable",
        "estat residuals, normalized standardized", "estat teffects, standardized", "estat indirect", "estat mindices",
        "estat scoretests", "estat ginvariant", "estat framework, fitted", "estat reliability", "estat vce", "estat ic",
        "estat stdize: lincom _b[H:2.g#c.F]", "estat diagram", "estat power", "margins, dydx(x1)", "estimates table",
        "predict p*\nsummarize p*", "predict l*, latent\nsummarize l*", "estat summarize, equation",
    ):  # fmt: skip
        output = live(command)
        assert output.strip() and not re.search(r"\ba[12]\b|\bnan\b", output), command
        assert saved(command) == output, command
    assert saved("sem, showauxiliary") == live("sem, showauxiliary")
    assert len(live.records("auxiliary")) == 2 * (2 + 2 + 1 + 2 * 8)
    assert "auxiliary variables" in live.error("predict s*, scores").message


def test_lrtest_needs_the_same_auxiliary_variables():
    stata = loaded(f"sem {MODEL}, {AUXILIARY}\nestimates store small")
    restricted = stata.e("chi2_ms")
    stata(f"sem {MODEL} (H <- x1), {AUXILIARY}\nlrtest small")
    assert (stata.r("chi2"), stata.r("df")) == pytest.approx((restricted - stata.e("chi2_ms"), 1))
    assert stata.error(f"sem {MODEL} (H <- x1), method(mlmv) auxiliary(a1)\nlrtest small").code == 498


def test_advice_on_identification_leaves_them_out():
    stata = loaded()
    stata.error(f"sem (y1 <- y4) (y4 <- y1), {AUXILIARY}")
    assert "not identified" in stata.fit.failure and "a1" not in stata.fit.failure


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"sem {MODEL}, auxiliary(a1)", "needs method(mlmv)"),
        (f"sem {MODEL}, auxiliary(a1) method(adf)", "needs method(mlmv)"),
        ('lavaan "F =~ y1 + y2 + y3", auxiliary(a1)', "needs missing(ml)"),
        ('lavaan "F =~ y1 + y2 + y3", missing(ml) auxiliary(y3)', "y3 is in the model"),
        (f"sem {MODEL}, method(mlmv) auxiliary(a1 x2)", "x2 is in the model"),
        ("sem (y1 <- i.g), method(mlmv) auxiliary(g)", "g is in the model"),
        (f"sem {MODEL}, method(mlmv) auxiliary(g) group(g)", "is the group variable"),
        (f"sem {MODEL}, method(mlmv) auxiliary(other)", "other not found"),
        (f"sem {MODEL}, method(mlmv) auxiliary()", "names no variable"),
        (f"generate b = a1 if missing(y1)\nsem {MODEL}, method(mlmv) auxiliary(b)", "never observed together with y1"),
        (f"replace y6 = . if g == 2\nsem {MODEL}, {AUXILIARY} group(g)", "y6 is missing in every row in group g = 2"),
        (f"generate b = .\nsem {MODEL}, method(mlmv) auxiliary(b)", "b is missing in every row"),
        (f"generate b = 2*a1\nsem {MODEL}, method(mlmv) auxiliary(a1 b)", "collinear"),
        (f"translate sem {MODEL}, {AUXILIARY}", "does not take auxiliary()"),
    ],
)
def test_refusals(command, message):
    assert message in loaded().error(command).message


def test_from_the_shell_and_from_python(shell):
    shell.ok("fit", "--data", DATA, MODEL, "--method", "mlmv", "--auxiliary", "a1 a2")
    found = shell.json("estat", "gof", "--scaled")["r"]
    result = semcli.fit(f"{MODEL}, {AUXILIARY}", DATA)
    assert result.statistics["cfi"] == pytest.approx(found["cfi"]) and "a1" not in " ".join(result.estimates.index)
    assert "cov(e.y1,a1)" in shell.ok("fit", "--showauxiliary", "--format", "csv")


def test_a_frozen_file_opens():
    shutil.copy(FIXTURES / "formats" / "auxiliary-2" / "fit.ster", ".")
    saved, live = loaded("estimates use fit"), loaded(f"sem (F -> y1-y3) (F <- x1), {AUXILIARY}")
    for command in ("estat gof, stats(all) scaled", "estat mindices, minchi2(.1)"):
        assert saved(command) == live(command)

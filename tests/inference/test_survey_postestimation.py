"""What follows a survey's fit: design effects, tests, margins and saved results."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semcli.report.formats import render
from tests.inference.survey_support import BRR, FACTOR_MODEL, PLAIN, POSTSTRATA, REFERENCE, TWO_STAGES, with_survey


@pytest.mark.parametrize(
    ("case", "script", "name"),
    [
        ("plain", f"{PLAIN}\nsvy: mean y1 x\nestat effects", "deff"),
        ("finite", f"{PLAIN} fpc(n1)\nsvy: mean y1 x\nestat effects", "deff"),
        ("brr", f"{BRR}\nsvy: mean y1 x\nestat effects", "deff"),
        ("inside", f"{PLAIN} fpc(n1)\nsvy, subpop(inside): mean y1 x\nestat effects, srssubpop", "deffsub"),
    ],
)
def test_deff_agrees_with_the_survey_package(case, script, name):
    assert_allclose(with_survey(script).r(name)[0], REFERENCE["deff"][case], rtol=1e-8)


def test_deft_and_the_groups_of_over():
    stata = with_survey(f"{PLAIN} fpc(n1)\nsvy: mean y1 x\nestat effects")
    rate = stata.e("N") / stata.e("N_pop")
    assert_allclose(stata.r("deft") ** 2, stata.r("deff") * (1 - rate))
    stata(f"{PLAIN}\nsvy: mean y1, over(level)\nestat effects, srssubpop")
    assert_allclose(stata.r("deffsub")[0], REFERENCE["over"]["deff"], rtol=1e-8)


COMMANDS = [
    "regress y1 x i.level",
    "ivregress 2sls y1 (y2 = x y3)",
    f"{FACTOR_MODEL}, group(high)",
    "logit high x",
    "gsem (y1 apart <- ), lclass(C 2)",
    "proportion level, over(high)",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_simple_random_sample_has_no_design_effect(command):
    stata = with_survey(f"generate same = 7\nsvyset [pweight=same]\nsvy, subpop(inside): {command}\nestat effects")
    found = stata.r("deff")[0]
    assert_allclose(found[stata.e("V").diagonal() > 0], 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("design", "command"),
    [
        *((BRR, command) for command in COMMANDS),
        (f"{PLAIN} {POSTSTRATA}", "mean y1"),
        ("svyset unit, weight(n2) || _n, weight(w)", "gsem (y1 <- x M[unit])"),
    ],
)
def test_meff_compares_with_the_plain_command(design, command):
    stata = with_survey(f"{design}\nsvy, subpop(if unit > 2): {command}\nestat effects, meff meft")
    by_design, meff, meft = stata.e("V").diagonal(), stata.r("meff")[0], stata.r("meft")[0]
    stata(f"keep if unit > 2\n{command}")
    varies = by_design > 0
    assert_allclose(meff[varies], by_design[varies] / stata.e("V").diagonal()[varies], rtol=2e-3)
    assert_allclose(meft**2, meff)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("mean y1\nestat effects", "needs the results of svy"),
        (f"{PLAIN} {POSTSTRATA}\nsvy: mean y1\nestat effects, deff", "after poststratification"),
        (f"{PLAIN}\nsvy: mean y1\nestat effects, meff srssubpop", "needs deff or deft"),
        (f"{PLAIN}\nsvy: mean y1\nreplace y1 = 2 * y1\nestat effects", "are not those"),
        (f"{PLAIN}\nsvy: regress y1 x\nreplace x = 2 * x\nestat effects", "no longer gives"),
        (f"{PLAIN}\nsvy: regress y1 x\nreplace x = 2 * x\nestat effects, meff", "no longer gives"),
        (f"{BRR}\nsvy: sem (y1 <- x)\nestimates store a\nsvy: sem (y1 <- x@0)\nlrtest a", "not appropriate"),
    ],
)
def test_refusals(script, cause):
    assert cause in with_survey().error(script).message


def test_the_adjusted_wald_test_after_replicates():
    stata = with_survey(f"{BRR}\nsvy: regress y1 x i.level\ntestparm i.level")
    assert (stata.r("F"), stata.r("df_r")) == pytest.approx((REFERENCE["wald"] * 6 / (2 * 7), 6))
    stata("testparm i.level, nosvyadjust")
    assert (stata.r("F"), stata.r("df_r")) == pytest.approx((REFERENCE["wald"] / 2, 7))
    stata("svyset, sdrweight(sdr_*) noclear\nsvy sdr: sem (y1 <- x y2)\ntest x y2")
    assert "chi2" in stata.session.results.returned


def test_effects_and_standardized_estimates_use_the_replicates_variance():
    stata = with_survey(f"{BRR}\nsvy: sem (y1 <- x) (y2 <- y1 x)\nnlcom _b[y1:x]*_b[y2:y1]")
    expected = np.sqrt(stata.r("V")[0, 0])
    stata("estat teffects")
    assert np.sqrt(stata.r("V_indirect").diagonal().max()) == pytest.approx(expected)
    stata("svy: sem (<- y1 y2)\nnlcom _b[/cov(y1,y2)]/sqrt(_b[/var(y1)]*_b[/var(y2)])")
    expected = stata.r("V")[0, 0]
    assert stata.e("V_std")[-1, -1] == pytest.approx(expected)


def test_score_tests_follow_replicate_weights():
    """The stratified jackknife of a total is its linearized variance, and these tests are of totals of scores."""
    found = []
    for design in (
        PLAIN,
        "svyset [pweight=w], jkrweight(jkn_*, stratum(1 1 2 2 2 2 3 3 4 4 4 4 5 5 5 5 6 6 7 7 7 7)) vce(jack)",
    ):
        stata = with_survey(f"{design}\nsvy, subpop(inside): {FACTOR_MODEL}\nestat gof, scaled")
        scaled = stata.r("chi2yb_ms")
        stata("estat mindices, minchi2(0)")
        found.append([scaled, *stata.r("mindices")[:, 0]])
    assert_allclose(*found, rtol=1e-6)


def test_margins_average_with_the_poststratified_weights():
    stata = with_survey(f"{PLAIN} {POSTSTRATA}\nsvy: mean y1")
    expected = stata.b("y1")
    assert stata.e("N_pop") == pytest.approx(8000)
    stata("svy: regress y1 x\nmargins")
    assert stata.r("b")[0, 0] == pytest.approx(expected)


def test_percentiles_of_a_mean_bootstrap_are_stretched_like_its_errors():
    widths = []
    for draws in (1, 4):
        stata = with_survey(f"svyset [pweight=w], bsrweight(boot_*) bsn({draws})\nsvy bootstrap: mean y1")
        stata("estat bootstrap, percentile")
        widths.append(np.ptp(stata.r("ci_percentile")))
    assert widths[1] == pytest.approx(2 * widths[0])


AFTER_SEM = (
    "sem, standardized",
    "estat teffects",
    "estat indirect",
    "estat eqtest",
    "estat gof, scaled",
    "estat residuals",
)
AFTER_ANY = ("estimates replay", "estat effects", "estat vce", "estat summarize", "ereturn list", "estimates table, se")


@pytest.mark.parametrize("design", [f"{TWO_STAGES} {POSTSTRATA}", f"{BRR} mse", f"{PLAIN} vce(jackknife)"])
@pytest.mark.parametrize(
    ("command", "after"),
    [
        (FACTOR_MODEL, (*AFTER_SEM, "margins", "estat mindices, minchi2(0)")),
        ("gsem (high <- x, logit) (y1 <- high x)", ("estat teffects", "margins, dydx(x)")),
        ("gsem (y1 apart <- ), lclass(C 2)", ("estat lcprob", "estat bch x")),
        ("proportion level, over(high)", ("test 1.level@0.high = 1.level@1.high",)),
    ],
)
def test_saved_results_give_the_same(design, command, after):
    live = with_survey(f"{design}\nsvy, subpop(if x < 1.5): {command}\nestimates save fit")
    saved = with_survey("estimates use fit")
    for line in (*AFTER_ANY, *after):
        output = live(line)
        assert output.strip() and not re.search(r"\b(nan|inf|None)\b", output), line
        for output_format in ("json", "markdown", "latex"):
            assert render(live.blocks, output_format, line, {}, live.session.results.returned)
        assert saved(line) == output, line


def test_from_the_shell_with_the_files_design(shell):
    with_survey(f"{BRR}\nsave declared")
    found = shell.json("fit", "-d", "declared.dta", "svy, subpop(inside): mean y1 x")
    errors = [row["se"] for row in found["tables"][0]["rows"]]
    assert_allclose(errors, REFERENCE["cases"]["brr"]["inside"]["mean"]["se"], rtol=1e-8)
    assert "MEFF" in shell.ok("estat", "effects", "--meff")
    shell.ok("fit", "-d", "declared.dta", f"svy: {FACTOR_MODEL}")
    assert "Replications" in shell.ok("fit") and "DEFT" in shell.ok("estat", "effects")
    shell.ok("report", "--output", "fit.html")

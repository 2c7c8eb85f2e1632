"""What `mi estimate` refuses, warns of and keeps."""

import re

import numpy as np
import pytest

import semcli
from semcli.report.formats import render
from tests.support import Console

MODEL = "sem (F -> v1 v2 v3 v4) (F <- x) (y <- F x)"


@pytest.mark.parametrize(
    ("script", "code", "cause"),
    [
        ("mi set M += 1\nmi estimate: regress y x", 459, "still missing in"),
        ("mi estimate: regress y v2 if x > 0", 459, "sample varies between m=1 and m=2"),
        ("replace v1 = . if _mi_m == 3 & _mi_id < 30\nmi estimate: regress y v1", 459, "v1 is missing in only one"),
        ("generate k = 1 + (_mi_id < 9) + (_mi_m == 2 & _mi_id < 3)\nmi estimate: regress y i.k", 498, "3.k"),
        (f"mi estimate: {MODEL}, iterate(1)", 430, "in m=1: convergence not achieved"),
        ("mi estimate: summarize y", 301, "no e(b)"),
        ("mi estimate, imputations(1 9): regress y x", 125, "from 1 to 6"),
        ("mi estimate: regress y x\ntest x", 321, "mi test"),
        ("mi estimate: regress y x\nestat summarize", 321, "mi estimate"),
        ("mi estimate: regress y x\nestat gof", 321, "not valid"),
        ("mi estimate: regress y x\nestat teffects", 321, "not valid"),
        ("mi estimate, post: regress y x\npredict p", 321, "mi estimate"),
        ("mi estimate (ln(-1)): regress y x", 498, "is missing"),
        ("mi estimate: regress y x\nestimates store a\nmi xeq 1: regress y\nlrtest a", 498, "only against"),
        ("mi estimate: regress y x, robust\nestimates store a\nmi estimate: regress y\nlrtest a", 498, "robust"),
        ("mi estimate: regress y x\nestimates store a\nmi estimate, ni(3): regress y\nlrtest a", 498, "different imp"),
        ("mi estimate: regress y x\nestimates store a\nreplace y = y*2\nmi estimate: regress y\nlrtest a", 498, "data"),
        (
            "mi estimate: regress d y x\nest store a\nmi impute regress x d, replace\nmi estimate: regress d "
            "y\nlrtest a",
            498,
            "imputations of x",
        ),
        ("mi set M += 1\nmi svyset unit\nmi estimate: svy: regress y x", 459, "still missing in"),
        ("mi set M += 1\nmi estimate: sem (y <- x), method(mlmv)", 459, "still missing in"),
        ("mi set M += 1\nmi estimate: regress d v2 if x > -9", 459, "still missing in"),
        ("mi estimate: bysort g: regress y x", 190, "may not follow"),
        ("reshape long v, i(id) j(item)", 119, "mi set"),
        ("mi extract 1, clear\nmi estimate: regress y x", 119, "not mi set"),
    ],
)
def test_refusals(imputed, script, code, cause):
    error = imputed.error(script)
    assert error.code == code and cause in str(error)


def test_a_failed_imputation_is_named_and_remembered(imputed):
    imputed("generate z = cond(_mi_m == 4, 1, d)")
    assert "in m=4" in imputed.error("mi estimate: logit z x").message
    imputed("mi estimate, errorok: logit z x")
    kept = imputed.e("b_mi")
    assert "Warning: the model could not be fitted to m=4" in imputed("estimates save a\nestimates use a\nmi estimate")
    imputed("mi estimate, imputations(1/3 5 6): logit d x")
    assert np.array_equal(kept, imputed.e("b_mi")) and imputed.e("M_mi") == 5


def test_a_latent_variable_that_turns_round_is_noticed(imputed):
    output = imputed("generate t = cond(_mi_m < 4, v2, -v2)\nmi estimate: sem (F -> t v1 v3 v4)")
    assert "clearly positive in some imputations" in output


def test_latent_classes_keep_their_order(imputed):
    imputed("generate s = y + 5*(g == 1)\ngenerate t = v1 - 5*(g == 1)")
    imputed("mi estimate: gsem (s t <- ), lclass(C 2) startvalues(randomid, draws(3))")
    assert imputed.e("fmi_max_mi") < 0.8


@pytest.mark.parametrize("style", ["mlong", "flong", "wide"])
def test_a_plain_fit_to_imputed_data_is_not_quiet(imputed, shell, style):
    imputed(f"mi convert {style}, clear\nsave stack")
    expected = "used the original data" if style == "wide" else "Warning: the rows of several imputations"
    assert expected in imputed(MODEL)
    result = shell("fit", "--data", "stack.dta", "(y <- x)")
    assert expected in result.stdout + result.stderr
    if style != "wide":
        assert "several imputations" not in imputed(f"{MODEL} if _mi_m == 0\nmi xeq 1: {MODEL}\nmi estimate: {MODEL}")


def test_post_gives_tables_the_pooled_degrees_of_freedom(imputed):
    imputed("mi estimate, post: regress y x v1")
    p = imputed.r("table")[3, 0]
    assert f"{p:.4f}" in imputed("estimates table, p") and imputed.e("cmd") == "regress"
    assert "mi test" in imputed("test x")


def test_saved_fits_are_pooled_again(imputed):
    imputed("mi estimate (r: _b[x]/_b[v1]), imputations(2/5): regress y x v1")
    expected = imputed.e("V_Q_mi")
    imputed("mi estimate, saving(each): regress y x v1\nclear\nmi estimate (r: _b[x]/_b[v1]) using each, i(2/5)")
    assert np.array_equal(imputed.e("V_Q_mi"), expected)


FITS = (
    f"{MODEL} [pweight=w], group(g)",
    f"{MODEL} if unit > 2, vce(cluster unit)",
    f"{MODEL}, method(adf)",
    "gsem (d <- x F, probit) (v1 v2 v3 <- F)",
    "mlogit k x i.g",
    "ologit k x i.g, vce(robust)",
    "ivregress 2sls y (v1 = v2 v3) x",
    "bootstrap, reps(5) seed(1): regress y x",
)


@pytest.mark.parametrize("fit", FITS)
def test_the_same_from_a_file_and_in_every_format(imputed, fit):
    imputed(f"generate k = mod(id, 3)\nmi estimate, ni(3): {fit}\nestimates save fit")
    saved = Console()
    saved("estimates use fit")
    commands = ["mi estimate", "mi estimate, vartable dftable level(90)", "mi estimate, coeflegend", "ereturn list"]
    if fit.startswith("sem"):
        commands += ["mi estimate, standardized", "estat gof, stats(all)", "estat teffects", "estat indirect"]
    for command in commands:
        output = imputed(command)
        assert output == saved(command) and not re.search(r"\b(nan|inf|None)\b", output), command
        for output_format in ("json", "markdown", "latex"):
            assert render(imputed.blocks, output_format, command, {}, imputed.session.results.returned)


def test_from_the_shell(imputed, shell):
    imputed(f"mi convert mlong, clear\nsave stack\nmi estimate: {MODEL}\nestat gof")
    document = shell.json("mi", "estimate", "--data", "stack.dta", f": {MODEL}")
    assert document["e"]["M_mi"] == 6
    assert shell.json("estat", "gof")["r"]["F_ms"] == pytest.approx(imputed.r("F_ms"))
    assert "Prob > F" in shell.ok("mi", "test", "[y]F") and "Standardized" in shell.ok(
        "mi", "estimate", "--standardized"
    )
    assert "Variance information" in shell.ok("mi", "estimate", "-d", "stack.dta", "--vartable", "regress y x")


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        ("generate s = x + y\nmi estimate: regress s v1", "s is missing in"),
        ("mi estimate: regress d v2", "no imputed value was used"),
        ("replace x = 10 - x\nmi estimate: regress y x", "x: the original's values have been changed"),
        ("drop _*_x\nmi describe", "x: columns that held imputations"),
        ("mi passive: generate high = x > 0\nmi estimate: sem (y <- v1), group(high)", "the groups' sizes differ"),
        ("mi convert mlong, clear\nkeep x y\nregress y x", "these were stacked imputations"),
    ],
)
def test_imputations_are_not_lost_quietly(imputed, script, warning):
    assert re.search(f"Warning: .*{warning}", imputed(f"mi convert wide, clear\n{script}"))


@pytest.mark.parametrize("style", ["wide", "mlong", "flong"])
@pytest.mark.parametrize("sorting", ["gsort -id", "mi xeq: gsort -id"])
def test_rows_keep_their_order(imputed, style, sorting):
    imputed("mi estimate: regress y x if id > 70")
    expected = imputed.e("b_mi")
    imputed(f"mi convert {style}, clear\n{sorting}\nmi estimate: regress y x in 1/50")
    assert imputed.e("b_mi") == pytest.approx(expected)


def test_a_replay_keeps_the_transformations_and_post(imputed):
    imputed("mi estimate (r: 2*_b[x]), post: regress y x\nmi estimate, nosmall mcerror")
    assert imputed.e("b_Q_mi")[0, 0] == pytest.approx(2 * imputed.b("x")) and imputed.e("df_c_mi") is None
    assert imputed.records("mcerror")[0]["estimate"] == pytest.approx(np.sqrt(imputed.e("B_mi")[0, 0] / 6))


def test_from_python(imputed):
    imputed(f"save stack\nmi estimate: {MODEL}")
    result = semcli.fit(f"mi estimate: {MODEL}", "stack.dta")
    assert result.estimates["estimate"].to_numpy() == pytest.approx(imputed.e("b_mi")[0])
    assert "Multiple-imputation estimates" in str(result)

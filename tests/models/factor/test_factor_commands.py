"""factor, pca and what follows them, as users meet them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semcli
from semcli.commands import factors
from semcli.errors import SemError
from tests.commands.test_every_pair import outcome
from tests.session.test_released_formats import assert_contains
from tests.support import FIXTURES, with_data

MATRIX = r"(1, .5, .4 \ .5, 1, .3 \ .4, .3, 1)"
INDEFINITE = r"(1, .9, .9, .1 \ .9, 1, -.5, .1 \ .9, -.5, 1, .1 \ .1, .1, .1, 1), n(100) names(a b c d)"


@pytest.fixture
def tests():
    return with_data("holzinger")


def test_the_layout(tests):
    output = tests("factor x1-x9, factors(3)\nrotate, blanks(.3)")
    for line in (
        "(obs=301)",
        "Factor analysis/correlation                      Number of obs    =        301",
        "    Method: principal factors                    Retained factors =          3",
        "    Rotation: (unrotated)                        Number of params =         24",
        "    Rotation: orthogonal varimax (Kaiser off)    Number of params =         24",
        "    LR test: independent vs. saturated:  chi2(36) =  907.15 Prob>chi2 = 0.0000",
        "        Variable |   Factor1   Factor2   Factor3 |   Uniqueness",
        "    (blanks represent abs(loading)<.3)",
    ):
        assert line in output.splitlines()
    assert [row["Factor1"] is None for row in tests.records("loadings")[-3:]] == [True] * 3


def test_replay_follows_the_rotation(tests):
    plain = tests("quietly factor x1-x9, pcf\nfactor")
    rotated = tests("rotate, promax kaiser")
    assert "oblique promax (Kaiser on)" in rotated and "Rotated factors are correlated" in rotated
    assert tests("factor") == rotated and tests("factor, norotated") == plain
    assert tests("rotate, clear\nfactor") == plain and tests.e("r_L") is None


def test_proportions_and_ceilings(tests):
    tests("factor x1-x9")
    assert tests.records("eigenvalues")[-1]["cumulative"] == pytest.approx(1)
    tests("factor, altdivisor")
    assert tests.records("eigenvalues")[0]["proportion"] == pytest.approx(tests.e("Ev")[0, 0] / 9)
    assert "3 factors retained of the 5 asked for" in tests("factor x1-x9, pcf factors(5)")
    tests("factor x1-x9, mineigen(1)")
    assert tests.e("f") == 2
    assert "number of factors adjusted to 5" in tests("factor x1-x9, ml")
    tests("factor x1-x9, ml mineigen(1)")
    assert tests.e("Ev").min() > 1


def test_sortl(tests):
    tests("quietly factor x1-x9, factors(3)\nquietly rotate, promax\nsortl")
    assert [row["variable"] for row in tests.records("loadings")][:3] == ["x5", "x4", "x6"]
    sizes = np.abs([[row[f"Factor{number}"] for number in (1, 2, 3)] for row in tests.records("loadings")])
    assert sizes.argmax(axis=1).tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert (np.diff(sizes.max(axis=1).reshape(3, 3)) < 0).all()


def test_the_sample_and_the_scores_outside_it(tests):
    tests("replace x1 = . in 1/3\nfactor x1-x9 in 1/200, factors(2)\nrotate\ncount if e(sample)")
    assert tests.r("N") == tests.e("N") == 197
    assert "(excess variables dropped)" in tests("predict a b c if _n < 301")
    assert np.flatnonzero(np.isnan(tests.column("a"))).tolist() == [0, 1, 2, 300]
    assert tests.column("a")[3:200].mean() == pytest.approx(0, abs=1e-6) and "c" not in tests.session.data.variables
    assert "(8 components skipped)" in tests("pca x1-x9\npredict first")
    assert tests("bysort sex: factor x2-x9").count("Factor analysis/correlation") == 2


def test_triangles_and_files(stata):
    stata(f"factormat {MATRIX}, n(100) names(a b c)")
    loadings = stata.e("L")
    Path("paper.csv").write_text(",a,b,c\na,1,,\nb,.5,1,\nc,.4,.3,1\n")
    for typed in (
        "(1,.5,1,.4,.3,1), shape(lower) names(a b c)",
        "(4,1,.8,1,.3,1), shape(upper) names(a b c)",
        "using paper.csv,",
    ):
        stata(f"factormat {typed} n(100)")
        assert_allclose(stata.e("L"), loadings)
        assert (stata.e("cmd"), stata.e("varlist")) == ("factor", "a b c")
    assert "means assumed 0" in stata.load(a=[1], b=[2], c=[3])("predict f")


def test_constant_and_collinear_variables(tests):
    assert "one dropped because of zero variance" in tests("generate one = 1\nfactor x1-x3 one")
    assert tests.e("varlist") == "x1 x2 x3"
    tests("generate double total = x1 + x2")
    for script in ("factor x1-x4 total", "factor x1-x4 total, ml", "pca x1-x4 total\nestat kmo"):
        assert "not positive definite: x1, x2 and total are collinear" in tests.error(script).message
    for script in ("pca x1-x4 total", "factor x1-x4 total, pcf mineigen(.0001)"):
        assert "singular: x1, x2 and total" in tests(f"{script}\nestat smc")
        assert tests.e("f") == 4
        assert_allclose(tests.r("smc").ravel()[[0, 1, 4]], 1)


def test_covariances_of_very_different_sizes(tests):
    assert "Rescale the variables" in tests("generate huge = 1e30 * x1\npca x2 x3 huge x4, covariance\nereturn list")


def test_forcepsd(stata):
    assert "forcepsd set them to 0" in stata(f"factormat {INDEFINITE} forcepsd")
    assert np.linalg.eigvalsh(stata.e("C"))[0] == pytest.approx(0, abs=1e-12)
    assert_allclose(stata.e("C").diagonal(), 1)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"factormat {INDEFINITE}", "not positive definite, among a, b and c"),
        (f"pcamat {INDEFINITE}", "not positive definite, among a, b and c"),
        ("factor x1-x6, ml factors(4)", "4 factors are not identified by 6 variables"),
        ("factor x1-x6\nestat factors, factors(4)", "4 factors are not identified"),
        ("factor x1 x2, ml", "at least 3 variables"),
        ("factor x1", "too few variables"),
        ("factor x1-x9 in 1/5", "only 5 observations of 9 variables"),
        ("factor x1-x9 in 1", "insufficient observations"),
        ("factor x1-x9 if 0", "no observations"),
        ("factor x1-x9 [pweight=x1]", "pweights not allowed"),
        ("factor x1-x9, mineigen(9)", "nothing is retained"),
        ("factor x1-x9, pcf ml", "may not be combined"),
        ("factor x1-x9, citerate(3)", "only with ipf"),
        ("factor x1-x9, protect(3)", "only with ml"),
        ("factor x1-x9, factors(0)", "at least 1"),
        ("factor x1-x9, polychoric", "none of the variables is ordinal"),
        ("factor x1-x9, ml factors(3) iterate(1)", "convergence not achieved"),
        ("ssd build x1-x9\nfactor x1-x9 in 1/9", "summary statistics data"),
        ("factor x1-x9\nfactor, ml", "not allowed without a model"),
        ("factor x1-x9\npca", "last estimates not found"),
        (f"factormat {MATRIX}", "n() required"),
        (f"factormat {MATRIX}, n(9) names(a b)", "2 names"),
        (f"factormat {MATRIX}, n(9) names(a a b)", "not distinct"),
        (f"factormat {MATRIX}, n(9) sds((1, 2))", "vector of 3"),
        (f"factormat {MATRIX}, n(9) sds((1, 0, 2))", "must be positive"),
        (f"factormat 2 * {MATRIX}, n(9) sds((1, 1, 2))", "only with a correlation matrix"),
        (f"pcamat {MATRIX}, n(9) covariance", "needs the standard deviations"),
        (r"factormat (1, .5 \ .4, 1), n(9)", "not symmetric"),
        (r"factormat (1, . \ ., 1), n(9)", "missing values"),
        ("factormat (1, .5, 1), n(9)", "not square"),
        ("factormat (1, .5, 1, 2), n(9) shape(lower) names(a b)", "holds a triangle"),
        ("factormat Nothing, n(9)", "not found"),
        ("pcamat I(3), n(9) vce(normal)", "distinct, positive eigenvalues"),
        ("pca x1-x9, level(90)", "only with vce(normal)"),
        ("rotate", "last estimates not found"),
        ("regress x1 x2\nrotate", "rotate is not valid after regress"),
        ("regress x1 x2\npredict f, bartlett", "option bartlett not allowed"),
        ("sem (F -> x1-x4)\nestat residuals, obs", "option obs not allowed after sem"),
        ("factor x1-x9\nestat residuals, normalized", "not allowed after factor"),
        ("factor x1-x9\nrotate, varimax oblique", "always orthogonal"),
        ("factor x1-x9\nrotate, promax oblimin", "may not be combined"),
        ("factor x1-x9\nrotate, factors(9)", "cannot be rotated"),
        ("factor x1-x9, factors(3)\nrotate, target(I(3))", "must be 9 by 3"),
        ("factor x1-x9, factors(3)\nrotate, oblimin(5) oblique", "makes the factors collinear"),
        ("factor x1-x9\nestat cfa", "needs a rotated solution"),
        ("factor x1-x9, factors(1)\nestat cfa, cutoff(.95)", "too few loadings"),
        ("factor x1-x9\npredict x1", "already defined"),
        ("factor x1-x9\npredict f, xb", "option xb not allowed"),
        ("factor x1-x9\ndrop x9\npredict f", "variable x9 not found"),
        ("pca x1-x9\npredict f, fit", "too few variables"),
        ("factor x1-x9\ntest x1", "factor left no coefficients"),
        ("factor x1-x9\nlincom x1", "factor left no coefficients"),
        ("factor x1-x9\nesttab", "factor left no coefficients"),
        ("factor x1-x9\nmargins", "not valid after factor"),
        ("factor x1-x9\nestat gof", "not valid after factor"),
        ("factor x1-x9\nestimates store a\nlrtest a", "lrtest needs a likelihood"),
        ("bootstrap, reps(3): factor x1-x9", "factor left no coefficients"),
        ("svyset _n\nsvy: factor x1-x9", "factor"),
    ],
)
def test_bad_input_is_named(tests, script, message):
    assert message in tests.error(script).message


def test_a_refused_command_loses_nothing(tests):
    before = tests("quietly factor x1-x9, factors(3)\nrotate, promax")
    for line in ("factor x1-x9, blanks(x)", "factor x1-x3, ml factors(2)", "rotate, format(%s)", "rotate, iterate(1)"):
        tests.error(line)
        assert tests("factor") == before


def test_likelihoods_are_compared_and_eigenvalues_resampled(tests):
    tests("factor x1-x9, ml factors(2)\nestimates store two")
    smaller = tests.e("ll")
    tests("factor x1-x9, ml factors(3)\nlrtest two")
    assert (tests.r("chi2"), tests.r("df")) == pytest.approx((2 * (tests.e("ll") - smaller), 7))
    tests("estat ic")
    assert_allclose(tests.r("S")[0, -2:], [tests.e("aic"), tests.e("bic")])
    assert "two" in tests("estimates dir")
    tests("bootstrap rho=e(rho), reps(20) seed(1): pca x1-x9, components(3)")
    assert 0.005 < tests.se("rho") < 0.03


@pytest.mark.parametrize(
    ("data", "script", "options", "expected"),
    [
        ("holzinger", "factor x1-x9, factors(3)\nrotate, promax", "", "(F1 -> x5 x4 x6) (F2 -> x"),
        ("holzinger", "factor x1-x9, factors(3)\nrotate", "cross cutoff(.25)", "(F3 -> x3 x1 x2 x9)"),
        ("holzinger", "factor x1-x9 if sex == 1 [aweight=x1]\nrotate", "", "if sex == 1 [pweight=x1]"),
        ("holzinger", "rename x1 F1\nfactor F1 x2-x6, pcf\nrotate", "", "nocapslatent latent(Factor1 Factor2)"),
        ("holzinger", "factor x1-x6\nmatrix R = e(C)\nclear\nfactormat R, n(301) pcf\nrotate", "", "ssd init x1"),
        ("survey", "factor o1 o2 o3 o4 o5 o6, polychoric factors(2)\nrotate, promax", "", "ordinal(o1 o2"),
    ],
)
def test_the_suggested_model_runs(data, script, options, expected):
    stata = with_data(data)
    stata(script)
    printed = re.sub(r"(?m)^Note:.*", "", stata(f"estat cfa, {options}"))
    assert expected in printed and stata.r("command") in printed
    stata(printed)
    assert (stata.e("cmd"), stata.e("converged")) == ("sem", 1)


FITS = (
    "factor y1 y2 y3 y4 y5 y6 [fweight=count] if z1 < 2, ml factors(2)\nrotate, promax",
    "factor m1 m2 m3 m4 m5 m6 [aweight=weight], ipf factors(2)\nrotate, normalize",
    "factor o1 o2 o3 o4 y5 y6, polychoric factors(2)\nrotate, oblimin oblique",
    "pca y1 y2 y3 y4 y5 y6, covariance components(2) vce(normal)\nrotate, promax",
)
AFTER_FACTOR = ("estat common", "estat structure", "estat factors, detail", "estat cfa", "factor, norotated")
AFTER_PCA = ("estat loadings", "pca, norotated means level(90)", "estat vce", "estimates table")
AFTER_EITHER = (
    "estat kmo",
    "estat anti",
    "estat smc",
    "estat residuals, obs fitted",
    "estat rotatecompare",
    "estat parallel, reps(3) seed(1)",
    "estat summarize",
    "sortl",
    "predict s*\nsummarize s1 s2",
    "estimates replay",
    "ereturn list",
    "rotate, bentler log detail",
)


@pytest.mark.parametrize("script", FITS)
def test_every_command_in_every_format_and_the_same_from_a_file(script):
    live, saved = with_data("survey"), with_data("survey")
    live(f"{script}\nestimates save fit")
    saved("estimates use fit")
    own, others = (AFTER_PCA, AFTER_FACTOR) if script.startswith("pca") else (AFTER_FACTOR, AFTER_PCA)
    for command in (*own, *AFTER_EITHER):
        result = outcome(live, command)
        assert result.strip() and not re.search(r"^refused|\b(nan|inf|None)\b", result), (command, result)
        assert outcome(saved, command) == result, command
    assert "is not valid after" in outcome(live, others[0])


def test_no_estat_command_is_left_out():
    crossed = {command.split(",")[0] for command in (*AFTER_FACTOR, *AFTER_PCA, *AFTER_EITHER)}
    assert {f"estat {entry.name}" for entry in factors.ESTAT} <= crossed


@pytest.mark.parametrize("kind", ["likelihood", "polychoric", "matrix", "components"])
def test_results_of_format_2(shell, kind):
    shutil.copytree(FIXTURES / "formats" / "factor-2", ".", dirs_exist_ok=True)
    assert_contains(shell.json("do", "show", kind), json.loads(Path(f"{kind}.json").read_text()), kind)


def test_from_the_shell(shell):
    assert shell.json("factor", "--data", "holzinger", "x1-x9", "--ml", "--factors", 3)["e"]["f"] == 3
    tables = {table["name"]: table["rows"] for table in shell.json("rotate", "promax", "--blanks", 0.3)["tables"]}
    assert all(row["Factor1"] is not None for row in tables["loadings"])
    assert shell.json("estat", "kmo")["r"]["kmo"] == pytest.approx(0.7522, abs=1e-4)
    assert "oblique promax" in shell.ok("factor") and "oblique promax" in shell.ok("fit")
    assert "promax(3) rotated" in shell.ok("predict", "f*", "--output", "scores.csv")
    assert Path("scores.csv").read_text().splitlines()[0].endswith("f1,f2,f3")
    assert "x9" in shell.ok("estat", "summarize") and "sorted" in shell.ok("sortl")
    shell.ok("estimates", "store", "three")
    assert shell.json("estimates", "replay", "three")["tables"][1]["name"] == "loadings"
    assert shell("factor", "--data", "holzinger").exit_code == 2
    assert shell("pca", "--data", "holzinger", "nothing", "x1").exit_code == 1
    assert "last estimates not found" in shell("rotate").stderr
    Path("paper.csv").write_text(",a,b,c\na,1,,\nb,.5,1,\nc,.4,.3,1\n")
    of_data = shell.json("pca", "--data", "paper.csv", "--nobs", 100, "a-c")["tables"]
    assert shell.json("pcamat", "using", "paper.csv", "--n", 100)["tables"] == of_data


def test_from_python():
    result = semcli.fit("factor x1-x9, ml factors(3)", "holzinger")
    rotated = result.rotate("promax")
    assert result.loadings.equals(result.e("L")) and rotated.loadings.equals(rotated.e("r_L"))
    assert "oblique promax" in str(rotated) and "<table" in rotated._repr_html_()
    assert rotated.predict("bartlett").shape == (301, 3) and rotated.statistics["rmsea"] < 0.06
    assert rotated.run("estat parallel, reps(50) seed(1)").r["Ev"].shape == (9, 3)
    assert rotated.estat("kmo")["kmo"].iloc[-1] == pytest.approx(0.7522, abs=1e-4)
    with pytest.raises(SemError, match="left no loadings"):
        _ = semcli.fit("regress x1 x2", "holzinger").loadings

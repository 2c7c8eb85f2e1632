"""A translated model gives the same fit."""

import pytest

from tests.support import reference, with_data

SEM = [
    "(F -> y1 y2 y3) (G -> y4 y5 y6)",
    "(F -> y1 y2@a y3@(2*a - .5)) (y4 y5 <- F z1), cov(e.y1*e.y2) define(half = a/2)",
    "(y1 y2 <- z1 z2) (y4 <- y1), cov(z1*z2@0)",
    "(F@a -> y1 y2 y3) (F <- z1), var(e.F@1) nomeans",
    "(F -> y1 y2 y3) (G -> y4) (H -> y5 y6) (K -> F G H), reliability(y4 .8) heywood",
    "(I@1 -> y1 y2 y3) (S -> y2@1 y3@2), noconstant means(I S) cov(I*S@0) var(S@.1)",
    "(F -> y1 y2 y3 y4) (1: y4 <- _cons) (F <- z1), group(group) cov(3: e.y1*e.y2)",
    "(F -> m1 m2 m3) (F <- z2), method(mlmv) vce(robust)",
    "(y1 <- z1) (y2 <- z2) (count)",
    "(F -> o1 o2 o3 y4), ordinal(o*)",
    "(F -> o1@1 o2@1 o4@1), ordinal(o*) var(e.o1@1 e.o2 e.o4)",
    "(y1 <- z1@a z2@b) if group < 3, nlconstraint(a*b == .3) likelihood(wishart)",
]
TIED_THRESHOLDS = (
    "ordinal_scalar",
    "ordinal_strict",
    "ordinal_freed_variance",
    "ordinal_equal_intercepts",
    "ordinal_equal_thresholds",
)
LAVAAN = {
    name: case
    for name, case in reference("models").items()
    if name not in ("versions", "cfa_stdov", *TIED_THRESHOLDS) and "estimator(ULS)" not in case["options"]
}


def assert_same_fit(stata, command):
    stata(command)
    expected = stata.fit.chi2, stata.fit.model_df, stata.fit.count
    stata(f"translate {command}")
    stata(translated := stata.r("command"))
    assert (stata.fit.chi2, stata.fit.model_df, stata.fit.count) == pytest.approx(expected, rel=1e-6, abs=1e-7), (
        translated
    )


@pytest.mark.parametrize("model", SEM)
def test_to_lavaan(model):
    assert_same_fit(with_data("survey"), f"sem {model}")


@pytest.mark.parametrize("name", LAVAAN)
def test_to_stata(name):
    case = LAVAAN[name]
    model = case["model"].replace("\n", ";")
    assert_same_fit(with_data(case["data"]), f'lavaan `"{model}"\', {case["options"]}')


def test_a_bootstrap_keeps_its_draws():
    stata = with_data("survey")
    command = "sem (y1 <- z1), vce(bootstrap, reps(20) seed(3) cluster(cluster))"
    stata(command)
    expected = stata.se("y1:z1")
    for _ in range(2):
        stata(f"translate {command}")
        stata(command := stata.r("command"))
        assert stata.se("y1:z1") == pytest.approx(expected)


def test_what_has_no_counterpart_is_refused():
    stata = with_data("survey")
    assert "cannot be translated" in str(stata.error("translate sem (F -> o1 o2 o3 o4), ordinal(o*) group(z2)"))
    assert "no counterpart" in str(stata.error("translate sem (y1 <- z1), vce(bootstrap, strata(z2))"))


def test_from_the_shell_without_data(shell):
    shell.ok("translate", "(F -> x1 x2 x3) (x4 x5 <- F ageyr)", "--output", "model.lav")
    translated = shell.json("fit", "-d", "holzinger", "--syntax", "lavaan", "--model-file", "model.lav")["e"]
    original = shell.json("fit", "-d", "holzinger", "(F -> x1 x2 x3) (x4 x5 <- F ageyr)")["e"]
    assert translated["chi2_ms"] == pytest.approx(original["chi2_ms"])
    command = shell.ok("translate", "--to", "stata", "f =~ x1 + x2 + x3; x4 + x5 ~ f, stdlv")
    assert "e.x4*e.x5" in command and shell.json("fit", "-d", "holzinger", command)["e"]["df_ms"] == 4
    assert "needs its data" in shell("translate", "(F -> x1-x3)").stderr

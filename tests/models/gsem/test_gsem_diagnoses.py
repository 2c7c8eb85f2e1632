"""What has no estimate is named, and what a family cannot have is refused."""

import random

import numpy as np
import pytest

from semcli.errors import SemError

REFUSALS = {
    "gsem (normal <- x, poisson)": (459, "normal must be 0 or more", "observation"),
    "gsem (normal <- x, weibull)": (459, "normal must be positive"),
    "gsem (binary <- x, family(beta))": (459, "strictly between 0 and 1"),
    "gsem (successes <- x, family(binomial 3))": (459, "successes must be a whole number"),
    "gsem (count <- g, poisson exposure(x))": (459, "x must be positive"),
    "gsem (high <- x, family(gaussian, udepvar(low)))": (459, "high must be at most low"),
    "gsem (normal <- x, ologit)": (149, "normal looks continuous"),
    "gsem (normal <- x, mlogit)": (452, "normal has the value"),
    "gsem (binary <- i.size, logit)": (452, "size: factor variables may not contain noninteger"),
    "gsem (g <- x, logit)": (2000, "g is never 0"),
    "gsem (binary <- normal, logit) (normal <- binary x)": (198, "feedback loop", "binary"),
    "gsem (binary <- x, logit) (binary <- g, probit)": (198, "two different families"),
    "gsem (binary <- x, family(poisson) link(logit))": (198, "link(logit) not allowed"),
    "gsem (binary <- x, logit) (normal <- x), cov(e.binary*e.normal)": (111, "binary has no error term"),
    "gsem (binary <- x, logit), probit": (198, "applies to no response"),
    "gsem (count <- x, poisson exposure(size)), offset(w)": (198, "applies to no response"),
    "gsem (rank <- x _cons@1, ologit)": (198, "cutpoints in place of an intercept"),
    "gsem (1.rank <- x, mlogit)": (198, "base category"),
    "gsem (F -> binary failed, logit)": (503, "not identified"),
    "gsem (binary <- M1[cluster], logit), lclass(C 2)": (198, "latent classes have one level"),
    "gsem (normal <- i.cluster#i.trials#i.count)": (908, "too many regressors"),
    "generate copy = 2 * x\ngsem (copy <- x)": (459, "exact linear function"),
    "generate high_x = x > .3\ngsem (high_x <- x g, probit)": (2000, "x > 0.2", "complete separation"),
    "generate both = x > size\nlogit both x size": (2000, "a combination of size, x", "complete separation"),
    "generate high_x = x > .3\nlogit high_x x": (2000, "x > 0.2"),
    "replace rank = 3 if rank == 4 & f == 2\ngsem (rank <- x, ologit), group(f) ginvariant(coef)": (
        459,
        "category 4 of rank is empty in group 2",
    ),
    "generate twin = x\ngsem (binary <- x twin, logit), collinear": (430, "not identified"),
    "gsem (binary <- x, logit), iterate(1)": (430, "convergence not achieved"),
    "sem (normal <- c.time#c.x) (time <- x)": (198, "observed exogenous"),
}


@pytest.mark.parametrize("script", REFUSALS)
def test_refusals_name_their_causes(responses, script):
    code, *phrases = REFUSALS[script]
    error = responses.error(script)
    assert error.code == code and all(phrase in error.message for phrase in phrases), error.message


@pytest.mark.parametrize(
    ("name", "family", "value"),
    [
        ("binary", "logit", 1),
        ("binary", "probit", 0),
        ("binary", "cloglog", 1),
        ("count", "poisson", 0),
        ("rank", "ologit", 4),
    ],
)
@pytest.mark.parametrize("level", [1, 3])
def test_quasi_complete_separation_is_named_and_the_rest_is_its_limit(responses, name, family, value, level):
    responses(f"replace {name} = {value} if g == {level}\ngsem ({name} <- x i.g, {family}) if g != {level}")
    expected = responses.b("x"), responses.se("x"), responses.e("ll")
    shown = responses(f"gsem ({name} <- x i.g, {family})")
    assert "quasi-complete separation" in shown and ("Warning: g " if level == 1 else "Warning: 3.g ") in shown
    assert "(not finite)" in shown and np.isnan(responses.se("3.g"))
    assert (responses.b("x"), responses.se("x"), responses.e("ll")) == pytest.approx(expected, rel=1e-5)


def test_logit_omits_a_perfect_predictor_with_its_rows(responses):
    responses("replace binary = 1 if g == 3\nlogit binary x i.g if g < 3\nmargins 2.g")
    expected, margin = (responses.e("N"), responses.e("ll"), responses.se("x")), responses.r("table")[:2, 0]
    for line in ("logit binary x i.g", "gsem (binary <- x i.g, logit), noasis"):
        assert "3.g != 0 predicts success perfectly" in responses(line)
        assert (responses.e("N"), responses.e("ll"), responses.se("x")) == pytest.approx(expected)
    responses("predict p")
    assert (np.isnan(responses.column("p")) == (responses.column("g") == 3)).all()
    responses("logit binary x i.g, asis\nmargins 2.g if g < 3")
    assert responses.r("table")[:2, 0] == pytest.approx(margin, rel=1e-5)
    responses("margins 3.g, predict(xb)")
    assert np.isnan(responses.r("V")).all()


def test_an_empty_cell_of_a_multinomial_response(responses):
    shown = responses("replace rank = 3 if rank == 4 & g == 2\nmlogit rank x i.g, baseoutcome(1)")
    assert "2.g rules out a category of rank" in shown and shown.count("(not finite)") == 1


@pytest.mark.parametrize("dispersion", ["mean", "constant"])
def test_a_dispersion_at_0_gives_the_poisson_fit(responses, dispersion):
    responses("poisson trials x")
    expected = responses.b("x"), responses.se("x"), responses.e("ll")
    assert "dispersion of trials is at its bound of 0" in responses(f"nbreg trials x, dispersion({dispersion})")
    assert (responses.b("x"), responses.se("x"), responses.e("ll")) == pytest.approx(expected, rel=1e-5)


def test_weak_but_finite_estimates_are_not_taken_for_separation(responses):
    responses("generate double near = x + 1e-4 * size\nreplace count = count * 1e7 if g == 2")
    assert "Warning" not in responses("logit binary x near\npoisson count i.g")


def test_the_other_commands_options_get_advice(responses):
    assert responses.error("svyset _n\nsvy: sem (binary <- x, logit), method(ml) nolog").hint.endswith(
        "svy: gsem (binary <- x, logit), nolog"
    )
    assert "lrtest" in responses.error("gsem (binary <- x, logit)\nestat gof").hint
    assert "maximum likelihood" in responses.error("gsem (binary <- x, logit), method(ml)").hint


def test_what_gsem_lacks_can_be_skipped(shell):
    multilevel_classes = "gsem (x1 <- M1[school]), lclass(C 2)"
    script = f"{multilevel_classes}\nestat ic\ngenerate b = sex == 1\nlogit b x1\nestat gof\ndisplay e(N)"
    assert "301" in shell.ok("do", "-", "--data", "holzinger", "--skip-unsupported", stdin=script)


SEEDS = [
    "gsem (binary <- x@1 i.g##c.size, family(bernoulli) link(probit)) (2.rank <- (x, init(1)), mlogit), group(f)",
    "gsem (time <- ib(last).g, family(gamma, failure(failed) ltruncated(0))) (low normal <- x), cov(e.low*e.normal)",
    "margins g#f if x > 0, at(x=(1(1)2) (median) size) dydx(size) over(stratum) predict(pr outcome(2)) post",
    "margins, expression(exp(predict(xb outcome(2))) * _b[2:x]) at(size=generate(size + 1)) eyex(x) atmeans",
    "xi, prefix(_J): predict double p* in 1/5, pr outcome(#2) nooffset",
]


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_commands_run_or_fail_cleanly(responses, seed):
    choose, ran = random.Random(seed), 0
    responses("keep in 1/150\nmlogit rank x size i.g i.f, baseoutcome(1)\nestimates store m")
    for _ in range(60):
        start = choose.randrange(6, len(seed))
        stray = choose.choice(["", "", " ", "(", ")", "#", ".", ",", "=", "0", "-1", "*", "i.", "_cons", "g "])
        try:
            responses(
                f"estimates restore m\ncapture drop p?\n{seed[:start]}{stray}{seed[start + choose.randrange(6) :]}"
            )
            ran += 1
        except SemError:
            pass
    assert ran < 50


def test_an_infinite_estimate_never_passes_for_a_number(responses):
    responses("replace binary = 1 if g == 1\ngsem (binary <- x ib2.g, logit) (normal <- x)")
    expected = responses.b("3.g"), responses.se("3.g")
    responses("gsem (binary <- x i.g, logit) (normal <- x)\nlincom 3.g - 2.g")
    assert (responses.r("estimate"), responses.r("se")) == pytest.approx(expected, rel=1e-5)
    assert "no finite estimate" in responses("lincom 2.g") and np.isnan(responses.r("estimate"))
    assert "no finite estimate" in responses("estimates table, eform")
    shown = responses.r("coef")[:, 0]
    assert np.isnan(shown[2]) and shown[-1] == responses.b("/var(e.normal)")


@pytest.mark.parametrize("equation", ["size <- x, offset(time)", "size <- x, poisson exposure(time)"])
def test_a_feedback_loop_through_an_offset_is_refused(responses, equation):
    with pytest.raises(SemError, match=r"time is the \w+ of size and depends on it"):
        responses(f"replace size = floor(size)\ngsem (time <- size failed) ({equation})")

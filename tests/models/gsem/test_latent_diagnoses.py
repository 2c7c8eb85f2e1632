"""What `gsem` says when a model with latent variables cannot be fitted, or should not be trusted."""

import random
import re

import numpy as np
import pytest

from semcli.errors import SemError
from semcli.models.gsem.latent.by_quadrature import QuadratureLikelihood
from tests.support import Console

INTERCEPT = "gsem (binary <- x M[a], logit)"
FIVE = "(binary <- M1[a] c.x#M2[a] c.w#M3[a] c.time#M4[a] c.share#M5[a] c.normal#M6[a] c.count#M7[a] c.c#M8[a], logit)"
REFUSALS = {
    "gsem (F -> normal share)": (503, "F has only two paths"),
    "gsem (F -> binary, probit) (binary <- x)": (503, "F has only one path"),
    "gsem (F -> normal share time), forcenoanchor": (503, "needs a scale"),
    "gsem (F -> normal share time), noanchor": (503, "has no scale"),
    "gsem (F G -> normal share time count spread)": (503, "no other latent variable"),
    "gsem (normal <- M[a]), means(M[a])": (503, r"means\(M\[a\]@0\)"),
    "generate row = _n\ngsem (normal <- x M[row])": (503, "single row"),
    "gsem (normal <- M[id] N[id>a])": (503, "single unit of id>a"),
    "generate d = x > 0\ngsem (normal <- i.d M[a] i.d#S[a])": (503, r"as in 1\.d#S\[a\]"),
    "generate d = a > 9\ngsem (normal <- i.d M[a] 1.d#S[a])": (503, r"1\.d to vary within the units of a"),
    "generate d = a > 9\ngsem (binary <- i.d 0.d#M[a] 1.d#S[a], logit)": (503, r"cov\(M\[a\]\*S\[a\]@0\)"),
    "replace normal = . if c == 1\nreplace time = . if c == 2\ngsem (F -> normal time share)": (
        503,
        "observed together",
    ),
    "generate again = -a\ngsem (binary <- M[a] N[again], logit)": (503, "single unit of again"),
    "gsem (F -> normal share) (binary <- F, logit), var(e.normal@0)": (198, "may not be 0"),
    "gsem (normal <- x) (F <- x)": (503, "no paths from latent variable F"),
    "gsem (normal <- M[a]) (share <- M[id])": (198, "two levels"),
    "gsem (normal <- M[a>])": (198, "invalid level"),
    "gsem (normal <- M[nothing])": (111, "nothing not found"),
    "gsem (normal share time <- F) (M[a] <- F) (normal <- M[a])": (198, "F varies within"),
    "gsem (normal <- M[a]) (M[a] <- x)": (459, "x varies within a"),
    "gsem (normal share time <- F) (F <- normal)": (198, "feedback loop"),
    "gsem (normal share time <- F) (F <- x, logit)": (198, "path to the latent variable"),
    "gsem (normal <- i.M[a])": (198, "only operator"),
    "gsem (normal share time <- F c.F#c.F#c.F)": (198, "at most two"),
    "gsem (normal <- M[a] N[a>b]), cov(M[a]*N[a>b])": (198, "different levels"),
    "gsem (normal share time <- F) (F <- x), cov(e.F*e.normal)": (198, "may not covary"),
    "generate one = 1\ngsem (normal <- M[one])": (459, "only one unit"),
    f"{INTERCEPT}, group(c)": (459, "more than one group"),
    f"{INTERCEPT}, vce(cluster id)": (459, "not nested within"),
    f"{INTERCEPT}, vce(bootstrap)": (198, r"cluster\(a\)"),
    f"{INTERCEPT}, vce(jackknife, cluster(id))": (459, "not nested within"),
    f"bootstrap _b[x], cluster(a): {INTERCEPT}": (198, "idcluster"),
    f"{INTERCEPT}, pweights(trials c)": (459, "c varies within a"),
    f"{INTERCEPT}, pweights(trials a a)": (198, "more variables than"),
    f"{INTERCEPT} [pw=c], pweights(trials)": (184, "may not be combined"),
    f"{INTERCEPT} [pw=c], intmethod(laplace)": (101, "weights not allowed"),
    f"svyset a [pw=c]\nsvy: {INTERCEPT}": (459, "final weights"),
    f"svyset id, weight(a)\nsvy: {INTERCEPT}": (459, "not a stage"),
    f"{INTERCEPT}, intpoints(2)": (198, "at least 3"),
    f"{INTERCEPT}, intmethod(laplace) intpoints(5)": (198, "one point"),
    f"{INTERCEPT}, heywood": (198, "closed form"),
    f"{INTERCEPT}, startgrid(N 1)": (111, "not a latent variable"),
    "gsem (binary <- M[a] N[item], logit), intmethod(mvaghermite)": (198, "need intmethod"),
    "gsem (binary <- M[a] N[item], logit), vce(robust)": (198, "no units are independent"),
    f"gsem {FIVE}": (908, r"7\^8 = 5,764,801 nodes.*intpoints\(3\).*laplace"),
    "generate high = x > 0\ngsem (high <- x M[a], logit)": (2000, "x"),
    "generate Age = x\ngsem (binary <- Age M[a], logit)": (198, r"latent\(M\)"),
    "sem (normal <- x M[a])": (111, r"gsem \(normal <- x M\[a\]\)"),
    "sem (F -> normal share time) (count <- F c.F#c.F)": (111, "need gsem"),
    f"{INTERCEPT}\nmargins, predict(conditional(ebmeans))": (498, "depends on the responses"),
    f"{INTERCEPT}\npredict s*, scores": (198, "top-level units"),
    f"{INTERCEPT}\npredict p, se(s)": (198, "needs the option latent"),
    f"{INTERCEPT}\npredict p, latent(N)": (111, r"M\[a\]"),
    f"{INTERCEPT}\nestat irt": (321, "items"),
    f"{INTERCEPT}\nestat slopes": (321, "needs an interaction"),
    "gsem (normal <- x M[a] c.x#N[a])\nestat gof": (321, "random slope"),
    "gsem (normal <- x c.x#N[a]) (share <- normal M[a])\nestat indirect": (321, "nlcom"),
    'lavaan "level: 1; normal ~ x; level: 2; normal ~~ normal"': (198, r"cluster\(\)"),
    'lavaan "level: 1; normal ~ x", cluster(a)': (198, "two blocks"),
    'lavaan "level: 1; normal ~ x; level: 2; normal ~~ normal", cluster(a) group(c)': (199, "group"),
    'lavaan "level: 1; normal ~ x; level: 2; share ~~ normal", cluster(a)': (459, "share varies within a"),
}


@pytest.mark.parametrize("script", REFUSALS)
def test_refusals_name_their_causes(levels, script):
    code, cause = REFUSALS[script]
    error = levels.error(script)
    assert error.code == code, error.message
    assert re.search(cause, f"{error.message} {error.hint}", re.DOTALL), (error.message, error.hint)


def balanced(**extra):
    """Every cluster has the same rows, so nothing varies between them."""
    return Console().load(
        id=np.repeat(np.arange(30), 4), x=np.tile([0, 1, 2, 3], 30), y=np.tile([0, 1, 0, 1], 30), **extra
    )


@pytest.mark.parametrize("family", ["logit", "regress", "logit intmethod(laplace)", "poisson vce(opg)"])
def test_a_variance_at_zero_leaves_the_model_without_it(family):
    stata = balanced()
    stata("replace x = x + mod(id, 3) / 2")
    stata(f"gsem (y <- x), {family.split()[0]}")
    expected = stata.b("y:x"), stata.e("ll")
    output = stata(f"gsem (y <- x M[id]), {family}")
    assert "(at its bound)" in output and "var(M[id]) is estimated at its bound" in output
    assert (stata.b("/var(M[id])"), stata.se("/var(M[id])")) == (0, 0)
    assert (stata.b("y:x"), stata.e("ll")) == pytest.approx(expected, rel=1e-5)
    stata("predict u, latent\nmargins\nestat sd")
    assert not stata.column("u").any()


def test_a_correlation_of_one():
    stata = balanced(noise=np.tile([1, -1, -1, 1], 30), effect=np.repeat(np.random.default_rng(0).normal(size=30), 4))
    assert "have a correlation of 1" in stata("replace y = effect * (1 + x) + noise\ngsem (y <- x M1[id] c.x#M2[id])")
    assert "correlation of M1[id] and M2[id] is going to 1" in stata(
        "capture noisily gsem (y <- x M1[id] c.x#M2[id]), var(M1[id]@v M2[id]@(2*v))"
    )


def test_a_loading_that_runs_away(levels):
    levels("generate twin = binary\ngenerate high = normal > 2\ngenerate many = count > 1")
    assert "running away" in levels("capture noisily gsem (F -> binary twin high many), logit var(F@1)")
    assert levels.e("converged") == 0


def test_quasi_separation_is_named(levels):
    output = levels("generate sure = binary & mod(_n, 20) == 0\ngsem (binary <- x sure M[a], logit)")
    assert "sure predicts binary perfectly in some observations" in output and "(not finite)" in output


def test_identification_by_the_shape_of_the_link_is_flagged(levels):
    assert "shape of the link function" in levels("generate row = _n\ngsem (binary <- x w M[row], logit)")


def test_levels_that_look_nested_are_pointed_out(levels):
    assert "write [a>id]" in levels("gsem (normal <- M1[a] M2[id])")


def test_predictions_say_which_rows_inform_them(levels):
    levels(f"{INTERCEPT} if c == 1")
    assert "outside e(sample)" in levels("predict everyone, latent")
    assert "e(sample)" not in levels("predict fitted if e(sample), latent")
    assert "selected rows alone" in levels("predict some if e(sample) & b < 3, latent")


def test_a_slow_grid_is_announced(levels, capsys, monkeypatch):
    monkeypatch.setattr("semcli.models.gsem.latent.by_quadrature._SLOW_GRID", 1000)
    levels(INTERCEPT)
    assert re.search(r"7\^1 = 7 nodes.*intpoints.*laplace", capsys.readouterr().err)


def test_an_interruption_leaves_the_last_results(levels, monkeypatch):
    before = levels(f"quietly {INTERCEPT}\ngsem")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(QuadratureLikelihood, "gradient", interrupt)
    with pytest.raises((KeyboardInterrupt, SemError)):
        levels("gsem (count <- x M[a], poisson)")
    assert levels("gsem") == before


def test_a_diagram_marks_levels_and_slopes(levels):
    levels("gsem (binary <- x M1[a] c.x#M2[a], logit) (normal share time <- F M1[a]), intpoints(3)")
    assert "standardized" in levels("estat diagram, standardized")
    svg = levels("estat diagram")
    rings = {
        name: body.count("<ellipse") for name, body in re.findall(r'class="latent" data-name="(.*?)">(.*?)</g>', svg)
    }
    assert rings == {"M1[a]": 2, "M2[a]": 2, "F": 1} and "× x" in svg


SEEDS = [
    "gsem (binary <- x M1[a] c.x#M2[a]@1 N[b<a], logit) (M1[a] <- _cons@0), var(e.M1[a]@v) pweights(c) intpoints(3)",
    "gsem (F -> normal (share, init(1)) time@t) (F <- i.c#G[a]), means(G[a]@0) reliability(time .8) startgrid(e.F 1)",
    'lavaan "level: 1; f =~ normal + a*share + time; level: 2; normal ~~ share; time ~~ time; d := 2*a", cluster(a)',
]


@pytest.mark.parametrize("seed", range(60))
def test_a_mangled_command_is_read_or_refused(levels, seed):
    generator = random.Random(seed)
    pieces = re.findall(r"\w+|\W", generator.choice(SEEDS))
    for _ in range(generator.randint(1, 2)):
        pieces[generator.randrange(2, len(pieces))] = generator.choice(["", *pieces[2:]])
    try:
        assert levels("keep if a < 7\n" + "".join(pieces) + " iterate(1)")
    except SemError as error:
        assert error.message


def test_a_rough_average_over_the_latent_variables_is_flagged(levels):
    levels("gsem (binary <- x M[a], logit)")
    assert "Warning" not in levels("margins, dydx(x)")
    levels("gsem (binary <- x M[a]@1, logit), var(M[a]@16)")
    assert "off by up to" in levels("margins, dydx(x)") and "off by up to" in levels("predict p, marginal")
    assert "Warning" not in levels("margins, dydx(x) predict(intpoints(60))")


def test_lrtest_warns_of_different_integrals(levels):
    levels(f"{INTERCEPT}\nestimates store small\ngsem (binary <- x M[a] N[item], logit)")
    assert "different integrals" in levels("lrtest small .")
    assert "different integrals" not in levels("gsem (binary <- x w M[a], logit)\nlrtest small .")


def test_an_anchor_on_an_outcome_is_pointed_out(levels):
    assert "write (F -> normal@1)" in levels("gsem (F -> normal share time) (binary <- F x, logit)")
    assert "anchored" not in levels("gsem (F -> normal share time) (binary <- F, logit)")


def test_a_random_slope_on_a_factor_is_anchored(levels):
    output = levels("keep if a < 9\ngsem (F -> normal share time) (count <- F c.F#S[a]), noestimate")
    assert "[count]c.F#S[a] = 1" in output


def test_what_does_not_vary_has_no_standardized_mean(stata):
    stata.example("holzinger")(
        "gsem (I@1 -> x4 x5 x6 x9) (S -> x5@1 x6@-1 x9@2), noconstant means(I S) cov(I*S@0) standardized"
    )
    rows = {row["name"]: row["estimate"] for row in stata.records("estimates")}
    assert rows["x5:S"] == 0 and not np.isfinite(np.float64(rows["/:mean(S)"]))


def test_noanchor_and_forcenoanchor_exclude_each_other_as_in_sem(responses):
    error = responses.error("gsem (F -> normal time size), variance(F@1) noanchor forcenoanchor")
    assert error.code == 184

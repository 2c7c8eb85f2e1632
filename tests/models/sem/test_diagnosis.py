"""Models and data that cannot work, and what is said about them."""

import numpy as np
import pytest

from semcli.errors import ConvergenceError
from tests.benchmarks.oracle import is_optimum
from tests.benchmarks.random_models import random_problem
from tests.support import THREE_FACTORS, Console, with_data


@pytest.fixture
def holzinger():
    return with_data("holzinger")


@pytest.mark.parametrize(
    ("model", "named", "cure"),
    [
        ("(F -> x1-x3), group(sex) ginvariant(none)", "mean(F)", "means(F@0)"),
        ("(F -> x1 x2)", "x2 <- F", "(F -> x1@1 x2@1)"),
        ("(F -> x1) (x4 <- F)", "var(e.x1)", "only two indicators"),
        ("(F -> x1) (G -> x4-x6)", "var(e.x1)", "reliability(x1 #)"),
        ("(x1 <- x2) (x2 <- x1)", "x1 <- x2", "lacks an instrument"),
        ("(x1 <- x2 x3) (x2 <- x1 x3)", "x2 <- x1", "lacks an instrument"),
        ("(x1 <- x2) (x2 <- x3) (x1 <- x3), cov(e.x1*e.x2)", "cov(e.x1,e.x2)", "A path and an error covariance"),
        ("(F -> x1-x4), forcenoanchor", "var(F)", "variance(F@1)"),
        ("(F -> x1-x4), means(F)", "x1 <- _cons", "means(F@0)"),
        ("(F -> x1-x3) (G -> x4-x6) (H -> F G)", "G <- H", "only two indicators"),
    ],
)
def test_a_model_that_is_not_identified(holzinger, model, named, cure):
    error = holzinger.error(f"sem {model}")
    assert isinstance(error, ConvergenceError) and "not identified" in error.message
    assert all(text in holzinger.fit.failure for text in ("not identified", named, cure))
    assert holzinger.e("converged") == 0 and np.isnan(holzinger.e("chi2_ms"))
    assert "Warning: convergence not achieved" in holzinger.output


def test_only_the_parameters_that_cannot_be_separated_lose_their_standard_errors(holzinger):
    holzinger.error("sem (F -> x1 x2) (G -> x4-x6), cov(F*G@0)")
    assert np.isnan(holzinger.se("x2:F")) and "x5" not in holzinger.fit.failure
    alone = with_data("holzinger")
    alone("sem (G -> x4-x6)")
    assert holzinger.se("x5:G") == pytest.approx(alone.se("x5:G"), rel=1e-4)


def test_data_that_cannot_determine_an_identified_model(stata):
    stata("ssd init a b c d\nssd set obs 200\nssd set cor 1 \\ .5 1 \\ 0 0 1 \\ 0 0 .4 1")
    stata.error("sem (F -> a b) (G -> c d)")
    assert "these data cannot determine" in stata.fit.failure and "not identified" not in stata.fit.failure
    assert "b <- F" in stata.fit.failure


def test_estimates_that_run_away_are_not_called_converged(stata):
    stata("ssd init a b c\nssd set obs 200\nssd set cor 1 \\ .3 1 \\ .3 0 1")
    stata.error("sem (F -> a b c), heywood")
    assert "these data cannot determine" in stata.fit.failure


HEYWOOD = "ssd init a b c\nssd set obs 200\nssd set cor 1 \\ .8 1 \\ .8 .5 1\n"


def test_a_variance_at_its_bound(stata):
    output = stata(f"{HEYWOOD}quietly sem (F -> a b c)")
    assert "var(e.a)" in output and "heywood" in output
    assert (stata.b("/var(e.a)"), stata.e("converged")) == (0, 1)
    assert stata.b("b:F") == pytest.approx(0.8)


def test_heywood_lets_it_go_negative(stata):
    assert "negative variance" in stata(f"{HEYWOOD}sem (F -> a b c), heywood nm1")
    assert stata.b("/var(e.a)") == pytest.approx(1 - 0.8 * 0.8 / 0.5)


def test_a_latent_correlation_beyond_one(stata):
    stata("ssd init a b c d\nssd set obs 200\nssd set cor 1 \\ .3 1 \\ .45 .45 1 \\ .45 .45 .3 1")
    assert "correlation beyond 1: F with G (1.500)" in stata("sem (F -> a b) (G -> c d)")
    assert stata.e("admissible").tolist() == [[1, 1, 0]]


@pytest.mark.parametrize(
    ("script", "code", "said"),
    [
        ("generate k = 3\nsem (F -> x1 x2 k)", 459, "k is constant"),
        ("sem (x1 <- sex x2), group(sex)", 459, "sex is constant in group sex = male"),
        ("generate total = x1 + x2\nsem (x4 <- x1 x3 x2 total)", 459, "x1, x2 and total are collinear"),
        ("generate y = cond(sex == 2, x1, x5)\nsem (F -> x1 x2 y), group(sex)", 459, "collinear in group sex = female"),
        ("generate y = 2*x1\nreplace x2 = . in 1/9\nsem (F -> x1 x2 y), method(mlmv)", 459, "x1 and y are collinear"),
        ("generate k = 1\nreplace k = . in 1\nsem (F -> x1 x2 k), method(mlmv)", 459, "k is constant"),
        (
            "generate k = x3 if sex == 1\nsem (F -> x1 x2 k), method(mlmv) group(sex)",
            2000,
            "k is missing in every row in",
        ),
        ("generate g = _n <= 3\nsem (F -> x1-x3), group(g)", 2001, "in group g = 1: only 3"),
        ("sem (F -> x1-x3), group(x4)", 459, "is x4 continuous?"),
        ("sem (F -> x1-x3), group(id)", 2001, "is id continuous?"),
        ("expand 3\ngenerate n = _n\nsem (F -> x1-x3), group(n)", 908, "too many groups"),
        ("sem (F -> x1-x3) if x1 > 99", 2000, "no observations"),
        (f"sem {THREE_FACTORS} in 1/50, method(adf)", 2001, "too small for method(adf)"),
        ("sem (F -> x1-x3), var(e.x1@0 e.x2@0)", 1400, "initial values not feasible"),
        ("generate double big = x1*1e200\nsem (big <- x2)", 1400, "values of big are too large"),
        (
            "clear\nssd init a b c\nssd set obs 50\nssd set cor 1\\.9 1\\.9 -.9 1\nsem (a <- b c)",
            506,
            "not positive definite",
        ),
    ],
)
def test_faults_in_the_data_are_named(holzinger, script, code, said):
    error = holzinger.error(script)
    assert (error.code, said in str(error)) == (code, True), str(error)


def test_limits_are_refused_before_anything_large_is_built(stata):
    stata.load(**{f"v{i}": np.random.default_rng(i).normal(size=200) for i in range(1100)})
    assert "too many variables" in stata.error("sem (F -> v*)").message
    assert "too many free parameters" in stata.error("sem (v0-v160)").message
    assert "too many sample moments" in stata.error("sem (F -> v0-v119), method(dwls)").message
    assert "nested more than" in stata.error("sem " + "(" * 500 + "v1" + ")" * 500).message


def test_dropped_rows_are_counted_and_explained():
    output = with_data("survey")("sem (F -> m1 m2 m3) (F <- zm)")
    assert "observations with missing values excluded" in output and "method(mlmv) would use them" in output


def test_extended_missing_values_need_allmissing(holzinger):
    assert "allmissing" in holzinger("replace x1 = .a in 1/5\nreplace x2 = . in 6/9\nsem (F -> x1-x3), method(mlmv)")
    assert (holzinger.e("N"), holzinger.e("N_missing")) == (296, 4)
    holzinger("sem (F -> x1-x3), method(mlmv) allmissing")
    assert (holzinger.e("N"), holzinger.e("N_missing")) == (301, 9)


def test_pairs_never_observed_together(holzinger):
    output = holzinger("replace x4 = . in 1/150\nreplace x5 = . in 151/l\nsem (F -> x4 x5 x6 x1), method(mlmv)")
    assert "never observed together: (x4, x5)" in output


def test_the_saturated_fit_has_its_own_options():
    stata = with_data("survey")
    stata("sem (F -> m1 m2 m3 m4), method(mlmv)")
    chi2 = stata.e("chi2_ms")
    stata("sem (F -> m1 m2 m3 m4), method(mlmv) satopts(impute)")
    assert stata.e("chi2_ms") == pytest.approx(chi2)
    assert "saturated model did not converge" in stata("sem (F -> m1 m2 m3 m4), method(mlmv) satopts(iterate(1))")
    assert np.isnan(stata.e("chi2_ms")) and stata.e("converged")


def test_an_iteration_limit_is_a_failure(holzinger):
    assert holzinger.error(f"sem {THREE_FACTORS}, iterate(1)").code == 430
    assert "iteration limit" in holzinger.fit.failure and holzinger.e("ic") == 1
    assert "did not converge" in holzinger("estat gof")
    assert holzinger.error("estat mindices").code == 430


@pytest.mark.parametrize("seed", range(27))
def test_random_models_converge_to_an_optimum(seed):
    problem = random_problem(seed)
    stata = Console().load(**{name: column.to_numpy() for name, column in problem.data.items()})
    stata(f"quietly sem {problem.model}")
    assert is_optimum(stata.fit)


def test_the_check_of_an_optimum_can_fail(holzinger):
    holzinger.error(f"sem {THREE_FACTORS}, iterate(2)")
    assert not is_optimum(holzinger.fit)


@pytest.mark.parametrize(
    ("model", "cured"),
    [
        ("(H -> F G) (x9 <- H), cov(e.F*e.G)", "(H -> F G) (x9 <- H)"),
        ("(S -> x7-x9) (H -> F G S), cov(e.F*e.G)", "(S -> x7-x9) (H -> F G S)"),
        ("(H -> F G), cov(e.F*e.G)", "(H -> F@1 G@1)"),
    ],
)
def test_only_a_cure_that_works_is_offered(holzinger, model, cured):
    holzinger.error(f"sem (F -> x1-x3) (G -> x4-x6) {model}")
    assert "remove cov(e.F,e.G)" in holzinger.fit.failure and "only two indicators" not in holzinger.fit.failure
    assert ("(H -> F@1 G@1)" in holzinger.fit.failure) == ("@1" in cured)
    holzinger(f"sem (F -> x1-x3) (G -> x4-x6) {cured}")
    assert holzinger.e("converged")


def test_capture_noisily_keeps_the_advice(holzinger):
    assert "Did you mean ageyr?" in holzinger("capture noisily sem (x1 <- ageyear)")

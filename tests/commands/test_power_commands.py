"""`estat power` and `population` as users meet them."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import semcli
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.specification.names import cell_name
from tests.support import FIXTURES, THREE_FACTORS, with_data

MEDIATION = "population (M -> m1-m3@.7) (M <- x@.3) (y <- M@.3 x@.1)"
GROUPS = "population (F -> x1-x3@.7) (1: y <- F@.2) (2: y <- F@.5), means(2: F@.3) n(100 150) group(arm)"
OBSERVED = "power at the observed estimates is no evidence about them"


def test_a_population_has_unit_variances_unless_others_are_given(stata):
    stata("population (y1 <- y2@.3 x1@.4) (y2 <- y1@.2 x2@.4), covariance(e.y1*e.y2@.1 x1*x2@.5) variance(x2@2)")
    assert_allclose(stata.fit.implied.sigma[0].diagonal(), [1, 1, 1, 2], rtol=1e-7)
    assert (stata.b("y1:y2"), stata.b("/cov(e.y1,e.y2)"), stata.e("data")) == (
        pytest.approx(0.3),
        pytest.approx(0.1),
        "population",
    )


@pytest.mark.parametrize(
    "command",
    [
        MEDIATION,
        GROUPS,
        "population (F -> x1-x3@.7) (G -> z1-z3@.6) (G <- F@.2) (2: G <- _cons@.3) (3: x2 <- _cons@.5), n(50 50 80) "
        "group(g)",
        "population (f -> A1-A4@.6) (g -> B@1) (g <- f@-.4), latent(f g) variance(e.B@0 e.g@3) "
        "covariance(e.A1*e.A2@.1)",
        "population (G -> F1@.8 F2@.7 F3@.6) (F1 -> a1-a3@.7) (F2 -> b1-b3@.7) (F3 -> c1-c3@.7)",
        "population (x y), covariance(x*y@.3)",
    ],
)
def test_the_usual_analysis_recovers_every_stated_value(stata, command):
    stata(command)
    table, fit = next(block for block in stata.blocks if getattr(block, "name", "") == "population"), stata.fit
    estimates = {}
    for row, value in enumerate(fit.values):
        estimates.setdefault(cell_name(fit.table.variables, fit.table.locate(row)[0]), []).append(value)
    assert "Warning" not in stata.output and fit.chi2 < 1e-7
    for row in table.rows:
        assert_allclose(estimates[row.keys["equation"], row.keys["term"]], row.values, atol=1e-6)


def test_a_population_leaves_the_data_alone_and_owns_up_on_replay():
    stata = with_data("holzinger")
    before = stata.column("x1").copy()
    stata("population (F -> x1-x4@.6)")
    assert_array_equal(stata.column("x1"), before)
    assert "there are no data" in stata("sem, standardized") and OBSERVED not in stata("estat power")


def test_given_values_are_the_same_population_by_any_route():
    stata = with_data("holzinger")
    stata("quietly summarize x1\ngenerate double z = (x1 - r(mean))/sqrt(r(Var)*300/301)")
    stata("population (y <- x@.2), n(301)\nestat power")
    expected = stata.r("parameter_power")
    for script in (
        "sem (x4 <- (z, init(.2))), variance((e.x4, init(.96))) noestimate\nestat power",
        "sem (x4 <- z), noestimate from(x4:z = .2)\nestat power, values(/var(e.x4) = .96)",
        "sem (x4 <- z)\nmatrix b = e(b)\nmatrix b[1, 1] = .2\nmatrix b[1, 3] = .96\nestat power, values(b)",
    ):
        assert OBSERVED not in stata(script)
        assert_allclose(stata.r("parameter_power"), expected, rtol=1e-6)


def test_values_move_what_is_held_equal():
    stata = with_data("holzinger")
    stata("sem (x4 <- x1@a x2@a)\nestat power x4:x2, values(x4:x1 = .1)")
    assert stata.r("values")[0, 0] == pytest.approx(0.1) and "keep their observed estimates" in stata.output
    assert "contradicts" in stata.error("estat power, values(x4:x1 = .1 x4:x2 = .2)").message


def test_groups_take_their_shares(stata):
    stata(f"{GROUPS}\nestat power _b[/mean(F)#2.arm]")
    total, first, second = stata.r("parameter_N")[0]
    assert total == first + second and first / total == pytest.approx(0.4, abs=0.005)
    stata(f"estat power _b[/mean(F)#2.arm], n({total - 3:.0f} {total:.0f})")
    assert stata.r("parameter_power")[0, 1] < 0.8 <= stata.r("parameter_power")[1, 1]
    stata("estat power _b[/mean(F)#2.arm], shares(1 9)")
    assert stata.r("parameter_N")[0, 0] > 2 * total
    stata("estat power _b[y:1.arm#c.F] _b[y:2.arm#c.F], n(1001) shares(1 4) reps(300) seed(1)")
    assert [stata.records("convergence")[0][key] for key in ("N_1", "N_2")] == [200, 801]
    assert stata.r("sim_sd")[0, 1] > 1.6 * stata.r("sim_sd")[0, 2]


def test_an_allocation_adds_up_and_keeps_near_the_shares():
    generator = np.random.default_rng(5)
    for _ in range(200):
        allocation = Allocation.in_proportion(generator.integers(1, 9, generator.integers(1, 7)) * 1.0, ())
        total = int(generator.integers(2, 5000))
        counts = allocation.divided(total)
        assert counts.sum() == total and np.abs(counts - total * allocation.shares).max() < 1


def test_a_seed_settles_the_results_whatever_the_workers_and_the_other_sizes(stata):
    stata(MEDIATION)

    def simulated(options, workers=1):
        stata.session.preferences.workers = workers
        stata(f"estat power, indirect mc reps(60) {options}")
        return stata.r("sim_mean"), stata.r("sim_power")

    alone = simulated("n(40 80 120) seed(1)")
    assert_array_equal(simulated("n(40 80 120) seed(1)", workers=2), alone)
    assert_allclose(simulated("n(120) seed(1)")[0], alone[0][2:], rtol=1e-6)
    assert not np.array_equal(simulated("n(120) seed(2)")[0], alone[0][2:])


def test_failures_and_improper_solutions_are_counted_and_told(stata):
    weak = 'population (F -> x1-x3@.35), analysis(lavaan "F =~ x1 + x2 + x3")'
    output = stata(f"{weak}\nestat power, n(30 5000) reps(15) seed(1)")
    small, large = stata.records("convergence")
    assert small["converged"] < 0.95 and small["improper"] > 0.1 and (large["converged"], large["improper"]) == (1, 0)
    assert "Warning: samples that did not converge" in output and "improper solutions" in output


def test_a_test_that_is_not_chi_squared_has_no_analytic_power(stata):
    output = stata("population (F -> x1-x2@.7) (G -> x3-x4@.7), covariance(F*G@.3)\nestat power")
    assert np.isnan(stata.r("parameter_power")[0, 1]) and "no unique optimum" in output


@pytest.mark.parametrize(
    ("fit", "said"),
    [
        ("sem (F -> y1 y2 y3 y4)", OBSERVED),
        ("sem (F -> y1 y2 y3 y4) [fweight = count], nomeans nm1", OBSERVED),
        ("ssd build y*\nsem (F -> y1 y2 y3 y4)", OBSERVED),
        ('ram "F -> y1, NA, 1; F -> y2, a, NA; F -> y3, b, NA; F -> y4, l, NA; z1 -> F, g, NA", fixedx(z1)', OBSERVED),
        ("sem (F -> y1 y2 y3) (F <- c.z1##i.z2)", OBSERVED),
        ("sem (F -> m1 m2 m3 m4), method(mlmv)", "Warning: this is the power of complete data"),
        ("sem (F -> y1 y2 y3 y4), vce(sbentler)", "Warning: this is the power of normal data"),
        ('lavaan "F =~ y1 + y2 + y3 + y4", estimator(MLR) group(z2)', "Warning: this is the power of normal data"),
    ],
)
def test_after_a_fit_live_and_saved(fit, said):
    live, saved = with_data("survey"), with_data("survey")
    live(f"{fit}\nestimates save fit")
    saved("estimates use fit")
    for command in ("estat power", "estat power, reps(10) seed(1)"):
        assert said in live(command) and saved(command) == live.output


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("estat power", "last estimates not found"),
        ("regress y1 z1\nestat power", "not valid after regress"),
        ("sem (F -> o1 o2 o3 o4), ordinal(o1 o2 o3 o4)\nestat power", "with ordinal variables"),
        ("sem (F -> y1 y2 y3 y4), method(adf)\nestat power", "with method(adf)"),
        ("sem (F -> y1 y2 y3 y4) [pweight = weight]\nestat power", "with pweights"),
        ("sem (F -> y1 y2 y3 y4), vce(cluster cluster)\nestat power", "with clusters"),
        ("sem (y1 <- z1), vce(bootstrap, cluster(cluster) reps(3))\nestat power", "with clusters"),
        ("svyset cluster\nsvy: sem (y1 <- z1)\nestat power", "with a survey design"),
        ("capture sem (F -> y1 y2 y3 y4), iterate(1)\nestat power", "needs a model that converged"),
        ("sem (y1 <- z1), noestimate\nestat power", "have no value: y1 <- z1 and var(e.y1)"),
        ("sem (y1 <- z1)\nestat power, values(/var(e.y1) = -1)", "not positive definite"),
        ("sem (y1 <- z1)\nestat power, rmsea(0 .05)", "no degrees of freedom"),
        ("estat power, df(0)", "df() must be between"),
        ("estat power, df(5) n(10.5)", "whole numbers"),
        ("estat power, df(5) rmsea(.05 .05)", "two different values"),
        ("estat power, df(5) power(.04)", "greater than alpha()"),
        ("estat power, df(5) reps(10)", "may not be combined"),
        ("estat power, df(5) groups(2) shares(1 0)", "2 positive numbers"),
        ("estat power y:x, df(5)", "not allowed with df()"),
        (f"{MEDIATION}\nestat power, n(5)", "at least 6"),
        (f"{MEDIATION}\nestat power, shares(1 2)", "needs groups"),
        (f"{MEDIATION}\nestat power m1:M", "fixed by the model"),
        (f"{MEDIATION}\nestat power y:z", "not found"),
        (f"{MEDIATION}\nestat power y:x y:x", "listed twice"),
        (f"{MEDIATION}\nestat power (_b[y:M]*_b[M:x])", "needs the option simulate"),
        (f"{MEDIATION}\nestat power /var(e.y)", "is a variance"),
        (f"{MEDIATION}\nestat power (_se[y:x]), simulate", "_se[] not allowed"),
        (f"{MEDIATION}\nestat power, simulate power(.9)", "not allowed in a simulation"),
        (f"{MEDIATION}\nestat power, values(y:x = .2)", "not allowed after population"),
        ("population (y <- x@.2)\nestat power, indirect", "no indirect effect"),
        ("population", "needs paths"),
        ("population (F -> x1-x3) (y <- F@.3)", "needs a value for x1 <- F"),
        ("population (y <- x@b)", "needs a value"),
        ("population (y <- x@.2 z@.2), covariance(x*z)", "needs a value for cov(x,z)"),
        ("population (y <- x@.8 z@.8)", "no error variance"),
        ("population (y <- x@.2 z@.1), covariance(x*z@1.3)", "not positive definite"),
        ("population (a <- b@1) (b <- a@1)", "feedback loop"),
        ("population (F -> a-c@.7)", "must be numbered"),
        ("population (F -> x1-x2@.7)", "not identified"),
        ("population (y <- x@.2), n(100 200)", "unless there are groups"),
        ("population (y <- x@.2), n(9 9) group(g) analysis(sem (y <- x))", "the analysis has none"),
        ("population (y <- x@.2), analysis(regress y x)", "takes a sem, lavaan or ram"),
        ("population (y <- x@.2), analysis(sem (y <- x), vce(robust))", "plain maximum likelihood"),
    ],
)
def test_refusals(script, message):
    assert message in with_data("survey").error(script).message


def test_from_the_shell_in_every_format(shell):
    assert shell.json("estat", "power", "--df", "24", "--n", "200")["r"]["rmsea_N"]["values"] == [[376], [375], [422]]
    shell.ok("population", MEDIATION.removeprefix("population "), "--n", "150")
    curve = shell.json("estat", "power", "y:M", "--n", "100(100)300")["r"]["parameter_power"]
    assert curve["columns"] == ["N", "y:M"] and [row[0] for row in curve["values"]] == [100, 200, 300]
    for output_format in ("text", "csv", "markdown", "latex", "json"):
        output = shell.ok("estat", "power", "--indirect", "--reps", "5", "--workers", "1", "--format", output_format)
        assert "150" in output and "coverage" in output.lower()
    assert shell("population", "(y <- x)").exit_code == 1
    assert "last pysem fit failed" in shell("estat", "power").stderr


def test_from_python():
    output = semcli.fit(THREE_FACTORS, "holzinger").run("estat power, n(100 200)")
    assert list(output.tables["rmsea_power"]["N_needed"]) == [376, 375, 422]
    assert output.r["parameter_power"].shape == (2, 4)


def test_a_frozen_population_opens(stata):
    shutil.copy(FIXTURES / "formats" / "population-2" / "population.ster", ".")
    assert stata("estimates use population\nestat power") == stata(f"quietly {GROUPS}\nestat power")


def test_values_by_label_and_by_any_spelling(stata):
    stata.example("holzinger")("sem (x4 <- x1@a ageyr) (x5 <- x4 x1 sex)")
    for name in ("a", "x4:x1", "_b[x4:x1]"):
        assert "unstandardized" in stata(f"estat power a, values({name} = .1)") and stata.r("values")[0, 0] == 0.1
    for text, cause in {"x1 = .1": "several", "a = .1 x4:x1 = .3": "two values", ".1": "needs a name"}.items():
        assert cause in stata.error(f"estat power, values({text})").message


def test_a_simulation_keeps_the_divisor(stata):
    biases = []
    for option in ("", ", nm1"):
        stata(f"population (y <- x@.3), n(20) analysis(sem (y <- x){option})\nestat power /var(e.y), reps(50) seed(1)")
        biases.append(stata.r("sim_bias")[0, 1])
    assert (0.91 + biases[1]) * 19 == pytest.approx((0.91 + biases[0]) * 20)

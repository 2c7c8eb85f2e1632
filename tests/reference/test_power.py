"""Power and sample sizes, against semTools and closed forms. fixtures/power has the script that made the figures."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semcli.data.sampling.moments import Moments
from semcli.errors import Span
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.power.replication import Replication
from semcli.models.sem.power.study import plan_study
from semcli.models.sem.power.targets import TargetReader
from tests.support import FIXTURES, THREE_FACTORS, with_data

REFERENCE = json.loads((FIXTURES / "power" / "reference.json").read_text())
SIZES = f"n({' '.join(map(str, REFERENCE['sizes']))})"
ITEMS = "(F -> x1@.7 x2@.6 x3@.8) (G -> x4@.8 x5@.7 x6@.5) (G <- F@.3)"
GROUPS = "population (F -> x1@.7 x2@.6 x3@.8) (1: y <- F@.2) (2: y <- F@.5), means(2: F@.3) n(40 60) group(g)"
GROUPS_ANALYSIS = "analysis(sem (F -> x1-x3) (y <- F) (2: y <- F _cons), group(g))"


@pytest.mark.parametrize("case", REFERENCE["rmsea"])
def test_rmsea_power_and_sample_size(stata, case):
    options = "df({df}) n({n}) rmsea({null} {alternative}) alpha({alpha}) power({target}) groups({groups})"
    stata(f"estat power, {options.format(**case)}")
    assert stata.r("rmsea_power")[0] == pytest.approx([case["n"], case["power"]], abs=1e-8)
    per_group = np.ceil(case["needed_per_group"] - 1e-6)
    assert stata.r("rmsea_N")[0, -1] == per_group and stata.r("rmsea_N")[0, 0] == per_group * case["groups"]


@pytest.mark.parametrize(
    ("name", "population", "command"),
    [
        ("latent_path", f"population {ITEMS}", "G:F,"),
        (
            "latent_path",
            f'population {ITEMS}, analysis(lavaan "F =~ x1 + x2 + x3; G =~ x4 + x5 + x6; G ~ b*F", stdlv)',
            "b,",
        ),
        ("error_covariance", f"population {ITEMS}, covariance(e.x1*e.x4@.1)", "/cov(e.x1,e.x4),"),
        ("direct_path", "population (m <- x@.3) (y <- m@.25 x@.1)", "_b[y:x], alpha(.01)"),
        ("equal_slopes", f"{GROUPS} {GROUPS_ANALYSIS}", "(_b[y:1.g#c.F] = _b[y:2.g#c.F]),"),
        ("latent_mean", f"{GROUPS} {GROUPS_ANALYSIS}", "_b[/mean(F)#2.g],"),
        ("holzinger", f"sysuse holzinger\nsem {THREE_FACTORS}", "/cov(Textual,Speed),"),
    ],
)
def test_satorra_saris(stata, name, population, command):
    stata(f"{population}\nestat power {command} {SIZES}")
    assert_allclose(stata.r("parameter_power")[:, 1], REFERENCE[name], atol=2e-6)


def test_a_slope_has_the_noncentrality_of_its_correlation(stata):
    def power(count):
        return stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, -count * np.log(1 - 0.2**2))

    stata("population (y <- x@.2)\nestat power, n(50 300) power(.9)")
    assert_allclose(stata.r("parameter_power"), [[50, power(50)], [300, power(300)]], rtol=1e-8)
    needed = stata.r("parameter_N")[0, 0]
    assert power(needed - 1) < 0.9 <= power(needed)


def test_a_wrong_analysis_has_the_power_of_the_test_of_what_it_omits(stata):
    stata(f"population {ITEMS}, covariance(e.x1*e.x4@.1) analysis(sem (F -> x1-x3) (G -> x4-x6) (G <- F))")
    assert "does not hold in the population" in stata.output
    stata("estat power, n(501)")
    misfit = stata.records("rmsea_power")[-1]
    noncentrality = 500 * 8 * misfit["true"] ** 2
    of_model, of_covariance = (stats.ncx2.sf(stats.chi2.isf(0.05, df), df, noncentrality) for df in (8, 1))
    assert misfit["power_501"] == pytest.approx(of_model)
    assert of_covariance == pytest.approx(REFERENCE["error_covariance"][-1], abs=2e-6)


@pytest.mark.parametrize(
    ("population", "targets", "sizes"),
    [
        (f"population {ITEMS.replace('@.3', '@.15')}", "G:F", "400 1000"),
        ("population (m <- x@.15) (y <- m@.1 x@0)", "m:x y:m y:x", "200 600"),
        (f"{GROUPS} {GROUPS_ANALYSIS}", "(_b[y:1.g#c.F] = _b[y:2.g#c.F]) _b[/mean(F)#2.g]", "500"),
    ],
)
def test_simulated_power_agrees_with_the_analytic(stata, population, targets, sizes):
    """Within three Monte Carlo errors, of at most 0.011 each."""
    stata(f"{population}\nestat power {targets}, n({sizes})")
    analytic = stata.r("parameter_power")[:, 1:]
    stata(f"estat power {targets}, n({sizes}) reps(2000) seed(17)")
    power, error, coverage, bias, bias_error, se_bias = (
        stata.r(f"sim_{key}")[:, 1:] for key in ("power", "power_mcse", "coverage", "bias", "bias_mcse", "se_bias")
    )
    assert (np.abs(power - analytic) < 3 * error).all() and error.max() < 0.0112
    assert_allclose(coverage, 0.95, atol=0.015)
    assert (np.abs(bias) < 4 * bias_error).all() and np.abs(se_bias).max() < 5


def test_a_small_regression_has_its_exact_sampling_distribution(stata):
    """At N = 12, z is t(10) times sqrt(12/10), the slope's variance is 1/9, and the error variance is χ²(10)/12."""
    stata("population (y <- x@0)\nestat power y:x /var(e.y), n(12) reps(5000) seed(1)")
    slope, variance = stata.records("simulated_power")
    size = 2 * stats.t.sf(stats.norm.isf(0.025) * np.sqrt(10 / 12), 10)
    assert slope["power"] == pytest.approx(size, abs=3 * slope["power_mcse"])
    assert slope["coverage"] == pytest.approx(1 - slope["power"])
    assert slope["sd"] == pytest.approx(1 / 3, rel=0.03)
    assert variance["bias"] == pytest.approx(-2 / 12, abs=3 * variance["bias_mcse"])
    stretch = np.exp(stats.norm.isf(0.025) * np.sqrt(2 / 12))
    covered = stats.chi2.cdf(12 * stretch, 10) - stats.chi2.cdf(12 / stretch, 10)
    assert variance["coverage"] == pytest.approx(covered, abs=3 * variance["coverage_mcse"])


@pytest.mark.parametrize(
    ("command", "targets"),
    [
        (f"sem {THREE_FACTORS}", "_b[x2:Visual] _b[/var(Speed)] (_b[x5:Textual]/_b[x6:Textual])"),
        (
            "sem (F -> x4-x6) (F <- x1 ageyr), group(school) vce(eim)",
            "(_b[F:2.school#c.x1]*_b[x5:2.school#c.F]) _b[x5:1.school]",
        ),
        ('lavaan "F =~ x1 + a*x2 + b*x3 + x9; a == b^2", likelihood(wishart)', "(a*b)"),
    ],
)
def test_a_replicate_is_analysed_as_the_command_would_analyse_it(command, targets):
    """The data's own moments, put through the simulation's fitting, give what the command and nlcom gave."""
    stata = with_data("holzinger")
    stata(command)
    fit = stata.fit
    study = plan_study(fit, Allocation.in_proportion(fit.counts, ()), {})
    task = Replication(study, TargetReader(study).typed(Span(targets)), [301], replications=1, seed=0, alpha=0.05)
    found = task.fitted(Moments(*(part[None] for part in fit.moments)), [None])
    stata("nlcom " + " ".join(f"({target})" for target in targets.split()))
    assert found.chi2[0] == pytest.approx(fit.chi2, rel=1e-7)
    assert_allclose(found.estimates, stata.r("b"), rtol=1e-5)
    assert_allclose(found.errors[0], np.sqrt(stata.r("V").diagonal()), rtol=1e-4)


def test_monte_carlo_intervals_of_a_product_have_about_the_joint_tests_power(stata):
    """The two paths' estimates are independent, so both are significant with the product of their powers."""
    stata("population (m <- x@.25) (y <- m@.25)\nestat power, n(120) indirect reps(600) seed(2)")
    first, second, delta = stata.r("sim_power")[0, 1:]
    stata("estat power, n(120) indirect mc reps(600) seed(2)")
    drawn = stata.r("sim_power")[0, 1:]
    assert (drawn[0], drawn[1]) == (first, second)
    assert drawn[2] == pytest.approx(first * second, abs=0.04) and drawn[2] > delta + 0.1

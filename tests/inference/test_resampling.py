import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from semcli.inference.bootstrap_intervals import IntervalKind, bootstrap_interval
from semcli.inference.plan import Plan
from semcli.inference.replicates import Replicates
from semcli.inference.vce import Vce
from semcli.models.sem.estimation import refit
from tests.support import THREE_FACTORS, with_data

MEDIATION = "(y1 <- z1) (y4 <- y1 z1)"
PRODUCT = "ab=(_b[y1:z1]*_b[y4:y1])"


@pytest.fixture
def survey():
    return with_data("survey")


@pytest.mark.parametrize(
    "model",
    [
        f"{MEDIATION},",
        "(F -> y1 y2 y3 y4), group(z2)",
        "(F -> m1 m2 m3) (F <- z1), method(mlmv)",
        "(F -> m1 m2 m3), method(mlmv)",
        "(F -> y1 y2 y3 y4), method(adf)",
        "(F -> o1 o2 o3 o4), ordinal(o*)",
        "(F -> o1 o2 o3 o4), ordinal(o*) method(ml) likelihood(wishart)",
    ],
)
def test_each_replicate_is_the_fit_to_its_rows(survey, model):
    survey(f"drop if missing(m1) & missing(m2) & missing(m3)\nsem {model} vce(bootstrap, reps(6) seed(3))")
    replicates, data = survey.fit.replicates.values, survey.session.data
    survey.session.random.set_seed(3)
    plan = Plan(Vce.BOOTSTRAP, data.row_count, 6, survey.session.random.next_seed())
    for number in (0, 5):
        survey.session.data = data.take(plan.units(number))
        survey(f"sem {model}")
        assert_allclose(replicates[number], survey.fit.values, rtol=1e-5, atol=1e-6)


def test_stacked_replicates_equal_those_fitted_one_by_one(monkeypatch):
    stata = with_data("holzinger")
    command = f"sem {THREE_FACTORS} in 1/120, vce(bootstrap, reps(60) seed(1))"
    stata(command)
    stacked = stata.fit.replicates.values
    assert (stacked[:, stata.fit.implied.ram.cells.is_variance] == 0).any()  # some end on a bound
    monkeypatch.setattr(
        refit.Refit, "_stacked", lambda self, multiples: np.full((len(multiples), len(self.fit.values) + 1), np.nan)
    )
    stata(command)
    assert_allclose(stacked, stata.fit.replicates.values, rtol=1e-4, atol=1e-5)


def test_the_number_of_workers_changes_nothing(survey):
    results = []
    for workers in (1, 2, 3):
        survey.session.preferences.workers = workers
        survey(f"sem {MEDIATION}, vce(bootstrap, reps(450) seed(7))")
        results.append(survey.e("V"))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])
    survey(f"set seed 7\nsem {MEDIATION}, vce(bootstrap, reps(450))")
    assert_array_equal(survey.e("V"), results[0])
    survey(f"sem {MEDIATION}, vce(bootstrap, reps(450))")
    assert not np.array_equal(survey.e("V"), results[0])


def test_bootstrap_errors_approach_the_sandwich(survey):
    for resampled, sandwich in (("", "robust"), ("cluster(cluster)", "cluster cluster")):
        survey(f"sem {MEDIATION}, vce({sandwich})")
        expected = survey.se("y1:_cons")
        survey(f"bootstrap, reps(2000) seed(1) {resampled}: sem {MEDIATION}")
        assert survey.se("y1:_cons") == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    "options", ["", "cluster(cluster)", "strata(stratum) size(100)", "cluster(cluster) strata(stratum)"]
)
def test_expressions_are_the_same_whether_refitted_or_rerun(survey, options):
    survey(f"bootstrap {PRODUCT}, reps(12) seed(2) {options}: sem {MEDIATION}")
    refitted = survey.session.results.active.results.replicates.values
    survey(f"bootstrap {PRODUCT} e(N), reps(12) seed(2) {options}: sem {MEDIATION}")
    rerun = survey.session.results.active.results.replicates.values
    assert_allclose(rerun[:, :1], refitted, rtol=1e-6)
    assert set(rerun[:, 1]) == {400 if "size" in options else 480}


def test_the_jackknife_of_a_mean(survey):
    survey("jackknife m=r(mean), keep: summarize y1")
    values = survey.column("y1")
    assert (survey.se("m"), survey.e("df_r")) == pytest.approx((stats.sem(values), 479))
    assert_allclose(survey.column("m"), values, atol=1e-8)


def test_failed_replicates_are_counted(survey):
    output = survey("generate rare = _n == 1\nsem (y1 <- z1 rare), vce(bootstrap, reps(60) seed(1))")
    assert 10 < survey.e("N_misreps") < 40 and survey.e("N_reps") + survey.e("N_misreps") == 60
    assert f"could not be fitted to {survey.e('N_misreps'):.0f} bootstrap replicates" in output


def test_intervals_agree_with_scipy():
    data = np.random.default_rng(0).exponential(size=60)
    result = stats.bootstrap((data,), np.std, n_resamples=20_000, method="BCa", random_state=np.random.default_rng(1))
    leave_one_out = np.array([[np.delete(data, i).std()] for i in range(60)])
    replicates = Replicates(Vce.BOOTSTRAP, result.bootstrap_distribution[:, None], 0, jackknife=leave_one_out)
    estimate = np.array([data.std()])
    assert_allclose(
        bootstrap_interval(replicates, estimate, IntervalKind("bca"), 95)[:, 0], result.confidence_interval, rtol=1e-3
    )
    expected = np.quantile(replicates.values, [0.025, 0.975], method="averaged_inverted_cdf")
    assert_allclose(bootstrap_interval(replicates, estimate, IntervalKind("percentile"), 95)[:, 0], expected)
    shares = stats.norm.cdf(2 * stats.norm.ppf((replicates.values <= estimate).mean()) + stats.norm.ppf([0.05, 0.95]))
    assert_allclose(
        bootstrap_interval(replicates, estimate, IntervalKind("bc"), 90)[:, 0],
        np.quantile(replicates.values, shares),
        rtol=1e-3,
    )


def test_one_bootstrap_serves_indirect_effects_and_defined_parameters(survey):
    survey(f"bootstrap {PRODUCT}, reps(300) seed(5) bca saving(draws): sem {MEDIATION}\nestat bootstrap, all")
    expected = {kind: survey.r(f"ci_{kind}")[:, 0] for kind in ("percentile", "bc", "bca")}
    error = survey.se("ab")
    survey("sem (y1 <- z1@a) (y4 <- y1@b z1), define(ab = a*b) vce(bootstrap, reps(300) seed(5) bca)\nestat indirect")
    (row,) = survey.records("indirect")
    assert (row["se"], survey.e("V_defined")[0, 0] ** 0.5) == pytest.approx((error, error))
    for kind, limits in expected.items():
        assert_allclose([row[f"{kind}_lower"], row[f"{kind}_upper"]], limits)
    survey("use draws, clear\nsummarize ab")
    assert survey.r("sd") == pytest.approx(error)


@pytest.fixture
def true_model(stata):
    random = np.random.default_rng(4)
    values = random.normal(size=(400, 1)) + random.normal(size=(400, 5))
    return stata.load(**dict(zip("abcde", values.T, strict=True)))


@pytest.mark.parametrize("kind", ["", "parametric"])
def test_for_normal_data_the_null_bootstrap_finds_the_chi2_distribution(true_model, kind):
    true_model(f"sem (F -> a b c d e)\nestimates store free\nestat bollenstine, reps(400) seed(1) {kind}")
    assert true_model.r("p_boot") == pytest.approx(true_model.r("p"), abs=0.08)
    true_model(f"sem (F -> c@1 a@1 b@1 d e)\nlrtest free, bootstrap reps(300) seed(1) {kind}")
    assert true_model.r("p_boot") == pytest.approx(true_model.r("p"), abs=0.08)


@pytest.mark.parametrize("kind", ["parametric", "bollenstine"])
def test_model_based_replicates_of_a_stored_statistic_follow_the_model(kind):
    stata = with_data("holzinger")
    stata(f"bootstrap chi2=e(chi2_ms), reps(60) seed(1) {kind}: sem (F -> x1-x6)")
    assert stata.b("chi2") > 100
    assert stata.session.results.active.results.replicates.values.mean() == pytest.approx(9, abs=2.5)


def test_transformed_rows_with_gaps_fit_the_model(survey):
    from semcli.models.sem.estimation.estimate import estimate
    from semcli.models.sem.postestimation.simulation import bollen_stine_sample

    survey("sem (F -> m1 m2 m3 m4 m5 m6), method(mlmv)")
    fit = survey.fit
    assert estimate(fit.table, bollen_stine_sample(fit), fit.settings).chi2 < 0.01 * fit.chi2


def test_an_interrupt_leaves_the_previous_results_whole(shell):
    psutil = pytest.importorskip("psutil")
    shell.ok("fit", "-d", "holzinger", "(x1 <- x2)")
    before = shell.ok("fit")
    words = [
        sys.executable,
        "-m",
        "semcli",
        "fit",
        "-d",
        "holzinger",
        f"{THREE_FACTORS}, vce(bootstrap, reps(900000))",
        "--workers",
        "2",
    ]
    with subprocess.Popen(
        words, text=True, start_new_session=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        deadline = time.monotonic() + 60
        while len(psutil.Process(process.pid).children()) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(0.3)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors) == (1, "--Break--\nr(1);\n")
    assert shell.ok("fit") == before


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads the signal mask")
def test_interrupts_wait_while_chunks_are_handed_to_forked_workers():
    from semcli.inference.processes import in_processes

    was_held = []

    def chunks():
        was_held.append(signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ()))
        yield range(2)

    (values,) = in_processes(np.array, chunks(), 1, "fork")
    assert (values.tolist(), was_held) == ([0, 1], [True])
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_workers_that_are_stopped_amid_their_results_do_not_hang_the_run():
    script = """
import numpy as np
from semcli.inference.processes import in_processes
for _ in range(5):
    results = in_processes(lambda chunk: np.ones(2_000_000), [range(1)] * 20, 2, "fork")
    next(results)
    results.close()
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (finished.returncode, finished.stderr) == (0, "")

"""Replicates on a real Dask cluster, on the loopback interface."""

import socket
import threading
import time

import pytest
from numpy.testing import assert_array_equal

from tests.support import THREE_FACTORS, with_data

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **addresses) as local:
        yield local


def results(command, scheduler=""):
    stata = with_data("holzinger")
    stata.session.preferences.scheduler = scheduler
    stata(command)
    return stata.e("V")


@pytest.mark.parametrize(
    "command", [f"sem {THREE_FACTORS}, vce(jackknife)", "bootstrap e(chi2_ms), reps(30) seed(1): sem (F -> x1-x4)"]
)
def test_a_cluster_gives_the_same_results(cluster, command):
    assert_array_equal(results(command, cluster.scheduler_address), results(command))


def test_a_cluster_simulates_the_same_power(cluster, stata):
    found = []
    for scheduler in (cluster.scheduler_address, ""):
        stata.session.preferences.scheduler = scheduler
        stata("population (m <- x@.3) (y <- m@.2)\nestat power, indirect n(50 80) reps(150) seed(1)")
        found.append(stata.r("sim_mean"))
    assert_array_equal(*found)


def test_losing_a_worker_mid_run_changes_nothing(cluster):
    command = f"sem {THREE_FACTORS}, vce(bootstrap, reps(3000) seed(1))"
    unfinished_at_loss = []

    def kill_one_worker():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not unfinished_at_loss:
            states = [task.state for task in list(cluster.scheduler.tasks.values())]
            if states.count("memory") > 5:
                unfinished_at_loss.append(len(states) - states.count("memory"))
                next(iter(cluster.workers.values())).process.process._process.kill()
            time.sleep(0.01)

    killer = threading.Thread(target=kill_one_worker)
    killer.start()
    found = results(command, cluster.scheduler_address)
    killer.join()
    assert unfinished_at_loss[0] > 0
    assert_array_equal(found, results(command))


def test_an_address_where_no_scheduler_listens(shell, monkeypatch):
    monkeypatch.setattr("semcli.inference.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = shell("fit", "-d", "holzinger", "(x1 <- x2), vce(bootstrap)", "--scheduler", address)
    assert result.exit_code == 1 and "no Dask scheduler answers" in result.stderr

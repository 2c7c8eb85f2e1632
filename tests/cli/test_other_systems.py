"""What Windows and macOS do differently, as far as it can be tried on any system."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from semcli.inference import processes
from semcli.report.code_pages import encodable
from tests.support import Console

# Each user of the workers, with enough replicates for several chunks.
REPLICATED = {
    "sem's bootstrap": "sem (V -> x1-x3), vce(bootstrap, reps(600) seed(1))",
    "any estimator": "bootstrap, reps(120) seed(1): logit girl x1",
    "jackknife": "jackknife: regress x1 x2 in 1/150",
    "a program": "program m, rclass\nsummarize x1\nreturn scalar m = r(mean)\nend\nbootstrap r(m), reps(30) seed(1): m",
    "estat bollenstine": "sem (V -> x1-x4)\nestat bollenstine, reps(600) seed(1)",
    "mi impute": "replace x1 = . in 1/30\nmi set wide\nmi register imputed x1\n"
    "mi impute chained (regress) x1 = x2, add(12) rseed(1)\nmi estimate: regress x1 x2",
    "estat power": "sem (x4 <- x1) (x9 <- x4 x1)\nestat power, indirect reps(600) seed(1)",
    "lcselect": "gsem (x1 x2 <- _cons) in 1/40, lclass(C 2)\nestat lcselect, classes(1/2) starts(4) blrt reps(6) "
    "seed(1)",
    "svy": "svyset id\nsvy jackknife: regress x1 x2",
}


def python(*words, stdin=None, **variables):
    return subprocess.run([sys.executable, *words], input=stdin, capture_output=True, env=os.environ | variables)


@pytest.mark.parametrize("name", REPLICATED)
def test_spawned_workers_give_the_same(name, monkeypatch, capfd):
    pools, make_pool = [], processes._pool
    monkeypatch.setattr(processes, "_pool", lambda *given: pools.append(given[-1]) or make_pool(*given))
    monkeypatch.setenv("PYSEM_START_METHOD", "spawn")
    printed = []
    for workers in ("1", "2"):
        monkeypatch.setenv("PYSEM_WORKERS", workers)
        printed.append(Console().example("holzinger")(f"generate girl = sex == 2\n{REPLICATED[name]}"))
    assert printed[0] == printed[1]
    assert set(pools) == {"spawn"}
    assert not capfd.readouterr().err


UNGUARDED = """
import multiprocessing, os, semcli
from semcli.inference import processes, workers
print("started")
workers._WORTH_SPAWNING, workers._cores = 0, lambda: 2
sizes, make_pool = [], processes._pool
processes._pool = lambda *given: sizes.append(given[1]) or make_pool(*given)
semcli.fit("bootstrap, reps(120) seed(1): regress x1 x2", "holzinger")
import __main__
print(__main__.sizes, multiprocessing.active_children())
"""


@pytest.mark.parametrize("words", [["script.py"], ["-"]], ids=["file", "no file"])
def test_python_uses_all_cores_and_runs_an_unguarded_script_once(words):
    Path("script.py").write_text(UNGUARDED)
    done = python(*words, stdin=UNGUARDED.encode(), PYSEM_START_METHOD="spawn")
    assert (done.stdout.decode().splitlines(), done.stderr) == (["started", "[2] []"], b"")


def test_one_core_does_the_work_where_no_process_can_start(stata, monkeypatch, capsys):
    def refuse(*given):
        raise NotImplementedError("no semaphores")

    line = "bootstrap, reps(120) seed(1): regress x1 x2"
    monkeypatch.setenv("PYSEM_WORKERS", "1")
    expected = stata.example("holzinger")(line)
    monkeypatch.setenv("PYSEM_WORKERS", "2")
    monkeypatch.setattr(processes, "_pool", refuse)
    assert stata(line) == expected and "one core" in capsys.readouterr().err
    monkeypatch.setattr(processes.multiprocessing.current_process(), "daemon", True)
    assert stata(line) == expected and not capsys.readouterr().err
    for variable in ("PYSEM_WORKERS", "PYSEM_START_METHOD"):
        monkeypatch.setenv(variable, "many")
        assert variable in stata.error(line).message


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", "chi2 a -> b <-> c -1.5 10^-6 R² é S alpha ?"),
        ("cp437", "chi2 a -> b <-> c -1.5 10^-6 R² é S α ?"),
        ("ascii", "chi2 a -> b <-> c -1.5 10^-6 R^2 e S alpha ?"),
    ],
)
def test_only_what_a_code_page_lacks_is_respelled(encoding, expected):
    assert encodable("χ² a → b ↔ c −1.5 10⁻⁶ R² é Ş α 漢", encoding) == expected


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_a_papers_table_on_a_legacy_code_page(encoding):
    script = 'label variable x9 "Célérité"\nsem (x4 <- x1) (x9 <- x1) (x5 <- x4), cov(e.x4*e.x9)\ndisplay nothing\n'
    Path("a.do").write_bytes(script.encode("cp1252"))
    words = ["a.do", "-d", "holzinger", "--style", "paper", "--log", "a.log"]
    done = python(
        "-m", "semcli", *words, PYTHONIOENCODING=encoding, LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0"
    )
    printed = done.stdout.decode(encoding)
    assert all(text in printed for text in ("chi2(", " -> Célérité", " <-> ")) and "?" not in printed
    assert len({line.index("|") for line in printed.splitlines() if " -> " in line and "|" in line}) == 1
    assert done.stderr.decode(encoding).endswith("r(111);" + os.linesep)
    assert "Célérité" in Path("a.log").read_text(encoding="utf-8")


def test_errors_are_respelled_and_json_is_not():
    done = python("-m", "semcli", "fit", "-d", "holzinger", "(V → x1-x3)", PYTHONIOENCODING="cp437")
    assert b"sem (V -> x1-x3)" in done.stderr
    done = python("-m", "semcli", "run", 'display "χ² é"', "--format", "json", PYTHONIOENCODING="cp1252")
    assert "χ² é" in json.dumps(json.loads(done.stdout.decode("utf-8")), ensure_ascii=False)


WITHOUT_POSIX = """
import os, signal, sys
for module in ("fcntl", "termios", "readline", "resource", "pwd", "grp", "pty"):
    sys.modules[module] = None
for name in ("fork", "sched_getaffinity", "getuid", "geteuid", "killpg", "setsid", "fchmod", "sysconf", "mkfifo"):
    vars(os).pop(name, None)
for name in ("SIGHUP", "SIGKILL", "SIGPIPE", "SIGALRM", "alarm", "pthread_sigmask"):
    vars(signal).pop(name, None)
from semcli.cli import main
main()
"""


def test_an_analysis_needs_no_posix_call():
    Path("a.do").write_text(
        "log using a\nsysuse holzinger\ntempfile t\nsave `t'\nuse `t'\nexport delimited a\nimport delimited a, clear\n"
        "sem (V -> x1-x4), vce(bootstrap, reps(20))\nestimates save a\nestat diagram using a.svg\ndisplay e(N) * 2"
    )
    done = python("-c", WITHOUT_POSIX, "a.do", PYSEM_START_METHOD="spawn")
    assert (done.stdout.split()[-1:], done.stderr) == ([b"602"], b"")

"""Runs and measures one program at a time."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
PYSEM = [str(Path(sys.executable).with_name("pysem"))]
# One BLAS thread for every program alike, and compiled bytecode, as after any installation.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
ENVIRONMENT |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# This checkout is the one that is timed, whichever is installed.
ENVIRONMENT["PYTHONPATH"] = str(HERE.parent.parent)
MISSED = 3  # the exit status where a target is missed; a failure has 1 or 2
GROWTH = 12  # the most by which ten times the rows may multiply the time
SHORT = 4  # seconds; what takes longer evens out the machine's busy spells by itself
# A child inherits its parent's peak memory, so a small process in between starts the one that is measured.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


class ProgramError(RuntimeError):
    @property
    def last_line(self):
        return str(self).strip().splitlines()[-1].replace("|", "/")


def measure(command, folder, limit=3600):
    """None if the program passes the time limit."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(launcher, cwd=folder, env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        message = errors.rstrip().rpartition("\n")[0]  # without the launcher's figures
        raise ProgramError(f"{command} failed:\n{message[-2000:]}")
    return Run(*map(float, errors.splitlines()[-1].split()), output)


def best_of(command, folder, seconds, limit=3600):
    """The quickest of the runs that start within so many seconds."""
    runs = []
    while sum(run.seconds for run in runs) < seconds:
        if (run := measure(command, folder, limit)) is None:
            return None
        runs.append(run)
    return min(runs)


def in_turns(ours, peers=None, turns=3):
    """Each program's best timing. The short ones take turns, so that a busy spell cannot fall on one alone.

    A peer's is None if it passed its limit, and a ProgramError if it failed.
    """
    waiting, best = ours | (peers or {}), {}
    for _ in range(turns):
        for name, run in list(waiting.items()):
            try:
                timing = run()
            except ProgramError as error:
                if name in ours:
                    raise
                timing = error
            if timing is None or isinstance(timing, ProgramError):
                best.setdefault(name, timing)
                del waiting[name]
                continue
            best[name] = min(best.get(name, timing), timing, key=lambda found: found.seconds)
            if timing.seconds > SHORT:
                del waiting[name]
    return best


def python_with(package, others=()):
    """The first interpreter that has the package: this one, or one of the others. None if none has."""
    if missing := [path for path in others if not shutil.which(path)]:
        raise SystemExit(f"no such interpreter: {missing[0]}")
    probe = f"import importlib.util, sys; sys.exit(not importlib.util.find_spec({package!r}))"
    # Absolute, because the programs run in another folder.
    paths = (Path(shutil.which(path)).absolute() for path in (sys.executable, *others))
    return next((path for path in paths if subprocess.run([path, "-c", probe]).returncode == 0), None)


def one_of(names, name):
    if name not in names:
        raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(names)}")
    return name


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_heading(*titles):
    """A title that starts with > has its column aligned right."""
    print_row(*(title.removeprefix(">") for title in titles))
    print_row(*("--:" if title.startswith(">") else "---" for title in titles))


class Verdict(NamedTuple):
    is_met: bool
    words: str


def verdict(found, *, at_least=None, at_most=None):
    """A miss is given as the factor by which the figure must improve."""
    shortfall = found / at_most if at_least is None else at_least / found
    return Verdict(True, "met") if shortfall <= 1 else Verdict(False, f"MISSED by {shortfall:.2f}×")


def growth_verdict(smaller, larger, most=GROWTH):
    growth = larger.seconds / smaller.seconds
    is_met, words = verdict(growth, at_most=most)
    return Verdict(is_met, f"{growth:.1f}× the time, at most {most}×, {words}")


def lead_verdict(ratio, target):
    is_met, words = verdict(ratio, at_least=target)
    return Verdict(is_met, f"{ratio:.1f}× faster; target {target}×, {words}")


def use_one_core():
    """For this process and all that it starts, so that no program gains from workers or from threads of its own."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def check_r():
    """Prints R's BLAS, and says whether R is installed. The reference BLAS would flatter pysem tenfold."""
    if not shutil.which("Rscript"):
        print("R is not installed, so its packages are left out.\n")
        return False
    library = Path(measure(["Rscript", "-e", 'cat(extSoftVersion()["BLAS"])'], HERE).output).resolve()
    if not any(name in str(library).lower() for name in ("openblas", "mkl", "blis")):
        raise SystemExit(f"R's BLAS is {library}, which is not a tuned one. Install libopenblas0-pthread.")
    print(f"R's BLAS is `{library}`, with one thread.\n", flush=True)
    return True

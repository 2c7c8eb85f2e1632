"""Runs and measures one program at a time."""

import os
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
        raise RuntimeError(f"{command} failed:\n{errors[-2000:]}")
    return Run(*map(float, errors.splitlines()[-1].split()), output)


def best_of(count, command, folder, limit=3600):
    """The quickest of several runs, or of as many as fit in ten seconds."""
    runs = []
    while len(runs) < count and sum(run.seconds for run in runs) < 10:
        if (run := measure(command, folder, limit)) is None:
            return None
        runs.append(run)
    return min(runs)


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)

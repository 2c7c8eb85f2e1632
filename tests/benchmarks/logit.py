"""python -m tests.benchmarks.logit: a logit of a million rows and 20 predictors, beside R's glm and statsmodels.

Each program reads the same file, and then times its fit from the data in memory to the standard errors.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.benchmarks.processes import (
    MISSED,
    check_r,
    growth_verdict,
    in_turns,
    lead_verdict,
    measure,
    print_heading,
    print_row,
    python_with,
    use_one_core,
)

ROWS, PREDICTORS, REPEATS = 1_000_000, 20, 2
WITHIN = 1e-6  # for a peer's time to count
# Each prints its best time, then the first slope and its standard error.
_PYTHON = """
import time
{setup}
times = []
for _ in range({repeats}):
    started = time.perf_counter()
    estimate, se = {fit}
    times.append(time.perf_counter() - started)
print(min(times), estimate, se)
"""
_PYSEM = """
import semcli
session = semcli.Session()
session.run("use data")
def fit():
    session.run("quietly gsem (y <- x*, logit)")
    return session.result.estimates.loc["y:x1", ["estimate", "se"]]
"""
_STATSMODELS = """
import pandas, statsmodels.api as sm
data = pandas.read_stata("data.dta").astype(float)
def fit():
    fitted = sm.Logit(data["y"], sm.add_constant(data.drop(columns="y"))).fit(disp=False)
    return fitted.params["x1"], fitted.bse["x1"]
"""
_R = f"""
data <- foreign::read.dta("data.dta")
times <- numeric({REPEATS})
for (i in seq_along(times))
  times[i] <- system.time(found <- summary(glm(y ~ ., binomial, data))$coefficients)[["elapsed"]]
cat(min(times), format(found["x1", 1:2], digits = 12), "\\n")
"""


class Timing(NamedTuple):
    seconds: float
    estimate: float
    se: float
    megabytes: float

    @property
    def cells(self):
        return f"{self.seconds:.2f}", f"{self.megabytes:.0f}", f"{self.estimate:.7f}", f"{self.se:.7f}"


def write_data(path, rows):
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, PREDICTORS)).astype(np.float32)
    y = x @ np.linspace(-0.5, 0.5, PREDICTORS) + 0.3 + random.logistic(size=rows) > 0
    frame = pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(PREDICTORS)])
    frame.assign(y=y.astype(np.int8)).to_stata(path, write_index=False, version=114)


def timed(command, folder):
    run = measure(command, folder)
    return Timing(*map(float, run.output.splitlines()[-1].split()), run.megabytes)


def python_command(python, setup):
    return [python, "-c", _PYTHON.format(setup=setup, repeats=REPEATS, fit="fit()")]


def peer_commands(other_python):
    if python := python_with("statsmodels", [other_python]):
        yield "statsmodels", python_command(python, _STATSMODELS)
    else:
        print("statsmodels is not installed.\n")
    if check_r():
        yield "R's glm", ["Rscript", "-e", _R]


def compare(commands, folder, arguments):
    """Whether pysem meets its targets."""
    write_data(folder / "data.dta", arguments.rows)
    timings = in_turns({name: partial(timed, command, folder) for name, command in commands.items()}, turns=2)
    own, counted = timings.pop("pysem"), []
    for name, peer in timings.items():
        counts = max(abs(peer.estimate - own.estimate), abs(peer.se - own.se)) <= WITHIN
        print_row(name, *peer.cells, f"{peer.seconds / own.seconds:.1f}× pysem's time" if counts else "does not count")
        counted += [peer.seconds] * counts
    is_met, words = lead_verdict(min(counted) / own.seconds, 1) if counted else (True, "not compared")
    print_row("pysem", *own.cells, words)
    if not arguments.tenfold:
        return is_met
    write_data(folder / "data.dta", 10 * arguments.rows)
    larger = timed(commands["pysem"], folder)
    is_proportional, words = growth_verdict(own, larger)
    print_row("pysem, ten times the rows", *larger.cells, words)
    return is_met and is_proportional


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--alone", action="store_true", help="time pysem only")
    parser.add_argument("--tenfold", action="store_true", help="time pysem on ten times the rows as well")
    parser.add_argument("--statsmodels-python", default=sys.executable, metavar="PATH")
    arguments = parser.parse_args()
    use_one_core()
    commands = {"pysem": python_command(sys.executable, _PYSEM)}
    if not arguments.alone:
        commands.update(peer_commands(arguments.statsmodels_python))
    print_heading("Program", ">Seconds", ">Peak MB", ">Slope", ">Standard error", "Verdict")
    with tempfile.TemporaryDirectory() as folder:
        return 0 if compare(commands, Path(folder), arguments) else MISSED


if __name__ == "__main__":
    sys.exit(main())

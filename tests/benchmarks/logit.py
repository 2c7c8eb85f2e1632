"""python -m tests.benchmarks.logit: a logit of a million rows and 20 predictors, beside R's glm and statsmodels.

Each program reads the same file, and then times its fit from the data in memory to the standard errors.
"""

import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.processes import measure, print_row

ROWS, PREDICTORS, REPEATS = 1_000_000, 20, 3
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
if (!grepl("openblas", extSoftVersion()["BLAS"])) stop("R needs OpenBLAS: install libopenblas0-pthread")
data <- foreign::read.dta("data.dta")
times <- numeric({REPEATS})
for (i in seq_along(times))
  times[i] <- system.time(found <- summary(glm(y ~ ., binomial, data))$coefficients)[["elapsed"]]
cat(min(times), format(found["x1", 1:2], digits = 12), "\\n")
"""


def write_data(path):
    random = np.random.default_rng(0)
    x = random.normal(size=(ROWS, PREDICTORS)).astype(np.float32)
    y = x @ np.linspace(-0.5, 0.5, PREDICTORS) + 0.3 + random.logistic(size=ROWS) > 0
    frame = pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(PREDICTORS)])
    frame.assign(y=y.astype(np.int8)).to_stata(path, write_index=False, version=114)


def programs():
    def python(setup):
        return [sys.executable, "-c", _PYTHON.format(setup=setup, repeats=REPEATS, fit="fit()")]

    yield "pysem", python(_PYSEM)
    if find_spec("statsmodels"):
        yield "statsmodels", python(_STATSMODELS)
    if shutil.which("Rscript"):
        yield "R's glm", ["Rscript", "-e", _R]


def main():
    print_row("Program", "Seconds", "Peak MB", "Slope", "Standard error")
    print_row("---", *["--:"] * 4)
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        write_data(Path(folder) / "data.dta")
        for name, command in programs():
            run = measure(command, Path(folder))
            seconds[name], estimate, se = map(float, run.output.splitlines()[-1].split())
            print_row(name, f"{seconds[name]:.2f}", f"{run.megabytes:.0f}", f"{estimate:.7f}", f"{se:.7f}")
    return 0 if min(seconds, key=seconds.get) == "pysem" else 1


if __name__ == "__main__":
    sys.exit(main())

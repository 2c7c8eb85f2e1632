"""python -m tests.benchmarks.imputation [WORKLOAD...]: mi impute beside mice, and mi estimate beside lavaan.

Each program has a process of its own and one core, with the data in memory. Both run 20 chains of 10 iterations, and
must agree on the imputed values' means within their Monte Carlo error. Both pool the same 20 imputations, and
must agree on every loading and its standard error.
"""

import json
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import semcli
from tests.benchmarks.latent import timed
from tests.benchmarks.processes import HERE, print_row

ROWS, IMPUTATIONS = 5000, 20
CHAINED = {
    "chained": {"regress": 20},
    "chained-pmm": {"pmm, knn(5)": 20},
    "chained-mixed": {"regress": 10, "logit": 4, "ologit": 4, "mlogit": 2},
}
TARGETS = dict.fromkeys(CHAINED, 3) | {"pooling": 30}
TOLERANCES = dict.fromkeys(CHAINED, 0.06) | {"pooling": 1e-4}
MODEL = " ".join(f"(F{factor} -> y{6 * factor - 5}-y{6 * factor})" for factor in range(1, 6))


def incomplete_items(methods):
    """Five correlated factors, with a tenth of each item missing."""
    random = np.random.default_rng(1)
    factors = 0.6 * random.normal(size=(ROWS, 1)) + 0.8 * random.normal(size=(ROWS, 5))
    items = 0.8 * np.repeat(factors, len(methods) // 5, axis=1) + 0.6 * random.normal(size=(ROWS, len(methods)))
    for column, method in zip(items.T, methods, strict=True):
        cuts = {"logit": [0], "ologit": [-1, -0.3, 0.3, 1], "mlogit": [-0.5, 0.5]}.get(method)
        column[:] = column if cuts is None else np.searchsorted(cuts, column)
    items[random.random(items.shape) < 0.1] = np.nan
    return pd.DataFrame(items, columns=[f"y{number + 1}" for number in range(len(methods))])


def methods_of(name):
    return [method for method, count in CHAINED.get(name, {"regress": 30}).items() for _ in range(count)]


def impute_command(name):
    equations = " ".join(f"({method}) y{number}" for number, method in enumerate(methods_of(name), start=1))
    return f"mi impute chained {equations}, add({IMPUTATIONS}) rseed(1)"


def write_data(name, folder):
    session = semcli.Session(incomplete_items(methods_of(name)))
    if name == "pooling":
        session.run(f"mi set flong\nmi register imputed y*\n{impute_command(name)}\nmi unset")
    session.data.to_csv(folder / "data.csv", index=False, float_format="%.5f")


def run_own(name):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    frame, times = pd.read_csv("data.csv"), []
    while len(times) < 2 or (len(times) < 10 and sum(times) < 5):
        session = semcli.Session(frame)
        if name == "pooling":
            session.run("mi import flong, m(mi_m) id(mi_id) imputed(y*) clear\ndrop mi_*\nmi convert wide, clear")
        else:
            session.run("mi set wide\nmi register imputed y*")
        started = time.perf_counter()
        output = session.run(f"mi estimate: sem {MODEL}" if name == "pooling" else impute_command(name))
        times.append(time.perf_counter() - started)
    if name == "pooling":
        table = output.r["table"]
        loadings = [f"y{item}:F{(item + 5) // 6}" for item in range(1, 31) if item % 6 != 1]
        figures = table.loc[["b", "se"], loadings].to_numpy().ravel()
    else:
        wide = session.data
        figures = [wide.loc[frame[item].isna()].filter(regex=rf"^_\d+_{item}$").to_numpy().mean() for item in frame]
    print(json.dumps({"seconds": min(times), "ll": 0, "estimates": dict(enumerate(map(float, figures)))}))


def compare(name, folder):
    """Whether the workload meets its target."""
    write_data(name, folder)
    own = timed([sys.executable, "-m", "tests.benchmarks.imputation", "--own", name], folder)
    if not shutil.which("Rscript"):
        print_row(f"`{name}`", *own.cells[:2], "R is not installed", "", "")
        return True
    peer = timed(["Rscript", HERE / "peer_imputation.R", name, *methods_of(name)], folder)
    gap = max(abs(a - b) for a, b in zip(own.estimates.values(), peer.estimates, strict=True))
    ratio = peer.seconds / own.seconds
    is_met = ratio >= TARGETS[name] and gap <= TOLERANCES[name]
    verdict = f"{ratio:.1f}× faster, target {TARGETS[name]}×{'' if is_met else ' MISSED'}"
    print_row(f"`{name}`", *own.cells[:2], peer.cells[0], f"{gap:.0e}", verdict)
    return is_met


def main():
    if sys.argv[1:2] == ["--own"]:
        return run_own(sys.argv[2])
    os.environ["PYTHONPATH"] = str(HERE.parent.parent)
    print_row("Workload", "pysem, s", "MB", "Peer, s", "Largest difference", "Verdict")
    print_row("---", "--:", "--:", "--:", "--:", "---")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, Path(folder)) for name in sys.argv[1:] or TARGETS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

"""python -m tests.benchmarks.imputation [WORKLOAD...]: mi impute beside mice, and mi estimate beside lavaan.

Each program has a process of its own and one core, with the data in memory. Both run 20 chains of 10 iterations, and
must agree on the imputed values' means within their Monte Carlo error. Both pool the same 20 imputations, and
must agree on every loading and its standard error.
"""

import argparse
import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import semcli
from tests.benchmarks.latent import timed
from tests.benchmarks.processes import (
    HERE,
    MISSED,
    check_r,
    growth_verdict,
    lead_verdict,
    one_of,
    print_row,
    use_one_core,
)

ROWS, IMPUTATIONS = 5000, 20
CHAINED = {
    "chained": {"regress": 20},
    "chained-pmm": {"pmm, knn(5)": 20},
    "chained-mixed": {"regress": 10, "logit": 4, "ologit": 4, "mlogit": 2},
}
TARGETS = dict.fromkeys(CHAINED, 3) | {"pooling": 30}
TOLERANCES = dict.fromkeys(CHAINED, 0.06) | {"pooling": 1e-4}
MODEL = " ".join(f"(F{factor} -> y{6 * factor - 5}-y{6 * factor})" for factor in range(1, 6))


def incomplete_items(methods, rows):
    """Five correlated factors, with a tenth of each item missing."""
    random = np.random.default_rng(1)
    factors = 0.6 * random.normal(size=(rows, 1)) + 0.8 * random.normal(size=(rows, 5))
    items = 0.8 * np.repeat(factors, len(methods) // 5, axis=1) + 0.6 * random.normal(size=(rows, len(methods)))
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


def write_data(name, rows, folder):
    session = semcli.Session(incomplete_items(methods_of(name), rows))
    if name == "pooling":
        session.run(f"mi set flong\nmi register imputed y*\n{impute_command(name)}\nmi unset")
    session.data.to_csv(folder / "data.csv", index=False, float_format="%.5f")


def run_own(name):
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


def own_timing(name, rows, folder):
    write_data(name, rows, folder)
    return timed([sys.executable, "-m", "tests.benchmarks.imputation", "--own", name], folder)


def compare(name, folder, arguments):
    """Whether the workload meets its targets."""
    own = own_timing(name, arguments.rows, folder)
    is_met, cells = True, ("", "", f"target {TARGETS[name]}×, not compared")
    if not arguments.alone:
        peer = timed(["Rscript", HERE / "peer_imputation.R", name, *methods_of(name)], folder)
        gap = max(abs(a - b) for a, b in zip(own.estimates.values(), peer.estimates, strict=True))
        is_met, words = lead_verdict(peer.seconds / own.seconds, TARGETS[name])
        if gap > TOLERANCES[name]:
            is_met, words = False, "MISSED: the results differ"
        cells = peer.cells[0], f"{gap:.0e}", words
    print_row(f"`{name}`", *own.cells[:2], *cells)
    if not arguments.tenfold:
        return is_met
    larger = own_timing(name, 10 * arguments.rows, folder)
    is_proportional, words = growth_verdict(own, larger)
    print_row(f"`{name}`, ten times the rows", *larger.cells[:2], "", "", words)
    return is_met and is_proportional


def main():
    if sys.argv[1:2] == ["--own"]:
        return run_own(sys.argv[2])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", type=partial(one_of, TARGETS), help=", ".join(TARGETS))
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--alone", action="store_true", help="time pysem only")
    parser.add_argument("--tenfold", action="store_true", help="time pysem on ten times the rows as well")
    arguments = parser.parse_args()
    use_one_core()
    arguments.alone = arguments.alone or not check_r()
    print_row("Workload", "pysem, s", "MB", "Peer, s", "Largest difference", "Verdict")
    print_row("---", "--:", "--:", "--:", "--:", "---")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, Path(folder), arguments) for name in arguments.names or TARGETS]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

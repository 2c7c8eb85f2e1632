"""python -m tests.benchmarks.stress [--models N] [--folder DIR]: convergence on random models, beside lavaan."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import semcli
from tests.benchmarks.oracle import is_optimum
from tests.benchmarks.processes import HERE, print_row
from tests.benchmarks.random_models import random_problem

TARGET = 0.995
SLACK = 1e-3  # in the log likelihood


def lavaan_values(seeds, folder):
    """Results already in the folder are reused."""
    pending = [seed for seed in seeds if not (folder / f"{seed}.ll").exists()]
    for seed in pending:
        problem = random_problem(seed)
        problem.data.to_csv(folder / f"{seed}.csv", index=False)
        (folder / f"{seed}.lav").write_text(
            semcli.Session(problem.data).run(f"translate sem {problem.model}").r["model"] + "\n"
        )
    cores = os.cpu_count()
    command = ["Rscript", HERE / "stress_lavaan.R", folder]
    for process in [subprocess.Popen([*command, *map(str, pending[core::cores])]) for core in range(cores) if pending]:
        process.wait()
    return [float((folder / f"{seed}.ll").read_text().replace("NA", "nan")) for seed in seeds]


def own_result(seed):
    problem = random_problem(seed)
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=semcli.SemWarning):
        result = semcli.fit(problem.model, problem.data)
    seconds = time.perf_counter() - started
    is_false = result.converged and not is_optimum(result._results.fit)
    return {
        "family": problem.family,
        "ll": result.e("ll"),
        "converged": result.converged,
        "false": is_false,
        "seconds": seconds,
    }


def report(results):
    """A fit that is flagged as not converged reaches lavaan's value only in the first of the two columns."""
    results["peer"] = results["lavaan"].notna()
    results["reached"] = results["ll"] >= results["lavaan"] - SLACK
    results["clean"] = results["reached"] & results["converged"]
    results["better"] = results["converged"] & (results["ll"] > results["lavaan"] + SLACK)
    counts = ["peer", "converged", "reached", "clean", "better", "false"]
    headings = [
        "lavaan converged",
        "pysem converged",
        "Reached lavaan's value",
        "... and converged",
        "... or beat it",
        "False convergence",
    ]
    print_row("Family", "Models", *headings, "Slowest, s")
    print_row("---", *["--:"] * 8)
    for family, own in [*results.groupby("family", sort=False), ("all", results)]:
        print_row(
            family.replace("_", " "),
            str(len(own)),
            *(str(own[name].sum()) for name in counts),
            f"{own['seconds'].max():.1f}",
        )
    rate = results["reached"].sum() / results["peer"].sum()
    print(
        f"\nReached lavaan's log likelihood in {rate:.2%} of the models where lavaan converged (target {TARGET:.1%})."
    )
    print("Seeds that fell short:", *results.index[results["peer"] & ~results["reached"]])
    print("Seeds that reached it, but were flagged:", *results.index[results["reached"] & ~results["converged"]])
    print("Seeds of false convergence:", *results.index[results["false"]])
    return rate >= TARGET and not results["false"].any()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1800)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--folder", type=Path, help="keep lavaan's results here, for the next run")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.models)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        peer = lavaan_values(seeds, folder)
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(own_result, seeds, chunksize=10), index=seeds)
    return 0 if report(results.assign(lavaan=peer)) else 1


if __name__ == "__main__":
    sys.exit(main())

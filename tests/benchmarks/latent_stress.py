"""python -m tests.benchmarks.latent_stress [SEED...]: convergence on random multilevel models, beside lme4.

Each model is fitted by gsem's default integration, where it must converge or name the cause, and by lme4's method,
where it should reach lme4's log likelihood.
"""

import argparse
import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import semcli
from tests.benchmarks.processes import ENVIRONMENT, HERE, print_row
from tests.benchmarks.random_multilevel import random_problem

TARGET = 0.99
SLACK = 1e-3  # in the log likelihood
SLOWEST = 10
DEFECTS = ("unexplained", "traceback", "too slow")
NO_CAUSE = re.compile(r"convergence not achieved\W*(Do not report these estimates\.)?")


class Outcome(NamedTuple):
    status: str  # converged, diagnosed, refused, or one of DEFECTS
    messages: list
    seconds: float
    ll: float = np.nan
    details: str = ""  # the printed fit, or the traceback


class TimeLimit(BaseException):
    """Not an Exception, so that no handler in the product can swallow it."""


def lme4_results(seeds, folder):
    """Results already in the folder are reused."""
    pending = [seed for seed in seeds if not (folder / f"{seed}.lme4.json").exists()]
    for seed in pending:
        problem = random_problem(seed)
        problem.data.to_csv(folder / f"{seed}.csv", index=False)
        model = {"formula": problem.formula, "family": problem.family, "points": problem.points}
        (folder / f"{seed}.json").write_text(json.dumps(model))
    if pending:
        subprocess.run(["Rscript", HERE / "stress_lme4.R", folder, *map(str, pending)], env=ENVIRONMENT, check=True)
    return [json.loads((folder / f"{seed}.lme4.json").read_text()) for seed in seeds]


def write_out(seed, folder):
    problem = random_problem(seed)
    problem.data.to_csv(folder / f"{seed}.csv", index=False)
    commands = dict.fromkeys([problem.command, problem.command_as_lme4])
    lines = [f"* {problem.description}", f"import delimited {seed}.csv, clear asdouble", *commands]
    (folder / f"{seed}.do").write_text("\n".join(lines) + "\n")


def raise_time_limit(*_):
    raise TimeLimit


def attempt(command, data, limit):
    started = time.perf_counter()
    signal.signal(signal.SIGALRM, raise_time_limit)
    signal.alarm(limit)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = semcli.fit(command, data)
        seconds = time.perf_counter() - started
        # A warning from numpy would reach the user's terminal too, so it is listed with the product's own.
        strays = {f"{own.category.__name__}: {own.message}" for own in caught if own.category is not semcli.SemWarning}
        messages = [*result.warnings, *sorted(strays)]
        return Outcome(status_of(result), messages, seconds, result.e("ll"), str(result))
    except semcli.SemError as error:
        return Outcome("refused", [error.message], time.perf_counter() - started)
    except TimeLimit:
        return Outcome("too slow", [f"stopped after {limit} s"], limit, details=traceback.format_exc())
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{type(error).__name__} in {place.name}: {error}"
        return Outcome("traceback", [message], time.perf_counter() - started, details=traceback.format_exc())
    finally:
        signal.alarm(0)


def status_of(result):
    if result.converged:
        return "converged"
    causes = [text for text in result.warnings if not NO_CAUSE.fullmatch(text)]
    return "diagnosed" if causes else "unexplained"


def own_result(seed, limit):
    problem = random_problem(seed)
    default = attempt(problem.command, problem.data, limit)
    is_same = problem.command_as_lme4 == problem.command
    return {
        "family": problem.family,
        "structure": problem.structure,
        "clusters": problem.clusters,
        "description": problem.description,
        "default": default,
        "as_lme4": default if is_same else attempt(problem.command_as_lme4, problem.data, limit),
    }


def print_counts(results):
    headings = ["Converged", "Named a cause", "Neither", "lme4 fitted", "Reached lme4's value", "... or beat it"]
    print_row("Models", "Count", *headings, "Slowest, s")
    print_row("---", *["--:"] * 8)
    groups = [group for column in ("family", "structure", "clusters") for group in results.groupby(column)]
    for name, own in [*groups, ("all", results)]:
        counts = [own[column].sum() for column in ("converged", "named", "defect", "peer", "reached", "better")]
        print_row(name, str(len(own)), *map(str, counts), f"{own['seconds'].max():.1f}")


def print_messages(title, outcomes):
    """Messages that differ only in their numbers are of one kind."""
    seeds = defaultdict(list)
    for seed, outcome in outcomes.items():
        kinds = {re.sub(r"(?<![\w.])-?\d*\.?\d+(e[-+]?\d+)?", "#", text) for text in outcome.messages}
        for kind in kinds or {"no message"}:
            seeds[outcome.status, " ".join(kind.split())].append(seed)
    print(f"\n{title}:")
    for (status, kind), own in sorted(seeds.items(), key=lambda item: (item[0][0], -len(item[1]))):
        print(f"{len(own):5} {status}: {kind} (seeds {' '.join(map(str, own[:8]))}{' ...' * (len(own) > 8)})")


def print_gaps(title, results):
    print(f"\n{title}: {len(results)}")
    for seed, row in results.iterrows():
        print(f"{seed:5} {row['gap']:+.3g}, {row['as_lme4'].status}: {row['description']}")


def report(results):
    statuses = pd.Series([outcome.status for outcome in results["default"]], index=results.index)
    results["converged"] = statuses == "converged"
    results["defect"] = statuses.isin(DEFECTS)
    results["named"] = ~results["converged"] & ~results["defect"]
    results["peer"] = results["lme4"].notna()
    results["gap"] = [outcome.ll for outcome in results["as_lme4"]] - results["lme4"]
    results["reached"] = results["gap"] >= -SLACK
    results["better"] = results["gap"] > SLACK
    results["seconds"] = [max(row.default.seconds, row.as_lme4.seconds) for row in results.itertuples()]

    print_counts(results)
    print_messages("By the default integration", results["default"])
    print_messages("By lme4's method", results["as_lme4"])
    print_gaps("Short of lme4's log likelihood", results[results["peer"] & ~results["reached"]])
    print_gaps("Above it", results[results["better"]])
    print("\nSlowest, by the default integration and by lme4's method:")
    for seed, row in results.nlargest(SLOWEST, "seconds").iterrows():
        print(f"{seed:5} {row['default'].seconds:.2f} s, {row['as_lme4'].seconds:.2f} s: {row['description']}")
    rate = results["reached"].sum() / max(results["peer"].sum(), 1)
    print(f"\nReached lme4's log likelihood in {rate:.2%} of the models that lme4 fitted (target {TARGET:.0%}).")
    has_traceback = any(outcome.status == "traceback" for outcome in results["as_lme4"])
    return rate >= TARGET and not results["defect"].any() and not has_traceback


def print_in_full(seed, own, peer):
    problem = random_problem(seed)
    print(f"Seed {seed}: {problem.description}")
    for command, outcome in {problem.command: own["default"], problem.command_as_lme4: own["as_lme4"]}.items():
        print(f"\n. {command}\n{outcome.status}, {outcome.seconds:.2f} s", *outcome.messages, outcome.details, sep="\n")
    print(f"lme4, {problem.formula}, nAGQ={problem.points}: {peer}\n")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, metavar="SEED", help="fit only these, and print them in full")
    parser.add_argument("--models", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--folder", type=Path, help="keep lme4's results here, for the next run")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="write SEED.csv and SEED.do there; fit nothing")
    parser.add_argument("--limit", type=int, default=60, help="seconds after which a fit is stopped")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    seeds = arguments.seeds or range(arguments.first, arguments.first + arguments.models)
    if arguments.write:
        arguments.write.mkdir(parents=True, exist_ok=True)
        for seed in seeds:
            write_out(seed, arguments.write)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        peers = lme4_results(seeds, folder)
    # BLAS reads its thread count when it loads, so the workers are spawned afresh.
    os.environ.update(ENVIRONMENT)
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        owns = list(pool.map(partial(own_result, limit=arguments.limit), seeds))
    if arguments.seeds:
        for seed, own, peer in zip(seeds, owns, peers, strict=True):
            print_in_full(seed, own, peer)
    values = np.array([peer["ll"] for peer in peers], dtype=float)
    return 0 if report(pd.DataFrame(owns, index=seeds).assign(lme4=values)) else 1


if __name__ == "__main__":
    sys.exit(main())

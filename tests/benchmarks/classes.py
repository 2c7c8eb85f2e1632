"""python -m tests.benchmarks.classes [WORKLOAD...]: gsem's latent classes beside stepmix.

Each program has a process of its own and one thread, and times all its starts with the data in memory. The target is
set against stepmix on the rows as they come. pysem must also reach stepmix's likelihood for the true number of classes;
with more classes than that, local optima abound and either program may find the better one.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.benchmarks.latent import own_verdict, parse_arguments, timed, write_data
from tests.benchmarks.processes import HERE, MISSED, growth_verdict, print_row, python_with, use_one_core

SHARES = [0.4, 0.3, 0.2, 0.1]
SHORTFALL = 0.01  # the most by which pysem's log likelihood may be below the peer's
HEADINGS = ["Workload", "Program", "Seconds", "MB", "Log likelihoods", "Verdict"]


class Workload(NamedTuple):
    data: Callable[[int], pd.DataFrame]
    commands: list[str]
    measurement: str  # stepmix's name for the items' family
    classes: list[int]
    starts: int
    peers: list[str]  # the first sets the target
    target: float


def drawn_items(random, chances, rows):
    """`chances` is classes by items by categories. The codes start at 0, as stepmix needs."""
    bounds = chances.cumsum(axis=2)[random.choice(len(SHARES), size=rows, p=SHARES), :, :-1]
    responses = (random.random((*bounds.shape[:2], 1)) > bounds).sum(axis=2)
    return pd.DataFrame(responses).rename(columns=lambda number: f"y{number + 1}")


def binary_items(scale):
    random = np.random.default_rng(1)
    chances = random.uniform(0.1, 0.9, (len(SHARES), 12))
    return drawn_items(random, np.stack([1 - chances, chances], axis=2), 20_000 * scale)


def five_category_items(scale):
    random = np.random.default_rng(2)
    return drawn_items(random, random.dirichlet([2.0] * 5, (len(SHARES), 10)), 2000 * scale)


PEERS = {"stepmix": {"merged": False}, "stepmix on merged rows": {"merged": True}}
WORKLOADS = {
    "classes": Workload(
        binary_items,
        ["gsem (y1-y12 <- , logit), lclass(C 4) startvalues(randomid, draws(20) seed(1))"],
        measurement="binary",
        classes=[4],
        starts=20,
        peers=list(PEERS),
        target=50,
    ),
    "selection": Workload(
        five_category_items,
        ["gsem (y1-y10 <- , mlogit), lclass(C 1)", "estat lcselect, classes(2/7) starts(80) seed(1)"],
        measurement="categorical",
        classes=[2, 3, 4, 5, 6, 7],
        starts=80,
        peers=["stepmix"],  # hardly two rows are alike
        target=30,
    ),
}


def log_likelihoods(workload, timing):
    return dict(zip(workload.classes, timing.estimates.values(), strict=True))


def cells(workload, timing):
    return *timing.cells[:2], ", ".join(f"{count}: {ll:.3f}" for count, ll in log_likelihoods(workload, timing).items())


def own_timing(workload, folder):
    return timed([sys.executable, HERE / "own_classes.py", "data.csv", *workload.commands], folder)


def peer_timing(name, peer, own, folder, arguments):
    """Prints the peer's row. None if it has no time."""
    workload, start = WORKLOADS[name], (f"`{name}`", peer)
    if not (python := python_with("stepmix", [arguments.python])):
        print_row(*start, "", "", "", "not installed")
        return None
    options = {"measurement": workload.measurement, "classes": workload.classes, "starts": workload.starts}
    command = [python, HERE / "peer_stepmix.py", "data.csv", json.dumps(options | PEERS[peer])]
    if (timing := timed(command, folder, arguments.limit)) is None:
        print_row(*start, f"over {arguments.limit:.0f}", "", "", "not compared")
    else:
        print_row(*start, *cells(workload, timing), f"{timing.seconds / own.seconds:.1f}× pysem's time" if own else "")
    return timing


def compare(name, folder, arguments):
    """Whether the workload meets its targets."""
    workload = WORKLOADS[name]
    write_data(workload, 1, folder)
    own = None if arguments.peers_only else own_timing(workload, folder)
    peers = [None] if arguments.alone else [peer_timing(name, peer, own, folder, arguments) for peer in workload.peers]
    if own is None:
        return True
    peer = peers[0]
    is_met, verdict = own_verdict(own, peer and peer.seconds / own.seconds, workload.target)
    if peer is not None:
        shortfall = log_likelihoods(workload, peer)[len(SHARES)] - log_likelihoods(workload, own)[len(SHARES)]
        if shortfall > SHORTFALL:
            is_met, verdict = False, f"{verdict}; MISSED its log likelihood by {shortfall:.2f}"
    print_row(f"`{name}`", "pysem", *cells(workload, own), verdict)
    if not arguments.tenfold:
        return is_met
    write_data(workload, 10, folder)
    larger = own_timing(workload, folder)
    is_proportional, verdict = growth_verdict(own, larger)
    print_row(f"`{name}`, ten times the rows", "pysem", *cells(workload, larger), verdict)
    return is_met and is_proportional


def main():
    arguments = parse_arguments(__doc__, WORKLOADS, "stepmix", limit=3600)
    use_one_core()
    print_row(*HEADINGS)
    print_row("---", "---", "--:", "--:", "---", "---")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, Path(folder), arguments) for name in arguments.workloads or WORKLOADS]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

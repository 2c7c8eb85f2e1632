"""python -m tests.benchmarks.latent [WORKLOAD...]: gsem's latent variables beside lme4, glmmTMB, lavaan and mirt.

Each program has a process of its own and one thread, and times its fit from the model's text to the standard errors,
with the data in memory. A peer's time counts only if its estimates agree with pysem's.
"""

import argparse
import json
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.latent_workloads import WORKLOADS
from tests.benchmarks.processes import (
    HERE,
    MISSED,
    ProgramError,
    check_r,
    growth_verdict,
    in_turns,
    lead_verdict,
    measure,
    print_row,
    python_with,
    use_one_core,
    verdict,
)

MEGABYTES = 500
HEADINGS = ["Workload", "Program", "Integral", "Seconds", "MB", "Log likelihood", "Largest difference", "Verdict"]


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    ll: float
    estimates: dict

    @property
    def cells(self):
        return f"{self.seconds:.3g}", f"{self.megabytes:.0f}", f"{self.ll:.3f}"


def timed(command, folder, limit=3600):
    """None if the program passes the time limit."""
    run = measure(command, folder, limit)
    if run is None:
        return None
    return Timing(megabytes=run.megabytes, **json.loads(run.output.splitlines()[-1]))


def write_data(workload, scale, folder):
    workload.data(scale).to_csv(folder / "data.csv", index=False, float_format="%.5f")


def own_timing(workload, folder):
    return timed([sys.executable, HERE / "own_latent.py", "data.csv", workload.command], folder)


def own_verdict(own, ratio, target):
    """Of the lead over the peers, if any counts, and of the memory."""
    is_met, words = lead_verdict(ratio, target) if ratio else (True, f"target {target}×, not compared")
    memory = verdict(own.megabytes, at_most=MEGABYTES)
    return is_met and memory.is_met, words if memory.is_met else f"{words}; at most {MEGABYTES} MB, {memory.words}"


def peer_command(peer, mirt_python):
    """None if the peer is not installed."""
    if peer.program == "mirt":
        python = python_with("mirt", [mirt_python])
        return [python, HERE / "peer_mirt.py", "data.csv", peer.model] if python else None
    return (
        ["Rscript", HERE / "peer_latent.R", "data.csv", peer.program, peer.model] if shutil.which("Rscript") else None
    )


def compare_peers(name, own, timings, limit):
    """Prints a row for each peer, and returns the times that count."""
    counted = []
    for peer in WORKLOADS[name].peers:
        start = f"`{name}`", peer.name, peer.integral
        if peer.name not in timings:
            print_row(*start, *[""] * 4, "not installed")
        elif (timing := timings[peer.name]) is None:
            print_row(*start, f"over {limit:.0f}", *[""] * 3, "not compared")
        elif isinstance(timing, ProgramError):
            print_row(*start, *[""] * 4, f"fails: `{timing.last_line}`")
        elif own is None:
            print_row(*start, *timing.cells, "", "")
        else:
            gap = max(abs(value - own.estimates[parameter]) for parameter, value in timing.estimates.items())
            words = "does not count"
            if gap <= peer.tolerance:
                counted.append(timing.seconds)
                words = f"{timing.seconds / own.seconds:.1f}× pysem's time"
            print_row(*start, *timing.cells, f"{gap:.0e}", words)
    return counted


def compare(name, folder, arguments):
    """Whether the workload meets its targets."""
    workload = WORKLOADS[name]
    write_data(workload, 1, folder)
    commands = {} if arguments.alone else {peer.name: peer_command(peer, arguments.python) for peer in workload.peers}
    peers = {peer: partial(timed, command, folder, arguments.limit) for peer, command in commands.items() if command}
    timings = in_turns({} if arguments.peers_only else {"pysem": partial(own_timing, workload, folder)}, peers)
    own = timings.get("pysem")
    counted = [] if arguments.alone else compare_peers(name, own, timings, arguments.limit)
    if own is None:
        return True
    is_met, words = own_verdict(own, min(counted, default=0) / own.seconds, workload.target)
    print_row(f"`{name}`", "pysem", "default", *own.cells, "", words)
    if not arguments.tenfold:
        return is_met
    write_data(workload, 10, folder)
    larger = own_timing(workload, folder)
    is_proportional, words = growth_verdict(own, larger)
    print_row(f"`{name}`, ten times the rows", "pysem", "default", *larger.cells, "", words)
    return is_met and is_proportional


def parse_arguments(description, workloads, package, limit=600):
    """`package` is the peer that may have a Python of its own."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(workloads))
    programs = parser.add_mutually_exclusive_group()
    programs.add_argument("--alone", action="store_true", help="time pysem only")
    programs.add_argument("--peers-only", action="store_true", help="time the peers only")
    parser.add_argument("--tenfold", action="store_true", help="time pysem on ten times the rows as well")
    parser.add_argument("--limit", type=float, default=limit, help="seconds after which a peer is recorded as over")
    parser.add_argument(
        f"--{package}-python",
        dest="python",
        default=sys.executable,
        metavar="PATH",
        help=f"an interpreter that has {package}",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(workloads):
        parser.error(f"no such workload: {', '.join(unknown)}")
    if (found := shutil.which(arguments.python)) is None:
        parser.error(f"no such interpreter: {arguments.python}")
    arguments.python = Path(found).absolute()  # the programs run in another folder
    return arguments


def main():
    arguments = parse_arguments(__doc__, WORKLOADS, "mirt")
    use_one_core()
    if not arguments.alone:
        check_r()
    print_row(*HEADINGS)
    print_row(*["---"] * 3, *["--:"] * 4, "---")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, Path(folder), arguments) for name in arguments.workloads or WORKLOADS]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

"""python -m tests.benchmarks.latent [WORKLOAD...]: gsem's latent variables beside lme4, glmmTMB, lavaan and mirt.

Each program has a process of its own and one thread, and times its fit from the model's text to the standard errors,
with the data in memory. A peer's time counts only if its estimates agree with pysem's.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.latent_workloads import WORKLOADS
from tests.benchmarks.processes import HERE, measure, print_row

MEGABYTES = 500
GROWTH = 12  # the most by which ten times the rows may multiply the time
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


def succeeds(python, statement):
    return subprocess.run([python, "-c", statement], capture_output=True).returncode == 0


def growth_verdict(own, larger):
    """Whether the time on ten times the rows meets its target, and the words for it."""
    growth = larger.seconds / own.seconds
    return growth <= GROWTH, f"{growth:.1f}× the time, at most {GROWTH}×" + (" MISSED" if growth > GROWTH else "")


def peer_command(peer, mirt_python):
    """None if the peer is not installed."""
    if peer.program == "mirt":
        has_mirt = succeeds(mirt_python, "from mirt import fit_mirt")
        return [mirt_python, HERE / "peer_mirt.py", "data.csv", peer.model] if has_mirt else None
    return (
        ["Rscript", HERE / "peer_latent.R", "data.csv", peer.program, peer.model] if shutil.which("Rscript") else None
    )


def compare_peers(name, own, folder, arguments):
    """Prints a row for each peer, and returns the times that count."""
    counted = []
    for peer in WORKLOADS[name].peers:
        start = f"`{name}`", peer.name, peer.integral
        command = peer_command(peer, arguments.python)
        if command is None:
            print_row(*start, *[""] * 4, "not installed")
        elif (timing := timed(command, folder, arguments.limit)) is None:
            print_row(*start, f"over {arguments.limit:.0f}", *[""] * 3, "not compared")
        elif own is None:
            print_row(*start, *timing.cells, "", "")
        else:
            gap = max(abs(value - own.estimates[parameter]) for parameter, value in timing.estimates.items())
            verdict = "does not count"
            if gap <= peer.tolerance:
                counted.append(timing.seconds)
                verdict = f"{timing.seconds / own.seconds:.1f}× pysem's time"
            print_row(*start, *timing.cells, f"{gap:.0e}", verdict)
    return counted


def compare(name, folder, arguments):
    """Whether the workload meets its targets."""
    workload = WORKLOADS[name]
    write_data(workload, 1, folder)
    if arguments.peers_only:
        compare_peers(name, None, folder, arguments)
        return True
    own = own_timing(workload, folder)
    counted = [] if arguments.alone else compare_peers(name, own, folder, arguments)
    is_met, verdict = own.megabytes <= MEGABYTES, ""
    if counted:
        ratio = min(counted) / own.seconds
        is_met = is_met and ratio >= workload.target
        verdict = f"{ratio:.1f}× faster, target {workload.target}×"
    print_row(f"`{name}`", "pysem", "default", *own.cells, "", verdict if is_met else f"{verdict} MISSED")
    if not arguments.tenfold:
        return is_met
    write_data(workload, 10, folder)
    larger = own_timing(workload, folder)
    is_proportional, verdict = growth_verdict(own, larger)
    print_row(f"`{name}`, ten times the rows", "pysem", "default", *larger.cells, "", verdict)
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
    if not arguments.alone and shutil.which("Rscript"):
        print("R's BLAS:", measure(["Rscript", "-e", 'cat(extSoftVersion()["BLAS"])'], HERE).output, end="\n\n")
    print_row(*HEADINGS)
    print_row(*["---"] * 3, *["--:"] * 4, "---")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, Path(folder), arguments) for name in arguments.workloads or WORKLOADS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

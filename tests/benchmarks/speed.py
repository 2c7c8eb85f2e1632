"""python -m tests.benchmarks.speed [WORKLOAD...] [--limit SECONDS]: pysem beside lavaan and semopy."""

import argparse
import json
import shutil
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.benchmarks.processes import HERE, PYSEM, best_of, measure, print_row
from tests.benchmarks.workloads import WORKLOADS

REPEATS = 20
TURNS = 3
SEMOPY_CAN = ("cold", "small", "wide", "mlmv", "tall")


class Timing(NamedTuple):
    seconds: float
    loadings: list | None = None  # None if the time limit was passed
    megabytes: float = 0.0


def timed(program, name, model_file, folder, limit, repeats=1000):
    whole = WORKLOADS[name].whole_process
    command = [*program, name, "data.dta", model_file, 1 if whole else repeats]
    run = best_of(REPEATS if whole else 1, command, folder, limit)
    if run is None:
        return Timing(limit)
    seconds, *loadings = map(float, run.output.splitlines()[-1].split())
    return Timing(run.seconds if whole else seconds, loadings, run.megabytes)


def own_timing(name, workload, folder, repeats=1000):
    if not workload.whole_process:
        return timed([sys.executable, HERE / "own.py"], name, "model.sem", folder, 3600, repeats)
    run = best_of(REPEATS, [*PYSEM, "fit", "--data", "data.dta", workload.stata], folder)
    rows = json.loads(measure([*PYSEM, "fit", "--format", "json"], folder).output)["tables"][0]["rows"]
    return Timing(run.seconds, [row["estimate"] for row in rows if row["class"] == "mcoef"], run.megabytes)


def write_inputs(workload, folder):
    workload.data().to_stata(folder / "data.dta", write_index=False, version=114)
    (folder / "model.sem").write_text(workload.stata)
    (folder / "model.lav").write_text(workload.lavaan + "\n")


def time_in_turns(name, folder, limit, with_peers):
    """Each program's best time. Quick ones take several turns, so that a busy spell cannot fall on one alone."""
    programs = {"pysem": partial(own_timing, name, WORKLOADS[name], folder)}
    if with_peers and shutil.which("Rscript"):
        programs["lavaan"] = partial(timed, ["Rscript", HERE / "peer_lavaan.R"], name, "model.lav", folder, limit)
    if with_peers and find_spec("semopy") and name in SEMOPY_CAN:
        programs["semopy"] = partial(timed, [sys.executable, HERE / "peer_semopy.py"], name, "model.lav", folder, limit)
    best = {program: run() for program, run in programs.items()}
    for _ in range(TURNS - 1 if name in ("cold", "small") else 0):
        best = {program: min(best[program], run()) for program, run in programs.items()}
    return best


def compare(name, folder, limit, with_peers):
    workload = WORKLOADS[name]
    write_inputs(workload, folder)
    peers = time_in_turns(name, folder, limit, with_peers)
    own = peers.pop("pysem")
    gaps = {peer: np.abs(np.subtract(t.loadings, own.loadings)).max() for peer, t in peers.items() if t.loadings}
    # A time counts only if the estimates agree. semopy's optimizer stops about 1e-3 short.
    counted = [timing for peer, timing in peers.items() if gaps.get(peer, 0.0) < 5e-3]
    cells = [describe(peers[peer], gaps.get(peer)) if peer in peers else "" for peer in ("lavaan", "semopy")]
    ratio = min(timing.seconds for timing in counted) / own.seconds if counted else np.nan
    verdict = f"{ratio:.1f}×" + " MISSED" * bool(ratio < workload.target)
    print_row(f"`{name}`", f"{own.seconds:.3g}", f"{own.megabytes:.0f}", *cells, verdict, f"{workload.target:.3g}×")
    if name == "cold":
        for words in (["estat", "gof", "stats(all)"], ["estat", "teffects"], ["--help"]):
            run = best_of(REPEATS, [*PYSEM, *words], folder)
            print_row(f"then `pysem {' '.join(words)}`", f"{run.seconds:.3g}", f"{run.megabytes:.0f}", *[""] * 4)
    if name == "mindices":
        measure([*PYSEM, "fit", "--data", "data.dta", workload.stata], folder)
        run = best_of(REPEATS, [*PYSEM, "estat", "mindices", "minchi2(0)"], folder)
        label = f"printing {run.output.count('      1  '):,} of them, whole process"
        print_row(label, f"{run.seconds:.3g}", f"{run.megabytes:.0f}", *[""] * 4)
    return not ratio < workload.target


def describe(timing, gap):
    return f"over {timing.seconds:.0f}" if gap is None else f"{timing.seconds:.3g} ({gap:.0e})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(WORKLOADS))
    parser.add_argument("--limit", type=float, default=300, help="seconds after which a peer is recorded as over")
    parser.add_argument("--alone", action="store_true", help="time pysem only")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(WORKLOADS):
        parser.error(f"no such workload: {', '.join(unknown)}")
    print_row("Workload", "pysem, s", "MB", "lavaan, s", "semopy, s", "Faster by", "Target")
    print_row("---", *["--:"] * 6)
    with tempfile.TemporaryDirectory() as folder:
        names = arguments.workloads or WORKLOADS
        met = [compare(name, Path(folder), arguments.limit, not arguments.alone) for name in names]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

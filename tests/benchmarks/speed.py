"""python -m tests.benchmarks.speed [WORKLOAD...]: sem beside lavaan, semopy, omnisem and pysemforge.

Every program has one core. A peer's time counts only if it finishes, and its loadings and their standard errors agree
with pysem's. The peers mostly use the expected information, so those of pysem's vce(eim) are accepted too.
"""

import argparse
import json
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.benchmarks.processes import (
    HERE,
    MISSED,
    PYSEM,
    ProgramError,
    best_of,
    check_r,
    in_turns,
    lead_verdict,
    measure,
    one_of,
    print_heading,
    print_row,
    python_with,
    use_one_core,
)
from tests.benchmarks.workloads import WORKLOADS

SECONDS_A_TURN = 1.5
LOADINGS_WITHIN = 5e-3  # semopy's optimizer stops about 1e-3 short
ERRORS_WITHIN = 0.02  # relatively
RESAMPLED_WITHIN = 0.15  # each program draws its own replicates
COMPARED_ROWS = {"mlmv": 500}  # at full size, lavaan and semopy each take over 200 s
PLAIN = ("cold", "small", "wide", "tall")
# The workloads for which each has an estimator. pysemforge fits groups apart, and has nothing for missing values.
PYTHON_PEERS = {
    "semopy": (*PLAIN, "mlmv"),
    "omnisem": (*PLAIN, "mindices", "mlmv", "bootstrap", "ordinal"),
    "pysemforge": PLAIN,
}
AFTER_COLD = {"estat gof 'stats(all)'": 3, "estat teffects": None, "--help": None}  # with the target, if any


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    loadings: list = ()
    errors: list = ()  # after `mindices`, the largest indices


class Agreement(NamedTuple):
    counts: bool
    words: str


def reported(run):
    seconds, loadings, errors = (list(map(float, part.split())) for part in run.output.splitlines()[-1].split(";"))
    return Timing(seconds[0], run.megabytes, loadings, errors)


def peer_timing(program, name, folder, limit):
    """None if it passes the limit."""
    if WORKLOADS[name].whole_process:
        run = best_of([*program, name, "data.dta", "model.lav", 0], folder, SECONDS_A_TURN, limit)
        return run and reported(run)._replace(seconds=run.seconds)
    run = measure([*program, name, "data.dta", "model.lav", SECONDS_A_TURN], folder, limit)
    return run and reported(run)


def shell_timing(words, folder):
    run = best_of([*PYSEM, *words], folder, SECONDS_A_TURN)
    return Timing(run.seconds, run.megabytes)


def own_timing(name, workload, folder):
    if not workload.whole_process:
        return reported(
            measure([sys.executable, HERE / "own.py", name, "data.dta", "model.sem", SECONDS_A_TURN], folder)
        )
    timing = shell_timing(["fit", "--data", "data.dta", workload.stata], folder)
    rows = json.loads(measure([*PYSEM, "fit", "--format", "json"], folder).output)["tables"][0]["rows"]
    loadings = [row for row in rows if row["class"] == "mcoef"]
    return timing._replace(loadings=[row["estimate"] for row in loadings], errors=[row["se"] or 0 for row in loadings])


def write_inputs(workload, folder):
    workload.data().to_stata(folder / "data.dta", write_index=False, version=114)
    (folder / "model.sem").write_text(workload.stata)
    (folder / "model.lav").write_text(workload.lavaan + "\n")


def own_errors(name, workload, own, folder):
    """pysem's standard errors, by the words for their kind."""
    if "vce(" in workload.options or workload.categories:
        return {"": own.errors}
    (folder / "expected.sem").write_text(workload._replace(options=f"{workload.options} vce(eim)").stata)
    expected = reported(measure([sys.executable, HERE / "own.py", name, "data.dta", "expected.sem", 0], folder))
    return {"": own.errors, " with `vce(eim)`": expected.errors}


def relative_gap(theirs, ours):
    is_free = np.greater(ours, 0)
    return np.abs(np.array(theirs)[is_free] / np.array(ours)[is_free] - 1).max()


def agreement(name, peer, own, errors):
    if len(peer.loadings) != len(own.loadings):
        return Agreement(False, "gives other parameters")
    gap = np.abs(np.subtract(peer.loadings, own.loadings)).max()
    label = "indices" if name == "mindices" else "standard errors"
    if len(peer.errors) != len(own.errors):
        return Agreement(False, f"loadings {gap:.0e}; gives no {label}")
    error_gap, kind = min((relative_gap(peer.errors, ours), kind) for kind, ours in errors.items())
    counts = gap <= LOADINGS_WITHIN and error_gap <= (RESAMPLED_WITHIN if name == "bootstrap" else ERRORS_WITHIN)
    return Agreement(bool(counts), f"loadings {gap:.0e}; {label} {error_gap:.2%}{kind}")


def installed_peers(interpreters):
    """Each one's command, and its workloads."""
    peers = {"lavaan": (["Rscript", HERE / "peer_lavaan.R"], WORKLOADS)} if check_r() else {}
    for package, names in PYTHON_PEERS.items():
        if python := python_with(package, interpreters):
            peers[package] = [python, HERE / "peer_python.py", package], names
        else:
            print(f"{package} is not installed.\n")
    return peers


def print_own(label, program, timing, fastest=None, target=None):
    """Whether it meets its target. Where no peer counts there is no ratio, and so no miss."""
    is_met, words = True, ""
    if fastest and target:
        is_met, words = lead_verdict(fastest / timing.seconds, target)
    elif target:
        words = f"target {target}×, not compared"
    print_row(label, program, f"{timing.seconds:.3g}", f"{timing.megabytes:.0f}", "", words)
    return is_met


def print_peers(name, label, peers, own, errors, limit):
    """The best time that counts, if any does."""
    counted = []
    for peer, timing in peers.items():
        if timing is None:
            print_row(label, peer, f"over {limit:.0f}", "", "", "does not count")
        elif isinstance(timing, ProgramError):
            print_row(label, peer, "", "", f"fails: `{timing.last_line}`", "does not count")
        else:
            counts, words = agreement(name, timing, own, errors)
            ratio = f"{timing.seconds / own.seconds:.1f}× pysem's time" if counts else "does not count"
            print_row(label, peer, f"{timing.seconds:.3g}", f"{timing.megabytes:.0f}", words, ratio)
            counted += [timing.seconds] * counts
    return min(counted, default=None)


def compare(name, peers, folder, arguments):
    """Whether the workload meets its targets."""
    workload, label = WORKLOADS[name].shrunk(arguments.shrink), f"`{name}`"
    if peers and not arguments.full and workload.rows > COMPARED_ROWS.get(name, np.inf):
        write_inputs(workload, folder)
        print_own(label, "pysem", own_timing(name, workload, folder))
        workload = workload._replace(rows=COMPARED_ROWS[name])
    if workload.rows != WORKLOADS[name].rows:
        label += f", shrunk to {workload.rows:,} rows"
    write_inputs(workload, folder)
    followers = AFTER_COLD if name == "cold" else {}
    ours = {"pysem": partial(own_timing, name, workload, folder)}
    ours |= {text: partial(shell_timing, text.replace("'", "").split(), folder) for text in followers}
    theirs = {
        peer: partial(peer_timing, command, name, folder, arguments.limit)
        for peer, (command, names) in peers.items()
        if name in names
    }
    best = in_turns(ours, theirs)
    own, fastest = best["pysem"], None
    if theirs:
        errors = own_errors(name, workload, own, folder)
        fastest = print_peers(name, label, {peer: best[peer] for peer in theirs}, own, errors, arguments.limit)
    met = [print_own(label, "pysem", own, fastest, workload.target)]
    met += [print_own(label, f"then `pysem {text}`", best[text], fastest, aim) for text, aim in followers.items()]
    if name == "mindices":
        measure([*PYSEM, "fit", "--data", "data.dta", workload.stata], folder)
        print_own(label, "pysem, printing all, whole process", shell_timing(["estat", name, "minchi2(0)"], folder))
    return all(met)


def parser_for(description, names):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", type=partial(one_of, names), help=", ".join(names))
    parser.add_argument("--shrink", type=int, default=1, metavar="N", help="divide the rows by N, for a trial")
    return parser


def main():
    parser = parser_for(__doc__, WORKLOADS)
    parser.add_argument("--limit", type=float, help="seconds at which a peer is stopped (60, or 3600 with --full)")
    parser.add_argument("--full", action="store_true", help="run the peers at full size on mlmv too")
    parser.add_argument("--alone", action="store_true", help="time pysem only")
    parser.add_argument("--python", action="append", default=[], metavar="PATH", help="another place to find peers")
    arguments = parser.parse_args()
    arguments.limit = arguments.limit or (3600 if arguments.full else 60)
    use_one_core()
    peers = {} if arguments.alone else installed_peers(arguments.python)
    print_heading("Workload", "Program", ">Seconds", ">MB", "Largest difference from pysem", "Verdict")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(name, peers, Path(folder), arguments) for name in arguments.names or WORKLOADS]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

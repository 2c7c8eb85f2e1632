"""python -m tests.benchmarks.slow_paths [WORKLOAD...]: everyday work that was once far slower than it need be."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.processes import HERE, MISSED, measure, print_heading, print_row, use_one_core, verdict
from tests.benchmarks.speed import parser_for, write_inputs
from tests.benchmarks.workloads import SLOW_PATHS

# Each one's command, and the most times as long as its fit that it may take.
AFTER = {"scaled-missing": ("estat gof, scaled", 4), "mindices-missing": ("estat mindices", 2)}
# A third of the 13 s that the first release took on the machine of man/benchmarks.md.
ORDINAL_SECONDS, ORDINAL_MEGABYTES = 13 / 3, 500


class Timing(NamedTuple):
    fit: float
    after: float
    megabytes: float

    @property
    def seconds(self):
        return self.fit + self.after


def path_timing(name, folder):
    command = AFTER.get(name, ())[:1]
    run = measure([sys.executable, HERE / "own_after.py", "data.dta", "model.sem", *command], folder)
    return Timing(*map(float, run.output.split()), run.megabytes)


def check(name, folder, shrink):
    """Whether the workload meets its targets."""
    write_inputs(SLOW_PATHS[name].shrunk(shrink), folder)
    timing = path_timing(name, folder)
    if name in AFTER:
        ratio, most = timing.after / timing.fit, AFTER[name][1]
        verdicts = {f"{ratio:.1f}× the fit, at most {most}×": verdict(ratio, at_most=most)}
    else:
        verdicts = {
            f"at most {ORDINAL_SECONDS:.1f} s": verdict(timing.fit, at_most=ORDINAL_SECONDS),
            f"at most {ORDINAL_MEGABYTES} MB": verdict(timing.megabytes, at_most=ORDINAL_MEGABYTES),
        }
    after = (f"`{AFTER[name][0]}`", f"{timing.after:.3g}") if name in AFTER else ("", "")
    words = "; ".join(f"{target}, {found.words}" for target, found in verdicts.items())
    print_row(f"`{name}`", f"{timing.fit:.3g}", *after, f"{timing.megabytes:.0f}", words)
    return all(found.is_met for found in verdicts.values())


def main():
    arguments = parser_for(__doc__, SLOW_PATHS).parse_args()
    use_one_core()
    print_heading("Workload", ">Fit, s", "Then", ">Seconds", ">MB", "Verdict")
    with tempfile.TemporaryDirectory() as folder:
        met = [check(name, Path(folder), arguments.shrink) for name in arguments.names or SLOW_PATHS]
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

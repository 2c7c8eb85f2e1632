"""python -m tests.benchmarks.scale: how time and memory grow with rows, indicators and groups."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.processes import print_row
from tests.benchmarks.speed import own_timing, write_inputs
from tests.benchmarks.workloads import WORKLOADS


def comparisons():
    for name, workload in WORKLOADS.items():
        if name != "cold":
            yield name, f"{workload.rows * 10:,} rows", workload._replace(rows=workload.rows * 10)
    yield "wide", "300 indicators", WORKLOADS["wide"]._replace(factors=30)
    yield "groups", "100 groups", WORKLOADS["groups"]._replace(groups=100, rows=50_000)


def main():
    print_row("Workload", "Grown to", "Before, s", "After, s", "Factor", "Peak MB")
    print_row("---", "---", *["--:"] * 4)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, change, grown in comparisons():
            timings = []
            for workload in (WORKLOADS[name], grown):
                write_inputs(workload, folder)
                timings.append(own_timing(name, workload, folder, repeats=20))
            before, after = timings
            factor = f"{after.seconds / before.seconds:.1f}×"
            print_row(
                f"`{name}`", change, f"{before.seconds:.3g}", f"{after.seconds:.3g}", factor, f"{after.megabytes:.0f}"
            )


if __name__ == "__main__":
    sys.exit(main())

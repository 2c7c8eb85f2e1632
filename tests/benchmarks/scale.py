"""python -m tests.benchmarks.scale [TABLE...]: how time and memory grow with rows, groups, replicates and files."""

import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from tests.benchmarks.processes import (
    MISSED,
    PYSEM,
    best_of,
    growth_verdict,
    in_turns,
    measure,
    print_heading,
    print_row,
    use_one_core,
    verdict,
)
from tests.benchmarks.slow_paths import path_timing
from tests.benchmarks.speed import own_timing, parser_for, write_inputs
from tests.benchmarks.workloads import SLOW_PATHS, WORKLOADS, Workload

GROUPS_GROWTH, GROUPS_MEGABYTES = 7, 250
REPLICATES = 200
STREAMED_GROWTH = 1.25  # the most by which ten times the rows may multiply the memory
# Python finds no module whose entry is None.
HIDE_PYARROW = "import sys; sys.modules['pyarrow'] = None; "


def before_and_after(name, first, second, folder):
    """The timings of two sizes of a workload, which take turns."""
    programs = {}
    for size, workload in {"before": first, "after": second}.items():
        (folder / size).mkdir(exist_ok=True)
        write_inputs(workload, folder / size)
        timing = partial(path_timing, name) if name in SLOW_PATHS else partial(own_timing, name, workload)
        programs[size] = partial(timing, folder / size)
    return in_turns(programs, turns=2).values()


def print_growth(name, change, before, after, words):
    times = f"{before.seconds:.3g}", f"{after.seconds:.3g}"
    print_row(f"`{name}`", change, *times, f"{before.megabytes:.0f}", f"{after.megabytes:.0f}", words)


def print_growth_heading():
    print_heading("Workload", "Grown to", ">Before, s", ">After, s", ">Before, MB", ">After, MB", "Verdict")


def tenfold(folder, shrink):
    print_growth_heading()
    met = []
    for name, full in (WORKLOADS | SLOW_PATHS).items():
        workload = full.shrunk(shrink)
        before, after = before_and_after(name, workload, workload._replace(rows=workload.rows * 10), folder)
        is_met, words = growth_verdict(before, after)
        print_growth(name, f"{workload.rows * 10:,} rows", before, after, words)
        met.append(is_met)
    wide = WORKLOADS["wide"].shrunk(shrink)
    print_growth("wide", "300 indicators", *before_and_after("wide", wide, wide._replace(factors=30), folder), "")
    return all(met)


def groups(folder, shrink):
    print_growth_heading()
    workload = WORKLOADS["groups"].shrunk(shrink)
    larger = workload._replace(groups=5 * workload.groups, rows=5 * workload.rows)
    before, after = before_and_after("groups", workload, larger, folder)
    time, memory = growth_verdict(before, after, GROUPS_GROWTH), verdict(after.megabytes, at_most=GROUPS_MEGABYTES)
    words = f"{time.words}; at most {GROUPS_MEGABYTES} MB, {memory.words}"
    print_growth("groups", f"{larger.groups} groups, {larger.rows:,} rows", before, after, words)
    return time.is_met and memory.is_met


def replicates(folder, shrink):
    count = max(REPLICATES // shrink, 2)
    print_heading(f"{count} bootstrap replicates of 12 items and 500 rows", ">Each, ms", ">MB")
    vce = f"vce(bootstrap, reps({count}) seed(1))"
    workloads = {
        "`ml`": Workload(500, 3, 4, options=vce),
        "`mlmv`, 10% missing": Workload(500, 3, 4, options=f"method(mlmv) {vce}", missing=0.1),
        "Ordinal, 5 categories": Workload(500, 3, 4, options=f"ordinal(x*) {vce}", categories=5),
    }
    for label, workload in workloads.items():
        write_inputs(workload, folder)
        timing = own_timing("bootstrap", workload, folder)
        print_row(label, f"{1000 * timing.seconds / count:.2f}", f"{timing.megabytes:.0f}")
    return True


def text_file(folder, shrink):
    workload = WORKLOADS["tall"].shrunk(shrink)
    workload.data().to_csv(folder / "data.csv", index=False, float_format="%.5f")
    fit, python = ["fit", "--data", "data.csv", workload.stata], [sys.executable, "-c"]
    commands = {
        "`pysem fit`, without pyarrow": [*python, f"{HIDE_PYARROW}from semcli.cli import main; sys.exit(main())", *fit],
        "pandas' `read_csv` alone": [*python, f"{HIDE_PYARROW}import pandas; pandas.read_csv('data.csv')"],
    }
    if find_spec("pyarrow"):
        commands["`pysem fit`, with pyarrow"] = [*PYSEM, *fit]
    print_heading(f"A CSV file of {workload.rows:,} rows and 20 columns, whole process", ">Seconds", ">MB")
    for label, run in in_turns(
        {label: partial(best_of, words, folder, 1) for label, words in commands.items()}
    ).items():
        print_row(label, f"{run.seconds:.3g}", f"{run.megabytes:.0f}")
    return True


def streaming(folder, shrink):
    """Even the smaller file is big enough to be read in pieces, unless it is shrunk."""
    workload = Workload(200_000, 3, 4, missing=0.05).shrunk(shrink)
    commands = {
        "ml": ["fit", workload.stata],
        "mlmv": ["fit", f"{workload.stata}, method(mlmv)"],
        "gsem": ["gsem", "(y <- x2-x12, logit)"],
        "gsem-equations": ["gsem", "(x1 <- x2 x3) (y <- x4 i.q8, probit), group(q7) vce(cluster unit)"],
        "gsem-items": ["gsem", "(F -> q1-q4, logit), vce(robust)"],
        "gsem-classes": ["gsem", "(q1-q8 <-, logit), lclass(C 2)"],
    }
    sizes = workload.rows, 10 * workload.rows
    for rows in sizes:
        frame = workload._replace(rows=rows).data()
        items = {f"q{item}": (frame[f"x{item}"] > 0).astype("int8") for item in range(1, 9)}
        frame = frame.assign(y=1.0 * (frame["x1"] > 0), unit=frame.index % 1000, **items)
        frame.to_stata(folder / f"{rows}.dta", write_index=False, version=114)
    print_growth_heading()
    met = []
    for name, (command, model) in commands.items():
        before, after = (measure([*PYSEM, command, "--data", f"{rows}.dta", model], folder) for rows in sizes)
        growth = after.megabytes / before.megabytes
        is_met, words = verdict(growth, at_most=STREAMED_GROWTH)
        words = f"{growth:.2f}× the memory, at most {STREAMED_GROWTH}×, {words}"
        print_growth(name, f"a file of {sizes[1]:,} rows", before, after, words)
        met.append(is_met)
    return all(met)


TABLES = {"groups": groups, "replicates": replicates, "csv": text_file, "streaming": streaming, "tenfold": tenfold}


def main():
    arguments = parser_for(__doc__, TABLES).parse_args()
    use_one_core()
    met = []
    for name in arguments.names or TABLES:
        with tempfile.TemporaryDirectory() as folder:
            met.append(TABLES[name](Path(folder), arguments.shrink))
        print()
    return 0 if all(met) else MISSED


if __name__ == "__main__":
    sys.exit(main())

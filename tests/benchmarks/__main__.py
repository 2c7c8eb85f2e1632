"""python -m tests.benchmarks [PART...]: every benchmark beside its peers, as Markdown tables.

Each part is also a module with options of its own, such as `python -m tests.benchmarks.speed wide`.
The exit status is 1 if a target is missed or a part fails.
"""

import argparse
import subprocess
import sys
import time
from functools import partial

from tests.benchmarks.processes import MISSED, check_r, one_of, print_heading, print_row, python_with

MODULES = {
    "sem": "speed",
    "slow-paths": "slow_paths",
    "scale": "scale",
    "latent": "latent",
    "classes": "classes",
    "logit": "logit",
    "imputation": "imputation",
    "hunt": "hunt",
}
TIMES_R = ("sem", "latent", "logit", "imputation")
PYTHON_PEERS = {"latent": "mirt", "classes": "stepmix", "logit": "statsmodels"}
GROW_THEMSELVES = ("latent", "classes", "logit", "imputation")  # `scale` grows the workloads of sem


def options_for(part, arguments):
    options = ["--tenfold"] if part in GROW_THEMSELVES and not arguments.no_tenfold else []
    if arguments.alone and part in ("sem", *GROW_THEMSELVES):
        return [*options, "--alone"]
    if part == "sem":
        return [f"--python={path}" for path in arguments.python]
    if part in PYTHON_PEERS and (python := python_with(PYTHON_PEERS[part], arguments.python)):
        options.append(f"--{PYTHON_PEERS[part]}-python={python}")
    return options


def run_part(module, options):
    """Its exit status. It has a process of its own, so that a failure costs only that part."""
    return subprocess.run([sys.executable, "-m", f"tests.benchmarks.{module}", *options]).returncode


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", type=partial(one_of, MODULES), help=", ".join(MODULES))
    parser.add_argument("--python", action="append", default=[], metavar="PATH", help="another place to find peers")
    parser.add_argument("--alone", action="store_true", help="time pysem only")
    parser.add_argument("--no-tenfold", action="store_true", help=f"do not grow {', '.join(GROW_THEMSELVES)}")
    arguments = parser.parse_args()
    parts = arguments.parts or MODULES
    if not arguments.alone and set(parts) & set(TIMES_R):
        check_r()  # to refuse now, and not after the parts that need no R
    options = {part: options_for(part, arguments) for part in parts}
    statuses, minutes = {}, {}
    for part in parts:
        print(f"## {part}\n", flush=True)
        started = time.perf_counter()
        statuses[part] = run_part(MODULES[part], options[part])
        minutes[part] = (time.perf_counter() - started) / 60
        print()
    print("## Summary\n")
    print_heading("Part", ">Minutes", "Outcome")
    for part, status in statuses.items():
        print_row(
            part, f"{minutes[part]:.1f}", {0: "no target missed", MISSED: "MISSED a target"}.get(status, "FAILED")
        )
    return 1 if any(statuses.values()) else 0


if __name__ == "__main__":
    sys.exit(main())

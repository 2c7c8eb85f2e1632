"""Runs replicates here, on every core, or on a Dask cluster. The chunks, and so the results, are the same."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.progress import progress_bar

Task = Callable[[range], Floats]
CONNECT_SECONDS = 10.0
MOST_PROCESSES = 1024
_WORTH_FORKING = 0.25  # seconds of work left
_WORTH_SPAWNING = 3.0  # a spawned process has to import numpy


class Workers(NamedTuple):
    processes: int | None = None  # None is every core, if that pays
    scheduler: str = ""
    show_progress: bool = True


def run_replicates(task: Task, count: int, chunk_size: int, workers: Workers, title: str) -> Floats:
    chunks = [range(start, min(start + chunk_size, count)) for start in range(0, count, chunk_size)]
    results: dict[int, Floats] = {}
    with progress_bar(title, workers.show_progress) as report:
        for position, result in (
            _on_cluster(task, chunks, workers.scheduler)
            if workers.scheduler
            else _here(task, chunks, workers.processes)
        ):
            results[position] = result
            report(len(results) / len(chunks))
    return np.vstack([results[position] for position in range(len(chunks))])


def _here(task: Task, chunks: Sequence[range], wanted: int | None) -> Iterator[tuple[int, Floats]]:
    started = time.monotonic()
    yield 0, task(chunks[0])
    remaining = (time.monotonic() - started) * (len(chunks) - 1)
    method = _start_method()
    wanted = wanted or _wanted_by_environment()
    pays = remaining > (_WORTH_FORKING if method == "fork" else _WORTH_SPAWNING)
    count = min(wanted or (_cores() if pays else 1), len(chunks) - 1)
    if count > 1:
        from semcli.inference.processes import can_start_processes, in_processes, is_a_worker

        if can_start_processes() and (wanted or not is_a_worker()):
            yield from enumerate(in_processes(task, chunks[1:], count, method), start=1)
            return
    yield from enumerate(map(task, chunks[1:]), start=1)


def _cores() -> int:
    if sys.platform == "linux" and hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_method() -> str:
    """Windows cannot fork, and the system libraries of macOS may crash in a forked process."""
    offered = ("fork", "spawn") if sys.platform == "linux" else ("spawn",)
    method = os.environ.get("PYSEM_START_METHOD") or offered[0]
    if method not in offered:
        raise SemError(f"the environment variable PYSEM_START_METHOD must be {' or '.join(offered)} on this system")
    return method


def _wanted_by_environment() -> int | None:
    text = os.environ.get("PYSEM_WORKERS", "").strip()
    if not text:
        return None
    if not re.fullmatch(r"[0-9]{1,4}", text) or not 1 <= int(text) <= MOST_PROCESSES:
        raise SemError(f"the environment variable PYSEM_WORKERS must be a whole number from 1 to {MOST_PROCESSES}")
    return int(text)


def _run_sent(task: Task, chunk: range) -> Floats:
    return task(chunk)


def _on_cluster(task: Task, chunks: Sequence[range], address: str) -> Iterator[tuple[int, Floats]]:
    try:
        import dask
        import distributed
    except ImportError as error:
        raise SemError(
            "--scheduler needs the dask extra",
            199,
            hint="Add it to pysem's environment: pip install 'dask[distributed]'",
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # a time-out, or whatever an address that is no scheduler's makes Dask raise
        raise SemError(f"no Dask scheduler answers at {address}", 631) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            # As a node of the graph, not scattered data, the task outlives any worker that holds it.
            shared = dask.delayed(task, traverse=False)
            futures = client.compute([dask.delayed(_run_sent)(shared, chunk) for chunk in chunks])
            positions = {future.key: position for position, future in enumerate(futures)}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield positions[future.key], future.result()
        except SemError:
            raise
        except Exception as error:  # anything that the cluster or its workers report
            hint = "Every worker needs this version of pysem."
            raise SemError(f"the Dask cluster at {address} failed: {error}", 631, hint=hint) from error

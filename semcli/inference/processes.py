"""Worker processes on this computer: forked on Linux, and spawned afresh elsewhere."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing.reduction import ForkingPickler
from types import ModuleType
from typing import Any

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.progress import announce

Task = Callable[[range], Floats]
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_ON_WINDOWS = 61  # that one pool can wait for
_task: Task | None = None  # in a worker process


def can_start_processes() -> bool:
    """A daemon may have no children, and a frozen program would start copies of itself and not of Python."""
    return not multiprocessing.current_process().daemon and not getattr(sys, "frozen", False)


def is_a_worker() -> bool:
    """Of the caller's own pool, which already keeps the cores busy."""
    return multiprocessing.parent_process() is not None


def in_processes(task: Task, chunks: Sequence[range], count: int, method: str) -> Iterator[Floats]:
    """Each chunk's result, in order. `method` is fork or spawn."""
    others = set(multiprocessing.active_children())
    try:
        pool = _pool(task, count, method)
    except (OSError, NotImplementedError) as error:  # some sandboxes have no semaphores or shared memory
        announce(f"Note: worker processes could not be started ({error}), so one core does the work.")
        yield from map(task, chunks)
        return
    try:
        # The processes start as the chunks are handed over.
        with _interrupts_held(), _spawning() if method == "spawn" else nullcontext():
            # Not `map`, which on an error cancels its futures, and a pool that then breaks prints a traceback.
            pending = deque(pool.submit(_run_adopted, chunk) for chunk in chunks)
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor as error:
        hint = "Try --workers 1, or set the environment variable PYSEM_WORKERS to 1."
        raise SemError("a worker process died, perhaps for lack of memory", 909, hint=hint) from error
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        # One may have died amid a result. The pool waits for the rest of it until no writing end is left open.
        pool._result_queue._writer.close()  # type: ignore[attr-defined]
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _pool(task: Task, count: int, method: str) -> ProcessPoolExecutor:
    context = multiprocessing.get_context(method)
    if method == "fork":
        return ProcessPoolExecutor(count, context, _adopt, (task,))
    # Sent down each worker's pipe, a large task would start them one by one, and hang if one of them died.
    packed = ForkingPickler.dumps((task, np.geterr()))
    shared = context.RawArray("B", len(packed))
    memoryview(shared).cast("B")[:] = packed
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    return ProcessPoolExecutor(count, context, _adopt_shared, (shared,))


@contextmanager
def _spawning() -> Iterator[None]:
    """While processes are spawned, the caller's main module is hidden from them.

    Each would otherwise run it again: a script without `if __name__ == "__main__"` would repeat its whole analysis,
    and a notebook has no file to run. A task needs nothing from there.
    """
    main = sys.modules["__main__"]
    unset = [variable for variable in _BLAS_THREADS if variable not in os.environ]
    try:
        sys.modules["__main__"] = ModuleType("__main__")
        os.environ.update(dict.fromkeys(unset, "1"))  # there is a process for each core already
        yield
    finally:
        sys.modules["__main__"] = main
        for variable in unset:
            os.environ.pop(variable, None)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C amid the handing over could leave one of the pool's locks taken, and its shutdown would never end.

    A worker inherits this too, and so prints no traceback if Ctrl-C comes while it is still importing.
    """
    if sys.platform == "win32" or not hasattr(signal, "pthread_sigmask"):
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _adopt(task: Task) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C


def _adopt_shared(shared: Any) -> None:
    task, floating_point_errors = ForkingPickler.loads(memoryview(shared))  # packed by the parent, in `_pool`
    np.seterr(**floating_point_errors)
    _adopt(task)


def _run_adopted(chunk: range) -> Floats:
    assert _task is not None
    return _task(chunk)

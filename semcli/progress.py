"""A progress bar on standard error, shown only on a terminal and only once a job proves slow."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from semcli.sign_of_life import line_cleared

_PATIENCE = 0.3  # seconds


@line_cleared()
def announce(text: str) -> None:
    """What the user should know before a long wait, and not only after it."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(title: str, wanted: bool = True) -> Iterator[Callable[[float | None], None]]:
    """Yields a function that takes the share done so far, or None where the whole is unknown."""
    started = time.monotonic()
    updates: list[Callable[[float | None], None]] = []
    with ExitStack() as stack:

        def report(share: float | None) -> None:
            if not updates and wanted and time.monotonic() - started > _PATIENCE and sys.stderr.isatty():
                from rich.console import Console
                from rich.markup import escape
                from rich.progress import Progress

                stack.enter_context(line_cleared())
                bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
                task = stack.enter_context(bar).add_task(escape(title), total=None if share is None else 1.0)
                updates.append(lambda done: bar.update(task, completed=done, refresh=True))
            for update in updates:
                update(share)

        yield report

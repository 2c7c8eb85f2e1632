"""The name and elapsed time of a slow command, on one line of a terminal's standard error."""

from __future__ import annotations

import _thread  # always loaded, where importing `threading` would cost every quick command
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PATIENCE = 2.0  # seconds
_INTERVAL = 0.5


class _Line:
    """Redrawn by a thread of its own, since a command may spend its time in one call to numpy."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.process = os.getpid()
        self.commands: list[tuple[str, float]] = []  # with their starting times, the outermost first
        self.pauses = 0
        self.width = 0
        self.lock = _thread.allocate_lock()

    def keep_drawn(self) -> None:
        while self.commands:
            time.sleep(_INTERVAL)
            with self.lock:
                now = time.monotonic()
                slow = [(name, now - start) for name, start in self.commands.copy() if now - start > _PATIENCE]
                if slow and not self.pauses and not _is_mid_line:
                    name, elapsed = slow[-1]
                    text = f"Running {name}: {elapsed:.0f} s".ljust(self.width)
                    self.width = len(text)
                    self._write(f"\r{text}")

    def clear(self) -> None:
        with self.lock:
            if self.width:
                self._write(f"\r{' ' * self.width}\r")
                self.width = 0

    def _write(self, text: str) -> None:
        # Not through sys.stderr, whose lock a forked worker could inherit while it is held.
        with suppress(OSError):
            os.write(self.descriptor, text.encode("ascii", "replace"))


_line: _Line | None = None
_is_mid_line = False


def note_output(*, ends_line: bool) -> None:
    """The line is not drawn over output that lacks its newline, as after `display ... _continue`."""
    global _is_mid_line
    _is_mid_line = not ends_line


def _terminal() -> int | None:
    """The descriptor of standard error, if that is a terminal and this is no worker process."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return None
    try:
        return sys.stderr.fileno() if sys.stderr.isatty() else None
    except (AttributeError, OSError, ValueError):  # absent, replaced or closed
        return None


@contextmanager
def sign_of_life(name: str) -> Iterator[None]:
    """While a command runs. Of nested commands, the innermost slow one is named."""
    global _line
    line = _line
    if line is None and (descriptor := _terminal()) is not None:
        line = _Line(descriptor)
    if line is None or line.process != os.getpid():
        yield
        return
    command = (name, time.monotonic())
    line.commands.append(command)
    try:
        if _line is None:
            _line = line
            with suppress(RuntimeError):  # no thread to be had: the command runs all the same
                _thread.start_new_thread(line.keep_drawn, ())
        yield
    finally:
        line.commands.remove(command)
        if not line.commands:
            _line = None
            line.clear()


@contextmanager
def line_cleared() -> Iterator[None]:
    """While something else writes to the terminal."""
    line = _line
    if line is None or line.process != os.getpid():
        yield
        return
    line.pauses += 1
    try:
        line.clear()
        yield
    finally:
        line.pauses -= 1

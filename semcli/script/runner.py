"""Running steps: the heart of do-files, loops and programs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semcli.errors import SemError, Span
from semcli.report.blocks import Text
from semcli.script.dispatch import execute
from semcli.script.expansion import expand_around_failures
from semcli.session.script_state import Frame
from semcli.session.session import Session
from semcli.syntax.script_blocks import Step


class Exit(Exception):
    """`exit`: leave the do-file or program."""


class Continue(Exception):
    """`continue`: go to the loop's next turn, or with `stops` leave the loop."""

    def __init__(self, stops: bool) -> None:
        self.stops = stops


def run_steps(session: Session, steps: Iterable[Step], echo: bool = False) -> None:
    frame = session.script.frame
    outer = frame.step
    frame.branch_taken = None if outer else frame.branch_taken
    try:
        for step in steps:
            if echo:
                session.emit(Text("\n. " + step.shown.replace("\n", "\n> "), is_log=True))
            if step.text:
                _run_step(session, frame, step)
    finally:
        frame.step, frame.has_block = outer, False


def _run_step(session: Session, frame: Frame, step: Step) -> None:
    frame.step, frame.has_block = step, step.body is not None
    frame.last_branch_taken, frame.branch_taken = frame.branch_taken, None
    try:
        try:
            text, failure = expand_around_failures(session, step.text)
            line = Span(text.strip())
            if failure is not None:
                from semcli.script.unsupported import skip_or_raise

                skip_or_raise(session, line, failure)
            elif line and not line.text.startswith("*"):  # a macro may turn its line into a comment
                execute(session, line)
        except RecursionError:
            raise SemError("system limit exceeded: commands and expressions are nested too deeply", 1000) from None
        if frame.has_block:
            raise line.error("this command takes no block")
    except SemError as error:
        error.location = error.location or step.location
        raise


def take_body(session: Session, header: Span, form: str) -> tuple[Step, ...]:
    """The lines that the running command owns."""
    frame = session.script.frame
    if not frame.has_block or frame.step is None or frame.step.body is None:
        raise header.error("invalid syntax: a block must follow", hint=f"Write {form}.")
    frame.has_block = False
    return frame.step.body


def run_rest(session: Session, rest: Span) -> None:
    """What follows a prefix or a condition: one command, or a block."""
    if rest.text == "{":
        run_steps(session, take_body(session, rest, "{ at the end of the line, and } on a line of its own"))
    elif rest.text.startswith("{"):
        raise rest.error("code follows on the same line as open brace", hint="Start a new line after {.")
    elif rest:
        execute(session, rest)


@contextmanager
def own_frame(session: Session, frame: Frame) -> Iterator[None]:
    """A do-file or a program. However it ends, what it preserved is restored and its temporaries go."""
    outer_preserved, session.memory.preserved = session.memory.preserved, None
    session.script.frames.append(frame)
    try:
        with suppress(Exit):
            yield
    finally:
        session.script.frames.pop()
        if session.memory.preserved is not None:
            session.memory.load(session.memory.preserved)
        session.memory.preserved = outer_preserved
        drop_temporaries(session, frame)


def drop_temporaries(session: Session, frame: Frame) -> None:
    for name in frame.temporary_names:
        session.defined.scalars.pop(name, None)
        session.defined.matrices.pop(name, None)
        session.results.stored.pop(name, None)
        if session.memory.summary is None and name in session.memory.variable_names:
            data = session.data
            del data.variables[name]
            data.sorted_by = data.sorted_by[: (*data.sorted_by, name).index(name)]
    if frame.temporary_files:
        from shutil import rmtree

        for path in frame.temporary_files:
            rmtree(Path(path).parent, ignore_errors=True)
    frame.temporary_names, frame.temporary_files = [], []

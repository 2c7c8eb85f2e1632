"""`log`: a plain-text copy of the output."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from semcli.errors import SemError, Span
from semcli.files import require_replaceable, require_writable, typed_path, write_text
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import Command, command
from semcli.session.output import Log
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import require_name, unquote
from semcli.syntax.statement import Call

UNNAMED = "<unnamed>"
FROM_SHELL = "--log"  # no script can name this one, so none can close it


def open_log(session: Session, name: str, path: Path, appends: bool = False) -> None:
    if any(log.path == path.resolve() for log in session.output.logs.values()):
        raise SemError(f"log file {path} already open", 604)
    if not appends or not path.is_file():
        write_text(path, "")
    require_writable(path)
    session.output.logs[name] = Log(path.resolve())


@command(
    "using filename",
    Option("replace", "Overwrite the file."),
    Option("append", "Add to the file."),
    Option("Text", "Write plain text, as pysem always does."),
    Option("Smcl", "Accepted with a note: the log is plain text."),
    Option("name", "A name, so that several logs can be open.", "name"),
    Option("NOMsg", "Do not say where the log is."),
    takes="using",
)
def log(session: Session, call: Call) -> Iterator[Block]:
    """Copy commands and their output to a text file, whose suffix is .log unless one is given."""
    options, logs = call.options, session.output.logs
    if call.using is None:
        yield Text("\n".join(f"{name}: {own.path}" for name, own in logs.items()) or "(closed)")
        return
    options.forbid_together("replace", "append")
    name = require_name(span) if (span := options.span("name")) else UNNAMED
    if name in logs:
        raise SemError("log file already open", 604, hint="Put capture log close before this line.")
    path = typed_path(unquote(call.using.text), ".log")
    open_log(session, name, require_replaceable(path, "replace" in options or "append" in options), "append" in options)
    if "smcl" in options or path.suffix == ".smcl":
        yield Note("the log is plain text, not SMCL.")
    if "nomsg" not in options:
        yield Text(f"(logging to {path})", is_log=True)


def _open_logs(session: Session, name: Span) -> list[str]:
    logs = [own for own in session.output.logs if own != FROM_SHELL]
    if name.text != "_all" and (name.text or UNNAMED) not in logs:
        raise SemError("no log file open", 606)
    return logs if name.text == "_all" else [name.text or UNNAMED]


@command("[name | _all]", takes="main")
def close(session: Session, call: Call) -> None:
    """Close a log."""
    for name in _open_logs(session, call.main):
        del session.output.logs[name]


def _switch(is_on: bool) -> Command:
    def switch(session: Session, call: Call) -> None:
        for name in _open_logs(session, call.main):
            session.output.logs[name] = session.output.logs[name]._replace(is_on=is_on)

    switch.__doc__ = "Resume a log." if is_on else "Suspend a log."
    return command("[name]", takes="main")(switch)


resume, suspend = _switch(True), _switch(False)

"""`quietly`, `noisily`, `capture` and `version`."""

from __future__ import annotations

import re

from semcli.errors import SemError, Span
from semcli.report.blocks import Note, Text
from semcli.script.runner import run_rest
from semcli.session.declaration import command
from semcli.session.output import Volume
from semcli.session.session import Session
from semcli.syntax.statement import Call


def _body(call: Call) -> Span:
    return call.main.slice(1).strip() if call.main.text.startswith(":") else call.main


@command("[:] command | {", takes="raw")
def quietly(session: Session, call: Call) -> None:
    """Run a command or a block without its output. Errors and warnings are still shown."""
    with session.output.at_volume(max(session.output.volume, Volume.QUIET)):
        run_rest(session, _body(call))


@command("[:] command | {", takes="raw")
def noisily(session: Session, call: Call) -> None:
    """Show the output of a command or a block, within quietly or capture."""
    with session.output.at_volume(Volume.SPEAKING):
        try:
            run_rest(session, _body(call))
        except SemError as error:
            if session.script.captures:
                session.emit(Text("\n".join(filter(None, (error.message, *error.marked_text(), error.hint)))))
            raise


@command("[:] command | {", takes="raw")
def capture(session: Session, call: Call) -> None:
    """Run a command or a block silently, and put its return code in _rc in place of stopping.

    What fails only because pysem lacks it draws a warning, and a missing command that is known to change
    the data stops the run all the same.
    """
    script = session.script
    script.captures += 1
    try:
        with session.output.at_volume(Volume.SILENT):
            run_rest(session, _body(call))
        script.return_code = 0
    except SemError as error:
        from semcli.script.effects import is_lacking
        from semcli.script.unsupported import UnsupportedError

        if isinstance(error, UnsupportedError) and error.command.must_stop:
            raise
        if isinstance(error, UnsupportedError) or is_lacking(error):
            where = error.location or (script.frame.step.location if script.frame.step else "")
            text = f"capture hid what Stata may have run{f' ({where})' if where else ''}: {error.message}."
            with session.output.at_volume(Volume.QUIET):
                session.emit(Note(text, is_warning=True))
        script.return_code, script.frame.has_block = error.code, False
    finally:
        script.captures -= 1


@command("[#] [: command]", takes="raw")
def version(session: Session, call: Call) -> None:
    """Say which Stata a script was written for. pysem always follows the current syntax and defaults."""
    match = re.match(r"([0-9]+(?:\.[0-9]+)?)?\s*(?:,\s*(?:missing|user|born\([^()]*\))\s*)?(:|$)", call.main.text)
    if match is None:
        raise call.main.error("invalid syntax", hint="Write version 18, or version 18: command.")
    if match[2]:
        run_rest(session, call.main.slice(match.end()).strip())
    elif match[1]:
        session.script.version = float(match[1])
    else:
        from semcli.session.scope import STATA_VERSION

        session.emit(Text(f"version {session.script.version or STATA_VERSION:.1f}"))

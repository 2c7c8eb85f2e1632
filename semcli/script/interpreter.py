"""Runs the text of a do-file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from semcli.errors import SemError
from semcli.report.blocks import Column, Row, Table, Text
from semcli.script.runner import Exit, run_steps
from semcli.session.session import Session
from semcli.syntax.script_blocks import Step, parse_script


def run_script(session: Session, text: str, name: str = "", arguments: Sequence[str] = (), echo: bool = True) -> None:
    """`name` is the file that error messages cite. Local macros last from one call to the next, as at the prompt."""
    script = session.script
    if arguments:
        line = " ".join(f'"{word}"' if " " in word or not word else word for word in arguments)
        script.frame.set_arguments(line, list(arguments))
    script.echo, script.skipped = echo, []
    try:
        run_to_exit(session, parse_script(text, name), echo)
    finally:
        if script.skipped:
            rows = [Row(skipped.command, [skipped.location]) for skipped in script.skipped]
            columns = [Column("where", "Where", "%-20s")]
            session.emit(Table("skipped", columns, rows, "Commands that were skipped", "Command"))


def run_to_exit(session: Session, steps: Iterable[Step], echo: bool) -> bool:
    """Run the steps, and say whether `exit` ended them. An error is copied to the open logs."""
    try:
        run_steps(session, steps, echo)
    except Exit:
        return True
    except SemError as error:
        for log in session.output.logs.values():
            log.write(Text(str(error)))
        raise
    return False

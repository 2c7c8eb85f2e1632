"""`pysem do`, and the way into the dot prompt."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from semcli import __version__
from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.running import Flags, as_user_error, output_flags, report_error, shell_session, worker_flags
from semcli.commands.programming.logs import FROM_SHELL, open_log
from semcli.commands.registry import REGISTRY
from semcli.errors import SemError
from semcli.limits import require_at_most
from semcli.report.blocks import Column, Note, Row, Table, Text
from semcli.script.interpreter import run_script
from semcli.script.reading import SCRIPT_BYTES, read_script
from semcli.session.session import Session
from semcli.syntax.script_lines import decode_script


def _script(flags: Flags) -> tuple[str, str]:
    """The name to cite, and the text."""
    if flags["file"] == "-":
        content = sys.stdin.buffer.read(SCRIPT_BYTES + 1)
        require_at_most(len(content), SCRIPT_BYTES, "bytes in a do-file")
        return "standard input", decode_script(content)
    path, text = read_script(flags["file"])
    return str(path), text


def _require_distinct_outputs(flags: Flags, script: str) -> None:
    inputs = {Path(name).resolve() for name in (script, flags["data"]) if name}
    for flag in ("log", "output"):
        if flags[flag] and flags[flag].resolve() in inputs:
            raise SemError(f"--{flag} would overwrite {flags[flag]}, which this run reads", 602)


def _check(session: Session, name: str, text: str) -> bool:
    from semcli.script.checking import Outcome, check_script

    findings = check_script(REGISTRY, text)
    places = {found: f"{found.line} of {found.file}" if found.file else str(found.line) for found in findings}
    alarms = [found for found in findings if found.outcome is not Outcome.UNSEEN]
    rows = [Row(places[found], [found.problem, found.outcome.value]) for found in alarms]
    columns = [Column("problem", "Not supported", "%-20s"), Column("skipping", "With --skip-unsupported", "%-20s")]
    session.emit(Table("unsupported", columns, rows, name, "Line") if rows else Text(f"{name}: nothing unsupported"))
    for found in findings:
        if found.advice:
            session.emit(Text(f"\nLine {places[found]}: {found.advice}"))
        if found.outcome is Outcome.UNSEEN:
            session.emit(Note(f"line {places[found]} was not followed: {found.problem}."))
    return not rows


def _run(**flags: Any) -> None:
    is_supported = True
    with shell_session(flags, "do") as session:
        name, text = _script(flags)
        _require_distinct_outputs(flags, name)
        if flags["log"]:
            open_log(session, FROM_SHELL, flags["log"])
        if flags["check"]:
            is_supported = _check(session, name, text)
            if flags["data"]:
                session.emit(Note("--check runs nothing, so --data was not read."))
        else:
            session.script.skips_unsupported = flags["skip_unsupported"]
            open_flagged_data(session, flags)
            try:
                run_script(session, text, name, flags["arguments"])
            finally:
                session.abandon_postfiles()
    if not is_supported:
        sys.exit(1)


def open_prompt() -> None:
    from semcli.script.prompt import run_prompt

    with shell_session({}, "") as session:
        click.echo(f"pysem {__version__}. Type help for the commands, and exit or Ctrl-D to leave.")
        run_prompt(session, lambda error: report_error(as_user_error(error)))
        session.abandon_postfiles()


do = click.Command(
    "do",
    None,
    _run,
    [
        click.Argument(["file"]),
        click.Argument(["arguments"], nargs=-1),
        *data_flags(),
        click.Option(
            ["--log"], type=click.Path(path_type=Path, dir_okay=False), help="Also copy the output to this text file."
        ),
        click.Option(
            ["--skip-unsupported"],
            is_flag=True,
            help="Pass over graphs, tests and models that pysem lacks, and list them at the end.",
        ),
        click.Option(["--check"], is_flag=True, help="List what pysem does not support, and run nothing."),
        *output_flags(),
        *worker_flags(),
    ],
    help="Run a do-file; - reads one from standard input. ARGUMENTS become the macros `1', `2' and so on.",
)

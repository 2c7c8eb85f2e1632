"""`pysem do`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.running import output_flags, shell_session, worker_flags
from semcli.script.interpreter import run_script


def _run(**flags: Any) -> None:
    with shell_session(flags, "do") as session:
        open_flagged_data(session, flags)
        run_script(session, Path(flags["file"]).read_text(), flags["file"], flags["arguments"])


def open_prompt() -> None:
    raise click.UsageError("Give a command.")


do = click.Command(
    "do",
    None,
    _run,
    [
        click.Argument(["file"]),
        click.Argument(["arguments"], nargs=-1),
        *data_flags(),
        *output_flags(),
        *worker_flags(),
    ],
    help="Run a do-file.",
)

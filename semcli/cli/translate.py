"""`pysem translate`."""

from __future__ import annotations

from typing import Any

import click

from semcli.cli.bridge import WORDS_SETTINGS
from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.model_flags import model_flags, model_line
from semcli.cli.running import output_flags, shell_session
from semcli.errors import Span
from semcli.script.dispatch import execute
from semcli.session.output import Volume


def _run(**flags: Any) -> None:
    with shell_session(flags, "translate") as session:
        source = flags["source"] or {"stata": "lavaan", "lavaan": "stata", None: flags["syntax"]}[flags["target"]]
        if source == flags["target"]:
            raise click.UsageError("--from and --to name the same notation.")
        line = model_line(click.get_current_context(), {**flags, "syntax": source})
        if line == "sem":
            raise click.UsageError("Give a model to translate.")
        with session.output.at_volume(
            Volume.QUIET
        ):  # a reader's notes would spoil a model file written from the output
            open_flagged_data(session, flags)
            if session.memory.unread is not None:
                session.memory.load(session.memory.unread.read(None))
        execute(session, Span(f"translate {line}"))


_NOTATION = click.Choice(["stata", "lavaan"])
translate = click.Command(
    "translate",
    WORDS_SETTINGS,
    _run,
    [
        *model_flags(),
        click.Option(["--from", "source"], type=_NOTATION, help="The same as --syntax."),
        click.Option(["--to", "target"], type=_NOTATION, help="The notation to write; the model is in the other."),
        *data_flags(),
        *output_flags(),
    ],
    help="""Rewrite a model between Stata's and lavaan's notation, so that both give the same fit.

    \b
      pysem translate '(F -> x1 x2 x3) (y <- F z)'
      pysem translate --syntax lavaan 'f =~ x1 + x2 + x3; y ~ f + z'

    Ranges, wildcards, groups and ordinal variables need --data.""",
)

"""A model as the shell gives it: in words or in a file, in any notation."""

from __future__ import annotations

from pathlib import Path

import click

from semcli.cli.bridge import command_text
from semcli.cli.running import Flags
from semcli.syntax.model_lines import fit_line, split_model, starts_with_qualifier


def model_flags() -> list[click.Parameter]:
    return [
        click.Argument(["words"], nargs=-1, metavar="'MODEL [, OPTIONS]'"),
        click.Option(
            ["--syntax"], type=click.Choice(["stata", "lavaan", "ram"]), default="stata", help="The model's notation."
        ),
        click.Option(
            ["--model-file"],
            type=click.Path(path_type=Path),
            help="Read the model from this file; the words are then its options.",
        ),
    ]


def model_line(context: click.Context, flags: Flags) -> str:
    """The command that fits the model, as a do-file would have it."""
    syntax, words = flags["syntax"], flags["words"]
    if flags["model_file"] is not None:
        from semcli.data.files.readers.text import read_text

        return fit_line(read_text(flags["model_file"]), syntax, _after_model(context, flags))
    if syntax == "stata" or not words:
        return fit_line(command_text(context, flags, takes_main=True), "stata")
    stray = [word for word in words if word.startswith("--")]
    model, options = split_model(" ".join(word for word in words if word not in stray), syntax)
    return fit_line(model, syntax, _after_model(context, {**flags, "words": [options, *stray]}))


def _after_model(context: click.Context, flags: Flags) -> str:
    """Words that are only options may come without their comma."""
    if starts_with_qualifier(" ".join(flags["words"]).strip()):
        return f" {command_text(context, flags, takes_main=True)}"
    return command_text(context, flags, takes_main=False)

"""For the usual slips in a shell, the whole command as it should have been typed."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click
from click.core import ParameterSource

from semcli.commands.registry import REGISTRY
from semcli.data.files.examples import example_path
from semcli.errors import SemError

_DATA_FILE = re.compile(
    r"(?i)https?://\S+|[^<>,\"=]+\.(?:dta|csv|tsv|txt|dat|raw|xls[xm]?|z?sav|sas7bdat|xpt|parquet)", re.ASCII
)
NEEDS_DATA_FLAG = "A data file follows --data."


def shell_line(words: Sequence[str]) -> str:
    """Quoted for this system. Double quotes suit both PowerShell and cmd.exe."""
    if sys.platform != "win32":
        return shlex.join(words)
    escaped = (word.replace('"', r"\"") for word in words)
    return " ".join(word if re.fullmatch(r"[\w./:\\-]+", word) else f'"{word}"' for word in escaped)


def corrected(problem: str, words: Sequence[str]) -> str:
    return f"{problem} Type:\n    {shell_line(['pysem', *words])}"


def is_data_file(word: str) -> bool:
    """By its look alone, since a mistyped name is still meant for one. `regress y i.sav` names none."""
    return _DATA_FILE.fullmatch(word) is not None and (os.path.isfile(word) or not re.search(r"\s|^\w\.", word))


def names_data(word: str) -> bool:
    """What --data would take. A bare name could be a variable's too, so this suits only a command's first word."""
    return is_data_file(word) or example_path(word) is not None or os.path.isfile(f"{word}.dta")


def retyped(context: click.Context, words: Sequence[str], data: str = "") -> list[str]:
    """The command with the flags that it was given, and these words in place of its own."""
    flags = ["--data", data] if data else []
    for parameter in context.command.params:
        name = parameter.name or ""
        if isinstance(parameter, click.Option) and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            value = context.params[name]
            for own in value if parameter.multiple else [value]:
                flags += parameter.opts[:1] if parameter.is_flag else [parameter.opts[0], str(own)]
    return [*context.command_path.split()[1:], *flags, *filter(None, words)]


@contextmanager
def correcting(context: click.Context) -> Iterator[None]:
    """Around a command that is given in `words`. Only one that has failed is second-guessed."""
    words: Sequence[str] = context.params["words"]
    try:
        yield
    except SemError as error:
        _require_quotes_removed(context, words)
        if "data" in context.params and not context.params["data"] and error.code in (111, 198, 199):
            _require_data_flag(context, words)
        _add_comma(context, " ".join(words), error)
        raise


def _require_quotes_removed(context: click.Context, words: Sequence[str]) -> None:
    text = " ".join(words)
    if len(text) > 2 and text[0] == text[-1] == "'":
        problem = "The single quotes reached pysem; cmd.exe needs double ones."
        raise click.UsageError(corrected(problem, retyped(context, [text[1:-1]])), context)


def _require_data_flag(context: click.Context, words: Sequence[str]) -> None:
    entry = REGISTRY.find(words[0]) if words and context.command.name == "run" else None
    if entry is not None and "filename" in _usage(entry.name):
        return
    for position, word in enumerate(words):
        is_data = names_data(word) if position == 0 and len(words) > 1 else is_data_file(word)
        if is_data and words[position - 1 : position] != ("using",):
            others = [*words[:position], *words[position + 1 :]]
            raise click.UsageError(corrected(NEEDS_DATA_FLAG, retyped(context, others, word)), context)


def _usage(name: str) -> str:
    """Of a command and all of its subcommands."""
    return " ".join(entry.load().usage for own, entry in REGISTRY.all_commands() if own.split()[0] == name)


def _add_comma(context: click.Context, text: str, error: SemError) -> None:
    from semcli.script.redirects import COMMA_ADVICE, options_without_comma, with_comma

    options = options_without_comma(REGISTRY, error)
    if options is not None and COMMA_ADVICE in error.hint and (start := text.rfind(options.text)) >= 0:
        line = with_comma(text, start, start + len(options.text))
        error.hint = error.hint.partition(COMMA_ADVICE)[0] + corrected(COMMA_ADVICE, retyped(context, [line]))

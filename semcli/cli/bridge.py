"""Makes a click command of a registry command, so that its options and help are declared only once."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import click

from semcli.cli.corrections import correcting
from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.running import Flags, output_flags, protect_origin, shell_session, worker_flags
from semcli.commands.publishing import PLOT_COMMANDS
from semcli.errors import Span
from semcli.script.dispatch import execute
from semcli.session.declaration import Command, Entry
from semcli.syntax.model_lines import with_options
from semcli.syntax.options import Option
from semcli.syntax.scanning import split

WORDS_SETTINGS = {"ignore_unknown_options": True}  # an expression may start with a minus sign
_TAKEN_FLAGS = ("format", "output", "results", "data", "help", "syntax", "decimals")
_WRITES_A_FILE = ("predict", "estat diagram", "report", *PLOT_COMMANDS)  # --output names what these make
# Commands that take rows, or post new results, though they have no estimator for a prefix to wrap.
_READS_DATA = ("polychoric", "factor", "pca", "mi estimate", "mi describe")
_FITS = ("factor", "factormat", "pca", "pcamat", "population", "mi estimate")


def option_flags(options: Sequence[Option]) -> list[click.Parameter]:
    """`stats(all)` can also be typed `--stats all`."""
    flags: list[click.Parameter] = []
    for option in options:
        names = [f"--{option.name}", f"option_{option.name}"]
        text = _marked(option.help, option)
        if option.name in _TAKEN_FLAGS:
            continue
        if option.argument and not option.argument_optional:
            flags.append(click.Option(names, metavar=option.argument.upper(), multiple=True, help=text))
        else:
            flags.append(
                click.Option(names, is_flag=True, help=f"{text} Also {option.usage}." if option.argument else text)
            )
    return flags


def results_flag() -> click.Parameter:
    return click.Option(
        ["--results"],
        envvar="PYSEM_RESULTS",
        metavar="FILE",
        help="Where the last fit is kept (default .pysem/; also PYSEM_RESULTS).",
    )


def command_text(context: click.Context, flags: Flags, takes_main: bool) -> str:
    """The words and the flags, as the text that would follow the command's name in a do-file."""
    for word in flags["words"]:
        if word.startswith("--"):
            known = [name for parameter in context.command.params for name in parameter.opts]
            raise click.NoSuchOption(word.partition("=")[0], possibilities=_close(word, known), ctx=context)
    text = " ".join(flags["words"]).strip()
    if text and not takes_main and not text.startswith((",", "using", ":")):
        text = ", " + text
    options = []
    for key, value in flags.items():
        if key.startswith("option_") and value:
            name = key.removeprefix("option_")
            options += [name] if value is True else [f"{name}({argument})" for argument in value]
    return with_options(text, " ".join(options))


def _prefix_text(context: click.Context, flags: Flags) -> str:
    """Flags are the prefix's own options, and so go before its colon. With --data, the colon may be left out."""
    typed = command_text(context, {"words": flags["words"]}, takes_main=True)
    head, *body = (part.text for part in split(Span(typed), ":", 1))
    if flags["data"] and not body:
        head, body = "", [head]
    return ": ".join([command_text(context, {**flags, "words": (head,)}, takes_main=True), *body])


def _close(word: str, known: list[str]) -> list[str]:
    from difflib import get_close_matches

    return get_close_matches(word, known)


def can_fit(name: str, declared: Command) -> bool:
    return declared.estimator is not None or name in _FITS


def shell_command(name: str, entry: Entry) -> click.Command:
    declared: Command = entry.load()
    reads_data = declared.estimator is not None or name in _READS_DATA

    def run(**flags: Any) -> None:
        from semcli.cli.last_fit import LastFit

        context = click.get_current_context()
        if "paper" in flags.get("option_style", ()):  # the command's own style() shares the flag
            flags |= {"table_style": "paper", "option_style": ()}
        with shell_session(flags, name, output_is_taken=name in _WRITES_A_FILE) as session, correcting(context):
            if name == "mi estimate":
                text = _prefix_text(context, flags)
            else:
                text = command_text(context, flags, bool(declared.takes & {"main", "raw", "prefix"}))
            last = LastFit(flags["results"])
            names_a_model = text[:1] not in ","
            if name in ("factor", "pca") and flags.get("data") and not names_a_model:
                raise click.UsageError(f"Name the variables of --data, as in: pysem {name} --data FILE x1-x9")
            fits_a_model = can_fit(name, declared) and bool(flags.get("data") or names_a_model)
            with last.lent_to(session), last.failing_too() if fits_a_model else nullcontext():
                protect_origin(flags, session)
                before = session.results.active
                origin = open_flagged_data(session, flags) if reads_data else None
                if name in _WRITES_A_FILE:
                    from semcli.cli.products import make_product

                    make_product(session, name, text, flags)
                else:
                    separator = " " if text and not text.startswith(",") else ""
                    execute(session, Span(f"{name}{separator}{text}"))
                if origin is not None and session.results.active is not None and session.results.active is not before:
                    session.results.active = replace(session.results.active, origin=origin)

    words = click.Argument(["words"], nargs=-1, metavar=f"{declared.usage} [, OPTIONS]".strip())
    resamples = declared.estimator is not None or any(option.name == "reps" for option in declared.options)
    has_own_style = any(option.name == "style" for option in declared.options)
    formats = [option for option in declared.options if option.name in _TAKEN_FLAGS]
    return click.Command(
        entry.name,
        WORDS_SETTINGS,
        run,
        [
            words,
            *(data_flags() if reads_data else ()),
            *option_flags(declared.options),
            *(flag for flag in output_flags() if flag.name != "table_style" or not has_own_style),
            results_flag(),
            *(worker_flags() if resamples else ()),
        ],
        help=_marked(inspect.getdoc(declared.run) or "", entry),
        short_help=entry.summary,
        epilog=" ".join(f"Also, in Stata's spelling only, {option.usage}: {option.help}" for option in formats) or None,
    )


def _marked(text: str, subject: Entry | Option) -> str:
    return f"{text} (Not in Stata.)" if subject.extension else text

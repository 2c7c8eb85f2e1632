"""`pysem run`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import click

from semcli.cli.bridge import WORDS_SETTINGS, can_fit, command_text, results_flag
from semcli.cli.corrections import corrected, correcting, retyped
from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.last_fit import LastFit
from semcli.cli.running import Flags, output_flags, protect_origin, shell_session, worker_flags
from semcli.commands.registry import REGISTRY
from semcli.errors import ConvergenceError, SemError, Span
from semcli.report.blocks import Note
from semcli.script.interpreter import run_to_exit
from semcli.script.unsupported import innermost
from semcli.session.session import Session
from semcli.syntax.model_lines import with_options
from semcli.syntax.options import parse_options
from semcli.syntax.script_blocks import VOLUME_PREFIXES, Step, parse_script

# What these set up ends with the process. Their subcommands count, unless they only show something.
_SETS_UP = ("use", "sysuse", "webuse", "set", "cd", "global", "local", "scalar", "constraint", "log", "preserve")
_ONLY_SHOWS = re.compile(r"\s*(?:dir|list|query|erase)?\s*")


def _run(**flags: Any) -> None:
    context = click.get_current_context()
    with shell_session(flags, "run") as session, correcting(context):
        _require_options_in_line(context, flags["words"])
        step = _only_step(command_text(context, flags, takes_main=True))
        last = LastFit(flags["results"])
        fits_a_model = _fits_a_model(step.text)
        if fits_a_model:
            last.require_replaceable()
        with last.lent_to(session), last.failing_too() if fits_a_model else nullcontext():
            protect_origin(flags, session)
            failure = _execute(session, step, flags)
        if failure is not None:
            raise failure


def _require_options_in_line(context: click.Context, words: Sequence[str]) -> None:
    """`run` cannot have a flag for each option of every command."""
    start = next((position for position, word in enumerate(words) if word.startswith("--")), 0)
    line = " ".join(words[:start])
    try:
        declared = REGISTRY.resolve(Span(line)).entry.load().options if start else ()
        typed = (re.fullmatch(r"(\w+)[ =]?(.*)", flag) for flag in f" {' '.join(words[start:])}".split(" --")[1:])
        options = " ".join(f"{flag[1]}({flag[2]})" if flag[2] else flag[1] for flag in typed if flag)
        parse_options([Span(options)], declared)
    except SemError:
        return
    if start and options:
        problem = "With run, a command's own options follow a comma."
        raise click.UsageError(corrected(problem, retyped(context, [with_options(line, options)])), context)


def _only_step(text: str) -> Step:
    if re.fullmatch(r"(?i)\S+\.do", text):
        raise click.UsageError(corrected("run takes a command, not a do-file.", ["do", text]))
    if re.match(r"predict\s", text) and not click.get_current_context().params["data"]:
        words = ["predict", text.removeprefix("predict").strip(), "--output", "predicted.dta"]
        results = click.get_current_context().params["results"]
        words += ["--results", results] if results else []
        raise click.UsageError(corrected("run would not keep the predictions.", words))
    steps = [step for step in parse_script(text) if step.text]
    if len(steps) != 1 or steps[0].body is not None:
        raise click.UsageError("Give one command, as in: pysem run -d FILE describe. For several, use pysem do.")
    if marked := re.search(r"\be\(\s*sample\s*\)", text):
        # It would be 0 in every row, and select the wrong ones without a word.
        hint = "Repeat the fit's own if, or put both commands in a do-file."
        raise Span(text, *marked.span()).error("e(sample) is not kept from one shell command to the next", 301, hint)
    return steps[0]


def _fits_a_model(text: str) -> bool:
    """As against showing the last one again, or doing something else."""
    try:
        line, is_under_prefix = innermost(REGISTRY, Span(VOLUME_PREFIXES.sub("", text, 1)))
        found = REGISTRY.resolve(line)
    except SemError:
        return False
    return is_under_prefix or (can_fit(found.name, found.entry.load()) and found.rest.text[:1] not in ",")


def _only_sets_up(text: str) -> bool:
    try:
        found = REGISTRY.resolve(Span(VOLUME_PREFIXES.sub("", text, 1)))
    except SemError:
        return False
    name, _, subcommand = found.name.partition(" ")
    shows = _ONLY_SHOWS.fullmatch(subcommand or found.rest.text.partition(" ")[0])
    return name in _SETS_UP and shows is None


def _execute(session: Session, step: Step, flags: Flags) -> ConvergenceError | None:
    """A fit that did not converge is handed back and not raised, so that its results are saved."""
    origin = open_flagged_data(session, flags)
    before, failure = session.results.active, None
    try:
        run_to_exit(session, [step], echo=False)
    except ConvergenceError as error:
        failure = error
    data = session.memory.outline
    is_changed = session.memory.unread is None and data.changed
    active = session.results.active
    if active is not None and active is not before and _fits_a_model(step.text) and not is_changed:
        session.results.active = replace(active, origin=origin)
    if is_changed and data.variables:
        session.emit(Note("the changed data are not saved. Commands that build on each other go in a do-file."))
    elif _only_sets_up(step.text):
        session.emit(Note("the next shell command starts afresh. Commands that build on each other go in a do-file."))
    return failure


run = click.Command(
    "run",
    WORDS_SETTINGS,
    _run,
    [
        click.Argument(["words"], nargs=-1, metavar="'COMMAND'"),
        *data_flags(),
        *output_flags(),
        results_flag(),
        *worker_flags(),
    ],
    help="""Run any one command of a do-file, on --data or on the last fit. A model becomes the last fit.

    \b
      pysem run -d survey.dta describe
      pysem run -d survey.dta 'summarize x1-x3 if age > 30, detail'
      pysem run 'matrix list e(b)'

    The data file is never changed, unless the command is save.""",
)

"""`pysem fit`."""

from __future__ import annotations

import re
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import click

from semcli.cli.bridge import WORDS_SETTINGS, option_flags, results_flag
from semcli.cli.corrections import corrected, correcting, retyped
from semcli.cli.data_flags import data_flags, open_flagged_data
from semcli.cli.last_fit import LastFit
from semcli.cli.model_flags import model_flags, model_line
from semcli.cli.running import Flags, output_flags, protect_origin, shell_session, worker_flags
from semcli.commands.models.sem import SEM_OPTIONS
from semcli.errors import ConvergenceError, SemError, Span
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note
from semcli.script.dispatch import execute
from semcli.session.display_options import STYLE_OPTIONS
from semcli.session.estimation import show_results
from semcli.session.session import Session
from semcli.syntax.options import parse_options
from semcli.syntax.scanning import split


def _run(**flags: Any) -> None:
    context = click.get_current_context()
    with shell_session(flags, "fit") as session, correcting(context):
        _require_comma_in_replay(context, flags)
        last = LastFit(flags["results"])
        last.require_replaceable()
        with last.failing_too() if _names_a_model(flags) else nullcontext():
            line = model_line(context, flags)
            is_replay = re.match(r"sem\s*(,|$)", line)
            if is_replay and flags["data"]:
                raise click.UsageError("Give a model to fit to --data. Quote it, since < and > redirect in a shell.")
        if not is_replay:
            _fit(session, last, line, flags)
        else:
            with last.lent_to(session):
                protect_origin(flags, session)
                _replay(session, Span(line))
            if session.results.require_active().results.has_failed:
                raise ConvergenceError


def _require_comma_in_replay(context: click.Context, flags: Flags) -> None:
    """`pysem fit standardized` would be taken for a model, whose failure would cost the last fit."""
    text = " ".join(flags["words"]).strip()
    if not text or _names_a_model(flags):
        return
    try:
        parse_options([Span(text)], SEM_OPTIONS)
    except SemError:
        return
    from semcli.script.redirects import COMMA_ADVICE

    raise click.UsageError(corrected(COMMA_ADVICE, retyped(context, [f", {text}"])))


def _replay(session: Session, line: Span) -> None:
    """The last fit may be of any kind, and each is shown by its own command."""
    estimates = session.results.require_active()
    entry = session.registry.find(estimates.command)
    options = line.slice(len("sem"))
    if isinstance(estimates.results, SemResults):
        execute(session, line)
    elif entry is not None and entry.target and entry.load().estimator is not None:
        execute(session, Span(f"{entry.name}{options.text}"))
    else:
        for block in show_results(session, estimates, parse_options(split(options, ",")[1:], STYLE_OPTIONS)):
            session.emit(block)


def _fit(session: Session, last: LastFit, line: str, flags: Flags) -> None:
    origin = None
    try:
        origin = open_flagged_data(session, flags)
        if not session.memory.variable_names:
            raise SemError(
                "no variables defined", 111, hint="Name the data: --data FILE, or --data holzinger for an example."
            )
        execute(session, Span(line))
        if line.startswith("xi"):
            session.emit(
                Note("xi's indicators are not in the file, so predict and margins will lack them. i.g needs no xi.")
            )
    except Exception:
        if session.results.active is None:
            last.mark_failed()
        raise
    finally:
        if session.results.active is not None:
            last.save(session, replace(session.results.active, origin=origin))


def _names_a_model(flags: Flags) -> bool:
    """As against showing the last one again."""
    return bool(flags.get("data") or flags.get("model_file"))


class _FitCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.UsageError:
            flags = self.make_context(ctx.info_name, typed, resilient_parsing=True).params
            if _names_a_model(flags):
                LastFit(flags.get("results")).mark_failed()
            raise


fit = _FitCommand(
    "fit",
    WORDS_SETTINGS,
    _run,
    [*model_flags(), *data_flags(), *output_flags(), results_flag(), *worker_flags(), *option_flags(SEM_OPTIONS)],
    help="""Fit a model: the words are what follows sem in Stata. With no model, show the last fit again.

    \b
      pysem fit --data survey.dta '(x1 x2 x3 <- L) (y <- L z), method(mlmv) vce(robust)'
      pysem fit --standardized

    Quote the model, since < and > redirect in a shell. Each of sem's options can go after a comma inside
    the quotes, or be given as a flag. pysem sem is the same command.""",
)

"""`slopeplot`: an interaction that has a latent variable."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.errors import SemError, Span
from semcli.inference.intervals import wald_intervals
from semcli.models.gsem.postestimation.simple_lines import Moderation, simple_lines
from semcli.models.gsem.postestimation.simple_slopes import SimpleSlope, moderations, simple_slopes
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Note
from semcli.report.plots.plot import Axis, IntervalMark, Mark, Panel, Plot, Series, interval_note
from semcli.report.results import NO_OPTIMUM
from semcli.session.display_options import read_level
from semcli.session.graph_options import INTERVAL_OPTIONS, LEVEL, NO_LABELS, SERIES_OPTIONS
from semcli.session.plotting import active_of_kind, plot_command, read_naming
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

_SCORES = np.linspace(-2, 2, 41)  # along the x axis, in standard deviations from the mean
_MOST_LINES = 20


@plot_command(
    "[variable [moderator]]",
    Option("at", "The moderator's values, in standard deviations from its mean (default -1 0 1).", "numlist"),
    Option("EQuation", "The outcome, if several have the interaction.", "name"),
    Option("jn", "Plot the slope itself against the moderator, as Johnson and Neyman did."),
    LEVEL,
    NO_LABELS,
    *INTERVAL_OPTIONS,
    *SERIES_OPTIONS,
    takes="main",
)
def slopeplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """After gsem with a latent interaction, plot the regression lines whose slopes estat slopes gives."""
    options, naming, level = call.options, read_naming(session, call.options), read_level(session, call.options)
    options.forbid_together("jn", "at")
    estimates = active_of_kind(session, "slopeplot", ("gsem results",), "a gsem model with a latent interaction")
    results = estimates.results
    assert isinstance(results, GsemResults)
    model, values = results.model, results.coefficients.values
    moderation, *others = _read_moderations(call, results)
    if not results.converged:
        yield NO_OPTIMUM
    if others:
        yield Note(f"this is {_typed(moderation)}. Also possible: {'; '.join(map(_typed, others))}.")
    names = (moderation.equation.name, moderation.focus.variable, moderation.moderator.variable)
    outcome, focus, moderator = map(naming.variable, names)
    is_square = moderation.focus == moderation.moderator
    if is_square and "at" in options:
        raise options.where("at").error("option at() not allowed: a square has one curve")
    scores = list(dict.fromkeys(parse_numlist(options.span("at") or Span("0" if is_square else "-1 0 1"))))
    limits.require_at_most(len(scores), _MOST_LINES, "values in at()")
    sample = redrawn_sample(session, estimates, "slopeplot", results.describes)
    slopes = simple_slopes(model, values, sample, _SCORES.tolist() if "jn" in options else scores)
    slopes = [own for own in slopes if (own.equation, own.focus, own.moderator) == names]

    def series(label: str, positions: Floats, weights: Floats) -> Series:
        errors = np.sqrt(results.covariance_of(weights).diagonal())
        found = wald_intervals(weights @ values, errors, level, results.coefficients.df)
        return Series(label, positions, found.estimate, found.lower, found.upper, Mark.LINE, IntervalMark.BAND)

    def label(slope: SimpleSlope) -> str:
        place = f"{slope.score:+g} SD" if slope.score else "its mean"
        size = f" (slope {slope.weights @ values:.3g})" if model.groups.size == 1 else ""
        return "" if is_square else f"{moderator} at " + f"{place}{size}".replace("-", "−")

    panels = []
    for group in range(model.groups.size):
        own = [slope for slope in slopes if slope.group == group]
        if "jn" in options:
            drawn = [series("", np.array([slope.value for slope in own]), np.array([slope.weights for slope in own]))]
        else:
            lines = simple_lines(
                model, values, sample, moderation, group=group, focus_scores=_SCORES, moderator_scores=scores
            )
            drawn = [
                series(label(slope), lines.focus_values, weights)
                for slope, weights in zip(own, lines.weights, strict=True)
            ]
        panels.append(Panel(drawn, naming.group(model.groups, group)))
    x, y = Axis(focus), Axis(f"{outcome}, linear predictor")
    if "jn" in options:
        x, y = Axis(moderator), Axis(f"Slope of {outcome} on {focus}", lines=(0,))
    note = f"{interval_note(level)} The x axis spans 2 SD on each side of the mean. Other variables are at their means."
    yield Plot("Simple slopes", panels, x, y, title="Simple slopes", note=note)


def _typed(moderation: Moderation) -> str:
    return (
        f"slopeplot {moderation.focus.variable} {moderation.moderator.variable}, equation({moderation.equation.name})"
    )


def _read_moderations(call: Call, results: GsemResults) -> list[Moderation]:
    """Those that fit what was typed."""
    every = [Moderation(*own) for own in moderations(results.model)]
    if not every:
        hint = "For observed variables, use margins with at(), and then marginsplot."
        raise SemError("slopeplot needs an interaction with a latent variable, such as c.F#c.G", 321, hint=hint)
    typed = [word.text for word in words(call.main)]
    found = [
        own
        for own in every
        if [own.focus.variable, own.moderator.variable][: len(typed)] == typed
        and call.options.text("equation", own.equation.name) == own.equation.name
    ]
    if not found:
        raise SemError("the model has no such interaction", 111, hint=f"It has: {'; '.join(map(_typed, every))}.")
    return found

"""`growthplot`."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from semcli.commands.estat.classes import lcmean
from semcli.commands.inference.margins import margins
from semcli.commands.publishing.plots.classes import class_points
from semcli.errors import SemError, Span
from semcli.inference.results import Results
from semcli.models.growth import GrowthCurve, growth_curves, implied_means
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.results import GsemResults
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note
from semcli.report.plots.estimates import Point, point_panels, ranks
from semcli.report.plots.naming import Naming
from semcli.report.plots.plot import Axis, IntervalMark, Mark, Panel, Plot, Series, interval_note
from semcli.report.results import NO_OPTIMUM
from semcli.session.display_options import read_level
from semcli.session.graph_options import INTERVAL_OPTIONS, LEVEL, NO_LABELS, SERIES_OPTIONS
from semcli.session.plotting import active_of_kind, consult, plot_command, read_naming
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_TAGS = ("sem results", "gsem results", "class results")


@plot_command(
    "[repeated measures]",
    Option("TIMes", "The waves' times (default: the slope factor's fixed loadings, or else 1, 2, ...).", "numlist"),
    Option("NOOBServed", "After sem: leave out the sample's means."),
    LEVEL,
    NO_LABELS,
    *INTERVAL_OPTIONS,
    *SERIES_OPTIONS,
    takes="main",
)
def growthplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot the mean trajectory that a growth model implies, in each group or latent class."""
    options, naming = call.options, read_naming(session, call.options)
    results = active_of_kind(session, "growthplot", _TAGS, "a growth model of sem or gsem").results
    if not results.converged:
        yield NO_OPTIMUM
    curves = _read_curves(call, results)
    panels, note = [], interval_note(read_level(session, options))
    for curve in curves:
        positions = ranks(curve.waves) if curve.times is None else dict(zip(curve.waves, curve.times, strict=True))
        points = yield from _fitted_points(session, call, results, curve.waves, naming)
        if len(curves) > 1:
            process = f"{naming.variable(curve.waves[0])} to {naming.variable(curve.waves[-1])}"
            points = [point._replace(panel=f"{process} {point.panel}".strip()) for point in points]
        own = point_panels(points, positions, Mark.CONNECTED, IntervalMark.BAND)
        if isinstance(results, SemResults) and "noobserved" not in options:
            own = [_with_sample_means(own[0], results, positions)]
        panels += own
    if any(series.companion_of for panel in panels for series in panel.series):
        note += " Hollow markers are the sample's means."
    x = Axis("Time" if all(curve.times for curve in curves) else "Wave")
    times = sorted({time for panel in panels for series in panel.series for time in series.positions.tolist()})
    x = x._replace(is_whole=all(time.is_integer() for time in times))
    yield Plot("Growth trajectories", panels, x, Axis("Mean"), title="Mean trajectories", note=note)


def _variables(results: Results) -> list[str]:
    if isinstance(results, SemResults):
        return list(results.fit.table.variables.names)
    assert isinstance(results, GsemResults | ClassResults)
    return [response.name for response in results.model.responses]


def _read_curves(call: Call, results: Results) -> list[GrowthCurve]:
    curves = growth_curves(results)
    if call.main:
        waves = tuple(dict.fromkeys(expand_varlist(call.main, _variables(results))))
        curves = [next((own for own in curves if own.waves == waves), GrowthCurve(waves, None))]
    if not curves:
        hint = "Name the repeated measures, in order: growthplot y1 y2 y3."
        raise SemError("the model has no intercept and slope factors with fixed loadings", 321, hint=hint)
    if (span := call.options.span("times")) is not None:
        times = tuple(parse_numlist(span))
        if any(len(curve.waves) != len(times) for curve in curves) or len(set(times)) < len(times):
            raise span.error(f"times() needs a different time for each of {' '.join(curves[0].waves)}")
        curves = [curve._replace(times=times) for curve in curves]
    return curves


def _fitted_points(
    session: Session, call: Call, results: Results, waves: Sequence[str], naming: Naming
) -> Generator[Note, None, list[Point]]:
    """It yields the notes of the commands that compute them."""
    level = read_level(session, call.options)
    if isinstance(results, SemResults):
        fit, groups = results.fit, results.fit.table.groups
        if not fit.table.has_means or set(waves) & set(fit.settings.ordinal):
            raise SemError("growthplot needs a model with means, of continuous repeated measures", 321)
        means = implied_means(results, waves, level)
        figures = iter(zip(means.estimate.tolist(), means.lower.tolist(), means.upper.tolist(), strict=True))
        labels = [naming.group(groups, group) or "Model" for group in range(groups.size)]
        return [Point("", label, wave, *next(figures)) for label in labels for wave in waves]
    assert isinstance(results, GsemResults | ClassResults)
    if any(own.family.is_categorical for own in results.model.responses if own.name in waves):
        raise SemError("growthplot needs responses that have means, not ordinal or multinomial ones", 321)
    if isinstance(results, ClassResults):
        answer = consult(session, lcmean, call, "level")
        yield from answer.notes
        return class_points(session, call, results, answer, waves, naming)
    groups, points = results.model.groups, []
    over = {"over": groups.variable} if groups.variable else {}
    for wave in waves:
        answer = consult(
            session, margins, call._replace(main=Span("")), "level", predict=f"mu outcome({wave}) marginal", **over
        )
        yield from answer.notes
        table = answer.matrix("table")
        by_group = table.values[[table.rows.index(name) for name in ("b", "ll", "ul")]].T.tolist()
        points += [Point("", naming.group(groups, group), wave, *own) for group, own in enumerate(by_group)]
    return points


def _with_sample_means(panel: Panel, results: SemResults, positions: dict[str, float]) -> Panel:
    """With missing values, they are the saturated model's. A latent wave has none."""
    observed = results.fit.table.variables.observed_names
    waves = [wave for wave in positions if wave in observed]
    if not waves:
        return panel
    times = np.array([positions[wave] for wave in waves])
    means = results.fit.known_moments.mean[:, [observed.index(wave) for wave in waves]]
    samples = [
        Series(f"{fitted.label}, sample", times, own, mark=Mark.POINTS, companion_of=fitted.label)
        for fitted, own in zip(panel.series, means, strict=True)
    ]
    return panel._replace(series=[*panel.series, *samples])

"""`coefplot`, after Ben Jann's command of that name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semcli.data.matrix import Matrix
from semcli.errors import MissingFeatureError, SemError, Span, near_match
from semcli.inference.intervals import Intervals, exponentiated
from semcli.inference.names import ANCILLARY, CoefficientName
from semcli.models.groups import group_sizes
from semcli.models.sem.postestimation.parameter_intervals import parameter_intervals
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Note
from semcli.report.plots.estimates import Point, point_panels, ranks
from semcli.report.plots.naming import Naming, joined
from semcli.report.plots.plot import Axis, IntervalMark, Mark, Plot, category_axis, interval_note
from semcli.report.results import NO_OPTIMUM
from semcli.script.paper import single_model
from semcli.session.display_options import read_level
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.graph_options import (
    COSMETIC_OPTIONS,
    HORIZONTAL,
    INTERVAL_OPTIONS,
    LEVEL,
    NO_LABELS,
    SERIES_OPTIONS,
)
from semcli.session.paper import foreign_label_warnings
from semcli.session.plotting import plot_command, read_naming
from semcli.session.pooled import pooled_results
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.stored_results import named_results
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.regressors import Status
from semcli.syntax.scanning import outline, parenthesized, split, unquote, words
from semcli.syntax.statement import Call

_KEEP = Option("keep", "Only these coefficients: name, equation:name or equation:, with * and ?.", "names")
_DROP = Option("drop", "Not these coefficients.", "names")
_OF_A_MODEL = (_KEEP, _DROP, Option("LABel", "Its label in the legend.", "text"))


class Shown(NamedTuple):
    """A model in the plot."""

    label: str
    estimates: Estimates
    options: Options  # its own, from within parentheses


class Coefficient(NamedTuple):
    name: CoefficientName  # without its group
    point: Point


@plot_command(
    "[names | (name, label() keep() drop()) ...]",
    _KEEP,
    _DROP,
    Option(
        "STANDardized",
        "Standardized estimates, after sem or gsem: all (default), latent or nox.",
        "kind",
        True,
        extension=True,
    ),
    Option("eform", "Exponentiate the coefficients."),
    Option("BASElevels", "Show the base levels of factors."),
    Option("OMITted", "Show the omitted coefficients."),
    Option("order", "Put these coefficients first.", "names"),
    Option("sort", "Order the coefficients by the first series' values."),
    Option("COEFLabels", "Show these texts in place of these coefficients' names.", 'name = "text" ...'),
    Option("VERTical", "Set the coefficients side by side, not one under another."),
    HORIZONTAL._replace(help="Set them one under another (the default)."),
    LEVEL._replace(aliases=("Levels",)),
    NO_LABELS,
    *INTERVAL_OPTIONS,
    *SERIES_OPTIONS,
    takes="main",
    is_of_active_results=False,
)
def coefplot(session: Session, call: Call) -> Iterator[Note | Plot]:
    """Plot the coefficients of the active or of stored models, with their intervals. Every equation is shown;
    variances and other ancillary parameters only if keep() names them."""
    options, naming = call.options, read_naming(session, call.options)
    options.forbid_together("vertical", "horizontal")
    options.forbid_together("standardized", "eform")
    options.forbid_together("sort", "order")
    if "||" in outline(call.main):
        raise MissingFeatureError("coefplot has no subgraphs (||)", 198, hint="List the models side by side.")
    models = list(_read_models(session, call.main))
    if passed_over := {
        own.name: None for model in models for own in model.options.given if own.name not in ("keep", "drop", "label")
    }:
        yield Note(f"these options of single models are passed over: {', '.join(passed_over)}.")
    if not all(model.estimates.results.converged for model in models):
        yield NO_OPTIMUM
    _require_matches(options.span("keep"), models)
    for model in models:
        if "nolabels" not in options:
            yield from foreign_label_warnings(session, model.estimates)
        _require_matches(model.options.span("keep"), [model])
    # Models of one equation share their rows, whatever their outcomes are.
    has_equations = any(len(_equations(model.estimates)) > 1 for model in models)
    found = [own for model in models for own in _coefficients(session, options, model, naming, has_equations)]
    if not found:
        raise SemError("no coefficients are left to plot", 111, hint="keep(/:) shows the ancillary parameters.")
    names = {own.point.category: own.name for own in _ordered(found, options)}
    points = [own.point for own in found]
    if any(point.series for point in points):
        points = [point._replace(series=point.series or "Whole sample") for point in points]
    x = category_axis(_labels(list(names.values()), options, naming, has_equations))
    quantity = "Standardized estimate" if "standardized" in options else "exp(b)" if "eform" in options else "Estimate"
    note = interval_note(read_level(session, options))
    if "noci" not in options and any(np.isnan(point.lower) for point in points):
        note += " A point without one is fixed, or has no standard error."
    panels = point_panels(points, ranks(names), Mark.POINTS, IntervalMark.SPIKES)
    plot = Plot("Coefficient plot", panels, x, Axis(quantity), note=note, is_dodged=True)
    yield plot if "vertical" in options else plot.turned()


def _read_models(session: Session, main: Span) -> Iterator[Shown]:
    models = []
    for word in words(main) or [Span(".")]:
        names, options = with_suboptions(parenthesized(word) or word, *_OF_A_MODEL, *COSMETIC_OPTIONS)
        for name, estimates in named_results(session, names.strip()).items():
            models.append(Shown(options.text("label", "active" if name == "." else name), estimates, options))
    labels = [model.label for model in models]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise main.error(f"two models have the label {repeated[0]}", hint='Write (name, label("text")) for each.')
    for model in models:
        yield model._replace(label="") if len(models) == 1 and "label" not in model.options else model


def _names(estimates: Estimates) -> tuple[CoefficientName, ...]:
    """mi estimate has coefficients to plot even if it did not post them."""
    pooled = pooled_results(estimates)
    return (estimates.coefficients if pooled is None else pooled.estimates).names


def _equations(estimates: Estimates) -> set[str]:
    return {name.equation for name in _names(estimates) if not _is_ancillary(name)}


def _is_ancillary(name: CoefficientName) -> bool:
    return name.equation.startswith(ANCILLARY)


def _matches(pattern: str, name: CoefficientName) -> bool:
    def fits(own: str, *texts: str) -> bool:
        expression = re.escape(re.sub(r"\*+", "*", own)).replace(r"\*", ".*").replace(r"\?", ".")
        return any(re.fullmatch(expression, text) for text in texts)

    equation, colon, term = unquote(pattern).rpartition(":")
    in_equation = fits(equation, name.equation) or (equation == ANCILLARY and _is_ancillary(name))
    if equation == "*" and not term:
        in_equation = not _is_ancillary(name)
    return (not colon or in_equation) and fits(term or "*", name.regressor.label, str(name.regressor), name.term)


def _matches_any(span: Span, name: CoefficientName) -> bool:
    return any(_matches(word.text, name) for word in words(span))


def _require_matches(span: Span | None, models: Sequence[Shown]) -> None:
    names = [name for model in models for name in _names(model.estimates)]
    for word in words(span or Span("")):
        if not any(_matches(word.text, name) for name in names):
            hint = near_match(word.text, [name.regressor.label for name in names])
            raise word.error(f"coefficient {word.text} not found", 111, hint)


def _is_shown(name: CoefficientName, options: Options, own: Options) -> bool:
    status = name.regressor.status
    if status is not Status.ESTIMATED and ("baselevels" if status is Status.BASE else "omitted") not in options:
        return False
    keep, drop = (own.span(key) or options.span(key) for key in ("keep", "drop"))
    if drop is not None and _matches_any(drop, name):
        return False
    return not _is_ancillary(name) if keep is None else _matches_any(keep, name)


def _intervals(session: Session, options: Options, estimates: Estimates) -> Intervals:
    """Those of the model's own table."""
    results, level, scale = estimates.results, read_level(session, options), read_scale(options)
    if isinstance(results, SemResults):
        return parameter_intervals(results.fit, level, scale)
    pooled = pooled_results(estimates)
    if pooled is not None and (scale is None or isinstance(pooled.first, SemResults)):
        return _pooled_intervals(session, options, estimates)
    if scale is None:
        return results.intervals(level)
    if results.tag != "gsem results":
        raise options.where("standardized").error(
            f"option standardized not allowed after {estimates.command}",
            hint="It needs the results of sem, or of gsem without classes or imputations.",
        )
    if scale is not Scale.ALL:
        raise options.where("standardized").error("after gsem, standardized takes no argument")
    from semcli.session.gsem_fit import standardized_results

    return standardized_results(session, estimates).intervals(level)


def _pooled_intervals(session: Session, options: Options, estimates: Estimates) -> Intervals:
    """Its display pools the standardized estimates too, and leaves either kind in r(table)."""
    session.results.activate(estimates)
    list(show_results(session, estimates, options.only({"level", "standardized"})))
    table = session.results.returned["table"]
    assert isinstance(table, Matrix)
    estimate, se, statistic, p, lower, upper, df, critical, _ = table.values
    return Intervals(estimate, se, statistic, p, lower, upper, read_level(session, options), df, critical)


def _coefficients(
    session: Session, options: Options, model: Shown, naming: Naming, has_equations: bool
) -> Iterator[Coefficient]:
    names, intervals = _names(model.estimates), _intervals(session, options, model.estimates)
    if "eform" in options:
        intervals = exponentiated(intervals, np.array([not _is_ancillary(name) for name in names]))
    groups, _ = group_sizes(single_model(model.estimates))
    for row, name in enumerate(names):
        if not _is_shown(name, options, model.options):
            continue
        group = ""
        if name.group is not None and name.group.variable == groups.variable and name.group.level in groups.values:
            group = naming.group(groups, groups.values.index(name.group.level))
        elif name.group is not None:
            group = naming.part(name.group)
        equation = name.equation if has_equations or _is_ancillary(name) else ""
        figures = (float(column[row]) for column in (intervals.estimate, intervals.lower, intervals.upper))
        category = f"{equation}:{name.regressor.key}"
        yield Coefficient(name._replace(group=None), Point("", joined(model.label, group), category, *figures))


def _ordered(found: list[Coefficient], options: Options) -> list[Coefficient]:
    if "sort" in options:
        first = found[0].point.series
        return sorted(found, key=lambda own: (own.point.series != first, np.nan_to_num(own.point.value, nan=np.inf)))
    patterns = [word.text for word in words(options.span("order") or Span(""))]

    def rank(own: Coefficient) -> tuple[int, bool, bool]:
        """An intercept follows the coefficients of later models too, unless it has to stay with its equation."""
        place = next((place for place, pattern in enumerate(patterns) if _matches(pattern, own.name)), len(patterns))
        return place, _is_ancillary(own.name), own.name.is_intercept and own.point.category.startswith(":")

    return sorted(found, key=rank)


def _labels(names: Sequence[CoefficientName], options: Options, naming: Naming, has_equations: bool) -> list[str]:
    span = options.span("coeflabels") or Span("")
    typed = [word for part in split(split(span, ",", 1)[0], "=") for word in words(part)]
    if len(typed) % 2:
        raise span.error("coeflabels() needs a text after each name", hint='Write coeflabels(x1 = "First item").')
    pairs = list(zip(typed[::2], typed[1::2], strict=True))
    labels = []
    for name in names:
        pattern, text = next(
            ((own.text, unquote(text.text)) for own, text in pairs if _matches(own.text, name)), ("", "")
        )
        label = text or naming.regressor(name.regressor)
        if _is_ancillary(name) and not text:
            label = joined(naming.variable(name.equation.removeprefix(ANCILLARY)), label)
        elif has_equations and not _is_ancillary(name) and ":" not in pattern:
            label = f"{label} → {naming.variable(name.equation)}"
        labels.append(label)
    return labels

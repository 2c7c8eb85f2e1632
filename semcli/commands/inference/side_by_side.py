"""`estimates table`: several models' coefficients and statistics, side by side."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from semcli.data.matrix import named_matrix, split_stripe
from semcli.errors import SemError, Span
from semcli.inference.intervals import Intervals, exponentiated, wald_intervals
from semcli.inference.names import CoefficientName, parse_name
from semcli.models.sem.postestimation.parameter_intervals import parameter_intervals
from semcli.models.sem.postestimation.standardized import Scale
from semcli.models.sem.results import SemResults
from semcli.report.blocks import Block, Column, Note, Row, Table, Value
from semcli.report.numbers import format_number, numeric_format
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.model_statistics import model_statistic, model_warnings
from semcli.session.sem_fit import require_fit
from semcli.session.session import Session
from semcli.session.stored_results import named_results
from semcli.session.tables.statistics import FIT_STATISTICS, is_count, is_infinite
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.regressors import continuous, parse_regressor
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

_PARTS = {"b": "estimate", "se": "se", "t": "statistic", "p": "p"}
_DEFAULT_FORMATS = {"b": "%10.0g", "se": "%10.0g", "t": "%7.2f", "p": "%7.4f"}
_LAYOUT = ("varwidth", "modelwidth", "newpanel", "style")
_SELECTION_OPTIONS = (
    Option("Keep", "Only these coefficients: x, eq: or eq:x.", "names"),
    Option("Drop", "Leave out these coefficients.", "names"),
    Option("eform", "Exponentiate the coefficients."),
    Option("TItle", "A title for the table.", "text"),
    Option("STANDardized", "Show the standardized estimates of sem models.", extension=True),
)


class _Arrangement(NamedTuple):
    formats: Mapping[str, str]  # which of b, se, t and p are shown, and how
    stars: Sequence[float] = ()
    statistics: Sequence[str] = ()
    statistics_format: str = "%10.0g"
    labelled: bool = False
    coded: bool = False


@command(
    "[names]",
    *(
        Option(name, f"Show {what}, in this format.", "%fmt", argument_optional=True)
        for name, what in (
            ("b", "the coefficients"),
            ("se", "standard errors"),
            ("t", "test statistics"),
            ("p", "p-values"),
        )
    ),
    Option("STAR", "Mark significance at these levels (default .05 .01 .001).", "#1 #2 #3", argument_optional=True),
    Option(
        "stats",
        "e() scalars, aic, bic; as extensions, estat gof's cfi, tli, rmsea, srmr, or fit for the usual set.",
        "names",
    ),
    Option("STFmt", "Format of those statistics.", "%fmt"),
    *_SELECTION_OPTIONS,
    Option("EQuations", "Only 1: match the models' first equations, whatever their names.", "1"),
    Option("VARLabel", "Show variable labels in place of names."),
    Option("CODed", "Show only whether each model has the coefficient."),
    Option("VARwidth", "No effect: columns are as wide as they need to be.", "#"),
    Option("MODELwidth", "No effect, for the same reason.", "#"),
    Option("NEWpanel", "No effect: the statistics always have their own panel."),
    Option("STYle", "No effect: there is one style of rules.", "name"),
    takes="main",
)
def table(session: Session, call: Call) -> Iterator[Block]:
    """Show stored models side by side, with their coefficients matched by name."""
    options = call.options
    for name in ("se", "t", "p"):
        options.forbid_together("star", name)
    formats = {
        name: numeric_format(options.span(name), default)
        for name, default in _DEFAULT_FORMATS.items()
        if name == "b" or name in options
    }
    arrangement = _Arrangement(
        formats,
        _star_levels(options.span("star")) if "star" in options else (),
        options.text("stats").split(),
        numeric_format(options.span("stfmt"), formats["b"]),
        labelled="varlabel" in options,
        coded="coded" in options,
    )
    yield from _table_blocks(session, named_results(session, call.main), arrangement, options)
    if idle := [name for name in _LAYOUT if name in options]:
        yield Note(f"{', '.join(idle)}: no effect, since the table has one layout and never cuts a name.")


def _star_levels(span: Span | None) -> list[float]:
    levels = parse_numlist(span) if span else [0.05, 0.01, 0.001]
    if span and (len(levels) > 3 or not all(0 < level < 1 for level in levels)):
        raise span.error("star() takes up to three levels between 0 and 1")
    return sorted(levels, reverse=True)


def _table_blocks(
    session: Session, models: Mapping[str, Estimates], arrangement: _Arrangement, options: Options
) -> Iterator[Block]:
    if not models:
        raise SemError("no estimation results are stored", 301)
    cells: dict[str, dict[str, list[float]]] = {}  # by coefficient and model: b, se, t, p
    spellings: dict[Hashable, str] = {}  # cov(a,b) in one model is cov(b,a) in another
    titles = ["active" if name == "." else name for name in models]
    for title, estimates in zip(titles, models.values(), strict=True):
        numbers = np.column_stack(_intervals(estimates, options)[:4]).tolist()
        for name, values in zip(_matched_names(estimates, options), numbers, strict=True):
            cells.setdefault(spellings.setdefault(name.key, str(name)), {})[title] = values
    equations = list(dict.fromkeys(split_stripe(name)[0] for name in cells))
    names = sorted(
        _selected(list(cells), options),
        key=lambda n: (n[0] == "/", equations.index(split_stripe(n)[0]), n.endswith("_cons")),
    )
    wanted = [name for item in arrangement.statistics for name in (FIT_STATISTICS if item == "fit" else [item])]
    statistics = {name: [model_statistic(estimates, name) for estimates in models.values()] for name in wanted}
    pairs = np.array([[cells[name].get(title, [np.nan] * 2)[:2] for title in titles] for name in names]).reshape(
        len(names), len(titles), 2
    )
    stripes = [f"{title}:{part}" for title in titles for part in ("b", "var")]
    session.results.returned = {
        "names": " ".join(models),
        "coef": named_matrix((pairs ** [1, 2]).reshape(len(names), len(stripes)), names, stripes),
    }
    session.results.returned |= {"stats": named_matrix(list(statistics.values()), wanted, titles)} if wanted else {}
    if session.preferences.for_programs:
        yield _tidy({name: cells[name] for name in names}, statistics, titles)
    else:
        rows = [
            row
            for name in names
            for row in _coefficient_rows(session, name, [cells[name].get(t) for t in titles], arrangement)
        ]
        for statistic, values in statistics.items():
            texts = [
                _aligned(
                    format_number(v, "%12.0g" if is_count(statistic) else arrangement.statistics_format), arrangement
                )
                for v in values
            ]
            rows.append(Row(statistic, texts, ("Statistics",), band="statistics"))
        legend = "; ".join(
            f"{'*' * count} p<{format_number(level)}" for count, level in enumerate(arrangement.stars, start=1)
        )
        notes = [
            f"Legend: {text}"
            for text in ("/".join(arrangement.formats) * (len(arrangement.formats) > 1), legend)
            if text
        ]
        stub = "Standardized" if "standardized" in options else "Variable"
        yield Table(
            "models", [Column(title, title, "%10.0g") for title in titles], rows, options.text("title"), stub, notes
        )
    yield from model_warnings(models)


def _intervals(estimates: Estimates, options: Options) -> Intervals:
    found = estimates.coefficients
    if "standardized" in options:
        own = parameter_intervals(require_fit(estimates, "option standardized"), 95.0, Scale.ALL)
        intervals = wald_intervals(own.estimate, own.se, 95.0, found.df)
    else:
        values = np.where(is_infinite(estimates), np.nan, found.values)
        intervals = wald_intervals(values, found.standard_errors, 95.0, found.each_df)
    if "eform" not in options:
        return intervals
    # A cutpoint, a dispersion or a variance is no log of a ratio.
    is_ancillary = [
        name.equation.startswith("/") and not isinstance(estimates.results, SemResults) for name in found.names
    ]
    return exponentiated(intervals, where=~np.array(is_ancillary))


def _matched_names(estimates: Estimates, options: Options) -> list[CoefficientName]:
    """Without the marks that may differ between models: a level that one omits is estimated in another."""
    names = list(estimates.coefficients.names)
    if "equations" in options:
        if options.text("equations") != "1":
            raise options.where("equations").error("only equations(1) is supported")
        names = [name._replace(equation="#1") if name.equation == names[0].equation else name for name in names]
    return [name.plain() for name in names]


def _selected(names: list[str], options: Options) -> list[str]:
    def matches(word: Span) -> list[str]:
        wanted = parse_name(word.text)
        patterns = (wanted.equation or "*", wanted.regressor.label if wanted.regressor != continuous("") else "*")
        found = []
        for text in names:
            name = parse_name(text)
            spelled = (name.equation, name._replace(regressor=parse_regressor(name.regressor.label)).term)
            is_same = name.key == wanted._replace(equation=wanted.equation or name.equation).key
            if is_same or (wanted.group is None and all(map(fnmatchcase, spelled, patterns))):
                found.append(text)
        if not found:
            raise word.error(f"coefficient {word.text} does not occur in any of the models", 111)
        return found

    dropped = {name for word in words(options.span("drop") or Span("")) for name in matches(word)}
    kept = [name for word in words(span) for name in matches(word)] if (span := options.span("keep")) else names
    return [name for name in dict.fromkeys(kept) if name not in dropped]


def _aligned(text: str, arrangement: _Arrangement, stars: str = "") -> str:
    return text + stars.ljust(len(arrangement.stars))


def _coefficient_rows(
    session: Session, name: str, by_model: list[list[float] | None], arrangement: _Arrangement
) -> Iterator[Row]:
    equation, label = split_stripe(name)
    if arrangement.labelled and session.memory.summary is None and label in session.memory.variable_names:
        label = session.data.variables[label].label or label
    for position, part in enumerate(_PARTS):
        if part not in arrangement.formats or (arrangement.coded and position):
            continue
        texts: list[Value] = []
        for values in by_model:
            if values is None or (position and math.isnan(values[position])):
                texts.append(None)
                continue
            text = "*" if arrangement.coded else format_number(values[position], arrangement.formats[part])
            is_tested = position == 0 and not label.startswith("var(") and not arrangement.coded
            stars = "*" * sum(values[3] < level for level in arrangement.stars) if is_tested else ""
            texts.append(_aligned(text, arrangement, stars))
        if position == 0 or any(texts):
            yield Row(label * (position == 0), texts, ("" if equation == "/" else equation,), band=equation)


def _tidy(cells: dict[str, dict[str, list[float]]], statistics: dict[str, list[float]], titles: list[str]) -> Table:
    rows = [
        Row(name, values, keys={"model": title, "name": name})
        for name, own in cells.items()
        for title, values in own.items()
    ]
    for name, numbers in statistics.items():
        rows += [
            Row(name, [value, None, None, None], keys={"model": title, "name": name})
            for title, value in zip(titles, numbers, strict=True)
        ]
    return Table("models", [Column(key) for key in _PARTS.values()], rows)

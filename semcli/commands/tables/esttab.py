"""`esttab` and `estout`: one table, with different defaults."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from semcli.errors import SemError
from semcli.report.blocks import Block, Note, Text
from semcli.report.comparison.arranging import arrange
from semcli.report.comparison.blocks import tidy_table
from semcli.report.comparison.figures import GENERAL, Element, StarLevel
from semcli.report.comparison.grid import Frame
from semcli.report.comparison.layout import Cells, Layout, elements_of
from semcli.report.comparison.models import Model
from semcli.report.numbers import format_number
from semcli.session.declaration import command
from semcli.session.model_statistics import model_statistics, model_warnings
from semcli.session.session import Session
from semcli.session.stored_results import named_results
from semcli.session.tables import cells as cell_options
from semcli.session.tables.arguments import pattern, refuse, star_levels, texts
from semcli.session.tables.headings import (
    Titles,
    given_titles,
    markup_notes,
    model_numbers,
    read_labels,
    with_headings,
)
from semcli.session.tables.options import ESTTAB_OPTIONS, SHARED_OPTIONS, SHORT_CELL_OPTIONS
from semcli.session.tables.output import Mode, format_notes, read_destination, shown_table, write_table
from semcli.session.tables.selecting import matched_models, read_indicators, read_references, read_selection
from semcli.session.tables.setting import idle_notes, named_mode, read_setting
from semcli.session.tables.sources import Source, leave_results, matrix_source, shown_name
from semcli.session.tables.values import has_standardized_solution
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.statement import Call

_USAGE = "[names | matrix(name) | e(name) | r(name)] [using filename]"
_UNSCALED = frozenset(["chi2_ms", "p_ms", "cfi", "tli", "rmsea"])
_SECOND_FIGURES = {"t": "t statistics", "z": "z statistics", "se": "Standard errors", "p": "p-values"}


class _Defaults(NamedTuple):
    titles: Titles
    frame: Frame
    file_mode: Mode  # for a file whose suffix names no format
    shows_constant: bool = True


@command(_USAGE, *ESTTAB_OPTIONS, takes="main using")
def esttab(session: Session, call: Call) -> Iterator[Block]:
    """Show stored models side by side, or write them to a .txt, .csv, .md, .tex, .html, .rtf, .docx or .xlsx file."""
    options = call.options
    options.forbid_together("star", "nostar")
    options.forbid_together("constant", "noconstant")
    has_cells, is_plain = "cells" in options, "plain" in options
    source = _source(session, call, cell_options.estimate_format(options) if "b" in options else GENERAL)
    cells = source.cells or _given_cells(options)
    is_short = cells is None
    cells = cell_options.short_cells(options) if cells is None else cells
    own_format = cell_options.estimate_format(options) if is_short else _first_format(cells)
    levels, legend = _stars(options)
    layout = Layout(
        cells=cells,
        star_levels=levels,
        statistics=cell_options.short_statistics(options, own_format) if source.results else [],
        model_numbers=model_numbers(len(source.results)) if not is_plain else (),
        column_labels=None if is_short and not is_plain else (),
        has_equation_rules="noeqlines" not in options,
        has_gaps="gaps" in options or (is_short and len(cells) > 1 and not is_plain and "nogaps" not in options),
    )
    has_notes = "nonotes" not in options and ("notes" in options or (is_short and not is_plain))
    notes = [options.text("note")] if "note" in options else []
    if has_notes and not notes and source.results:
        notes = [_figures_note(session, options, cells if is_short else [])]
    notes += texts(options.span("addnotes"))
    has_stars = any(element.is_starred for element in layout.elements)
    if "legend" in options or (has_notes and has_stars and "nolegend" not in options):
        notes.append(legend)

    is_compressed = "compress" in options
    frame = Frame(
        has_rules="lines" in options or not (is_plain or "nolines" in options),
        is_fragment="fragment" in options,
        label_width=(16 if is_compressed else 20) if "label" in options else (10 if is_compressed else 12),
        column_widths=(9 if is_compressed else 12,),
    )
    shows_constant = "constant" in options or not ("beta" in options or "eform" in options)
    defaults = _Defaults(Titles.OUTCOME, frame, Mode.FIXED, shows_constant)
    yield from _tabulate(session, call, source, replace(layout, notes=list(filter(None, notes))), defaults)
    if has_cells or source.cells:
        overridden = [own.name for own in SHORT_CELL_OPTIONS if has_cells or own.name != "b"]
    else:
        overridden = [name for name in ("t", "z") if name not in (element.name for element in layout.elements)]
    if idle := [name for name in overridden if name in options]:
        yield Note(f"{', '.join(idle)}: no effect, since other options say what the cells hold.")
    yield from _beta_notes(source, layout)


@command(_USAGE, *SHARED_OPTIONS, takes="main using")
def estout(session: Session, call: Call) -> Iterator[Block]:
    """Show stored models side by side, with only the coefficients unless cells() and stats() ask for more."""
    options = call.options
    source = _source(session, call, GENERAL)
    cells = source.cells or _given_cells(options)
    cells = [[[Element("b")]]] if cells is None else cells
    levels, legend = _stars(options)
    notes = [options.text("note"), legend if "legend" in options else ""]
    layout = Layout(
        cells=cells,
        star_levels=levels,
        statistics=list(cell_options.listed_statistics(options.span("stats"), _first_format(cells))),
        column_labels=(),
        notes=list(filter(None, notes)),
    )
    # With style(tex) or style(fixed), scripts supply what surrounds the rows.
    is_bare = options.text("style") in ("tex", "fixed")
    frame = Frame(has_rules=not is_bare, is_fragment=options.text("style") == "tex")
    frame = frame._replace(label_width=20) if "label" in options else frame
    titles = Titles.STORED_TITLE if "label" in options else Titles.NAME
    yield from _tabulate(session, call, source, layout, _Defaults(titles, frame, Mode.TAB))
    yield from _beta_notes(source, layout)


def _source(session: Session, call: Call, default_format: str) -> Source:
    if (matrix := matrix_source(session, call, default_format)) is not None:
        return matrix
    results = named_results(session, call.main, "_all" if session.results.stored or session.results.skipped else ".")
    if not results:
        raise SemError("no estimation results are stored", 301)
    return Source(results)


def _given_cells(options: Options) -> Cells | None:
    span = options.span("cells")
    return None if span is None else cell_options.read_cells(span)


def _first_format(cells: Cells) -> str:
    return next((element.formats[0] for element in elements_of(cells)), GENERAL)


def _stars(options: Options) -> tuple[list[StarLevel], str]:
    """The levels, and their legend."""
    span = options.span("starlevels") or options.span("star")
    listed, own = with_suboptions(span, Option("Label", "", "text"), Option("Delimiter", "", "text"))
    levels = [] if "nostar" in options else star_levels(listed)
    entries = (f"{level.symbol}{own.text('label', ' p<')}{level.typed}" for level in levels)
    return levels, own.text("delimiter", ", ").join(entries)


def _figures_note(session: Session, options: Options, cells: Cells) -> str:
    main, *others = elements_of(cells) or [Element("b")]
    parts = ["Exponentiated coefficients"] if "eform" in options else []
    if main.name != "b":
        parts.append("Standardized beta coefficients" if main.name == "beta" else f"{main.name} coefficients")
    elif "standardized" in options:
        parts.append("Standardized estimates")
    for second in others:
        level = format_number(options.number("level", session.preferences.level))
        what = (
            f"{level}% confidence intervals" if second.name == "ci" else _SECOND_FIGURES.get(second.name, second.name)
        )
        unmarked = "second row" if len(cells) > 1 else "second column"
        place = {"(": "parentheses", "[": "brackets"}.get(second.opening, unmarked)
        parts.append(f"{'Absolute ' if second.is_absolute else ''}{what} in {place}")
    return "; ".join(parts)


def _beta_notes(source: Source, layout: Layout) -> Iterator[Note]:
    names = {element.name for element in layout.elements}
    raw = [name for name, own in source.results.items() if not has_standardized_solution(own)]
    if raw and "beta" in names and "b" not in names and names & {"se", "ci", "ci_l", "ci_u"}:
        yield Note(
            f"for {', '.join(map(shown_name, raw))}, standard errors and intervals are those of the raw coefficients."
        )


def _tabulate(session: Session, call: Call, source: Source, layout: Layout, defaults: _Defaults) -> Iterator[Block]:
    options = call.options
    refuse(options, "margin", "Store the results of margins, dydx() post.")
    refuse(options, "transform", "eform exponentiates, and nlcom, post gives any other function.")
    options.forbid_together("eform", "beta", "standardized")
    destination = read_destination(call.using, options, named_mode(options), defaults.file_mode)
    exponentiated = pattern(options.span("eform")) or ["eform" in options] * len(source.results)
    models = matched_models(source.models(session, options, layout, exponentiated), options)
    for position, estimates in enumerate(source.results.values()):
        models[position] = models[position]._replace(statistics=model_statistics(estimates, layout.statistic_names))
    layout = _with_rows(session, options, layout, models)
    # Programs get the constants whatever the default, and so does r().
    shown = layout if defaults.shows_constant else _without_constant(layout)
    grid = arrange(models, with_headings(shown, options, models, source.titles, defaults.titles))
    variables = {"title": layout.title, "note": options.text("note"), "starlegend": _stars(options)[1]}
    setting = read_setting(options, destination.mode, grid, defaults.frame, variables | {"M": str(len(models))})

    warnings = list(model_warnings(source.results))
    keyed = _keyed_by_titles(models, options)
    leave_results(session, source, keyed, layout)
    if destination.path is not None:
        write_table(grid, destination, setting, warnings)
    if "type" in options or (destination.path is None and "notype" not in options):
        is_tidy = session.preferences.for_programs and destination.mode is Mode.FIXED
        yield tidy_table(keyed, layout) if is_tidy else shown_table(grid, destination.mode, setting)
    yield from warnings
    if destination.path is not None:
        yield Text(f"(output written to {destination.path})")
    yield from _absent_notes(models, layout)
    yield from _unscaled_notes(source, layout)
    yield from format_notes(grid, destination, setting)
    yield from markup_notes(options)
    yield from idle_notes(options, destination.mode)


def _with_rows(session: Session, options: Options, layout: Layout, models: Sequence[Model]) -> Layout:
    indicators, indicator_texts = read_indicators(options, models)
    return replace(
        layout,
        selection=read_selection(options, models, indicators),
        labels=read_labels(session, options),
        references=read_references(options),
        indicator_texts=indicator_texts,
        is_unstacked="unstack" in options,
        title=options.text("title"),
    )


def _without_constant(layout: Layout) -> Layout:
    if any("_cons" in own for own in layout.selection.keep):
        return layout
    return replace(layout, selection=layout.selection._replace(shows_constant=False))


def _keyed_by_titles(models: Sequence[Model], options: Options) -> list[Model]:
    """Programs know a model by its title, if each was given one of its own."""
    titles = given_titles(options) or []
    if not len(titles) == len(set(titles)) == len(models):
        return list(models)
    return [model._replace(name=title) for model, title in zip(models, titles, strict=True)]


def _unscaled_notes(source: Source, layout: Layout) -> Iterator[Note]:
    """The report's sentence has the scaled test and indices, which these names do not give."""
    if _UNSCALED.isdisjoint(layout.statistic_names) or {"chi2sb_ms", "cfi_sb", "cfi_yb"} & set(layout.statistic_names):
        return
    scaled = [shown_name(name) for name, own in source.results.items() if own.get("chi2sb_ms", None) is not None]
    if scaled:
        yield Note(
            f"for {', '.join(scaled)}, these fit statistics are not the scaled ones. Those are chi2sb_ms, psb_ms, "
            "cfi_sb, tli_sb and rmsea_sb, or for a Yuan–Bentler test cfi_yb, tli_yb and rmsea_yb."
        )


def _absent_notes(models: Sequence[Model], layout: Layout) -> Iterator[Note]:
    names = layout.statistic_names
    if absent := [name for name in names if all(model.statistics.get(name) is None for model in models)]:
        yield Note(f"none of the models has {', '.join(f'e({name})' for name in absent)}.")

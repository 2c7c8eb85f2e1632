"""`etable`: a table of the estimates as their commands reported them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from semcli.errors import SemError, Span
from semcli.inference.results import PlainResults, ResampledStatistics
from semcli.inference.sample_info import SampleInfo
from semcli.models.sem.postestimation.standardized import Scale
from semcli.report.blocks import Block, Note, Text
from semcli.report.comparison.arranging import arrange
from semcli.report.comparison.blocks import tidy_table
from semcli.report.comparison.grid import Frame
from semcli.report.comparison.layout import Layout
from semcli.report.comparison.models import Model, is_named, match_equations, require_named
from semcli.report.comparison.rows import Labels, Selection
from semcli.script.macro_values import number_of
from semcli.session.declaration import command
from semcli.session.display_options import LEVEL
from semcli.session.estimates import Estimates
from semcli.session.model_statistics import model_statistics, model_warnings
from semcli.session.result_store import LastTable
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.session.stored_results import named_results
from semcli.session.tables.arguments import texts
from semcli.session.tables.etable_cells import read_cstats, read_mstats, read_stars
from semcli.session.tables.output import Destination, Mode, Setting, read_destination, shown_table, write_table
from semcli.session.tables.selecting import data_labels
from semcli.session.tables.sources import shown_name
from semcli.session.tables.values import Wanted, has_standardized_solution, returned_coefficients, table_model
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.options import GivenOption, Option, Options, parse_options, with_suboptions
from semcli.syntax.regressors import Status
from semcli.syntax.scanning import first_word, split, unquote, words
from semcli.syntax.statement import Call

_COLUMNS = ("DEPvar", "DVLABel", "COMmand", "TItle", "ESTimates", "INDex")
_FOR_ONE_USE = ("estimates", "margins", "append", "replay", "export", "replace", "name")
_STANDARDIZED = Option("STANDardized", "", "scale", argument_optional=True)
_RATIOS = (Option("or", ""), Option("IRr", ""), Option("RRr", ""), Option("EForm", "", "text", argument_optional=True))
_REPORTING = (_STANDARDIZED, *_RATIOS, Option("coef", ""), LEVEL)


@command(
    "",
    Option("ESTimates", "These stored results, in place of the active ones.", "names"),
    Option("MARGins", "The results of the last margins."),
    Option("APPend", "Add to the last table, whose options stay in force."),
    Option("replay", "Show the last table again, perhaps with other options."),
    Option("CSTAT", "A figure for each coefficient: _r_b, _r_se, _r_z, _r_p, _r_ci, ...", "name", repeatable=True),
    Option("MSTAT", "A statistic for each model: a name in e(), aic, bic, or name = exp.", "name", repeatable=True),
    Option("SHOWSTARs", "Mark significance."),
    Option("NOSHOWSTARs", "Do not (the default)."),
    Option("SHOWSTARSNote", "Explain the stars under the table."),
    Option("NOSHOWSTARSNote", "Do not (the default)."),
    Option("STARs", 'Levels and their symbols (default .05 "*" .01 "**"); suboption attach().', "list"),
    Option("COLumn", "What heads a model: depvar (default), dvlabel, command, title, estimates or index.", "kind"),
    Option("keep", "Only these coefficients, in this order.", "names"),
    Option("EQuations", "Only these equations, in this order.", "names"),
    Option("EQRECode", "Give an equation another name, so that it shares those rows.", "old = new", repeatable=True),
    Option("SHOWEQ", "Show the equations' names."),
    Option("NOSHOWEQ", "Do not (the default)."),
    Option("VARLABel", "Show variable labels (the default)."),
    Option("NOVARLABel", "Show variables' names."),
    Option("FVLABel", "Show value labels (the default)."),
    Option("NOFVLABel", "Show levels as numbers."),
    Option("TItle", "A title for the table.", "text"),
    Option("NOTEs", "A note under the table.", "text", repeatable=True),
    Option("EXPort", "Write a .docx, .xlsx, .html, .tex, .md, .rtf or .txt file; suboptions replace, append.", "file"),
    Option("CENTer", "No effect: documents center the figures, and plain text aligns them."),
    Option("name", "No effect: pysem keeps one table, and no collections.", "name"),
    Option("replace", "No effect, for the same reason."),
)
def etable(session: Session, call: Call) -> Iterator[Block]:
    """Show estimation results as a table for a paper, with the odds ratios or standardized estimates that the
    command line asked for."""
    table = _table_to_show(session, call.options)
    options, destination = table.options, _destination(call.options)
    levels, starred = read_stars(options)
    has_stars = _is_on(options, "showstars")
    statistics, expressions = read_mstats(options)
    layout = Layout(cells=read_cstats(options, starred if has_stars else ()), statistics=statistics)
    models = [_model(session, name, estimates, layout, expressions) for name, estimates in table.models]
    models = _recoded(match_equations(_with_distinct_names(models)), options)
    labels = _labels(session, options)
    notes = [text for span in options.spans("notes") for text in (texts(span) if '"' in span.text else [span.text])]
    if has_stars and _is_on(options, "showstarsnote"):
        notes.insert(0, ", ".join(f"{own.symbol} p<{own.typed}" for own in levels))
    layout = replace(
        layout,
        star_levels=levels if has_stars else (),
        selection=_selection(options, models),
        labels=labels,
        nests_levels=True,
        model_titles=_titles(options, table.models, models, labels),
        equation_labels=() if _is_on(options, "showeq") else None,
        has_equation_rules=False,
        title=options.text("title"),
        notes=notes,
    )
    grid = arrange(models, layout)
    setting = Setting(Frame(label_width=0, column_widths=(0,)))
    warnings = list(model_warnings(dict(table.models)))
    if destination.path is not None:
        write_table(grid, destination, setting, warnings)
    session.results.last_table = table
    on_screen = setting._replace(frame=setting.frame._replace(before_footer=()))
    yield tidy_table(models, layout) if session.preferences.for_programs else shown_table(grid, Mode.FIXED, on_screen)
    yield from warnings
    if destination.path is not None:
        yield Text(f"(collection ETable exported to file {destination.path})")
    if any(len(model.main_equations) > 1 for model in models) and not {"showeq", "noshoweq"} & _names(options):
        yield Note("the option showeq names the equations that these rows belong to.")
    if idle := [name for name in ("center", "name", "replace") if name in call.options]:
        yield Note(f"{', '.join(idle)}: no effect on pysem's tables.")


def _names(options: Options) -> set[str]:
    return {given.name for given in options.given}


def _is_on(options: Options, name: str, *, default: bool = False) -> bool:
    """The later of an option and its opposite counts."""
    said = [given.name for given in options.given if given.name in (name, f"no{name}")]
    return said[-1] == name if said else default


def _table_to_show(session: Session, options: Options) -> LastTable:
    options.forbid_together("replay", "estimates", "margins")
    options.forbid_together("replay", "append")
    last = session.results.last_table
    if "replay" in options and last is None:
        raise SemError("there is no table to replay", 301, hint="etable makes one.")
    if last is None or not {"append", "replay"} & _names(options):
        last = LastTable((), Options())
    if "replay" in options:
        added = {}
    elif "margins" in options:
        added = {"margins": _margins(session)}
    else:
        added = named_results(session, options.span("estimates") or Span(""))
    if not added and not last.models:
        raise SemError("no estimation results are stored", 301)
    inherited = last.options.without(*_FOR_ONE_USE, *_names(options))
    return LastTable((*last.models, *added.items()), inherited.followed_by(options))


def _margins(session: Session) -> Estimates:
    returned = session.results.returned
    coefficients, count = returned_coefficients(returned), returned.get("N")
    if coefficients is None or not isinstance(count, float):
        raise SemError("margins results not found", 301, hint="Use this option directly after margins.")
    outcome = session.results.require_active().get("depvar", "")
    return Estimates("margins", "margins", PlainResults(coefficients, SampleInfo(count)), {"depvar": outcome})


def _destination(options: Options) -> Destination:
    declared = (Option("replace", ""), Option("append", ""), Option("as", "", "format"), Option("TABLEOnly", ""))
    file, own = with_suboptions(options.span("export"), *declared)
    if "export" not in options:
        return Destination(Mode.FIXED)
    named = own.choice("as", [*Mode, "markdown"], "").replace("markdown", "md")
    return read_destination(file, own, Mode(named) if named else None)


def _reporting_options(estimates: Estimates) -> Options:
    """Those on the command line that changed what its table showed. After mi estimate, only the prefix's do."""
    if estimates.request is None or isinstance(estimates.results, ResampledStatistics):
        return Options()  # these are functions of a command's estimates, which its options did not touch
    *prefixes, line = split(Span(estimates.command_line), ":")
    if estimates.get("mi", None) is not None and prefixes:
        line = prefixes[0]
    found: list[GivenOption] = []
    for word in (word for part in split(line, ",")[1::2] for word in words(part)):
        name = first_word(word)[0].text
        if any(abbreviates(name, option.spelling) for option in _REPORTING):
            found += parse_options([word], _REPORTING).given
    return Options(found)


def _model(session: Session, name: str, estimates: Estimates, layout: Layout, expressions: Mapping[str, Span]) -> Model:
    typed = _reporting_options(estimates)
    is_logistic = estimates.command == "logistic" and "coef" not in typed and estimates.get("mi", None) is None
    scale: Scale | None = read_scale(typed) if has_standardized_solution(estimates) else None
    wanted = Wanted(
        figures=["b"],
        level=typed.number("level", session.preferences.level),
        scale=scale,
        exponentiates=is_logistic or any(option.name in typed for option in _RATIOS),
    )
    model = table_model(session, shown_name(name), estimates, wanted)
    with session.results.pretending(estimates):
        computed = {own: number_of(session, expression) for own, expression in expressions.items()}
    shown = {own: None if math.isnan(value) else value for own, value in computed.items()}
    return model._replace(statistics={**model_statistics(estimates, layout.statistic_names), **shown})


def _with_distinct_names(models: Sequence[Model]) -> list[Model]:
    """Several that were appended as the active results are told apart by their positions."""
    names = [model.name for model in models]
    return [
        model if names.count(model.name) == 1 else model._replace(name=str(number))
        for number, model in enumerate(models, start=1)
    ]


def _recoded(models: Sequence[Model], options: Options) -> list[Model]:
    new_names = {}
    for span in options.spans("eqrecode"):
        old, *new = split(span, "=", 1)
        if not new or not new[0]:
            raise span.error("eqrecode() takes old = new")
        require_named(models, old, f"{old.text}:")
        new_names[old.text] = unquote(new[0].text)
    return [model.with_equations(new_names) for model in models]


def _selection(options: Options, models: Sequence[Model]) -> Selection:
    # A factor's name stands for its levels.
    factors = {
        part.variable
        for model in models
        for own in model.coefficients
        for part in own.name.regressor.parts
        if part.level is not None
    }
    kept = [f"i.{name}" if name in factors else name for name in texts(options.span("keep"))]
    for name in kept:
        require_named(models, options.where("keep"), name)
    equations = texts(options.span("equations"))
    for name in equations:
        if not any(is_named(own, f"{name}:") for model in models for own in model.coefficients):
            raise options.where("equations").error(f"equation {name} not found", 303)
    order = [*(f"{name}:" for name in equations), *kept]
    if equations:
        kept = [f"{equation}:{name}" for equation in equations for name in kept or [""]]
    return Selection(keep=kept, order=order, hidden=frozenset({Status.BASE, Status.EMPTY}))


def _labels(session: Session, options: Options) -> Labels:
    labels = data_labels(session, {})._replace(constant="Intercept")
    if not _is_on(options, "varlabel", default=True):
        labels = labels._replace(of_variables={}, constant="_cons")
    return labels if _is_on(options, "fvlabel", default=True) else labels._replace(of_values={})


def _titles(
    options: Options, results: Sequence[tuple[str, Estimates]], models: Sequence[Model], labels: Labels
) -> list[str]:
    kind, titles = options.choice("column", _COLUMNS, "depvar"), []
    for number, ((_, estimates), model) in enumerate(zip(results, models, strict=True), start=1):
        choices = {
            "depvar": model.outcome,
            "dvlabel": labels.variable(model.outcome),
            "command": estimates.command,
            "title": str(estimates.get("title", "")),
            "index": str(number),
        }
        titles.append(choices.get(kind) or model.name)
    return titles

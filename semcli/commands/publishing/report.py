"""`report`: one or several fits as a document."""

from __future__ import annotations

from collections.abc import Iterator

from semcli import __version__
from semcli.commands.publishing.diagram import APPEARANCE_OPTIONS, REPLACE, output_path, read_appearance, saved
from semcli.errors import SemError
from semcli.report.appearance import Appearance
from semcli.report.blocks import Block, Note
from semcli.report.documents import SUFFIXES, require_writer, write_document
from semcli.report.documents.parts import Document, Heading, Part
from semcli.report.results import NO_OPTIMUM
from semcli.script.paper import paper_blocks, single_model
from semcli.script.report import FitReport
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.paper import foreign_label_warnings, paper_style
from semcli.session.preferences import TableStyle
from semcli.session.session import Session
from semcli.session.stored_results import named_results
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

show_for_paper = paper_blocks

_TITLES = {
    "sem results": "Structural equation model",
    "factor results": "Factor analysis",
    "component results": "Principal components",
}


@command(
    "[names] using FILE",
    REPLACE,
    Option("STYle", "stata, or paper: labels, few decimals, and a table for each kind of parameter.", "style"),
    Option("DECimals", "With style(paper): so many decimals in the tables.", "#"),
    Option("NOPLOTs", "Leave out the plots, but not the diagram."),
    *APPEARANCE_OPTIONS,
    takes="main using",
)
def report(session: Session, call: Call) -> Iterator[Block]:
    """Write the last fit, or several stored ones, as one .html, .docx, .rtf or .xlsx file: the fit in a sentence,
    warnings, command, sample, diagram, raw and standardized estimates, fit, effects and plots. standardized applies to
    the diagram and the effects, title() to the document, and the options after noplots to the diagram."""
    options = call.options
    if call.using is None:
        hint = "Write report using fit.docx, or from a shell, pysem report --output fit.docx."
        raise SemError("report needs a file to write", 100, hint=hint)
    models = named_results(session, call.main, ".")
    path = output_path(call.using, tuple(SUFFIXES), "replace" in options)
    document_format = SUFFIXES[path.suffix.lower()]
    require_writer(document_format)
    own = session.isolated()
    own.preferences.style = TableStyle(options.choice("style", TableStyle, session.preferences.style))
    own.preferences.decimals = options.integer("decimals", session.preferences.decimals, 0, 8)
    if "decimals" in options and own.preferences.style is not TableStyle.PAPER:
        raise options.where("decimals").error("option decimals() needs style(paper)")

    parts: list[Part] = []
    omissions: list[Note] = []
    for name, estimates in models.items():
        own.results.activate(estimates)
        fit = FitReport(
            own, estimates, _appearance(own, options, estimates), document_format, with_plots="noplots" not in options
        )
        if len(models) == 1:
            parts += fit.parts(level=1)
        else:
            parts += [Heading(f"{_title(estimates)} ({name})"), *fit.parts(level=2)]
        if not estimates.results.converged:
            yield NO_OPTIMUM
        if own.preferences.style is TableStyle.PAPER:
            yield from foreign_label_warnings(own, estimates)
        omissions += fit.omissions
    yield from dict.fromkeys(omissions)
    title = options.text("title") or (_title(estimates) if len(models) == 1 else "Results")
    write_document(path, Document(parts, title, f"Written by pysem {__version__}."))
    yield saved(path)


def _title(estimates: Estimates) -> str:
    default = _TITLES.get(single_model(estimates).tag, estimates.command)
    return str(estimates.get("estimates_title", None) or estimates.get("title", default))


def _appearance(session: Session, options: Options, estimates: Estimates) -> Appearance:
    """A paper's diagram has labels for names, as its tables have."""
    model = single_model(estimates)
    if model.tag not in ("sem results", "gsem results", "class results"):
        return Appearance()
    appearance = read_appearance(session, options, model)
    if session.preferences.style is not TableStyle.PAPER:
        return appearance
    return appearance._replace(labels={**paper_style(session).labels, **appearance.labels})

"""`estat diagram`: the fitted model as a path diagram."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from semcli.errors import Span, near_match
from semcli.files import require_replaceable, typed_path
from semcli.inference.results import Results
from semcli.models.sem.results import SemResults
from semcli.report.appearance import Appearance
from semcli.report.blocks import Block, Text
from semcli.report.diagram.export import SUFFIXES, save_figure
from semcli.report.figures import results_figure, results_svg
from semcli.report.results import NO_OPTIMUM
from semcli.session.declaration import command
from semcli.session.drawing import as_drawn
from semcli.session.paper import variable_labels
from semcli.session.sem_fit import read_scale
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import unquote, words
from semcli.syntax.statement import Call

REPLACE = Option("replace", "Overwrite the file.")
APPEARANCE_OPTIONS = (
    Option("STANDardized", "Standardized estimates in the diagram: all (default), latent or nox.", "kind", True),
    Option("DIGits", "Decimals of the diagram's estimates, 0 to 8 (default 2).", "#"),
    Option("se", "Add standard errors, in parentheses."),
    Option("MEANs", "Add means and intercepts, inside their variables."),
    Option("NOESTimates", "Draw the model without numbers."),
    Option("NOSTARs", "Leave out the significance stars."),
    Option("NOVARiances", "Leave out the variances."),
    Option("NOCOVariances", "Leave out the covariances."),
    Option("NOERRors", "Leave out the errors, with their variances and covariances."),
    Option("NOEQualities", "Leave out the marks of parameters that are constrained to be equal."),
    Option("NOKEY", "Leave out the key under the diagram."),
    Option("VARLabels", "Show the data's variable labels in place of names."),
    Option("LABels", "Show these texts in place of these variables' names.", 'name "text" ...'),
    Option("DIRection", "Where the arrows run: right or down (default: whichever suits the model).", "way"),
    Option("TItle", "A title at the top.", "text"),
)


@command("[using FILE]", REPLACE, *APPEARANCE_OPTIONS, takes="using")
def diagram(session: Session, call: Call) -> Iterator[Block]:
    """Draw the fitted model as a path diagram, with a panel per group. The file's suffix chooses the format:
    .svg (default), .dot or .gv, and with the plots extra, .png or .pdf. With no file, print the SVG."""
    results = session.results.require_active().results
    appearance = read_appearance(session, call.options, results)
    results = as_drawn(session, results, appearance)
    if call.using is None:
        if "replace" in call.options:
            raise call.options.where("replace").error("option replace needs using FILE")
        # A warning printed beside the SVG would spoil it, and the picture carries its own.
        yield Text(results_svg(results, appearance), "diagram", newline=False)
        return
    if not results.converged:
        yield NO_OPTIMUM
    path = output_path(call.using, SUFFIXES, "replace" in call.options)
    save_figure(results_figure(results, appearance), path)
    yield saved(path)


def output_path(using: Span, suffixes: tuple[str, ...], replace: bool) -> Path:
    """The first suffix is the default."""
    path = typed_path(unquote(using.text), suffixes[0])
    if path.suffix.lower() not in suffixes:
        raise using.error(f"file type {path.suffix or path} not allowed", hint=f"Use {', '.join(suffixes)}.")
    return require_replaceable(path, replace)


def saved(path: Path) -> Text:
    return Text(f"file {path} saved", "saved", {"file": str(path)})


def read_appearance(session: Session, options: Options, results: Results) -> Appearance:
    for name in ("digits", "se", "means"):
        options.forbid_together("noestimates", name)
    if isinstance(results, SemResults):
        names = results.fit.table.variables.names
        if "means" in options and not results.fit.table.has_means:
            raise options.where("means").error("option means not allowed: the model was fitted without means")
    else:
        if options.text("standardized", "all") not in ("", "all"):
            raise options.where("standardized").error("after gsem, standardized takes no argument")
        regressors = [regressor.label for design in results.designs for regressor in design.regressors]
        terms = [part.variable for name in results.coefficients.names for part in name.regressor.parts]
        names = (*results.sample.outcomes, *regressors, *terms)
    labels = _data_labels(session, options, names) if "varlabels" in options else {}
    return Appearance(
        standardized=read_scale(options),
        digits=options.integer("digits", 2, 0, 8),
        estimates="noestimates" not in options,
        stars="nostars" not in options,
        standard_errors="se" in options,
        variances="novariances" not in options,
        covariances="nocovariances" not in options,
        errors="noerrors" not in options,
        means="means" in options,
        equalities="noequalities" not in options,
        key="nokey" not in options,
        direction=options.choice("direction", ("right", "down"), ""),
        title=options.text("title"),
        labels=labels | _typed_labels(options.span("labels"), names),
    )


def _data_labels(session: Session, options: Options, names: tuple[str, ...]) -> dict[str, str]:
    known = variable_labels(session)
    labels = {name: known[name] for name in names if known.get(name)}
    if not labels:
        hint = 'Load the data and label them, or use labels(name "text" ...).'
        raise options.where("varlabels").error("none of the model's variables has a label in the data", 111, hint)
    return labels


def _typed_labels(span: Span | None, names: tuple[str, ...]) -> dict[str, str]:
    parts = [] if span is None else words(span)
    if len(parts) % 2:
        raise parts[-1].error("labels() needs a text after each name", hint='Write labels(x1 "First item").')
    for name in parts[::2]:
        if name.text not in names:
            raise name.error(f"variable {name.text} is not in the model", 111, near_match(name.text, names))
    return {name.text: unquote(text.text) for name, text in zip(parts[::2], parts[1::2], strict=True)}

"""`graph export`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from semcli.commands.publishing.diagram import REPLACE, saved
from semcli.errors import MissingFeatureError, SemError, Span, near_match
from semcli.files import require_replaceable, typed_path
from semcli.report.blocks import Block, Note
from semcli.report.plots.export import FORMATS, save_plot
from semcli.report.plots.plot import Plot
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import unquote, words
from semcli.syntax.statement import Call

_FEWEST_PIXELS, _MOST_PIXELS = 100, 10_000


@command(
    "FILE",
    REPLACE,
    Option("as", "svg, png or pdf, whatever the file's suffix.", "format"),
    Option("WIDth", "Width of a PNG file in pixels (default: 300 to the inch).", "#"),
    Option("HEIght", "Its height.", "#"),
    Option("name", "Save the plot of this name, not the last.", "name"),
    takes="main",
)
def export(session: Session, call: Call) -> Iterator[Block]:
    """Save the last plot as .svg, .png or .pdf. This needs matplotlib, which is the extra plots."""
    options = call.options
    if len(words(call.main)) != 1:
        raise SemError("graph export needs one file name", 198, hint='Write graph export "my plot.png".')
    path = typed_path(unquote(call.main.text), f".{options.text('as')}" if "as" in options else "")
    file_format = plot_format(path, options.span("as"))
    plot = _chosen_plot(session, options)
    require_replaceable(path, "replace" in options)
    width = height = None
    if file_format == "png":
        width, height = (options.integer(name, None, _FEWEST_PIXELS, _MOST_PIXELS) for name in ("width", "height"))
    elif "width" in options or "height" in options:
        yield Note(
            f"width() and height() count pixels, and {file_format} has none. The plot's xsize() and ysize() set its "
            "size."
        )
    save_plot(plot, path, file_format, width, height)
    yield saved(path)


def plot_format(path: Path, named: Span | None = None) -> str:
    file_format = (path.suffix[1:] if named is None else named.text).lower()
    hint = "Use .svg, .png or .pdf."
    if not file_format:
        raise SemError(f"the name {path} does not say which format to write", 198, hint=hint)
    if file_format not in FORMATS:
        raise MissingFeatureError(f"plots cannot be saved as {file_format}", 198, span=named, hint=hint)
    return file_format


def _chosen_plot(session: Session, options: Options) -> Plot:
    name = options.text("name", "Graph")
    plot = session.named_plots.get(name, session.last_plot if name == "Graph" else None)
    if plot is not None:
        return plot
    if name != "Graph":
        raise MissingFeatureError(f"plot {name} not found", 693, hint=near_match(name, session.named_plots))
    hint = "No plot was made, or the last command that draws did not run. help plots lists those that pysem has."
    raise MissingFeatureError("there is no plot to export", 693, hint=hint)

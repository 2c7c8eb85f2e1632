"""The diagram of any kind of results that has one."""

from __future__ import annotations

from functools import partial

from semcli.errors import SemError
from semcli.inference.results import Results
from semcli.models.sem.results import SemResults
from semcli.report.appearance import Appearance
from semcli.report.diagram.export import page_png
from semcli.report.diagram.figure import Figure
from semcli.report.diagram.svg import to_svg
from semcli.report.documents.parts import Picture
from semcli.report.sem.drawing import fit_figure


def results_figure(results: Results, appearance: Appearance) -> Figure:
    if isinstance(results, SemResults):
        return fit_figure(results.fit, appearance)
    from semcli.models.gsem.results import GsemResults
    from semcli.report.gsem.drawing import gsem_figure

    if not isinstance(results, GsemResults):
        raise SemError("a diagram needs the results of sem or gsem", 321)
    return gsem_figure(results, appearance)


def results_svg(results: Results, appearance: Appearance | None = None) -> str:
    """The path diagram as an SVG document, which can also stand inside HTML."""
    return to_svg(results_figure(results, appearance or Appearance()))


def results_picture(results: Results, appearance: Appearance) -> Picture:
    figure = results_figure(results, appearance)
    return Picture("Path diagram", partial(to_svg, figure), partial(page_png, figure))

"""A plot as a file, or as a picture in a document."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from semcli.extras import require_extra
from semcli.files import replacing
from semcli.report.documents.parts import Picture
from semcli.report.plots.plot import Plot

FORMATS = ("svg", "png", "pdf")


def require_matplotlib() -> None:
    require_extra("matplotlib", "plots", "drawing a plot")


def plot_bytes(plot: Plot, file_format: str, width: int | None = None, height: int | None = None) -> bytes:
    """`width` and `height` are in pixels. With only one, the plot keeps its shape."""
    require_matplotlib()
    from semcli.report.plots.drawing import drawn_bytes

    return drawn_bytes(plot, file_format, width, height)


def save_plot(plot: Plot, path: Path, file_format: str, width: int | None = None, height: int | None = None) -> None:
    content = plot_bytes(plot, file_format, width, height)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def plot_picture(plot: Plot) -> Picture:
    return Picture(plot.description, lambda: plot_bytes(plot, "svg").decode(), partial(plot_bytes, plot, "png"))

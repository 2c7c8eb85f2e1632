"""Lays a plot out on a page: its panels, axes, legend and captions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from semcli.errors import SemError
from semcli.report.diagram.figure import WARNING_COLOUR
from semcli.report.diagram.lettering import widest, wrap
from semcli.report.documents.parts import PICTURE_DPI
from semcli.report.plots.canvas import MOST_PIXELS, file_bytes, house_style
from semcli.report.plots.marks import MOST_CELLS_NUMBERED, Look, draw_cells, draw_series
from semcli.report.plots.plot import Axis, Mark, Panel, Plot

_POINTS = 72  # to an inch
_SIZE = 9.0  # of most text
_LEADING = 1.35
_ROW_LABEL_WIDTH, _SLANTED_LABEL_WIDTH = 190.0, 110.0
_GUIDE = {"color": "0.45", "linewidth": 0.7, "zorder": 1}


def drawn_bytes(plot: Plot, file_format: str, pixels_wide: int | None, pixels_high: int | None) -> bytes:
    width, height = _size(plot)
    dpi = min(PICTURE_DPI, MOST_PIXELS / max(width, height))
    if pixels_wide and pixels_high:
        height = width * pixels_high / pixels_wide
    if pixels_wide or pixels_high:
        dpi = pixels_wide / width if pixels_wide else (pixels_high or 0) / height
        dpi *= 1 + 1e-9  # the size in pixels is rounded down
    if max(width, height) * dpi > MOST_PIXELS + 1:
        raise SemError(f"a side of the picture would have more than {MOST_PIXELS:,} pixels", 198)
    with house_style():
        return file_bytes(_figure(plot, width, height), file_format, dpi, plot.description)


def _lines(text: str, size: float, width: float) -> list[str]:
    return [line for paragraph in text.split("\n") for line in wrap(paragraph, size, width)]


def _wrapped(text: str, width: float) -> str:
    return "\n".join(_lines(text, _SIZE, width))


def _grid(plot: Plot) -> tuple[int, int]:
    """Rows and columns."""
    count = len(plot.panels)
    columns = count if count <= 2 else 2 if count == 4 else 3 if count <= 12 else 4
    if plot.panels[0].cells is not None:
        columns = 1
    return math.ceil(count / columns), columns


def _legend_shape(plot: Plot, width: float) -> tuple[list[str], int]:
    """Its labels, and its number of columns."""
    if not plot.has_legend or not any(plot.keys):
        return [], 1
    labels = [_wrapped(key, 0.7 * width * _POINTS) for key in plot.keys]
    entry = widest((line for label in labels for line in label.split("\n")), _SIZE) * 1.08 + 48
    fitting = max(1, min(len(labels), int(width * _POINTS / entry)))
    return labels, math.ceil(len(labels) / math.ceil(len(labels) / fitting))


def _size(plot: Plot) -> tuple[float, float]:
    """In inches. It grows with what there is to show, so that the text keeps its size."""
    rows, columns = _grid(plot)
    width, panel_height = (5.5, 2.9) if columns == 1 else (6.5, 2.6 if rows == 1 else 1.9)
    row_labels = [_lines(text, _SIZE, _ROW_LABEL_WIDTH) for text in plot.y.ticks.values()]
    label_width = widest((line for lines in row_labels for line in lines), _SIZE) / _POINTS
    line_count = max(map(len, row_labels), default=1)
    if plot.panels[0].cells is not None:
        count = len(plot.y.ticks)
        side = max(2.2, count * (0.33 if count <= MOST_CELLS_NUMBERED else 0.16))
        width = side + label_width + 1.4
        panel_height = max(side, 0.14 * line_count * count) + widest(plot.x.ticks.values(), _SIZE) / _POINTS * 0.7
    elif plot.is_horizontal and plot.y.is_categorical:
        row_height = max(0.1 + 0.14 * line_count, 0.11 * len(plot.keys) + 0.1)
        width, panel_height = max(width, label_width + 3.8), max(1.5, row_height * len(row_labels))
    elif plot.x.is_categorical:
        width = max(width, 0.2 * len(plot.x.ticks) * columns + 1)
        if _slants(plot.x, width / columns):
            panel_height += 0.7 * min(widest(plot.x.ticks.values(), _SIZE), _SLANTED_LABEL_WIDTH) / _POINTS
    width = plot.width or width
    labels, legend_columns = _legend_shape(plot, width)
    legend_lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / legend_columns)
    above, below = _captions(plot, width)
    captions = sum(_LEADING * size for _, size, _ in (*above, *below)) / _POINTS
    return width, plot.height or round(rows * panel_height + 0.6 + 0.2 * legend_lines + captions, 2)


def _captions(plot: Plot, width: float) -> tuple[list[tuple[str, float, str]], list[tuple[str, float, str]]]:
    """The lines above the panels and those below, each with its size and colour."""
    room = (width * _POINTS - 16) / 1.05
    above = ((plot.title, 11.0, "black"), (plot.subtitle, _SIZE, "black"), (plot.warning, _SIZE, WARNING_COLOUR))
    return (
        [(line, size, colour) for text, size, colour in above for line in _lines(text, size, room)],
        [(line, 8.0, "black") for line in _lines(plot.note, 8.0, room)],
    )


def _figure(plot: Plot, width: float, height: float) -> Figure:
    engine = ConstrainedLayoutEngine()
    figure = Figure((width, height), layout=engine)
    rows, columns = _grid(plot)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel().tolist()
    handles: dict[str, Artist] = {}
    for rank, (axes, panel) in enumerate(zip(grid, plot.panels, strict=False)):
        handles = _draw_panel(axes, plot, panel) | handles
        axes.set_title(_wrapped(panel.heading, 0.8 * width * _POINTS / columns))
        if rank + columns >= len(plot.panels):
            axes.tick_params(labelbottom=True)
            axes.set_xlabel(_wrapped(plot.x.title, 0.75 * width * _POINTS / columns))
        if rank % columns == 0:
            axes.set_ylabel(_wrapped(plot.y.title, 0.62 * height * _POINTS / rows))
    for axes in grid[len(plot.panels) :]:
        axes.remove()
    for axes in grid[: len(plot.panels)]:
        _scale_axes(axes, plot, width / columns)
    engine.set(rect=_write_around(figure, plot, [handles[key] for key in plot.keys]))
    return figure


def _write_around(figure: Figure, plot: Plot, handles: Sequence[Artist]) -> tuple[float, float, float, float]:
    """Write the captions and the legend, and return the room that is left for the panels."""
    width, height = figure.get_figwidth(), figure.get_figheight() * _POINTS
    above, below = _captions(plot, width)
    top, bottom = height - 3, 3.0
    for line, size, colour in above:
        top -= _LEADING * size
        figure.text(0.5, top / height, line, size=size, color=colour, ha="center", va="baseline")
    for line, size, _ in reversed(below):
        figure.text(8 / _POINTS / width, (bottom + 2) / height, line, size=size, va="baseline")
        bottom += _LEADING * size
    labels, columns = _legend_shape(plot, width)
    if labels:
        # The labels are set afterwards, since matplotlib would leave out one that starts with an underscore.
        place = (0.5, bottom / height)
        legend = figure.legend(
            handles, ["-"] * len(labels), loc="lower center", bbox_to_anchor=place, ncols=columns, handlelength=3
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        legend.set_in_layout(False)
        bottom += legend.get_window_extent().height * _POINTS / figure.dpi + 2
    room = max(top - 3 - bottom, 1.0)
    return 0.005, bottom / height, 0.985, room / height


def _draw_panel(axes: Axes, plot: Plot, panel: Panel) -> dict[str, Artist]:
    if panel.cells is not None:
        sizes = np.abs([own.cells for own in plot.panels if own.cells is not None])
        # A fixed least range keeps trifling residuals pale.
        mesh = draw_cells(axes, panel.cells, float(sizes[np.isfinite(sizes)].max(initial=0.1)))
        bar = axes.figure.colorbar(mesh, ax=axes, label=plot.scale_title, shrink=0.8, aspect=25)
        assert bar.solids is not None
        bar.solids.set(rasterized=False, edgecolor="face")
    keys, handles = plot.keys, {}
    positions = np.unique(np.concatenate([np.empty(0), *(series.positions for series in plot.series)]))
    spacing = float(np.diff(positions).min()) if len(positions) > 1 else 1.0
    has_bars = any(series.mark is Mark.BARS for series in plot.series)
    step = spacing * (0.8 / len(keys) if has_bars else min(0.6 / max(len(keys), 1), 0.2) * plot.is_dodged)
    if not has_bars and any(series.mark is not Mark.POINTS for series in plot.series):
        step /= 3
    for series in panel.series:
        rank = keys.index(series.companion_of or series.label)
        look = Look(rank, step * (rank - (len(keys) - 1) / 2), step, plot.is_horizontal)
        if series.is_on_second_axis:
            second = axes.twinx()
            second.spines["right"].set_visible(True)
            second.set_ylabel(plot.scale_title)
            handles[series.label] = draw_series(second, series, look)
            second.set_ylim(bottom=0)
        else:
            handles[series.label] = draw_series(axes, series, look)
    for place in panel.guides:
        axes.axvline(place, **_GUIDE)  # type: ignore[arg-type]
    for place in plot.x.lines:
        axes.axvline(place, **_GUIDE)  # type: ignore[arg-type]
    for place in plot.y.lines:
        axes.axhline(place, **_GUIDE)  # type: ignore[arg-type]
    return handles


def _tick_room(axis: Axis, panel_width: float) -> float:
    return (panel_width - 0.7) * _POINTS / max(len(axis.ticks), 1) - 5


def _slants(axis: Axis, panel_width: float) -> bool:
    """Whether the labels are too long to stand side by side, even on three lines."""
    room = _tick_room(axis, panel_width)
    labels = [_lines(text, _SIZE, room) for text in axis.ticks.values()]
    return any(len(lines) > 3 or widest(lines, _SIZE) > room for lines in labels)


def _number(value: float, _: object) -> str:
    return f"{value:,.10g}".replace("-", "−")


def _scale_axes(axes: Axes, plot: Plot, panel_width: float) -> None:
    is_map = plot.panels[0].cells is not None
    for axis, drawn, set_scale in ((plot.x, axes.xaxis, axes.set_xscale), (plot.y, axes.yaxis, axes.set_yscale)):
        is_x = drawn is axes.xaxis
        reaches = [*axis.reaches, *axis.lines, *axis.ticks]
        if axis.is_logarithmic:
            set_scale("log")
            low, high = drawn.get_data_interval()
            steps = (1.0,) if high > 1000 * low else (1.0, 2.0, 5.0) if high > 5 * low else np.arange(1.0, 10.0, 0.5)
            drawn.set_major_locator(LogLocator(subs=tuple(steps)))
            drawn.set_major_formatter(FuncFormatter(_number))
            drawn.set_minor_formatter(NullFormatter())
        elif axis.is_whole:
            drawn.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if axis.is_categorical and not is_map:
            margin = float(np.diff(sorted(axis.ticks)).min()) / 4 if len(axis.ticks) > 1 else 0.5
            reaches += [min(axis.ticks) - margin, max(axis.ticks) + margin]
        points = [(value, 1.0) if is_x else (1.0, value) for value in reaches]
        if points:
            axes.update_datalim(points, updatex=is_x, updatey=not is_x)
    axes.autoscale_view()
    if plot.y.ticks:
        axes.set_yticks(list(plot.y.ticks), [_wrapped(text, _ROW_LABEL_WIDTH) for text in plot.y.ticks.values()])
    if plot.x.ticks and _slants(plot.x, panel_width * (0.6 if is_map else 1)):
        labels = [_wrapped(text, _SLANTED_LABEL_WIDTH) for text in plot.x.ticks.values()]
        axes.set_xticks(list(plot.x.ticks), labels, rotation=45, ha="right", rotation_mode="anchor")
    elif plot.x.ticks:
        room = _tick_room(plot.x, panel_width)
        axes.set_xticks(list(plot.x.ticks), [_wrapped(text, room) for text in plot.x.ticks.values()])
    if plot.y.is_categorical:
        axes.yaxis.set_inverted(True)

"""Draws one series, or one square of cells. Series differ in dashes and markers too, so colour is never needed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from semcli.arrays import Floats
from semcli.report.plots.plot import IntervalMark, Mark, Series

# Okabe and Ito's colours for colour-blind readers, without the yellow. The three lists differ in length, so that
# their combinations do not repeat.
_COLOURS = ("#0072b2", "#d55e00", "#000000", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ((), (5, 2), (1, 1.5), (6, 1.5, 1, 1.5), (9, 2.5), (4, 1.5, 1, 1.5, 1, 1.5))
_MARKERS = "os^DvPX*<>h"
_HATCHES = ("", "///", "...", "xxx", "\\\\\\", "---")
MOST_CELLS_NUMBERED = 24  # along a side


class Look(NamedTuple):
    rank: int  # of the series in the legend
    shift: float  # from its positions, to stand beside the others
    bar_width: float
    is_horizontal: bool

    @property
    def colour(self) -> str:
        return _COLOURS[self.rank % len(_COLOURS)]

    def pair(self, positions: Floats, values: Floats) -> tuple[Floats, Floats]:
        """As x and y."""
        return (values, positions) if self.is_horizontal else (positions, values)


def draw_series(axes: Axes, series: Series, look: Look) -> Artist:
    """Return what stands for it in the legend."""
    positions = series.positions + look.shift
    if series.lower is not None and series.upper is not None:
        _draw_intervals(axes, series, positions, np.array([series.lower, series.upper]), look)
    if series.mark is Mark.BARS:
        draw = axes.barh if look.is_horizontal else axes.bar
        hatch = _HATCHES[look.rank % len(_HATCHES)]
        fill = {"facecolor": (look.colour, 0.35), "edgecolor": look.colour, "hatch": hatch}
        bars = draw(positions, series.values, look.bar_width, **fill)  # type: ignore[arg-type]
        return bars.patches[0]
    style: dict[str, Any] = {"color": look.colour, "linewidth": 1.3, "markersize": 4.5, "zorder": 3}
    style["linestyle"] = "none" if series.mark is Mark.POINTS else (0, _DASHES[look.rank % len(_DASHES)])
    if series.mark is not Mark.LINE or len(positions) == 1:
        style["marker"] = _MARKERS[look.rank % len(_MARKERS)]
    if series.companion_of:
        style |= {"markerfacecolor": "none", "markersize": 7.5}
    return axes.plot(*look.pair(positions, series.values), **style)[0]


def _draw_intervals(axes: Axes, series: Series, positions: Floats, limits: Floats, look: Look) -> None:
    limits = np.where(np.isfinite(limits).all(axis=0), limits, np.nan)
    mark = series.interval_mark if len(positions) > 1 else IntervalMark.CAPS
    mark = IntervalMark.SPIKES if series.interval_mark is IntervalMark.SPIKES else mark
    if mark is IntervalMark.BAND:
        fill = axes.fill_betweenx if look.is_horizontal else axes.fill_between
        fill(positions, limits[0], limits[1], color=look.colour, alpha=0.16, linewidth=0)
        return
    if mark is IntervalMark.LINES:
        for limit in limits:
            dashes = (0, _DASHES[look.rank % len(_DASHES)])
            axes.plot(*look.pair(positions, limit), color=look.colour, linewidth=0.6, linestyle=dashes)
        return
    # One line with gaps draws all the spikes.
    ends = np.vstack([limits, np.full(len(positions), np.nan)]).T.ravel()
    cap = "none" if mark is IntervalMark.SPIKES else "|" if look.is_horizontal else "_"
    axes.plot(*look.pair(np.repeat(positions, 3), ends), color=look.colour, linewidth=1, marker=cap, markersize=5)


def draw_cells(axes: Axes, cells: Floats, largest: float) -> QuadMesh:
    """In grey the two ends of the scale look alike, so each cell also has its number, or else its minus sign."""
    edges = np.arange(len(cells) + 1) + 0.5
    shown = np.ma.masked_invalid(cells)
    mesh = axes.pcolormesh(
        edges, edges, shown, cmap="RdBu_r", vmin=-largest, vmax=largest, edgecolors="white", linewidth=0.5
    )
    is_dark = np.abs(cells) > 0.65 * largest
    for colour, has_colour in (("white", is_dark), ("black", ~is_dark)):
        if len(cells) <= MOST_CELLS_NUMBERED:
            for row, column in np.argwhere(np.isfinite(cells) & has_colour).tolist():
                text = _cell_text(float(cells[row, column]), largest)
                axes.text(column + 1, row + 1, text, ha="center", va="center", size=7, color=colour, in_layout=False)
        else:  # as markers, since so many texts are slow to draw
            rows, columns = np.nonzero(np.isfinite(cells) & (cells < -0.1 * largest) & has_colour)
            axes.plot(columns + 1, rows + 1, "_", color=colour, markersize=3.4, markeredgewidth=0.55, in_layout=False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return mesh


def _cell_text(value: float, largest: float) -> str:
    if largest > 1:
        return f"{round(value, 1) + 0.0:.1f}".replace("-", "−")
    return f"{round(value, 2) + 0.0:.2f}".replace("0.", ".").replace("-", "−")

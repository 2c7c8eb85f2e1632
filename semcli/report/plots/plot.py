"""What a plot shows, with no commitment to how it is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from semcli.arrays import Floats


class Mark(Enum):
    CONNECTED = auto()
    LINE = auto()
    POINTS = auto()
    BARS = auto()


class IntervalMark(Enum):
    CAPS = auto()
    SPIKES = auto()
    BAND = auto()
    LINES = auto()


class Series(NamedTuple):
    """Values at positions. NaN leaves a gap."""

    label: str
    positions: Floats
    values: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    mark: Mark = Mark.CONNECTED
    interval_mark: IntervalMark = IntervalMark.CAPS
    companion_of: str = ""  # the label of the series whose colour it shares; it is drawn hollow, and has no key
    is_on_second_axis: bool = False


class Panel(NamedTuple):
    """It has series, or else a square of cells whose rows and columns are the axes' ticks."""

    series: Sequence[Series] = ()
    heading: str = ""
    cells: Floats | None = None
    guides: Sequence[float] = ()  # positions to mark in this panel alone


class Axis(NamedTuple):
    title: str = ""
    ticks: Mapping[float, str] = {}  # where they are not left to the drawing
    is_categorical: bool = False
    reaches: Sequence[float] = ()  # values that it covers, whatever the series do
    lines: Sequence[float] = ()  # across the plot, at these values
    is_logarithmic: bool = False
    is_whole: bool = False  # its ticks are whole numbers


class Plot(NamedTuple):
    """Its panels share their axes. Series with the same label look the same in all of them."""

    description: str
    panels: Sequence[Panel]
    x: Axis
    y: Axis
    title: str = ""
    subtitle: str = ""
    note: str = ""
    warning: str = ""
    scale_title: str = ""  # of the cells' colours, or of a second axis
    has_legend: bool = True
    is_horizontal: bool = False  # positions run down the y axis, and values along x
    is_dodged: bool = False  # series are set a little apart, so that their intervals can be told apart
    width: float | None = None  # in inches
    height: float | None = None

    @property
    def series(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series]

    @property
    def keys(self) -> list[str]:
        """The labels in the legend."""
        return list(dict.fromkeys(series.label for series in self.series if not series.companion_of))

    def turned(self) -> Plot:
        return self._replace(x=self.y, y=self.x, is_horizontal=not self.is_horizontal)

    def with_series(self, series: Sequence[Series]) -> Plot:
        """With these in place of its own, one for one."""
        remaining = iter(series)
        panels = [panel._replace(series=[next(remaining) for _ in panel.series]) for panel in self.panels]
        return self._replace(panels=panels)


def category_axis(labels: Sequence[str], title: str = "") -> Axis:
    """The categories stand at 1, 2, ..."""
    return Axis(title, {float(rank): label for rank, label in enumerate(labels, start=1)}, is_categorical=True)


def interval_note(level: float) -> str:
    return f"With {level:g}% confidence intervals."

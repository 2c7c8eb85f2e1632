"""Estimates with their intervals, by category: coefficients, and the profiles of latent classes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from semcli.report.plots.plot import IntervalMark, Mark, Panel, Series


class Point(NamedTuple):
    panel: str
    series: str
    category: str  # a key, which the axis may show otherwise
    value: float
    lower: float
    upper: float


def point_panels(
    points: Iterable[Point], positions: Mapping[str, float], mark: Mark, interval_mark: IntervalMark
) -> list[Panel]:
    """Panels and series come in the order of their first points."""
    grouped: dict[str, dict[str, list[tuple[float, float, float, float]]]] = {}
    for point in points:
        figures = (positions[point.category], point.value, point.lower, point.upper)
        grouped.setdefault(point.panel, {}).setdefault(point.series, []).append(figures)
    panels = []
    for heading, by_label in grouped.items():
        series = []
        for label, rows in by_label.items():
            at, values, lower, upper = np.array(sorted(rows, key=lambda row: row[0])).T
            series.append(Series(label, at, values, lower, upper, mark, interval_mark))
        panels.append(Panel(series, heading))
    return panels


def ranks(categories: Iterable[str]) -> dict[str, float]:
    """The positions 1, 2, ..., in the order of first appearance."""
    return {category: float(rank) for rank, category in enumerate(dict.fromkeys(categories), start=1)}

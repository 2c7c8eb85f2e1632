"""Margins as a plot. Whatever they vary over is a dimension, which goes to the x axis, to series or to panels."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semcli.errors import Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.margins.estimation import MarginEstimate, MarginsRequest
from semcli.inference.margins.scenarios import AS_OBSERVED, Setting
from semcli.report.margins import margins_title
from semcli.report.plots.naming import Naming, joined
from semcli.report.plots.plot import Axis, Mark, Panel, Plot, Series, category_axis, interval_note
from semcli.syntax.regressors import Part, Regressor

TERM, PREDICTION, EFFECT = "_term", "_predict", "_deriv"


class ComputedMargins(NamedTuple):
    """What `margins` leaves for `marginsplot`."""

    request: MarginsRequest
    margins: Sequence[MarginEstimate]
    settings: Mapping[tuple[tuple[Part, ...], int], Mapping[str, Setting]]  # by over() cell and scenario
    estimates: Coefficients
    level: float
    at_text: str  # as it was typed, which gives the variables their order
    converged: bool


class Level(NamedTuple):
    """A margin's place in one dimension."""

    rank: float
    tick: str
    label: str  # understood without an axis
    is_value: bool = False  # its rank is the variable's value


class Arrangement(NamedTuple):
    x: Sequence[str]
    series: Sequence[str]
    panels: Sequence[str]


class MarginsGrid:
    def __init__(self, computed: ComputedMargins, naming: Naming) -> None:
        self.computed, self.request, self.naming = computed, computed.request, naming
        self.predictions = [label for predictor in self.request.predictors for label in predictor.labels]
        self.at_variables = self._at_variables()
        # A base level's change from itself is 0 by definition.
        self.rows = [row for row, own in enumerate(computed.margins) if own.effect is None or not own.effect.is_base]
        self.terms = {term: rank for rank, term in enumerate(dict.fromkeys(own.term for own in computed.margins))}
        self.places = {row: self._place(computed.margins[row]) for row in self.rows}

    @property
    def dimensions(self) -> list[str]:
        """In the order of their claim to the x axis."""
        return list(self.places[self.rows[0]])

    def varies(self, dimension: str) -> bool:
        return len({place[dimension] for place in self.places.values()}) > 1

    def _at_variables(self) -> list[str]:
        def typed_at(name: str) -> float:
            match = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", self.computed.at_text)
            return match.start() if match else math.inf

        scenarios = self.request.scenarios
        names = dict.fromkeys(name for scenario in scenarios for name in scenario)
        varying = [name for name in names if len({_rule_text(own.get(name, AS_OBSERVED)) for own in scenarios}) > 1]
        return sorted(varying, key=typed_at)

    def _value(self, name: str, value: float) -> Level:
        return Level(value, self.naming.value(name, value), self.naming.setting(name, value), is_value=True)

    def _at_level(self, margin: MarginEstimate, name: str) -> Level:
        setting = self.computed.settings[margin.over, margin.scenario].get(name)
        if isinstance(setting, float | int):
            return self._value(name, float(setting))
        rule = _rule_text(self.request.scenarios[margin.scenario].get(name, AS_OBSERVED))
        return Level(math.inf, rule, f"{self.naming.variable(name)}: {rule}")

    def _place(self, margin: MarginEstimate) -> dict[str, Level]:
        place = {name: self._at_level(margin, name) for name in self.at_variables}
        if len(self.request.terms) > 1:
            text = joined(*map(self.naming.part, margin.term)) or "Overall"
            place[TERM] = Level(self.terms[margin.term], text, text)
        else:
            place |= {part.variable: self._value(part.variable, part.level or 0) for part in margin.term}
        for part in margin.over:
            # A variable can both be set and divide the rows.
            name = f"over:{part.variable}" if part.variable in place else part.variable
            level = self._value(part.variable, part.level or 0)
            place[name] = level if name == part.variable else level._replace(label=f"Among {level.label}")
        if margin.effect is not None:
            text = self.naming.regressor(Regressor(margin.effect.regressor.parts))
            place[EFFECT] = Level(self.request.effects.index(margin.effect), text, text)
        text = self._prediction(margin.prediction)
        place[PREDICTION] = Level(margin.prediction, text, text)
        return place

    def _prediction(self, number: int) -> str:
        """Without the option of predict that ends it, unless only that tells it from another."""
        short = [re.sub(r", predict\(.*", "", label) for label in self.predictions]
        return short[number] if short.count(short[number]) == 1 else self.predictions[number]

    def _cell(self, row: int, dimensions: Sequence[str]) -> tuple[Level, ...]:
        return tuple(self.places[row][name] for name in dimensions)

    def _cells(self, dimensions: Sequence[str]) -> list[tuple[Level, ...]]:
        return sorted({self._cell(row, dimensions) for row in self.rows})

    def _x_axis(self, dimensions: Sequence[str]) -> tuple[Axis, dict[tuple[Level, ...], float]]:
        """And the position of each cell along it."""
        cells = self._cells(dimensions)
        titles = {TERM: "", PREDICTION: "", EFFECT: "Effects with respect to"}
        title = joined(*(titles.get(name, self.naming.variable(name.removeprefix("over:"))) for name in dimensions))
        if len(dimensions) > 1 or not all(cell[0].is_value for cell in cells):
            ticks = [joined(*(level.tick for level in cell)) for cell in cells]
            return category_axis(ticks, title), {cell: float(rank) for rank, cell in enumerate(cells, start=1)}
        positions = {cell: float(cell[0].rank) for cell in cells}
        covariate = self.request.covariates.get(dimensions[0])
        if dimensions[0] in self.at_variables and covariate is not None and not covariate.is_factor:
            return Axis(title), positions
        return Axis(title, {positions[cell]: cell[0].tick for cell in cells}, is_categorical=True), positions

    def _y_title(self) -> str:
        prediction = self._prediction(0) if len(self.predictions) == 1 else "Prediction"
        if not self.request.effects:
            return prediction
        return f"Effects on {prediction}" + ("" if self.request.kind == "dydx" else f" ({self.request.kind.heading})")

    def plot(self, arrangement: Arrangement, level: float) -> Plot:
        intervals = self.computed.estimates.intervals(level)
        x, positions = self._x_axis(arrangement.x)
        has_order = not {TERM, EFFECT} & set(arrangement.x)
        members: dict[tuple[tuple[Level, ...], tuple[Level, ...]], list[int]] = {}
        for row in sorted(self.rows, key=lambda row: positions[self._cell(row, arrangement.x)]):
            members.setdefault((self._cell(row, arrangement.panels), self._cell(row, arrangement.series)), []).append(
                row
            )
        panels: dict[tuple[Level, ...], list[Series]] = {}
        for (panel, cell), rows in sorted(members.items()):
            series = Series(
                label=joined(*(own.label for own in cell)),
                positions=np.array([positions[self._cell(row, arrangement.x)] for row in rows]),
                values=intervals.estimate[rows],
                lower=intervals.lower[rows],
                upper=intervals.upper[rows],
                mark=Mark.CONNECTED if has_order else Mark.POINTS,
            )
            panels.setdefault(panel, []).append(series)
        title = margins_title(self.request)
        if EFFECT in self.dimensions and not self.varies(EFFECT):
            title += f" of {self.places[self.rows[0]][EFFECT].label}"
        return Plot(
            title,
            [Panel(series, joined(*(own.label for own in cell))) for cell, series in panels.items()],
            x,
            Axis(self._y_title()),
            title=title,
            note=interval_note(level) if np.isfinite(intervals.lower[self.rows]).any() else "",
            is_dodged=x.is_categorical,
        )


def _rule_text(rule: object) -> str:
    return rule.text if isinstance(rule, Span) else str(rule)

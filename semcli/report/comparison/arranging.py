"""From models and a layout to the lines of a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from semcli.report.comparison.figures import Element, element_text, format_figure, stars_for
from semcli.report.comparison.grid import Cell, Grid, Kind, Line
from semcli.report.comparison.layout import Layout, Slot, Statistic, StatisticLine
from semcli.report.comparison.models import Coefficient, Model, is_named
from semcli.report.comparison.rows import CoefficientRow, coefficient_rows
from semcli.report.table_layout import display_width
from semcli.syntax.scanning import unquote, words


class _Column(NamedTuple):
    model: int
    equation: str | None  # None unless the equations stand side by side
    slot: int


def arrange(models: Sequence[Model], layout: Layout) -> Grid:
    return _Arranger(models, layout).grid()


def _is_selected(element: Element, coefficient: Coefficient) -> bool:
    if element.drop and any(is_named(coefficient, unquote(word.text)) for word in words(element.drop)):
        return False
    return not element.keep or any(is_named(coefficient, unquote(word.text)) for word in words(element.keep))


def _term_key(row: CoefficientRow) -> Hashable:
    return row.place.key[1], row.place.group is None


class _Arranger:
    def __init__(self, models: Sequence[Model], layout: Layout) -> None:
        self.models, self.layout = models, layout
        self.rows = coefficient_rows(models, layout.selection) if layout.cells else []
        self.equations = list(dict.fromkeys(row.place.equation for row in self.rows))
        self.columns = [column for position in range(len(models)) for column in self._columns_of(position)]

    def grid(self) -> Grid:
        layout = self.layout
        footer = list(map(self._statistic_line, layout.statistics))
        widest = max((display_width(level.symbol) for level in layout.star_levels), default=0)
        star_widths = []
        for place, column in enumerate(self.columns):
            has_stars = any(slot[-1].is_starred for slot in self._slots(column))
            star_widths.append(widest if has_stars or any(line.cells[place].stars for line in footer) else 0)
        return Grid(star_widths, self._heading(), list(self._body()), footer, layout.title, layout.notes)

    def _columns_of(self, position: int) -> list[_Column]:
        equations: Sequence[str | None] = []
        if self.layout.is_unstacked:
            equations = list(dict.fromkeys(row.place.equation for row in self.rows if position in row.by_model))
        width = max(map(len, self.layout.cells), default=0)
        slots = [slot for slot in range(width) if self._slots(_Column(position, None, slot))]
        return [_Column(position, equation, slot) for equation in equations or [None] for slot in slots or [0]]

    def _slots(self, column: _Column) -> list[Slot]:
        """What stands in this column, on any of a coefficient's lines."""
        slots = (line[column.slot] for line in self.layout.cells if column.slot < len(line))
        return [slot for slot in slots if any(element.is_shown_for(column.model) for element in slot)]

    def _heading(self) -> list[Line]:
        layout, lines = self.layout, []
        if layout.groups:
            owners = [number for number, group in enumerate(layout.groups) for _ in range(group.size)]
            cells = self._spanning(lambda own: owners[own.model], lambda own: layout.groups[owners[own.model]].label)
            lines.append(Line("", cells, Kind.GROUPS))
        lines += [self._over_models(texts) for texts in (layout.model_numbers, layout.model_titles) if any(texts)]
        if layout.is_unstacked and layout.equation_labels is not None and any(self.equations):
            cells = self._spanning(lambda own: own[:2], lambda own: self._equation_label(own.equation))
            lines.append(Line("", cells))
        if layout.column_labels is not None and layout.cells:
            lines.append(Line("", [Cell(self._column_label(column)) for column in self.columns]))
        if lines:
            lines[-1] = lines[-1]._replace(label=layout.corner)
        return lines

    def _over_models(self, texts: Sequence[str]) -> Line:
        return Line("", self._spanning(lambda own: own.model, lambda own: texts[own.model]))

    def _spanning(self, key: Callable[[_Column], Hashable], text: Callable[[_Column], str]) -> list[Cell]:
        runs = [list(run) for _, run in groupby(self.columns, key)]
        return [Cell(text(run[0]), span=len(run)) for run in runs]

    def _column_label(self, column: _Column) -> str:
        given = self.layout.column_labels or ()
        if column.slot < len(given):
            return given[column.slot]
        names = (" ".join(own.label or own.name for own in slot if own.name != ".") for slot in self._slots(column))
        return "/".join(filter(None, names))

    def _equation_label(self, equation: str | None) -> str:
        if equation is None or self.layout.equation_labels is None:
            return ""
        given, labels, position = self.layout.equation_labels, self.layout.labels, self.equations.index(equation)
        if position < len(given):
            return given[position]
        return labels.given.get(f"{equation}:", labels.variable(equation))

    def _body(self) -> Iterator[Line]:
        layout, position = self.layout, 0
        gap = [Line(kind=Kind.GAP)] if layout.has_gaps else []
        for equation, terms in self._sections():
            if position:
                yield from [Line(kind=Kind.RULE)] if layout.has_equation_rules else gap
            label = self._equation_label(equation)
            prefix = f"{label}:" if label and layout.merges_equation_labels else ""
            yield Line("" if prefix else label, kind=Kind.EQUATION)
            factor, depth = "", 1 if layout.nests_levels and label else 0
            for number, rows in enumerate(terms):
                yield from gap if number else []
                own_factor, own_label = self._row_label(rows[0])
                if own_factor and own_factor != factor:
                    yield Line(own_factor, depth=depth)
                factor = own_factor
                first, *others = self._coefficient_lines(rows, position)
                lines = [first._replace(label=prefix + own_label, depth=depth + 1 if factor else depth), *others]
                yield from self._with_reference(rows[0], lines, gap)
                position += 1
        yes, no = layout.indicator_texts
        for number, indicator in enumerate(layout.selection.indicators):
            if number == 0 and len(self.equations) > 1 and not layout.is_unstacked:
                yield from (Line(kind=Kind.RULE), Line(kind=Kind.EQUATION))  # they belong to no one equation
            elif number or position:
                yield from gap
            texts = [yes if any(map(indicator.covers, model.coefficients)) else no for model in self.models]
            yield Line(indicator.label, self._by_model([[Cell(text)] for text in texts]))

    def _sections(self) -> Iterator[tuple[str | None, list[list[CoefficientRow]]]]:
        """Each equation with its terms. Where equations stand side by side, a term has a row from each."""
        if not self.layout.is_unstacked:
            for equation, rows in groupby(self.rows, lambda row: row.place.equation):
                yield equation, [[row] for row in rows]
            return
        terms: dict[Hashable, list[CoefficientRow]] = {}
        for row in self.rows:
            terms.setdefault(_term_key(row), []).append(row)
        order = [pattern for pattern in self.layout.selection.order if not pattern.endswith(":")]

        def rank(rows: list[CoefficientRow]) -> tuple[int, bool, bool]:
            named = (place for place, pattern in enumerate(order) if any(row.is_named(pattern) for row in rows))
            return next(named, len(order)), rows[0].place.equation.startswith("/"), rows[0].place.is_intercept

        yield None, sorted(terms.values(), key=rank)

    def _row_label(self, row: CoefficientRow) -> tuple[str, str]:
        """The factor that it stands under, if any, and its own label."""
        labels, parts = self.layout.labels, row.place.regressor.parts
        levels = [part for part in parts if part.level is not None]
        if not (self.layout.nests_levels and levels) or row.place.group is not None:
            return "", labels.of(row)
        factor = labels.interaction.join(labels.variable(part.variable) for part in parts)
        return factor, labels.interaction.join(labels.level(part) or str(part.level) for part in levels)

    def _coefficient_lines(self, rows: Sequence[CoefficientRow], position: int) -> list[Line]:
        found = [self._coefficient(rows, column) for column in self.columns]
        lines: list[Line] = []
        for slots in self.layout.cells:
            cells = [
                self._cell(slots[column.slot], column, own, position) if column.slot < len(slots) else Cell()
                for column, own in zip(self.columns, found, strict=True)
            ]
            if not lines or any(cell.starred for cell in cells):
                lines.append(Line("", cells))
        return lines

    @staticmethod
    def _coefficient(rows: Sequence[CoefficientRow], column: _Column) -> Coefficient | None:
        own = (row for row in rows if column.equation in (None, row.place.equation))
        return next((row.by_model[column.model] for row in own if column.model in row.by_model), None)

    def _cell(self, slot: Slot, column: _Column, coefficient: Coefficient | None, position: int) -> Cell:
        levels, pieces = self.layout.star_levels, []
        for element in slot:
            if not element.is_shown_for(column.model):
                continue
            if coefficient is None:
                pieces.append(Cell(element.vacant))
            elif _is_selected(element, coefficient):
                text = element_text(element, coefficient.figures, position, levels)
                p = coefficient.figures.get(element.p_name, math.nan)
                pieces.append(Cell(text, stars_for(p, levels) if text and element.is_starred else ""))
        return _joined(pieces)

    def _with_reference(self, row: CoefficientRow, lines: list[Line], gap: list[Line]) -> list[Line]:
        references = self.layout.references
        label = next((text for pattern, text in references.labels.items() if row.is_named(pattern)), None)
        if label is None:
            return lines
        texts = [references.text if position in row.by_model else "" for position in range(len(self.models))]
        reference = Line(label, self._by_model([[Cell(text)] for text in texts]))
        return [*lines, *gap, reference] if references.stand_below else [reference, *gap, *lines]

    def _by_model(self, cells: Sequence[Sequence[Cell]]) -> list[Cell]:
        """Each model's cells fill its columns from the left. Those that find no column join the last."""
        placed = []
        for position, run in groupby(self.columns, lambda column: column.model):
            width, own = len(list(run)), list(cells[position])
            own = own if len(own) <= width else [*own[: width - 1], _joined(own[width - 1 :])]
            placed += own + [Cell()] * (width - len(own))
        return placed

    def _statistic_line(self, line: StatisticLine) -> Line:
        return Line(line.label, self._by_model([list(self._statistic_cells(model, line)) for model in self.models]))

    def _statistic_cells(self, model: Model, line: StatisticLine) -> Iterator[Cell]:
        statistics = iter(line.statistics)
        for template in line.templates:
            text, *followers = template.split("@")
            cells = [self._statistic(model, next(statistics, None)) for _ in followers]
            if cells and not any(cell.text for cell in cells):
                yield Cell()
            elif template == "@":
                yield cells[0]
            else:
                yield Cell(text + "".join(cell.starred + after for cell, after in zip(cells, followers, strict=True)))

    def _statistic(self, model: Model, statistic: Statistic | None) -> Cell:
        value = None if statistic is None else model.statistics.get(statistic.name)
        if statistic is None or value is None or isinstance(value, str):
            return Cell(str(value or ""))
        p = model.statistics.get("p")
        stars = stars_for(p, self.layout.star_levels) if statistic.is_starred and isinstance(p, float) else ""
        return Cell(format_figure(value, statistic.format), stars)


def _joined(cells: Sequence[Cell]) -> Cell:
    *others, last = [cell for cell in cells if cell.starred] or [Cell()]
    return Cell(" ".join([*(cell.starred for cell in others), last.text]), last.stars)

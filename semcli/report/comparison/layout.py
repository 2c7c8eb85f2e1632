"""All that a command may choose about a table of models, apart from the format that it is written in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from semcli.report.comparison.figures import Element, StarLevel
from semcli.report.comparison.rows import Labels, Selection

Slot: TypeAlias = Sequence[Element]  # what shares one cell
Cells: TypeAlias = Sequence[Sequence[Slot]]  # for each of a coefficient's lines, its cells under one model


class Statistic(NamedTuple):
    name: str
    format: str
    is_starred: bool = False  # by the model's own test


class StatisticLine(NamedTuple):
    label: str
    statistics: Sequence[Statistic]
    templates: Sequence[str] = ("@",)  # for a model's cells; each @ takes the next statistic


class ModelGroup(NamedTuple):
    label: str
    size: int


class References(NamedTuple):
    """Rows that are put beside coefficients, for a reference category or as a heading."""

    labels: Mapping[str, str] = {}  # by the coefficient's name
    text: str = "ref."
    stand_below: bool = False


@dataclass(frozen=True, kw_only=True)
class Layout:
    cells: Cells
    star_levels: Sequence[StarLevel] = ()
    statistics: Sequence[StatisticLine] = ()
    selection: Selection = field(default_factory=Selection)
    labels: Labels = field(default_factory=Labels)
    references: References = field(default_factory=References)
    indicator_texts: tuple[str, str] = ("Yes", "No")
    nests_levels: bool = False  # a factor's levels stand under its name

    groups: Sequence[ModelGroup] = ()
    model_numbers: Sequence[str] = ()
    model_titles: Sequence[str] = ()
    column_labels: Sequence[str] | None = None  # None for no such line; the elements' own fill it up
    corner: str = ""  # over the rows' labels

    equation_labels: Sequence[str] | None = ()  # None for no such lines; the equations' names fill it up
    merges_equation_labels: bool = False  # each row's label starts with its equation's
    is_unstacked: bool = False  # a column for each equation
    has_equation_rules: bool = True
    has_gaps: bool = False

    title: str = ""
    notes: Sequence[str] = ()

    @property
    def elements(self) -> list[Element]:
        return elements_of(self.cells)

    @property
    def statistic_names(self) -> list[str]:
        return list(dict.fromkeys(own.name for line in self.statistics for own in line.statistics))


def elements_of(cells: Cells) -> list[Element]:
    return [element for line in cells for slot in line for element in slot]

"""A finished table of models: lines of text, which each format then writes in its own way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple


class Cell(NamedTuple):
    text: str = ""
    stars: str = ""
    span: int = 1  # the columns that a heading stands over

    @property
    def starred(self) -> str:
        return self.text + self.stars


class Kind(Enum):
    FIGURES = auto()
    GROUPS = auto()  # headings over several models
    EQUATION = auto()  # an equation's name; if it has none, only the start of its rows
    GAP = auto()
    RULE = auto()


class Line(NamedTuple):
    label: str = ""
    cells: Sequence[Cell] = ()
    kind: Kind = Kind.FIGURES
    depth: int = 0  # 1 for the levels under a factor's name

    def texts(self, column_count: int) -> list[str]:
        """One for each column. A heading stands in the first of its columns."""
        texts = [text for cell in self.cells for text in (cell.starred, *[""] * (cell.span - 1))]
        return texts + [""] * (column_count - len(texts))


class Grid(NamedTuple):
    star_widths: Sequence[int]  # for each column, the room that its stars may need
    heading: Sequence[Line]
    body: Sequence[Line]
    footer: Sequence[Line]  # the models' statistics
    title: str = ""
    notes: Sequence[str] = ()

    @property
    def column_count(self) -> int:
        return len(self.star_widths)

    def with_texts(self, change: Callable[[str], str]) -> Grid:
        def changed(lines: Sequence[Line]) -> list[Line]:
            return [
                line._replace(
                    label=change(line.label),
                    cells=[Cell(change(cell.text), change(cell.stars), cell.span) for cell in line.cells],
                )
                for line in lines
            ]

        return self._replace(
            heading=changed(self.heading),
            body=changed(self.body),
            footer=changed(self.footer),
            title=change(self.title),
            notes=list(map(change, self.notes)),
        )


class Frame(NamedTuple):
    """How a table is set as text. Each of the four insertions, if given, replaces what would stand there."""

    has_rules: bool = True
    is_fragment: bool = False  # only the rows, to be included in a table of the user's
    label_width: int = 12
    column_widths: Sequence[int] = (12,)  # the least; they repeat
    before_heading: Sequence[str] | None = None
    after_heading: Sequence[str] | None = None
    before_footer: Sequence[str] | None = None
    after_footer: Sequence[str] | None = None

    def assemble(
        self, grid: Grid, write: Callable[[Line], list[str]], opening: Sequence[str], closing: Sequence[str]
    ) -> list[str]:
        rule = write(Line(kind=Kind.RULE))

        def either(given: Sequence[str] | None, default: Sequence[str]) -> Sequence[str]:
            return default if given is None else given

        def written(lines: Sequence[Line]) -> list[str]:
            return [text for line in lines for text in write(line)]

        return [
            *either(self.before_heading, () if self.is_fragment else opening),
            *written(grid.heading),
            *either(self.after_heading, rule if grid.heading else ()),
            *written(grid.body),
            *either(self.before_footer, rule if grid.body and grid.footer else ()),
            *written(grid.footer),
            *either(self.after_footer, () if self.is_fragment else closing),
        ]

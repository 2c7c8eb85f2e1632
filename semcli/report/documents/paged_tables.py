"""A table as a page must hold it: with widths for its columns, and in several blocks if it is too wide."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from semcli.report.blocks import Table
from semcli.report.markup import Side, body, body_rows, caption, legible, sides, spanning_headings

# In points, for 10-point Times on A4 or letter paper with margins of an inch.
TEXT_WIDTH, TEXT_HEIGHT = 450.0, 620.0
FONT_SIZE, PADDING, INDENT = 10, 3.0, 9.0
SHORT_TABLE = 30  # lines; such a table is kept on one page
_NARROWEST_PROSE = 110.0  # words may wrap, and numbers may not


class Line(NamedTuple):
    depth: int
    cells: Sequence[str]  # only one for a section's heading
    is_ruled: bool  # above


class PagedTable(NamedTuple):
    caption: str
    spans: Sequence[Sequence[tuple[str, int]]]  # each upper line of headings, from the labels' column on
    headings: Sequence[str]
    lines: Sequence[Line]
    widths: Sequence[float]
    sides: Sequence[Side]
    notes: Sequence[str]

    @property
    def has_lowest_headings(self) -> bool:
        """Under headings that span, a line with none is left out."""
        return any(self.headings) or not self.spans

    def side_over(self, column_count: int) -> Side:
        """That of an upper heading."""
        return Side.CENTER if column_count > 1 or Side.CENTER in self.sides else Side.RIGHT


def text_width(text: str) -> float:
    """A little more than Times needs. A digit takes half of the font's size."""
    return FONT_SIZE * sum(map(_share_of_size, text))


@lru_cache(maxsize=1024)
def _share_of_size(symbol: str) -> float:
    if unicodedata.east_asian_width(symbol) in "WF" or symbol in "→↔MW%m":
        return 1.0
    return 0.3 if symbol in " .,:;()[]|il" else 0.74 if symbol.isupper() else 0.53


def _typeset(cell: str) -> str:
    return re.sub(r"(?:^|(?<=[(\[ ]))-(?=\.?\d)", "\N{MINUS SIGN}", cell)


def _one_line(text: str) -> str:
    return " ".join(legible(text).split())


def paged_tables(table: Table) -> Iterator[PagedTable]:
    aligned, shown = sides(table), table.shown_columns
    prose = [side is Side.LEFT for side in aligned]
    headings = [_one_line(text) for text in (table.stub, *(column.heading for column in shown))]
    overs = ["", *(_one_line(column.over) for column in shown)]
    lines = []
    for (depth, cells, _), (_, row, _) in zip(body(table), body_rows(table), strict=True):
        texts = [text if own else _typeset(text) for text, own in zip(map(_one_line, cells), prose, strict=False)]
        indent = len(cells[0]) - len(cells[0].lstrip("\N{EM SPACE}"))
        lines.append(Line(depth + indent, texts, is_ruled=not isinstance(row, str) and row.is_ruled))
    wanted = [_wanted_width(place, headings, overs, lines) for place in range(len(headings))]
    least = [min(width, _NARROWEST_PROSE) if own else width for width, own in zip(wanted, prose, strict=True)]
    blocks = _column_blocks(least)
    for number, places in enumerate(blocks):
        title = _one_line(caption(table))
        upper = spanning_headings([shown[place - 1] for place in places[1:]])
        yield PagedTable(
            f"{title} (continued)".strip() if number else title,
            [[("", 1), *((_one_line(text), count) for text, count in spans)] for spans in upper],
            [headings[place] for place in places],
            [own._replace(cells=[own.cells[place] for place in places if place < len(own.cells)]) for own in lines],
            _fitted([wanted[place] for place in places], [least[place] for place in places]),
            [aligned[place] for place in places],
            list(map(_one_line, table.notes)) if number == len(blocks) - 1 else [],
        )


def _wanted_width(place: int, headings: Sequence[str], overs: Sequence[str], lines: Sequence[Line]) -> float:
    indents = (line.depth * INDENT if place == 0 else 0.0 for line in lines)
    cells = [
        text_width(line.cells[place]) + indent
        for line, indent in zip(lines, indents, strict=True)
        if len(line.cells) > 1
    ]
    words = [*headings[place].split(), *(overs[place].split() if overs.count(overs[place]) == 1 else ())]
    return max([*cells, *map(text_width, words), 2.0 * FONT_SIZE]) + 2 * PADDING + 1


def _column_blocks(least: Sequence[float]) -> list[list[int]]:
    """Each begins with the labels."""
    blocks = [[0]]
    for place in range(1, len(least)):
        if len(blocks[-1]) > 1 and sum(least[own] for own in blocks[-1]) + least[place] > TEXT_WIDTH:
            blocks.append([0])
        blocks[-1].append(place)
    return blocks


def _fitted(wanted: Sequence[float], least: Sequence[float]) -> list[float]:
    """Columns of words give up what the page lacks."""
    excess, spare = sum(wanted) - TEXT_WIDTH, sum(wanted) - sum(least)
    share = min(excess / spare, 1.0) if excess > 0 and spare > 0 else 0.0
    return [own - share * (own - floor) for own, floor in zip(wanted, least, strict=True)]

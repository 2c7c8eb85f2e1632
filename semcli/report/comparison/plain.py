"""A table of models as fixed-width text, as delimited text and as Markdown."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable
from itertools import cycle, islice

from semcli.report.comparison.grid import Frame, Grid, Kind, Line
from semcli.report.markup import markdown_text
from semcli.report.table_layout import display_width, pad_left, pad_right, printable

_INDENT = "  "
_LONGEST_QUOTED = 255  # characters of text in a spreadsheet's formula
_SIGNED_FIGURE = re.compile(r"[-+][-+\d.,e*]*(?: [(\[][-+\d.,e]*[)\]])?")


def _is_blank(line: Line) -> bool:
    return line.kind is Kind.EQUATION and not line.label


def fixed_lines(grid: Grid, frame: Frame) -> list[str]:
    """The widths are the least: a column grows, so that no name or number is cut."""
    grid = grid.with_texts(printable)
    lines = [*grid.heading, *grid.body, *grid.footer]
    label_width = max([frame.label_width, *(display_width(_INDENT * line.depth + line.label) for line in lines)])
    widths = _column_widths(grid, frame, lines)
    rooms = [1 + width + stars for width, stars in zip(widths, grid.star_widths, strict=True)]
    rule = ["-" * (label_width + sum(rooms))] if frame.has_rules else []

    def write(line: Line) -> list[str]:
        if line.kind is Kind.RULE or _is_blank(line):
            return [] if _is_blank(line) else rule
        text, place = pad_right(_INDENT * line.depth + line.label, label_width), 0
        for cell in line.cells:
            room = sum(rooms[place : place + cell.span])
            text += pad_right(" " + pad_left(cell.text, widths[place]) + cell.stars, room)
            place += cell.span
        return [text.rstrip()]

    return frame.assemble(grid, write, [*filter(None, [grid.title]), *rule], [*rule, *grid.notes])


def _column_widths(grid: Grid, frame: Frame, lines: list[Line]) -> list[int]:
    widths = list(islice(cycle(frame.column_widths), grid.column_count))
    for line in reversed(lines):  # the headings last, since one may run on over its other columns
        place = 0
        for cell in line.cells:
            others = range(place + 1, place + cell.span)
            spare = sum(1 + widths[own] + grid.star_widths[own - 1] for own in others)
            widths[place] = max(widths[place], display_width(cell.text) - spare)
            place += cell.span
    return widths


def as_spreadsheet_text(text: str) -> str:
    """A spreadsheet would read (2.72) as -2.72, and 0.50 as 0.5. It shows ="..." as it stands, and words too."""
    if not text or text[0].isalpha() or text[0] == "_" or len(text) > _LONGEST_QUOTED:
        return as_no_formula(text)
    return '="' + text.replace('"', '""') + '"'


def as_no_formula(text: str) -> str:
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _SIGNED_FIGURE.fullmatch(text)
    return f"'{text}" if is_formula else text


def delimited_lines(grid: Grid, frame: Frame, delimiter: str, protect: Callable[[str], str]) -> list[str]:
    def record(*texts: str) -> str:
        stream = io.StringIO()
        csv.writer(stream, delimiter=delimiter, lineterminator="").writerow(protect(printable(own)) for own in texts)
        return stream.getvalue()

    def write(line: Line) -> list[str]:
        if line.kind is Kind.RULE or _is_blank(line):
            return []
        return [""] if line.kind is Kind.GAP else [record(line.label, *line.texts(grid.column_count))]

    return frame.assemble(grid, write, [record(grid.title)] if grid.title else [], list(map(record, grid.notes)))


def markdown_lines(grid: Grid, frame: Frame) -> list[str]:
    """Markdown has one line of headings, so those of each column are joined."""
    count = grid.column_count
    columns = zip(*([line.label, *line.texts(count)] for line in grid.heading), [""] * (count + 1), strict=True)
    titles = [markdown_text(" ".join(texts)) for texts in columns]
    heading = [f"| {' | '.join(titles)} |", "| :-- |" + " :-: |" * count]

    def write(line: Line) -> list[str]:
        if line.kind is Kind.GROUPS:
            return heading
        if line.kind in (Kind.RULE, Kind.GAP) or _is_blank(line):
            return []
        label = "&emsp;" * line.depth + markdown_text(line.label)
        label = f"**{label}**" if line.kind is Kind.EQUATION else label
        return [f"| {' | '.join([label, *map(markdown_text, line.texts(count))])} |"]

    opening = [f"**{markdown_text(grid.title)}**", ""] if grid.title else []
    closing = [text for note in grid.notes for text in ("", markdown_text(note))]
    has_heading = grid.heading or not frame.is_fragment
    joined = grid._replace(heading=[Line(kind=Kind.GROUPS)] if has_heading else [])
    return frame.assemble(joined, write, opening, closing)

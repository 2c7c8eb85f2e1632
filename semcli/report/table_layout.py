"""What a table's lines hold, and how wide its columns are: all that the plain and the terminal layouts share."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from semcli.report.blocks import Column, Row, Table
from semcli.report.numbers import format_count, format_value, parse_format

_CONTROL = dict.fromkeys([*range(32), *range(127, 160)], " ")
_NARROWEST_STUB = 12
GUTTER = 2  # between columns


class Field(NamedTuple):
    """A column, with its values as text."""

    column: Column
    cells: list[str]
    width: int  # with the gutter before it
    is_prose: bool  # left-aligned

    def aligned(self, text: str) -> str:
        if self.is_prose:
            return pad_right(" " * GUTTER + text, self.width)
        return pad_left(text, self.width)


class Panel(NamedTuple):
    """The columns that are printed side by side: all of them, unless a matrix is too wide."""

    table: Table
    fields: list[Field]
    stub_width: int

    @property
    def spans(self) -> list[tuple[str, list[Field]]]:
        """Runs of columns, each with the heading that stands over them all."""
        return [(over, list(run)) for over, run in groupby(self.fields, lambda field: field.column.over)]

    @property
    def width(self) -> int:
        return self.stub_width + 2 + sum(field.width for field in self.fields)


class Rule(NamedTuple):
    indent: int = 0  # positive between the parts of a section


class Heading(NamedTuple):
    text: str
    depth: int  # 0 for the outermost

    @property
    def indented(self) -> str:
        return "  " * self.depth + self.text

    @property
    def is_left_aligned(self) -> bool:
        return self.depth < 2


class Figures(NamedTuple):
    row: Row
    position: int  # in each field's cells


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def pad_left(text: str, width: int) -> str:
    return " " * (width - display_width(text)) + text


def pad_right(text: str, width: int) -> str:
    return text + " " * (width - display_width(text))


def printable(text: str) -> str:
    """A user's label must not move the cursor or start an escape sequence."""
    return text if text.isprintable() else text.translate(_CONTROL)


def side_by_side(left: str, right: str, width: int = 78) -> str:
    return left + right.rjust(max(width - len(left), len(right) + 2)) if right else left


def panels(table: Table, width: int) -> list[Panel]:
    table = table._replace(rows=[row for row in table.rows if not row.hidden])
    labels = [table.stub, *(row.label for row in table.rows)]
    for section in {row.section for row in table.rows}:
        labels += [Heading(text, depth).indented for depth, text in enumerate(section)]
    stub_width = max(_NARROWEST_STUB, *map(display_width, labels))
    found = [Panel(table, [], stub_width)]
    for field in _fields(table):
        if table.splits and found[-1].fields and found[-1].width + field.width > width:
            found.append(Panel(table, [], stub_width))
        found[-1].fields.append(field)
    return found


def titles(panel: Panel) -> Iterator[str]:
    """What stands above the table, each after a blank line."""
    table = panel.table
    if table.title:
        yield printable(table.title)
    if table.group:
        count = "" if table.group_count is None else f"Number of obs = {format_count(table.group_count)}"
        yield side_by_side(f"Group: {printable(table.group)}", count, panel.width)


def body(panel: Panel) -> Iterator[Rule | Heading | Figures]:
    """The lines below the column headings."""
    previous: Row | None = None
    for position, row in enumerate(panel.table.rows):
        if _is_above_diagonal(panel, row, position):
            continue
        if previous is None or previous.band != row.band or previous.section[:1] != row.section[:1]:
            shared = 0
            yield Rule()
        else:
            shared = _shared_headings(previous.section, row.section)
            if shared == 1 and min(len(row.section), len(previous.section)) > 1 and row.section[0]:
                yield Rule(indent=2)
        for depth in range(shared, len(row.section)):
            if row.section[depth]:
                yield Heading(printable(row.section[depth]), depth)
        yield Figures(row, position)
        previous = row


def _is_above_diagonal(panel: Panel, row: Row, position: int) -> bool:
    """A later block of a symmetric matrix has nothing in its first rows."""
    if not panel.table.splits or not row.label or row.remark:
        return False
    return not any(field.cells[position].strip() for field in panel.fields)


def _shared_headings(previous: tuple[str, ...], section: tuple[str, ...]) -> int:
    for depth, (old, new) in enumerate(zip(previous, section, strict=False)):
        if old != new:
            return depth
    return len(previous)


def _fields(table: Table) -> list[Field]:
    fields = []
    for position, column in enumerate(table.columns):
        if column.hidden:
            continue
        form = parse_format(column.format)
        cells = [printable(format_value(row.values[position], row.format or column.format)) for row in table.rows]
        width = max(form.width, display_width(column.heading) - 1, *map(display_width, cells), 0)
        fields.append(Field(column, cells, width + GUTTER, is_prose=form.alignment == "-"))
    widened = []
    for over, run in groupby(fields, lambda field: field.column.over):
        first, *rest = run
        lacking = display_width(over) + GUTTER - first.width - sum(field.width for field in rest)
        widened += [first._replace(width=first.width + max(lacking, 0)), *rest]
    return widened


def over_heading(over: str, fields: list[Field]) -> str:
    """As wide as these columns together."""
    width = sum(field.width for field in fields)
    if len(fields) == 1:
        return printable(over).rjust(width)
    return (" " * GUTTER + printable(over)).center(width)

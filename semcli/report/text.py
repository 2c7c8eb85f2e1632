"""Blocks as fixed-width text in Stata's layout. No name or number is ever cut or wrapped.

The grid is laid out here, and rich only paints it: its own tables take seconds for a few thousand rows.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TextIO

from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_count, format_value, parse_format

PIPED_WIDTH = 160  # where a matrix is split when there is no terminal to ask
_STYLES = {"heading": "bold", "rule": "dim", "warning": "bold yellow", "note": "cyan", "error": "bold red"}
_CONTROL = dict.fromkeys([*range(32), *range(127, 160)], " ")


class Line(NamedTuple):
    text: str
    role: str = ""
    bar: int = -1  # where a table's vertical rule stands in it


def block_lines(block: Block, width: int, wrap_notes: bool = False) -> Iterator[Line]:
    if isinstance(block, Table):
        yield from _table_lines(block, width)
    elif isinstance(block, Note):
        lines = [block.labelled]
        if wrap_notes:
            lines = textwrap.wrap(
                lines[0], width - 1, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        yield from (Line(line, "warning" if block.is_warning else "note") for line in lines)
    else:
        yield from map(Line, block.text.split("\n"))


def block_text(block: Block, width: int = PIPED_WIDTH) -> str:
    text = "\n".join(line.text for line in block_lines(block, width))
    return text + "\n" * (isinstance(block, Table | Note) or block.newline)


def is_styled(stream: TextIO) -> bool:
    import os

    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def print_block(block: Block, stream: TextIO, width: int | None = None) -> None:
    if not stream.isatty():
        stream.write(block_text(block, width or PIPED_WIDTH))
        return
    from shutil import get_terminal_size

    if isinstance(block, Text) and block.is_markdown and is_styled(stream):
        from rich.console import Console
        from rich.markdown import Markdown

        Console(file=stream).print(Markdown(block.text))
    elif isinstance(block, Text):
        stream.write(block_text(block))
    else:
        print_lines(list(block_lines(block, width or get_terminal_size().columns, wrap_notes=True)), stream)
    stream.flush()


def print_lines(lines: Sequence[Line], stream: TextIO) -> None:
    if not is_styled(stream):
        stream.write("".join(line.text + "\n" for line in lines))
        return
    from rich.console import Console
    from rich.segment import Segment, Segments
    from rich.style import Style

    console = Console(file=stream, soft_wrap=True)
    segments = []
    for text, role, bar in lines:
        if not console.options.ascii_only and role == "rule":
            text = text.replace("-", "─").replace("+", "┼")
        elif not console.options.ascii_only and bar >= 0:
            text = f"{text[:bar]}│{text[bar + 1 :]}"
        segments += [Segment(text, Style.parse(_STYLES[role]) if role else None), Segment.line()]
    console.print(Segments(segments), end="")


def side_by_side(left: str, right: str, width: int = 78) -> str:
    return left + right.rjust(max(width - len(left), len(right) + 2)) if right else left


def _display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _pad(text: str, width: int, left_aligned: bool = False) -> str:
    padding = " " * (width - _display_width(text))
    return text + padding if left_aligned else padding + text


def _clean(text: str) -> str:
    return text if text.isprintable() else text.translate(_CONTROL)


class _Field(NamedTuple):
    column: Column
    cells: list[str]
    width: int
    is_prose: bool  # left-aligned


def _fields(table: Table) -> list[_Field]:
    fields = []
    for position, column in enumerate(table.columns):
        if not column.hidden:
            form = parse_format(column.format)
            cells = [_clean(format_value(row.values[position], row.format or column.format)) for row in table.rows]
            width = max(form.width, _display_width(column.heading) - 1, *map(_display_width, cells), 0)
            fields.append(_Field(column, cells, width + 2, form.alignment == "-"))
    position = 0
    for over, members in groupby(list(fields), lambda field: field.column.over):
        widths = [field.width for field in members]
        if (lack := _display_width(over) + 2 - sum(widths)) > 0:
            fields[position] = fields[position]._replace(width=widths[0] + lack)
        position += len(widths)
    return fields


def _table_lines(table: Table, width: int) -> Iterator[Line]:
    table = table._replace(rows=[row for row in table.rows if not row.hidden])
    fields = _fields(table)
    labels = [table.stub, *(row.label for row in table.rows)]
    labels += [
        "  " * depth + heading
        for section in {row.section for row in table.rows}
        for depth, heading in enumerate(section)
    ]
    stub = max(12, *map(_display_width, labels)) + 1
    panels: list[list[_Field]] = [[]]
    for field in fields:
        if table.splits and panels[-1] and stub + 1 + sum(f.width for f in panels[-1]) + field.width > width:
            panels.append([])
        panels[-1].append(field)
    if table.title:
        yield from (Line(""), Line(_clean(table.title), "heading"))
    if table.group:
        count = "" if table.group_count is None else f"Number of obs = {format_count(table.group_count)}"
        extent = stub + 1 + sum(field.width for field in panels[0])
        yield from (Line(""), Line(side_by_side(f"Group: {_clean(table.group)}", count, extent), "heading"))
    for position, panel in enumerate(panels):
        if position:
            yield Line("")
        yield from _panel_lines(table, panel, stub)
    yield from map(Line, table.notes)


def _panel_lines(table: Table, fields: list[_Field], stub: int) -> Iterator[Line]:
    body = sum(field.width for field in fields)

    def line(label: str, text: str = "", role: str = "", left_aligned: bool = False) -> Line:
        start = _pad(_clean(label), stub - 1, left_aligned) + " "
        return Line(f"{start}|{text}".rstrip(), role, len(start))

    def rule(indent: int = 0) -> Line:
        return Line(" " * indent + "-" * (stub - indent) + "+" + "-" * body, "rule")

    def aligned(field: _Field, text: str) -> str:
        return _pad("  " + text, field.width, True) if field.is_prose else _pad(text, field.width)

    border = Line("-" * (stub + 1 + body), "rule")
    yield border
    if any(field.column.over for field in fields):
        spans = [(over, [f.width for f in group]) for over, group in groupby(fields, lambda f: f.column.over)]
        overs = (
            over.rjust(widths[0]) if len(widths) == 1 else ("  " + over).center(sum(widths)) for over, widths in spans
        )
        yield line("", _clean("".join(overs)), "heading")
    yield line(table.stub, _clean("".join(aligned(field, field.column.heading) for field in fields)), "heading")
    previous: Row | None = None
    for position, row in enumerate(table.rows):
        text = "".join(aligned(field, field.cells[position]) for field in fields)
        if table.splits and row.label and not text.strip() and not row.remark:
            continue  # above the diagonal of a symmetric matrix
        if previous is None or previous.band != row.band or previous.section[:1] != row.section[:1]:
            shared = 0
            yield rule()
        else:
            pairs = zip(previous.section, row.section, strict=False)
            shared = next((depth for depth, (old, new) in enumerate(pairs) if old != new), len(previous.section))
            if shared == 1 and min(len(row.section), len(previous.section)) > 1 and row.section[0]:
                yield rule(indent=2)
        for depth, heading in list(enumerate(row.section))[shared:]:
            if heading:
                yield line("  " * depth + heading, role="heading" if depth == 0 else "", left_aligned=depth < 2)
        yield line(row.label, _with_remark(text, row.remark, fields[0].width) if row.remark else text)
        previous = row
    yield border


def _with_remark(text: str, remark: str, start: int) -> str:
    """The remark stands in the empty cells after the first."""
    end = start + 2 + len(remark)
    return f"{text[:start]}  {remark}{text[end:]}" if not text[start : end + 1].strip() else f"{text}  {remark}"

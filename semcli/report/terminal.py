"""Blocks on a terminal, drawn by rich. No name or number is ever cut or wrapped."""

from __future__ import annotations

import textwrap
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as Styled

from semcli.report import table_layout as layout
from semcli.report.blocks import Block, Note, Table, Text
from semcli.report.text import block_text

# rich takes about 0.05 s for 1,000 cells. Larger tables get the plain layout, which is 15 times as fast.
MOST_ROWS = 400
MOST_CELLS = 4_000
_UNLIMITED = 100_000  # a width at which rich has no reason to shorten anything


def draw_block(block: Block, stream: TextIO, width: int) -> None:
    """`width` is where a matrix is split, and a note is wrapped."""
    if isinstance(block, Note):
        _print_note(block, _console(stream), width)
    elif isinstance(block, Table) and _is_small(block) and not block.fixed_text:
        _print_table(block, _console(stream), width)
    elif isinstance(block, Text) and block.is_markdown:
        from rich.markdown import Markdown

        Console(file=stream).print(Markdown(block.text))
    else:
        stream.write(block_text(block, width))


def draw_error(text: str, stream: TextIO) -> None:
    """Its first line stands out."""
    first, newline, rest = text.partition("\n")
    _console(stream).print(Styled(first, "bold red"), soft_wrap=True)
    stream.write(rest + newline)


def _console(stream: TextIO) -> Console:
    # Both dimensions are given, since rich otherwise prefers its own guess on some terminals.
    return Console(file=stream, width=_UNLIMITED, height=25)


def _is_small(table: Table) -> bool:
    return len(table.rows) <= MOST_ROWS and len(table.rows) * len(table.shown_columns) <= MOST_CELLS


def _print_note(note: Note, console: Console, width: int) -> None:
    lines = textwrap.wrap(
        note.labelled, width - 1, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    text = Styled("\n".join(lines), "bold yellow" if note.is_warning else "cyan")
    if note.is_warning:
        text.stylize("reverse", 0, len("Warning:"))
    console.print(text)


def _print_table(table: Table, console: Console, width: int) -> None:
    panels = layout.panels(table, width)
    for title in layout.titles(panels[0]):
        console.print(Styled(f"\n{title}", "bold"))
    for panel in panels:
        console.print(_rich_table(panel))
    for note in table.notes:
        console.print(Styled(note))


def _rich_table(panel: layout.Panel) -> RichTable:
    """Every cell is given as styled text, never as markup, since names such as [y1] look like rich's tags."""
    table = RichTable(box=box.HORIZONTALS, border_style="dim", padding=0)
    columns = _columns(panel)
    table.add_column(Styled(layout.printable(panel.table.stub)), justify="right", min_width=panel.stub_width)
    for fields in columns:
        heading = layout.printable(_joined(fields, [field.column.heading for field in fields]))
        if over := fields[0].column.over:
            heading = f"{layout.over_heading(over, fields)[1:]}\n{heading}"
        table.add_column(Styled(heading))
    for item in layout.body(panel):
        if isinstance(item, layout.Rule):
            table.add_section()
        elif isinstance(item, layout.Heading):
            style = "bold" if item.depth == 0 else "italic"
            table.add_row(Styled(item.indented, style, justify="left" if item.is_left_aligned else "right"))
        else:
            cells = [_joined(fields, [field.cells[item.position] for field in fields]) for fields in columns]
            table.add_row(Styled(layout.printable(item.row.label)), *_with_remark(cells, item.row.remark))
    return table


def _columns(panel: layout.Panel) -> list[list[layout.Field]]:
    """A heading in rich cannot span columns, so those that share one become a single column."""
    columns = []
    for over, fields in panel.spans:
        columns += [fields] if over else [[field] for field in fields]
    return columns


def _joined(fields: list[layout.Field], texts: list[str]) -> str:
    """Without the first blank of the gutter, which rich supplies."""
    return "".join(field.aligned(text) for field, text in zip(fields, texts, strict=True))[1:]


def _with_remark(cells: list[str], remark: str) -> list[Styled]:
    """The remark takes the second cell if that is empty, and otherwise follows the last."""
    styled = [Styled(cell) for cell in cells]
    if remark and len(cells) > 1 and not cells[1].strip():
        styled[1] = Styled(remark, "dim", justify="right")
    elif remark:
        styled[-1].append(f"  {remark}", "dim")
    return styled

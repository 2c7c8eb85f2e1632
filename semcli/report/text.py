"""Blocks as plain fixed-width text in Stata's layout, for pipes and logs. No name or number is ever cut or wrapped."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.report import table_layout as layout
from semcli.report.blocks import Block, Note, Table

PIPED_WIDTH = 160  # where a matrix is split when there is no terminal to ask


def block_text(block: Block, width: int = PIPED_WIDTH) -> str:
    if isinstance(block, Table):
        return block.fixed_text or "".join(line + "\n" for line in _table_lines(block, width))
    if isinstance(block, Note):
        return block.labelled + "\n"
    return block.text + "\n" if block.newline else block.text


def _table_lines(table: Table, width: int) -> Iterator[str]:
    first, *others = layout.panels(table, width)
    for title in layout.titles(first):
        yield ""
        yield title
    margin = "    " if table.is_inset else ""
    for panel in (first, *others):
        if table.is_inset or panel is not first:
            yield ""
        yield from (margin + line for line in _panel_lines(panel))
    yield from (margin + note for note in table.notes)


def _panel_lines(panel: layout.Panel) -> Iterator[str]:
    fields, stub_width = panel.fields, panel.stub_width

    def line(label: str, text: str = "") -> str:
        return f"{layout.pad_left(layout.printable(label), stub_width)} |{text}".rstrip()

    def bar(field: layout.Field, mark: str = " |") -> str:
        return mark if field.column.is_ruled and field is not fields[0] else ""

    rule = "-" * (stub_width + 1) + "+" + "".join(bar(field, "-+") + "-" * field.width for field in fields)
    headings = "".join(bar(field) + field.aligned(field.column.heading) for field in fields)
    if panel.table.is_inset:
        rule += "-"
    border = "-" * len(rule)
    yield border
    if any(field.column.over for field in fields):
        yield line("", "".join(bar(run[0]) + layout.over_heading(over, run) for over, run in panel.spans))
    yield line(panel.table.stub, layout.printable(headings))
    for item in layout.body(panel):
        if isinstance(item, layout.Rule):
            yield " " * item.indent + rule[item.indent :]
        elif isinstance(item, layout.Heading):
            yield line(layout.pad_right(item.indented, stub_width) if item.is_left_aligned else item.indented)
        else:
            text = "".join(bar(field) + field.aligned(field.cells[item.position]) for field in fields)
            if item.row.remark:
                text = _with_remark(text, item.row.remark, fields[0].width)
            yield line(item.row.label, text)
    yield border


def _with_remark(text: str, remark: str, start: int) -> str:
    """The remark stands in the empty cells after the first; where those are taken, it ends the line."""
    end = start + 2 + len(remark)
    if text[start : end + 1].strip():
        return f"{text}  {remark}"
    return f"{text[:start]}  {remark}{text[end:]}"

"""Blocks as HTML. Whatever came from the user is escaped, so that it stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from semcli.report.blocks import Block, Note, Table
from semcli.report.markup import Side, body, caption, legible, sides, spanning_headings


def html_text(text: str) -> str:
    return escape(legible(text))


def to_html(blocks: Iterable[Block]) -> str:
    """A fragment, which reads well with no style sheet."""
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            parts += _table(block)
        elif isinstance(block, Note) and block.is_warning:
            parts.append(f'<p class="warning"><strong>Warning:</strong> {html_text(block.text)}</p>')
        elif isinstance(block, Note):
            parts.append(_note(block.labelled))
        elif not block.is_log and block.text.strip():
            text = block.text.strip("\n")
            parts.append(f"<pre>{html_text(text)}</pre>")
    return "".join(part + "\n" for part in parts)


def _note(text: str) -> str:
    return f'<p class="note">{html_text(text)}</p>'


def _table(table: Table) -> list[str]:
    shown = table.shown_columns
    aligned = sides(table)
    lines = ['<div class="table"><table>']
    if caption(table):
        lines.append(f"<caption>{html_text(caption(table))}</caption>")
    lines.append("<thead>")
    single = Side.CENTER if Side.CENTER in aligned else Side.RIGHT
    for spans in spanning_headings(shown):
        overs = (_cell("th", over, "center" if count > 1 else single, f' colspan="{count}"') for over, count in spans)
        lines.append(f"<tr><td></td>{''.join(overs)}</tr>")
    titles = zip([table.stub, *(column.heading for column in shown)], aligned, strict=True)
    lines.append("<tr>" + "".join(_cell("th", title, side, ' scope="col"') for title, side in titles) + "</tr>")
    lines += ["</thead>", "<tbody>"]
    for depth, cells, starts in body(table):
        if starts:
            lines += ["</tbody>", "<tbody>"]
        lines.append(_row(depth, cells, aligned))
    return [*lines, "</tbody>", "</table></div>", *map(_note, table.notes)]


def _row(depth: int, cells: list[str], aligned: list[Side]) -> str:
    label = "\N{EM SPACE}" * depth + cells[0]
    if len(cells) == 1:
        heading = _cell("td" if depth else "th", label, "left", f' colspan="{len(aligned)}"')
        return f'<tr class="section">{heading}</tr>'
    return "<tr>" + "".join(_cell("td", *pair) for pair in zip([label, *cells[1:]], aligned, strict=True)) + "</tr>"


def _cell(tag: str, text: str, side: str, attributes: str = "") -> str:
    return f'<{tag} style="text-align:{side}"{attributes}>{html_text(text)}</{tag}>'

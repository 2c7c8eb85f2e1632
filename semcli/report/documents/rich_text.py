"""A document in Rich Text Format, which Word opens, and which needs no library to write."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from semcli.report.blocks import Note, Table
from semcli.report.documents.paged_tables import (
    FONT_SIZE,
    INDENT,
    PADDING,
    SHORT_TABLE,
    TEXT_HEIGHT,
    TEXT_WIDTH,
    PagedTable,
    paged_tables,
)
from semcli.report.documents.parts import Document, Facts, Heading, Paragraph, Part, Picture, png_points
from semcli.report.markup import legible

_OPENING = (
    r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}{\f1\fmodern Courier New;}}"
    r"\margl1440\margr1440"
)
_TOP, _BOTTOM, _THIN = r"\clbrdrt\brdrs\brdrw20", r"\clbrdrb\brdrs\brdrw20", r"\clbrdrb\brdrs\brdrw10"
_THIN_TOP = r"\clbrdrt\brdrs\brdrw10"
_NOTE = r"\sb60\sa120\fs18"  # RTF counts font sizes in half points, and lengths in twentieths of a point


def rtf_text(text: str) -> str:
    """Only text: no backslash or brace of a user's can start a control word, a field or an object."""

    def escaped(symbol: str) -> str:
        if symbol in "\\{}":
            return "\\" + symbol
        if symbol in "\n\t":
            return r"\line " if symbol == "\n" else r"\tab "
        if symbol.isascii():
            return symbol
        return "".join(rf"\u{unit}?" for (unit,) in struct.iter_unpack(">h", symbol.encode("utf-16-be")))

    return "".join(map(escaped, legible(text)))


def _paragraph(layout: str, text: str) -> str:
    return rf"{{\pard{layout} {rtf_text(text)}\par}}"


def to_rtf(document: Document) -> str:
    lines = [_OPENING]
    if document.title:
        lines.append(_paragraph(r"\sa240\b\fs36", document.title))
    lines += (line for part in document.shown_parts() for line in _lines(part))
    if document.footer:
        lines.append(_paragraph(r"\sb360\fs18", document.footer))
    return "\n".join([*lines, "}", ""])


def appended_rtf(earlier: bytes, document: Document) -> bytes:
    """The parts go before the brace that closes the file, whatever program wrote it."""
    content = earlier.rstrip(b"\0 \t\r\n")
    if not (content.startswith(rb"{\rtf") and content.endswith(b"}")):
        raise ValueError("it is not in Rich Text Format")
    lines = [line for part in document.shown_parts() for line in _lines(part)]
    return content[:-1] + "\n".join([*lines, "}", ""]).encode("ascii")


def _lines(part: Part) -> Iterator[str]:
    if isinstance(part, Heading):
        yield _paragraph(rf"\keepn\sb280\sa80\outlinelevel{part.level - 1}\b\fs{29 - 3 * part.level}", part.text)
    elif isinstance(part, Paragraph):
        yield _paragraph(r"\sa120\fs22", part.text)
    elif isinstance(part, Facts):
        yield from (rf"{{\pard\fs20{{\i {rtf_text(term)}: }}{rtf_text(text)}\par}}" for term, text in part.items)
    elif isinstance(part, Picture):
        yield from _picture(part.png())
    elif isinstance(part, Table):
        for block in paged_tables(part):
            yield from _table(block)
    elif isinstance(part, Note):
        yield _paragraph(r"\sa120\b\fs22" if part.is_warning else _NOTE, part.labelled)
    else:
        yield _paragraph(r"\sb60\sa120\f1\fs15", part.text.strip("\n"))


def _picture(png: bytes) -> Iterator[str]:
    width, height = png_points(png, TEXT_WIDTH, TEXT_HEIGHT - 60)
    columns, rows = struct.unpack(">II", png[16:24])
    yield rf"{{\pard\sa120{{\pict\pngblip\picw{columns}\pich{rows}\picwgoal{20 * width:.0f}\pichgoal{20 * height:.0f}"
    yield from (png[start : start + 60].hex() for start in range(0, len(png), 60))
    yield r"}\par}"


class _Cell(NamedTuple):
    text: str
    layout: str
    rules: str = ""
    span: int = 1


def _table(paged: PagedTable) -> Iterator[str]:
    keeping = r"\keepn" if len(paged.lines) <= SHORT_TABLE else ""
    sides = [rf"{keeping}\q{side[0]}" for side in paged.sides]
    if paged.caption:
        yield _paragraph(rf"\keepn\sb200\sa60\b\fs{2 * FONT_SIZE}", paged.caption)
    top = _TOP
    for spans in paged.spans:
        is_last = spans is paged.spans[-1] and not paged.has_lowest_headings
        upper = [
            _Cell(
                text,
                rf"\keepn\q{paged.side_over(count)[0]}",
                top + (_THIN if is_last or (text and count > 1) else ""),
                count,
            )
            for text, count in spans
        ]
        yield _row(upper, paged.widths, is_heading=True)
        top = ""
    headings = [_Cell(text, side, top + _THIN) for text, side in zip(paged.headings, sides, strict=True)]
    if paged.has_lowest_headings:
        yield _row(headings, paged.widths, is_heading=True)
    for number, (depth, texts, is_ruled) in enumerate(paged.lines, start=1):
        rules = (_THIN_TOP if is_ruled else "") + (_BOTTOM if number == len(paged.lines) else "")
        indent = rf"\li{20 * INDENT * depth:.0f}"
        if len(texts) == 1 < len(sides):
            cells = [_Cell(texts[0], rf"\ql\keepn{indent}\i", rules, len(sides))]
        else:
            cells = [
                _Cell(text, side, rules) for text, side in zip(texts, [sides[0] + indent, *sides[1:]], strict=True)
            ]
        yield _row(cells, paged.widths)
    yield from (_paragraph(_NOTE, note) for note in paged.notes or [""])


def _row(cells: Sequence[_Cell], widths: Sequence[float], *, is_heading: bool = False) -> str:
    edges, last_columns = list(accumulate(widths)), accumulate(cell.span for cell in cells)
    shapes = (rf"{cell.rules}\cellx{20 * edges[last - 1]:.0f}" for cell, last in zip(cells, last_columns, strict=True))
    texts = (
        rf"\pard\plain\intbl\sb20\sa20\fs{2 * FONT_SIZE}{cell.layout} {rtf_text(cell.text)}\cell" for cell in cells
    )
    kind = r"\trhdr" if is_heading else ""
    return rf"{{\trowd\trgaph{20 * PADDING:.0f}\trkeep{kind}{''.join(shapes)}{''.join(texts)}\row}}"

"""A document for Word. Its tables have rules only above, below and under their headings, as journals set them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from copy import deepcopy
from typing import TYPE_CHECKING

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement
from docx.shared import Pt, RGBColor
from docx.table import _Cell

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
from semcli.report.markup import Side, legible

if TYPE_CHECKING:
    from docx.oxml.text.paragraph import CT_P
    from docx.oxml.xmlchemy import BaseOxmlElement

_FONT, _FIXED_FONT = "Times New Roman", "Courier New"
_CELL, _CAPTION, _NOTE, _FIXED = "Table Text", "Table Title", "Table Note", "Fixed Text"
_ALIGNMENTS = {
    Side.LEFT: WD_ALIGN_PARAGRAPH.LEFT,
    Side.CENTER: WD_ALIGN_PARAGRAPH.CENTER,
    Side.RIGHT: WD_ALIGN_PARAGRAPH.RIGHT,
}


def to_docx(document: Document, earlier: bytes | None = None) -> bytes:
    """A new file, or the `earlier` one with the parts at its end."""
    writer = _Writer(earlier)
    if earlier is None:
        writer.begin(document)
    for part in document.shown_parts():
        writer.add(part)
    content = io.BytesIO()
    writer.file.save(content)
    return content.getvalue()


def _element(parent: BaseOxmlElement, tag: str, **attributes: str) -> BaseOxmlElement:
    """For the properties that python-docx has no name for."""
    child: BaseOxmlElement = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): text for name, text in attributes.items()})
    parent.append(child)
    return child


def _rule(cells: Sequence[_Cell], side: str, eighths_of_a_point: int) -> None:
    for cell in cells:
        properties = cell._tc.get_or_add_tcPr()
        borders = properties.find(qn("w:tcBorders"))
        borders = _element(properties, "tcBorders") if borders is None else borders
        _element(borders, side, val="single", sz=str(eighths_of_a_point), color="000000")


class _Writer:
    def __init__(self, earlier: bytes | None) -> None:
        self.file = docx.Document(None if earlier is None else io.BytesIO(earlier))
        self._add_styles()
        self._paragraphs: dict[tuple[Side, bool, bool], CT_P] = {}

    def begin(self, document: Document) -> None:
        properties, section = self.file.core_properties, self.file.sections[0]
        properties.author = properties.comments = properties.last_modified_by = ""
        properties.title = legible(document.title)[:255]
        section.left_margin = section.right_margin = Pt(72)
        self._set_fonts()
        if document.title:
            self.file.add_paragraph(legible(document.title), "Title")
        if document.footer:
            section.footer.paragraphs[0].text = legible(document.footer)
            section.footer.paragraphs[0].style = self.file.styles[_NOTE]

    def _set_fonts(self) -> None:
        styles = self.file.styles
        for name, size in (("Normal", 11), ("Title", 18), ("Heading 1", 13), ("Heading 2", 11.5)):
            style = styles[name]
            style.element.get_or_add_rPr()._remove_rFonts()  # the template's theme would outrank the name
            style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)

    def _add_styles(self) -> None:
        """Those that a file already has stay as they are."""
        styles = self.file.styles
        spacing = {_CELL: (FONT_SIZE, 1, 1), _CAPTION: (FONT_SIZE, 10, 3), _NOTE: (9, 3, 6), _FIXED: (7.5, 3, 6)}
        for name, (size, before, after) in spacing.items():
            if name in styles:
                continue
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size = styles.default(WD_STYLE_TYPE.PARAGRAPH), Pt(size)
            layout = style.paragraph_format
            layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.0
            if name == _CAPTION:
                style.font.bold = layout.keep_with_next = True
            elif name == _FIXED:
                style.font.name = _FIXED_FONT
        self._cell_style_id = styles[_CELL].style_id

    def add(self, part: Part) -> None:
        if isinstance(part, Heading):
            self.file.add_heading(legible(part.text), part.level)
        elif isinstance(part, Paragraph):
            self.file.add_paragraph(legible(part.text))
        elif isinstance(part, Facts):
            for term, text in part.items:
                paragraph = self.file.add_paragraph(style=_CELL)
                paragraph.add_run(f"{legible(term)}: ").italic = True
                paragraph.add_run(legible(text))
        elif isinstance(part, Picture):
            self._picture(part)
        elif isinstance(part, Table):
            for block in paged_tables(part):
                self._table(block)
        elif isinstance(part, Note):
            paragraph = self.file.add_paragraph(style="Normal" if part.is_warning else _NOTE)
            paragraph.add_run(legible(part.labelled)).bold = part.is_warning
        else:
            self.file.add_paragraph(legible(part.text).strip("\n"), _FIXED)

    def _picture(self, picture: Picture) -> None:
        png = picture.png()
        width, height = png_points(png, TEXT_WIDTH, TEXT_HEIGHT - 60)
        shape = self.file.add_picture(io.BytesIO(png), Pt(width), Pt(height))
        shape._inline.docPr.set("descr", legible(picture.description))

    def _table(self, paged: PagedTable) -> None:
        if paged.caption:
            self.file.add_paragraph(paged.caption, _CAPTION)
        table = self.file.add_table(0, len(paged.widths))
        table.autofit = False
        for column, width in zip(table.columns, paged.widths, strict=True):
            column.width = Pt(width)
        margins = _element(table._tbl.tblPr, "tblCellMar")
        table._tbl.tblPr.append(table._tbl.tblPr.find(qn("w:tblLook")))  # the schema wants this one last
        for side in ("left", "right"):
            _element(margins, side, w=str(int(20 * PADDING)), type="dxa")

        # python-docx measures the table for each row that it adds, so one is made and copied.
        blank = table.add_row()._tr
        table._tbl.remove(blank)
        _element(blank.get_or_add_trPr(), "cantSplit")

        def add_row(*, is_heading: bool = False) -> Sequence[_Cell]:
            row = deepcopy(blank)
            table._tbl.append(row)
            if is_heading:
                _element(row.get_or_add_trPr(), "tblHeader")
            return [_Cell(own, table) for own in row.tc_lst]

        upper = [self._spans(add_row(is_heading=True), spans, paged) for spans in paged.spans]
        if paged.has_lowest_headings:
            cells = add_row(is_heading=True)
            for cell, heading, side in zip(cells, paged.headings, paged.sides, strict=True):
                self._write(cell, heading, side, keeps_with_next=True)
        else:
            cells = [cell for cell, _ in upper.pop()]
        _rule([cell for cell, _ in upper[0]] if upper else cells, "top", 8)
        _rule([cell for line in upper for cell, is_group in line if is_group], "bottom", 4)
        _rule(cells, "bottom", 4)
        for depth, texts, is_ruled in paged.lines:
            cells, is_section = add_row(), len(texts) == 1 < len(paged.widths)
            if is_section:
                cells = [cells[0].merge(cells[-1])]
            keeps = is_section or len(paged.lines) <= SHORT_TABLE
            for cell, text, side in zip(cells, texts, paged.sides, strict=False):
                self._write(cell, text, side, keeps_with_next=keeps, is_italic=is_section)
            cells[0].paragraphs[0].paragraph_format.left_indent = Pt(depth * INDENT)
            if is_ruled:
                _rule(cells, "top", 4)
        if paged.lines:
            _rule(cells, "bottom", 8)
        for note in paged.notes or [""]:  # with no paragraph between them, Word would join two tables
            self.file.add_paragraph(note, _NOTE)

    def _spans(
        self, cells: Sequence[_Cell], spans: Sequence[tuple[str, int]], paged: PagedTable
    ) -> list[tuple[_Cell, bool]]:
        """The merged cells, and whether each heads several columns."""
        merged, start = [], 0
        for text, count in spans:
            cell = cells[start].merge(cells[start + count - 1]) if count > 1 else cells[start]
            self._write(cell, text, paged.side_over(count), keeps_with_next=True)
            merged.append((cell, bool(text) and count > 1))
            start += count
        return merged

    def _write(self, cell: _Cell, text: str, side: Side, *, keeps_with_next: bool, is_italic: bool = False) -> None:
        """Each look is set up once, which is slow, and copied after that. The text is of one line."""
        look = (side, keeps_with_next, is_italic)
        if look not in self._paragraphs:
            paragraph = cell.paragraphs[0]
            paragraph._p.style, paragraph.alignment = self._cell_style_id, _ALIGNMENTS[side]
            paragraph.paragraph_format.keep_with_next = keeps_with_next or None
            paragraph.add_run("?").italic = is_italic or None
            self._paragraphs[look] = paragraph._p
        written = deepcopy(self._paragraphs[look])
        run = written[-1]
        if text:
            run[-1].text = text
        else:
            written.remove(run)
        cell._tc.replace(cell._tc[-1], written)

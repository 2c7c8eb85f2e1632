"""A document for Word. Its tables have rules only above, below and under their headings, as journals set them."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import OxmlElement, parse_xml
from docx.shared import Pt, RGBColor

from semcli.report.blocks import Note, Table
from semcli.report.documents.paged_tables import (
    FONT_SIZE,
    PADDING,
    TEXT_HEIGHT,
    TEXT_WIDTH,
    PagedTable,
    paged_tables,
)
from semcli.report.documents.parts import Document, Facts, Heading, Paragraph, Part, Picture, png_points
from semcli.report.documents.word_rows import rows_xml
from semcli.report.markup import legible

if TYPE_CHECKING:
    from docx.oxml.xmlchemy import BaseOxmlElement
    from docx.text.paragraph import Paragraph as WordParagraph

_FONT, _FIXED_FONT = "Times New Roman", "Courier New"
_CELL, _CAPTION, _NOTE, _FIXED = "Table Text", "Table Title", "Table Note", "Fixed Text"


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


class _Writer:
    def __init__(self, earlier: bytes | None) -> None:
        self.file = docx.Document(None if earlier is None else io.BytesIO(earlier))
        self._add_styles()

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
        self._style_ids = {name: styles[name].style_id for name in spacing}

    def _paragraph(self, text: str, style: str) -> WordParagraph:
        """In one of the added styles. Given its name, python-docx would go through all the file's styles."""
        paragraph = self.file.add_paragraph(text)
        paragraph._p.style = self._style_ids[style]
        return paragraph

    def add(self, part: Part) -> None:
        if isinstance(part, Heading):
            self.file.add_heading(legible(part.text), part.level)
        elif isinstance(part, Paragraph):
            self.file.add_paragraph(legible(part.text))
        elif isinstance(part, Facts):
            for term, text in part.items:
                paragraph = self._paragraph("", _CELL)
                paragraph.add_run(f"{legible(term)}: ").italic = True
                paragraph.add_run(legible(text))
        elif isinstance(part, Picture):
            self._picture(part)
        elif isinstance(part, Table):
            for block in paged_tables(part):
                self._table(block)
        elif isinstance(part, Note):
            paragraph = self.file.add_paragraph(style="Normal") if part.is_warning else self._paragraph("", _NOTE)
            paragraph.add_run(legible(part.labelled)).bold = part.is_warning
        else:
            self._paragraph(legible(part.text).strip("\n"), _FIXED)

    def _picture(self, picture: Picture) -> None:
        png = picture.png()
        width, height = png_points(png, TEXT_WIDTH, TEXT_HEIGHT - 60)
        shape = self.file.add_picture(io.BytesIO(png), Pt(width), Pt(height))
        shape._inline.docPr.set("descr", legible(picture.description))

    def _table(self, paged: PagedTable) -> None:
        if paged.caption:
            self._paragraph(paged.caption, _CAPTION)
        table = self.file.add_table(0, len(paged.widths))
        table.autofit = False
        for column, width in zip(table.columns, paged.widths, strict=True):
            column.width = Pt(width)
        margins = _element(table._tbl.tblPr, "tblCellMar")
        table._tbl.tblPr.append(table._tbl.tblPr.find(qn("w:tblLook")))  # the schema wants this one last
        for side in ("left", "right"):
            _element(margins, side, w=str(int(20 * PADDING)), type="dxa")

        table._tbl.extend(parse_xml(f"<w:tbl {nsdecls('w')}>{rows_xml(paged, self._style_ids[_CELL])}</w:tbl>"))
        for note in paged.notes or [""]:  # with no paragraph between them, Word would join two tables
            self._paragraph(note, _NOTE)

"""Output for people to keep: one neutral document, written as a web page, or for Word or a spreadsheet."""

from __future__ import annotations

from pathlib import Path

from semcli.extras import require_extra
from semcli.files import replacing
from semcli.report.documents.parts import Document

SUFFIXES = {".html": "html", ".htm": "html", ".docx": "docx", ".rtf": "rtf", ".xlsx": "xlsx"}


def require_writer(document_format: str) -> None:
    """To be asked before the work whose results would be lost."""
    if document_format == "docx":
        require_extra("docx", "word", "a .docx file")
    elif document_format == "xlsx":
        require_extra("openpyxl", "excel", "an .xlsx file")


def document_bytes(document: Document, document_format: str) -> bytes:
    require_writer(document_format)
    if document_format == "html":
        from semcli.report.documents.page import to_page

        return to_page(document).encode()
    if document_format == "rtf":
        from semcli.report.documents.rich_text import to_rtf

        return to_rtf(document).encode("ascii")
    if document_format == "docx":
        from semcli.report.documents.word import to_docx

        return to_docx(document)
    from semcli.report.documents.workbook import to_xlsx

    return to_xlsx(document)


def write_document(path: Path, document: Document, document_format: str = "") -> None:
    """In the format of the path's suffix, unless another is named."""
    content = document_bytes(document, document_format or SUFFIXES[path.suffix.lower()])
    with replacing(path) as scratch:
        scratch.write_bytes(content)

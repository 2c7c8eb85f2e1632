"""Output for people to keep: one neutral document, written as a web page, or for Word or a spreadsheet."""

from __future__ import annotations

from pathlib import Path

from semcli.errors import SemError
from semcli.extras import require_extra
from semcli.files import replacing, require_file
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


def append_document(path: Path, document: Document, document_format: str) -> None:
    """Add its parts at the end of a file, which is made if there is none."""
    from zipfile import BadZipFile

    earlier = require_file(path).read_bytes() if path.exists() else b""
    if not earlier.strip():
        write_document(path, document, document_format)
        return
    require_writer(document_format)
    try:
        content = _appended(earlier, document, document_format)
    except (ValueError, KeyError, SyntaxError, OSError, BadZipFile) as error:
        cause = str(error) if type(error) is ValueError else f"it is not a valid .{document_format} file"
        raise SemError(f"cannot append to {path}: {cause}", 610, hint="Write to another file.") from error
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _appended(earlier: bytes, document: Document, document_format: str) -> bytes:
    if document_format == "html":
        from semcli.report.documents.page import appended_page

        return appended_page(earlier, document)
    if document_format == "rtf":
        from semcli.report.documents.rich_text import appended_rtf

        return appended_rtf(earlier, document)
    if document_format == "docx":
        from semcli.report.documents.word import to_docx

        return to_docx(document, earlier)
    from semcli.report.documents.workbook import appended_xlsx

    return appended_xlsx(earlier, document)

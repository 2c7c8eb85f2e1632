"""A document as one web page that needs nothing else."""

from __future__ import annotations

from importlib.resources import files

from semcli.report.documents.parts import Document, Facts, Heading, Paragraph, Part, Picture
from semcli.report.html import html_text, to_html

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def to_page(document: Document) -> str:
    style = files("semcli.report").joinpath("page.css").read_text(encoding="utf-8")
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html_text(document.title or 'pysem')}</title>",
        f"<style>\n{style}</style>",
        "</head>",
        "<body>",
    ]
    if document.title:
        lines.append(f"<h1>{html_text(document.title)}</h1>")
    lines += map(_html, document.shown_parts())
    if document.footer:
        lines.append(f"<footer>{html_text(document.footer)}</footer>")
    return "\n".join([*lines, "</body>", "</html>", ""])


def appended_page(earlier: bytes, document: Document) -> bytes:
    """The parts go at the end of the body. They are in ASCII, which suits a page in any encoding."""
    added = "".join(_html(part) + "\n" for part in document.shown_parts()).encode("ascii", "xmlcharrefreplace")
    end = earlier.lower().rfind(b"</body>")
    return earlier + added if end < 0 else earlier[:end] + added + earlier[end:]


def _html(part: Part) -> str:
    if isinstance(part, Heading):
        return f"<h{part.level + 1}>{html_text(part.text)}</h{part.level + 1}>"
    if isinstance(part, Paragraph):
        return f"<p>{html_text(part.text)}</p>"
    if isinstance(part, Facts):
        items = "".join(f"<dt>{html_text(term)}</dt><dd>{html_text(text)}</dd>\n" for term, text in part.items)
        return f"<dl>\n{items}</dl>"
    if isinstance(part, Picture):
        svg = part.svg()
        return svg[svg.index("<svg") :]
    return to_html([part]).rstrip("\n")

"""Where a table of models goes, and in what format."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from semcli.errors import MissingFeatureError, Span
from semcli.files import is_foreign_suffix, replacing, require_file, require_replaceable, typed_path
from semcli.report.blocks import Block, Note, Table, Text
from semcli.report.comparison import plain
from semcli.report.comparison.blocks import grid_table, with_numbers
from semcli.report.comparison.grid import Frame, Grid
from semcli.report.comparison.latex import LatexStyle, has_markup, latex_lines
from semcli.report.documents import append_document, document_bytes, require_writer, write_document
from semcli.report.documents.parts import Document
from semcli.report.html import to_html
from semcli.syntax.options import Options
from semcli.syntax.scanning import unquote


class Mode(StrEnum):
    """Each value is also the usual suffix."""

    FIXED = "txt"
    TAB = "tsv"
    CSV = "csv"
    LATEX = "tex"
    MARKDOWN = "md"
    HTML = "html"
    RTF = "rtf"
    WORD = "docx"
    EXCEL = "xlsx"

    @property
    def is_document(self) -> bool:
        return self in (Mode.HTML, Mode.RTF, Mode.WORD, Mode.EXCEL)


_BY_SUFFIX = {f".{mode}": mode for mode in Mode} | {".doc": Mode.RTF, ".htm": Mode.HTML, ".xls": Mode.TAB}
_DELIMITERS = {Mode.TAB: "\t", Mode.CSV: ","}


class Destination(NamedTuple):
    mode: Mode
    path: Path | None = None
    appends: bool = False


class Setting(NamedTuple):
    """How the table is set in its format."""

    frame: Frame
    latex: LatexStyle = LatexStyle()
    delimiter: str = ""
    is_plain: bool = False  # numbers are left for a spreadsheet to read as numbers
    substitutions: Mapping[str, str] = {}


def read_destination(file: Span | None, options: Options, mode: Mode | None, default: Mode = Mode.FIXED) -> Destination:
    """`mode` is the one that an option names; `default` is for files whose suffix names none."""
    options.forbid_together("replace", "append")
    if file is None:
        return Destination(mode or Mode.FIXED)
    path = typed_path(unquote(file.text), ".txt" if mode in (None, Mode.TAB) else f".{mode}")
    suffix = path.suffix.lower()
    implied = _BY_SUFFIX.get(suffix)
    if implied is None and is_foreign_suffix(path):
        hint = f"Choose from: {', '.join(_BY_SUFFIX)}."
        raise MissingFeatureError(f"tables cannot be written to {suffix} files", span=file, hint=hint)
    if implied in (Mode.WORD, Mode.EXCEL) and mode not in (None, implied):
        raise file.error(f"a {suffix} file has a format of its own", hint="Leave out the option that names another.")
    if mode is None:
        mode = default if implied is None or implied is Mode.FIXED else implied
    require_writer(mode)
    require_replaceable(path, "replace" in options or "append" in options)
    return Destination(mode, path, "append" in options)


def table_text(grid: Grid, mode: Mode, setting: Setting) -> str:
    """For the formats that are lines of text."""
    frame = setting.frame
    if mode is Mode.LATEX:
        lines = latex_lines(grid, frame, setting.latex)
    elif mode is Mode.MARKDOWN:
        lines = plain.markdown_lines(grid, frame)
    elif mode is Mode.FIXED:
        lines = plain.fixed_lines(grid, frame)
    else:
        protect = plain.as_spreadsheet_text if mode is Mode.CSV and not setting.is_plain else plain.as_no_formula
        lines = plain.delimited_lines(grid, frame, setting.delimiter or _DELIMITERS[mode], protect)
    return _substituted("".join(line + "\n" for line in lines), setting)


def _substituted(text: str, setting: Setting) -> str:
    for old, new in setting.substitutions.items():
        text = text.replace(old, new) if old else text
    return text


def _table(grid: Grid, setting: Setting) -> Table:
    return grid_table(grid.with_texts(lambda text: _substituted(text, setting)))


def shown_table(grid: Grid, mode: Mode, setting: Setting) -> Block:
    if mode is Mode.HTML:
        return Text(to_html([_table(grid, setting)]), newline=False)
    if mode is Mode.RTF:
        return Text(document_bytes(Document([_table(grid, setting)]), mode).decode(), newline=False)
    if mode is Mode.FIXED or mode.is_document:
        return _table(grid, setting)._replace(fixed_text="\n" + table_text(grid, Mode.FIXED, setting))
    return Text(table_text(grid, mode, setting), newline=False)


def write_table(grid: Grid, destination: Destination, setting: Setting, warnings: Sequence[Note]) -> None:
    """The warnings go with the figures, since the file's reader does not see the screen."""
    mode, path = destination.mode, destination.path
    assert path is not None
    grid = grid._replace(notes=[*grid.notes, *(warning.labelled for warning in warnings)])
    if mode is Mode.HTML and setting.frame.is_fragment:
        text = to_html([_table(grid, setting)])
    elif mode.is_document:
        table = _table(grid, setting)
        document = Document([with_numbers(table) if mode is Mode.EXCEL and setting.is_plain else table])
        (append_document if destination.appends else write_document)(path, document, mode)
        return
    else:
        text = table_text(grid, mode, setting)
    earlier = require_file(path).read_bytes() if destination.appends and path.exists() else b""
    if earlier and not earlier.endswith(b"\n"):
        earlier += b"\n"
    if earlier and mode in (Mode.FIXED, Mode.MARKDOWN, Mode.LATEX) and not setting.frame.is_fragment:
        earlier += b"\n"
    with replacing(path) as scratch:
        scratch.write_bytes(earlier + text.encode("utf-8", "replace"))


def format_notes(grid: Grid, destination: Destination, setting: Setting) -> Iterator[Note]:
    if destination.mode is Mode.LATEX and not setting.latex.trusts_labels and has_markup(grid):
        yield Note("titles and labels are written as text. With esttab's option texlabels they are taken as LaTeX.")
    if destination.path is not None and re.fullmatch(r"(?i)\.xls", destination.path.suffix):
        yield Note("this file holds text, which Excel opens after a question. The suffix .xlsx gives a workbook.")

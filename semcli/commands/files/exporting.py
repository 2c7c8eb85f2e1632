"""`export delimited` and `outsheet`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.files.readers.settings import Reading
from semcli.data.files.writers.delimited import TextStyle, write_delimited
from semcli.errors import SemError
from semcli.files import require_replaceable, typed_path
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_number
from semcli.session.declaration import command
from semcli.session.file_arguments import REPLACE, file_name
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call

_DELIMITER = Option("DELIMiter", "The character between cells, or tab.", '"char"')
_NOLABEL = Option("NOLabel", "Write numbers, not their value labels.")
_USAGE = "[varlist] [using] filename [if] [in]"


def _export(session: Session, call: Call, suffix: str, style: TextStyle) -> Iterator[Block]:
    if not session.data.variables:
        raise SemError("no variables defined", 111)
    path = require_replaceable(typed_path(unquote(file_name(call).text), suffix), "replace" in call.options)
    names = session.varlist(call.main) if call.using and call.main else session.data.names
    dataset = session.data.take(session.rows(call))
    dataset.variables = {name: dataset.variables[name] for name in names}
    delimiter = Reading(call.options.text("delimiter")).checked().delimiter or style.delimiter
    notes = write_delimited(dataset, path, style._replace(delimiter=delimiter, labels="nolabel" not in call.options))
    yield from (Note(f"{note}.") for note in notes)
    yield Text(f"file {path} saved")


def _in_display_format(value: float, display_format: str) -> str:
    try:
        return format_number(value, display_format)
    except SemError as error:
        raise SemError(f"datafmt cannot write the format {display_format}", 120) from error


@command(
    _USAGE,
    REPLACE,
    _DELIMITER,
    Option("NOVARnames", "Leave out the header."),
    _NOLABEL,
    Option("DATAFmt", "Round numbers as their display formats do."),
    Option("Quote", "Put double quotes around all text."),
    takes="main using if in",
)
def export_delimited(session: Session, call: Call) -> Iterator[Block]:
    """Write the data as delimited text in UTF-8, with commas by default.

    Numbers keep all their digits. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    options = call.options
    formatter = _in_display_format if "datafmt" in options else None
    style = TextStyle(header="novarnames" not in options, quote_all="quote" in options, formatter=formatter)
    return _export(session, call, ".csv", style)


@command(
    _USAGE,
    REPLACE,
    Option("Comma", "Separate the cells with commas."),
    _DELIMITER,
    Option("NONames", "Leave out the header."),
    _NOLABEL,
    Option("NOQuote", "Put double quotes only around text that needs them."),
    takes="main using if in",
)
def outsheet(session: Session, call: Call) -> Iterator[Block]:
    """Write the data as delimited text, with tabs by default: the older spelling of export delimited."""
    options = call.options
    options.forbid_together("comma", "delimiter")
    style = TextStyle("," if "comma" in options else "\t", "nonames" not in options, quote_all="noquote" not in options)
    return _export(session, call, ".out", style)

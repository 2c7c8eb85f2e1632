"""`export excel`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.files.writers.excel import Header, SheetStyle, write_excel
from semcli.errors import SemError
from semcli.files import require_replaceable, typed_path
from semcli.report.blocks import Block, Text
from semcli.session.arguments import varlist_or_all
from semcli.session.declaration import command
from semcli.session.file_arguments import REPLACE, file_name
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import split, unquote
from semcli.syntax.statement import Call


@command(
    "[varlist] [using] filename [if] [in]",
    REPLACE,
    Option("SHeet", "The sheet's name (default Sheet1).", '"name"'),
    Option("FIRstrow", "Begin with a row of the variables' names, or of their labels.", "variables | varlabels"),
    Option("NOLabel", "Write numbers, not their value labels."),
    Option("MISSing", "Write this text for missing values.", '"text"'),
    takes="main using if in",
)
def export_excel(session: Session, call: Call) -> Iterator[Block]:
    """Write the data as an .xlsx workbook of one sheet. Days and clock times become Excel's dates."""
    options, typed = call.options, file_name(call)
    if not session.data.variables:
        raise SemError("no variables defined", 111)
    path = typed_path(unquote(typed.text), ".xlsx")
    if path.suffix.lower() != ".xlsx":
        raise typed.error(f"pysem does not write {path.suffix} workbooks", hint="Name an .xlsx file.")
    if (sheet := options.span("sheet")) and len(split(sheet, ",")) > 1:
        raise sheet.error("changing one sheet of a workbook is not supported", 199, "Give each sheet its own file.")
    style = SheetStyle(
        name=options.text("sheet", "Sheet1"),
        header=Header(options.choice("firstrow", ("VARiables", "VARLabels"), "")),
        labels="nolabel" not in options,
        missing_text=options.text("missing"),
    )
    dataset = session.data.take(session.rows(call))
    dataset.keep_variables(varlist_or_all(session, call.main) if call.using else dataset.names)
    write_excel(dataset, require_replaceable(path, "replace" in options), style)
    yield Text(f"file {path} saved")

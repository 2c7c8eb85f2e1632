"""`import` and `insheet`: data from other programs."""

from __future__ import annotations

import re
import sys
from collections.abc import Container, Iterator

from semcli.commands.files.loading import read_part
from semcli.data.dataset import Dataset, as_stored
from semcli.data.files.readers import kinds, open_file, readable_source
from semcli.data.files.readers.heading import NO_HEADER
from semcli.data.files.readers.settings import BLANKS, Reading
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.session.declaration import command
from semcli.session.file_arguments import CLEAR, data_path, file_name, require_no_changes
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options, with_suboptions
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call
from semcli.syntax.varlist import new_names

_CASES = ("Preserve", "Lower", "Upper")
_CASE = Option("case", "The letter case of the names.", "preserve|lower|upper")
_ENCODING = Option("ENCoding", "The file's encoding, such as windows-1251.", "name")
_EVERY_COLUMN = range(sys.maxsize)
_CELL = r"(?:([A-Za-z]{1,3})([1-9][0-9]{0,6})?)?"


def _finish(session: Session, dataset: Dataset) -> Iterator[Block]:
    dataset.source, dataset.changed = "", True  # no .dta file holds these data yet
    session.memory.load(dataset)
    yield Text(f"({len(dataset.variables):,} vars, {dataset.row_count:,} obs)")


def _rename(dataset: Dataset, call: Call) -> None:
    """The names before `using` go to the first columns."""
    names = new_names(call.main) if call.using else []
    if len(names) > len(dataset.variables):
        raise call.main.error(f"too many variables specified: the file has {len(dataset.variables)} columns", 103)
    renamed = [*names, *dataset.names[len(names) :]]
    if len(set(renamed)) < len(renamed):
        raise call.main.error("two variables would have the same name", 110)
    if names:
        dataset.variables = dict(zip(renamed, dataset.variables.values(), strict=True))
        dataset.file_spellings = {}
        dataset.notes = [note for note in dataset.notes if note != NO_HEADER]


def _as_floats(dataset: Dataset) -> None:
    """Whole numbers too long for a long stay doubles, as in Stata."""
    for name, variable in dataset.variables.items():
        if variable.storage == "double" and (variable.values % 1 > 0).any():
            dataset.variables[name] = variable._replace(values=as_stored(variable.values, "float"), storage="float")


def _range(options: Options, name: str) -> slice | None:
    if (span := options.span(name)) is None:
        return None
    match = re.fullmatch(r"([1-9][0-9]{0,11}|f)?\s*(?::\s*([1-9][0-9]{0,11}|l)?)?", span.text)
    first, last = (int(end) if end and end.isdigit() else None for end in (match.groups() if match else ("", "")))
    if match is None or (first and last and first > last):
        raise span.error(f"invalid {name}()", hint="Write first:last, counting from 1; either may be left out.")
    return slice(first and first - 1, last)


def _columns(options: Options, name: str) -> Container[int]:
    if (span := options.span(name)) is None:
        return ()
    return _EVERY_COLUMN if span.text == "_all" else {int(number) for number in parse_numlist(span)}


def _decimal_mark(options: Options) -> str:
    decimal, group = options.text("decimalseparator"), options.text("groupseparator")
    if group and (group == decimal or group not in (".", ",", " ", "'")):
        raise options.where("groupseparator").error(
            "groupseparator() is a point, comma, blank or ', and not the decimal mark"
        )
    return decimal or {",": ".", ".": ","}.get(group, "")


def _delimiter(options: Options) -> tuple[str, bool]:
    """The delimiter, and whether a run of them is one."""
    span = options.span("delimiters")
    if span is None or span.text == ",":
        return options.text("delimiters"), False
    typed, suboptions = with_suboptions(span, Option("collapse", "A run of delimiters is one."))
    delimiter = unquote(typed.text)
    collapse = "collapse" in suboptions
    is_blanks = collapse and set(delimiter.replace("\\t", "\t")) == {" ", "\t"}
    return BLANKS if is_blanks else delimiter, collapse


def _header_row(options: Options) -> int | None:
    return 0 if options.text("varnames").startswith("non") else options.integer("varnames", None, 0, 1_000_000)


@command(
    "[newvarlist] [using] filename",
    CLEAR,
    Option(
        "DELIMiters",
        'The character between cells, or "\\t", tab, comma or whitespace. With collapse, a run of them is one.',
        '"char"[, collapse]',
        aliases=("DELIMiter",),
    ),
    Option("VARNames", "The row that holds the names, or nonames.", "#|nonames"),
    _CASE,
    Option("ROWRange", "The rows of the file to read.", "[first][:last]"),
    Option("COLRange", "The columns to read.", "[first][:last]"),
    Option("STRINGCols", "Read these columns as text.", "numlist|_all"),
    Option("NUMERICCols", "Read these columns as numbers, and any text in them as missing.", "numlist|_all"),
    Option("ASFloat", "Store fractions as floats, as Stata does by default."),
    Option("ASDouble", "Store fractions as doubles; the default."),
    _ENCODING,
    Option("DECIMALSEParator", "The decimal mark.", "char"),
    Option("GROUPSEParator", "The thousands separator.", "char"),
    Option("BINDQuotes", "With nobind, double quotes are plain text.", "loose|strict|nobind"),
    Option("STRIPQuotes", "With yes, remove double quotes within text too.", "yes|default"),
    Option("MAXQUOTEDrows", "Accepted; a quoted cell may span any number of rows.", "#|unlimited"),
    takes="main using",
)
def import_delimited(session: Session, call: Call) -> Iterator[Block]:
    """Load delimited text, such as a .csv file.

    The encoding, delimiter, decimal mark and header are detected. Headers become lower-case names. Unlike
    Stata, pysem keeps fractions as doubles unless you ask for asfloat, and reads NA among numbers as missing.
    """
    options = call.options
    options.forbid_together("asfloat", "asdouble")
    require_no_changes(session, call)
    delimiter, collapse = _delimiter(options)
    reading = Reading(
        delimiter,
        _decimal_mark(options),
        options.text("encoding"),
        case=options.choice("case", _CASES, "lower"),
        header_row=_header_row(options),
        rows=_range(options, "rowrange"),
        text_columns=_columns(options, "stringcols"),
        numeric_columns=_columns(options, "numericcols"),
        is_import=True,
        collapse=collapse,
        quotes=options.choice("bindquotes", ("Loose", "Strict", "Nobind"), "loose") != "nobind",
    )
    file = open_file(data_path(session, file_name(call), ".csv"), reading, kinds.TEXT)
    names = file.outline.names[_range(options, "colrange") or slice(None)]
    if not names:
        raise options.where("colrange").error(f"the file has only {len(file.outline.names)} columns")
    dataset = file.read(names)
    _rename(dataset, call)
    if options.choice("stripquotes", ("Yes", "Default"), "default") == "yes":
        for variable in dataset.variables.values():
            if variable.is_text:
                variable.values[:] = [text.replace('"', "") for text in variable.values]
    if "asfloat" in options:
        _as_floats(dataset)
    yield from _finish(session, dataset)


@command(
    "[newvarlist] using filename",
    CLEAR,
    Option("Tab", "Tabs separate the cells."),
    Option("Comma", "Commas separate the cells."),
    Option("DELIMiter", "This character separates the cells.", '"char"'),
    Option("Names", "The first row holds the names."),
    Option("NONames", "No row holds the names."),
    Option("case", "Keep the letter case of the names."),
    Option("Double", "Store fractions as doubles; the default."),
    Option("NODouble", "Store fractions as floats, as Stata does by default."),
    takes="main using",
)
def insheet(session: Session, call: Call) -> Iterator[Block]:
    """Load delimited text: the older spelling of import delimited."""
    options = call.options
    for rivals in (("tab", "comma", "delimiter"), ("names", "nonames"), ("double", "nodouble")):
        options.forbid_together(*rivals)
    require_no_changes(session, call)
    reading = Reading(
        next((name for name in ("tab", "comma") if name in options), options.text("delimiter")),
        case="preserve" if "case" in options else "lower",
        header_row=1 if "names" in options else 0 if "nonames" in options else None,
        is_import=True,
    )
    dataset = open_file(data_path(session, file_name(call), ".raw"), reading, kinds.TEXT).read(None)
    _rename(dataset, call)
    if "nodouble" in options:
        _as_floats(dataset)
    yield from _finish(session, dataset)


def _cell_range(span: Span | None) -> tuple[slice | None, slice | None]:
    """The rows and the columns of B2:F100."""
    if span is None:
        return None, None
    match = re.fullmatch(rf"{_CELL}(?::{_CELL})?", span.text.strip('"'))
    if match is None:
        raise span.error("invalid cellrange()", hint="Write it as B2:F100; either corner may be left out.")
    left, right = (
        sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed((letters or "").upper())))
        for letters in (match[1], match[3])
    )
    top, bottom = int(match[2] or 0), int(match[4] or 0)
    return slice(max(top - 1, 0), bottom or None), slice(max(left - 1, 0), right or None)


@command(
    "[newvarlist] [using] filename",
    CLEAR,
    Option("SHeet", "The sheet to read; the first by default.", '"name"'),
    Option("CELLRAnge", "The cells to read, such as B2:F100.", "[start][:end]"),
    Option("FIRSTrow", "The first row holds the names."),
    _CASE,
    Option("ALLstring", "Read every column as text."),
    Option("DESCribe", "List the sheets, and load nothing."),
    takes="main using",
)
def import_excel(session: Session, call: Call) -> Iterator[Block]:
    """Load a sheet of an .xlsx workbook. This needs the excel extra.

    Without firstrow, the variables are named A, B, C and so on. Formulas give their last saved values.
    """
    options = call.options
    if "describe" not in options:
        require_no_changes(session, call)
    path = data_path(session, file_name(call), ".xlsx")
    if "describe" in options:
        source, _ = readable_source(path, kinds.EXCEL)
        from semcli.data.files.readers.excel import sheet_names

        yield Text("\n".join(f"  {name}" for name in sheet_names(source)))
        return
    rows, columns = _cell_range(options.span("cellrange"))
    reading = Reading(
        sheet=options.text("sheet"),
        case=options.choice("case", _CASES, "preserve"),
        header_row=int("firstrow" in options),
        rows=rows,
        columns=columns,
        text_columns=_EVERY_COLUMN if "allstring" in options else (),
        is_import=True,
        lettered=True,
    )
    dataset = open_file(path, reading, kinds.EXCEL).read(None)
    _rename(dataset, call)
    yield from _finish(session, dataset)


def _import_package(session: Session, call: Call, kind: kinds.Kind, case: str = "preserve") -> Iterator[Block]:
    require_no_changes(session, call)
    reading = Reading(encoding=call.options.text("encoding"), case=call.options.choice("case", _CASES, case))
    file = open_file(data_path(session, file_name(call), kind.suffixes["zsav" in call.options]), reading, kind)
    yield from _finish(session, read_part(session, call, file, call.main if call.using else None))


_PACKAGE_USAGE = "filename | [varlist] [if] [in] using filename"
_PACKAGE_TAKES = "main if in using"


@command(_PACKAGE_USAGE, CLEAR, _CASE, _ENCODING, Option("zsav", "The suffix is .zsav."), takes=_PACKAGE_TAKES)
def import_spss(session: Session, call: Call) -> Iterator[Block]:
    """Load an SPSS .sav or .zsav file, with its labels. Values that it declares missing are read as missing."""
    return _import_package(session, call, kinds.SPSS)


@command(_PACKAGE_USAGE, CLEAR, _CASE, _ENCODING, takes=_PACKAGE_TAKES)
def import_sas(session: Session, call: Call) -> Iterator[Block]:
    """Load a SAS .sas7bdat file. Its .A to .Z become .a to .z."""
    return _import_package(session, call, kinds.SAS)


@command(_PACKAGE_USAGE, CLEAR, _CASE, _ENCODING, takes=_PACKAGE_TAKES)
def import_sasxport(session: Session, call: Call) -> Iterator[Block]:
    """Load a SAS transport file, .xpt, of version 5 or 8. The names become lower case unless case() says otherwise."""
    return _import_package(session, call, kinds.XPORT, "lower")


@command(_PACKAGE_USAGE, CLEAR, _CASE, takes=_PACKAGE_TAKES)
def import_parquet(session: Session, call: Call) -> Iterator[Block]:
    """Load a Parquet file. This needs the parquet extra."""
    return _import_package(session, call, kinds.PARQUET)

"""What kind of file this is, judged by its first bytes. Its suffix only serves to say when it is mislabelled."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.data.files.readers.source import Source
from semcli.data.files.readers.text import decode

_START = 4096
_OF_CELLS = ("names", "missing_words")


class Kind(NamedTuple):
    name: str
    description: str
    signature: bytes  # a regular expression
    suffixes: tuple[str, ...]
    settings: tuple[str, ...] = ()  # the fields of `Reading` that a user may set for it
    extra: tuple[str, str] = ("", "")  # the extra that reads it, and its module


TEXT = Kind("text", "delimited text", b"", (".csv", ".tsv", ".txt"), ("delimiter", "decimal", "encoding", *_OF_CELLS))
STATA = Kind(
    "dta", "a Stata file", rb"<stata_dta>|[\x66-\x69\x6c\x6e\x6f\x71-\x73][\x00-\x02]\x01", (".dta",), ("encoding",)
)
EXCEL = Kind(
    "xlsx",
    "an Excel workbook",
    rb"PK\x03\x04",
    (".xlsx", ".xlsm"),
    ("sheet", "decimal", *_OF_CELLS),
    ("excel", "openpyxl"),
)
PARQUET = Kind("parquet", "a Parquet file", rb"PAR1[\x00-\x1f]", (".parquet",), (), ("parquet", "pyarrow"))
SPSS = Kind("sav", "an SPSS file", rb"\$FL[23]", (".sav", ".zsav"), ("encoding",))
SAS = Kind("sas7bdat", "a SAS file", rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",), ("encoding",))
XPORT = Kind("xpt", "a SAS transport file", rb"HEADER RECORD\*{7}LIB", (".xpt",), ("encoding",))
_BINARY = (STATA, EXCEL, PARQUET, SPSS, SAS, XPORT)

_SAVE_AGAIN = "Save it as CSV, .dta or .xlsx."
_UNREADABLE = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", _SAVE_AGAIN),
    (
        rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a",
        "compressed, or R's own data",
        "Unpack it, or export it from R.",
    ),
    (rb"RD[XA][23]\n|X\n\x00\x00", "R's own data", "Export it from R with haven::write_dta or write.csv."),
    (rb"ARROW1\x00|FEA1\x00", "an Arrow file", "Save it as Parquet."),
    (rb"%PDF-", "a PDF document", ""),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", ""),
    (rb"SQLite format 3", "an SQLite database", "Export the table as CSV."),
)
_NOT_TABLES = (
    (
        r"(?i)\s*<(?:!doctype html|html|head|body|table)\b",
        "a web page",
        "Download the file itself, not the page about it.",
    ),
    (r"\s*<\?xml", "XML", _SAVE_AGAIN),
    (r'\s*(?:\[\s*)?\{\s*"', "JSON", _SAVE_AGAIN),
    (r"\{\\rtf", "a word processor's document", ""),
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
)


def detect_kind(source: Source, expected: Kind | None = None) -> Kind:
    """`expected` is the kind that a command asks for."""
    start = source.start(_START)
    if not start:
        raise source.error("is empty")
    kind = next((kind for kind in _BINARY if re.match(kind.signature, start)), None) or _text(source, start)
    if kind is EXCEL:
        _require_workbook(source)
    labelled = next((kind for kind in _BINARY if source.path.suffix.lower() in kind.suffixes), None)
    if expected not in (None, kind) or (kind is TEXT and labelled and not expected):
        claimed = expected or labelled
        assert claimed is not None
        hint = "Read it with import delimited, or rename it to end in .csv." if kind is TEXT else "Load it with use."
        raise source.error(f"is not {claimed.description}: it seems to be {kind.description}", hint)
    return kind


def _text(source: Source, start: bytes) -> Kind:
    text = decode(start)
    found = [(what, hint) for pattern, what, hint in _UNREADABLE if re.match(pattern, start)]
    found += [(what, hint) for pattern, what, hint in _NOT_TABLES if re.match(pattern, text)]
    if found:
        raise source.error(f"is not a data file that pysem reads: it seems to be {found[0][0]}", found[0][1])
    if b"<stata_dta>".startswith(start):
        raise source.error("is a truncated Stata file")
    if re.search(r"[\x00-\x08]", text):
        raise source.error("is not a data file that pysem reads: it holds binary data of an unknown kind")
    return TEXT


def _require_workbook(source: Source) -> None:
    import zipfile

    with source.open() as file:
        try:
            members = zipfile.ZipFile(file).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise source.error("is a truncated or damaged workbook or zip archive") from error
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise source.error("is a spreadsheet in a format that pysem does not read", _SAVE_AGAIN)
    if not any(member.startswith("xl/") for member in members):
        raise source.error("is not a data file that pysem reads: it seems to be a zip archive", "Unpack it.")

"""Data files to datasets. Importing this package loads no reader, and no numpy."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from semcli.data.files.readers import kinds
from semcli.data.files.readers.settings import Reading
from semcli.data.files.readers.source import DataFile, Source
from semcli.errors import SemError, Span
from semcli.syntax.varlist import new_names

if TYPE_CHECKING:
    from semcli.data.dataset import Dataset

__all__ = ["DataFile", "open_data", "open_file", "read_cells", "read_dataset", "readable_source"]
_SETTINGS = ("delimiter", "decimal", "encoding", "sheet", "names", "missing_words")


def open_data(path: Path, reading: Mapping[str, str] | None = None) -> DataFile:
    """`reading` settles what a file leaves open: delimiter, encoding, decimal mark, sheet, names, missing codes."""
    given = reading or {}
    if not given.get("missing"):
        return open_file(path, _settings(given))
    from semcli.data.files.readers.missing_codes import parse_codes, with_missing_codes

    numbers, words = parse_codes(given["missing"])
    return with_missing_codes(open_file(path, _settings(given)._replace(missing_words=words)), numbers)


def read_cells(path: Path, reading: Mapping[str, str] | None = None) -> list[list[str]] | None:
    """The cells of a text file or a sheet as they were typed; None for a file of typed columns."""
    settings = _settings(reading or {}).checked()
    source, kind = readable_source(path)
    _require_applicable(path, kind, settings)
    if kind is kinds.TEXT:
        from semcli.data.files.readers.delimited import delimited_cells

        return delimited_cells(source, settings)
    if kind is kinds.EXCEL:
        from semcli.data.files.readers.excel import excel_cells

        return excel_cells(source, settings)
    return None


def _settings(given: Mapping[str, str]) -> Reading:
    delimiter, decimal, encoding, sheet = (
        given.get(name, "") for name in ("delimiter", "decimal", "encoding", "sheet")
    )
    names = new_names(Span(given.get("names", "").replace(",", " ")))
    if len(set(names)) < len(names):
        raise SemError("two columns would have the same name", 110)
    return Reading(delimiter, decimal, encoding, sheet, names=tuple(names))


def _require_applicable(path: Path, kind: kinds.Kind, reading: Reading) -> None:
    for name in _SETTINGS:
        if getattr(reading, name) and name not in kind.settings:
            what = "a missing code that is not a number" if name == "missing_words" else f"the {name} setting"
            raise SemError(f"{what} does not apply to {path}, which is {kind.description}")


def read_dataset(path: Path) -> Dataset:
    return open_data(path).read(None)


def open_file(path: Path, reading: Reading, expected: kinds.Kind | None = None) -> DataFile:
    reading = reading.checked()
    source, kind = readable_source(path, expected)
    _require_applicable(path, kind, reading)
    file = _open(source, kind, reading)
    file.outline.source = str(path)
    return file


def readable_source(path: Path, expected: kinds.Kind | None = None) -> tuple[Source, kinds.Kind]:
    source = Source(path)
    kind = kinds.detect_kind(source, expected)
    extra, module = kind.extra
    if module and find_spec(module) is None:
        hint = f"Add it to pysem's environment: pip install {module}"
        raise SemError(f"file {path} is {kind.description}, which needs {module}, of the {extra} extra", 610, hint=hint)
    return source, kind


def _open(source: Source, kind: kinds.Kind, reading: Reading) -> DataFile:
    if kind is kinds.STATA:
        from semcli.data.files.readers.dta import open_dta

        return open_dta(source, reading.encoding)
    if kind is kinds.TEXT:
        from semcli.data.files.readers.delimited import open_delimited

        return open_delimited(source, reading)
    if kind is kinds.EXCEL:
        from semcli.data.files.readers.excel import open_excel

        return open_excel(source, reading)
    if kind is kinds.PARQUET:
        from semcli.data.files.readers.parquet import open_parquet

        return open_parquet(source, reading)
    from semcli.data.files.readers.packages import open_package_file

    return open_package_file(source, kind, reading)

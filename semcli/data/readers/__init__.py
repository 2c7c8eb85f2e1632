"""Data files to datasets. Importing this package loads no reader, and no numpy."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from semcli.data.readers import kinds
from semcli.data.readers.settings import Reading
from semcli.data.readers.source import DataFile, Source
from semcli.errors import SemError

if TYPE_CHECKING:
    from semcli.data.dataset import Dataset

__all__ = ["DataFile", "open_data", "open_file", "read_dataset", "readable_source"]
_SETTINGS = ("delimiter", "decimal", "encoding", "sheet")


def open_data(path: Path, reading: Mapping[str, str] | None = None) -> DataFile:
    """`reading` settles what a file leaves open: its delimiter, encoding, decimal mark or sheet."""
    delimiter, decimal, encoding, sheet = ((reading or {}).get(name, "") for name in _SETTINGS)
    return open_file(path, Reading(delimiter, decimal, encoding, sheet))


def read_dataset(path: Path) -> Dataset:
    return open_data(path).read(None)


def open_file(path: Path, reading: Reading, expected: kinds.Kind | None = None) -> DataFile:
    reading = reading.checked()
    source, kind = readable_source(path, expected)
    for name in _SETTINGS:
        if getattr(reading, name) and name not in kind.settings:
            raise SemError(f"the {name} setting does not apply to {path}, which is {kind.description}")
    file = _open(source, kind, reading)
    file.outline.source = str(path)
    return file


def readable_source(path: Path, expected: kinds.Kind | None = None) -> tuple[Source, kinds.Kind]:
    source = Source(path)
    kind = kinds.detect_kind(source, expected)
    extra, module = kind.extra
    if module and find_spec(module) is None:
        hint = f"Install pysem with its {extra} extra, pysem[{extra}], or add the package: pip install {module}"
        raise SemError(f"file {path} is {kind.description}, which needs the {extra} extra", 610, hint=hint)
    return source, kind


def _open(source: Source, kind: kinds.Kind, reading: Reading) -> DataFile:
    if kind is kinds.STATA:
        from semcli.data.readers.dta import open_dta

        return open_dta(source, reading.encoding)
    if kind is kinds.TEXT:
        from semcli.data.readers.delimited import open_delimited

        return open_delimited(source, reading)
    if kind is kinds.EXCEL:
        from semcli.data.readers.excel import open_excel

        return open_excel(source, reading)
    if kind is kinds.PARQUET:
        from semcli.data.readers.parquet import open_parquet

        return open_parquet(source, reading)
    from semcli.data.readers.packages import open_package_file

    return open_package_file(source, kind, reading)

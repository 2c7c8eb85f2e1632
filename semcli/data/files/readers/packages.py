"""The files of SPSS and SAS, through pyreadstat."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np
import pyreadstat

from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.readers.cells import exact_type
from semcli.data.files.readers.kinds import Kind
from semcli.data.files.readers.names import listed, named_outline
from semcli.data.files.readers.settings import Reading
from semcli.data.files.readers.source import DataFile, Source, chosen, without_variables

_READERS = {"sav": "read_sav", "sas7bdat": "read_sas7bdat", "xpt": "read_xport"}
_XPORT_RECORD = 80


def open_package_file(source: Source, kind: Kind, reading: Reading) -> DataFile:
    if kind.name == "xpt" and source.size % _XPORT_RECORD:
        raise source.error(f"is {kind.description} that is truncated")
    _, meta = _read(source, kind, reading, metadataonly=True)
    described = [
        Variable(np.zeros(0, dtype=object), "str", label or "")
        if meta.readstat_variable_types[header] == "string"
        else Variable(np.zeros(0), "double", label or "")
        for header, label in zip(meta.column_names, meta.column_labels, strict=True)
    ]
    outline = named_outline(meta.column_names, described, reading.case or "preserve")
    outline.label = meta.file_label or ""
    headers = dict(zip(outline.names, meta.column_names, strict=True))
    lost = []
    for name, header in headers.items():
        labels = meta.variable_value_labels.get(header, {})
        whole = {int(key): text for key, text in labels.items() if not isinstance(key, str) and float(key).is_integer()}
        lost += [f"{key!r} = {text!r} of {name}" for key, text in labels.items() if key not in whole]
        if whole:
            outline.label_sets[name] = whole
            outline.variables[name] = outline.variables[name]._replace(label_set=name)

    if lost:
        outline.notes.append(f"only whole numbers can have value labels, so these are left out: {listed(lost)}.")

    def read(columns: Collection[str] | None) -> Dataset:
        names = chosen(outline, columns)
        options: dict[str, object] = {"user_missing": True} if kind.name in ("sav", "sas7bdat") else {}
        cells, full = _read(source, kind, reading, usecols=[headers[name] for name in names], **options)
        dataset = without_variables(outline, max(map(len, cells.values()), default=0))
        if kind.name == "xpt":
            _restore_special_missing(source, meta, cells)
        declared = []
        for name in names:
            dataset.variables[name] = _filled(outline.variables[name], cells[headers[name]])
            if _mark_missing(dataset, name, full.missing_ranges.get(headers[name], [])):
                declared.append(name)
        if declared:
            dataset.notes.append(f"values that SPSS declares missing are read as missing in {listed(declared)}.")
        return dataset

    return DataFile(source.path, outline, read)


def _read(source: Source, kind: Kind, reading: Reading, **options: object) -> Any:
    reader = getattr(pyreadstat, _READERS[kind.name])
    if reading.encoding:
        options["encoding"] = reading.encoding
    with _on_disk(source) as path, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return reader(str(path), output_format="dict", disable_datetime_conversion=True, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            is_encoding = isinstance(error, UnicodeError) or "encoding" in str(error)
            hint = "Name its encoding, with --encoding or encoding()." if is_encoding else ""
            raise source.error(f"is {kind.description} that is truncated or damaged: {error}", hint) from error


@contextmanager
def _on_disk(source: Source) -> Iterator[Path]:
    """pyreadstat needs a file that it can open by name and seek in."""
    with source.open() as file:
        if name := getattr(file, "name", None):
            yield Path(name)
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "piped")
            copy.write_bytes(file.read())
            yield copy


def _restore_special_missing(source: Source, meta: Any, cells: dict[str, list[Any]]) -> None:
    """pyreadstat reads a transport file's .A to .Z as plain missing values. Each is stored as its letter and zeros."""
    widths = [meta.variable_storage_width[header] for header in meta.column_names]
    offsets = dict(zip(meta.column_names, accumulate(widths, initial=0), strict=False))
    with source.open() as file:
        content = file.read()
    rows = re.search(rb"HEADER RECORD\*{7}OBS(?:V8)? +HEADER RECORD", content)
    if rows is None:
        return
    for header, column in cells.items():
        if meta.readstat_variable_types[header] != "string":
            first_bytes = content[rows.start() + _XPORT_RECORD + offsets[header] :: sum(widths)]
            cells[header] = [
                chr(byte) if (cell is None or cell != cell) and chr(byte) in ascii_uppercase else cell
                for cell, byte in zip(column, first_bytes, strict=False)
            ]


def _filled(variable: Variable, cells: list[Any]) -> Variable:
    if variable.is_text:
        return variable._replace(values=np.array([cell or "" for cell in cells], dtype=object))
    # SAS's .A to .Z and ._ come as letters.
    numbers = [missing.from_letter(cell.lower().strip("_")) if isinstance(cell, str) else cell for cell in cells]
    values = np.array(numbers, dtype=np.float64)
    values[np.abs(values) > missing.LARGEST] = np.nan
    return variable._replace(values=values, storage=exact_type(values))


def _mark_missing(dataset: Dataset, name: str, ranges: list[dict[str, Any]]) -> bool:
    """SPSS's user-missing values become `.`. Says whether there were any."""
    variable = dataset.variables[name]
    declared = np.zeros(dataset.row_count, dtype=bool)
    for bounds in ranges:
        declared |= (variable.values >= bounds["lo"]) & (variable.values <= bounds["hi"])
    variable.values[declared] = "" if variable.is_text else np.nan
    return bool(declared.any())

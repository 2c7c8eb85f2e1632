"""Stata's .dta files."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyreadstat

from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.errors import SemError

_STORAGE = {"int8": "byte", "int16": "int", "int32": "long", "float": "float", "double": "double"}


def read_dta(path: Path, columns: Collection[str] | None = None) -> Dataset:
    try:
        cells, meta = pyreadstat.read_dta(
            str(path),
            output_format="dict",
            user_missing=True,
            disable_datetime_conversion=True,
            usecols=None if columns is None else list(columns),
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise SemError(f"file {path} not Stata format: {error}", 610) from error
    dataset = Dataset(row_count=meta.number_rows, label=meta.file_label or "")
    for name, column in cells.items():
        storage = _STORAGE.get(meta.readstat_variable_types[name], "str")
        if storage == "str":
            values = np.array([cell or "" for cell in column], dtype=object)
        else:
            numbers = [missing.from_letter(cell) if isinstance(cell, str) else cell for cell in column]
            values = np.array(numbers, dtype=np.float64)
        label = meta.column_names_to_labels.get(name) or ""
        dataset.variables[name] = Variable(values, storage, label, meta.variable_to_label.get(name, ""))
    for name, labels in meta.value_labels.items():
        dataset.label_sets[name] = {int(key): text for key, text in labels.items() if not isinstance(key, str)}
    return dataset

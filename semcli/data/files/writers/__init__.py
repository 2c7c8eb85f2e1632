"""Datasets to data files. Each is written whole or not at all."""

from __future__ import annotations

from pathlib import Path

from semcli.data.dataset import Dataset
from semcli.errors import SemError
from semcli.files import is_foreign_suffix

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def write_dataset(dataset: Dataset, path: Path) -> list[str]:
    """Write delimited text if the suffix is .csv or .tsv, and otherwise a .dta file. Returns notes."""
    from semcli.data.files.writers.delimited import TextStyle, write_delimited
    from semcli.data.files.writers.dta import write_dta

    suffix = path.suffix.lower()
    if suffix != ".dta" and is_foreign_suffix(path):
        raise SemError(f"pysem does not write {suffix} files", hint="Name a .dta, .csv or .tsv file.")
    if suffix in _DELIMITERS:
        return write_delimited(dataset, path, TextStyle(_DELIMITERS[suffix]))
    return write_dta(dataset, path)

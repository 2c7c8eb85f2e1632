"""Data files to datasets. Importing this package loads no reader, and no numpy."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from semcli.data.readers.source import DataFile, Source

if TYPE_CHECKING:
    from semcli.data.dataset import Dataset

__all__ = ["DataFile", "open_data", "read_dataset"]


def open_data(path: Path, reading: Mapping[str, str] | None = None) -> DataFile:
    """`reading` settles what a file leaves open: its delimiter, encoding, decimal mark or sheet."""
    from semcli.data.readers.dta import open_dta

    file = open_dta(Source(path))
    file.outline.source = str(path)
    return file


def read_dataset(path: Path) -> Dataset:
    return open_data(path).read(None)

"""Data files to datasets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from semcli.data.dataset import Dataset
from semcli.files import require_file


class DataFile(NamedTuple):
    """An open file whose rows have not necessarily been read."""

    path: Path
    outline: Dataset  # its variables with no rows, its labels, and its changed headers
    read: Callable[[Collection[str] | None], Dataset]  # these columns, or all
    # The same in pieces, each with the share of the file read so far; None if it cannot be streamed.
    chunks: Callable[[Collection[str]], Iterator[tuple[Dataset, float]]] | None = None


def open_data(path: Path, reading: Mapping[str, str] | None = None) -> DataFile:
    """`reading` settles what a file leaves open: its delimiter, encoding, decimal mark or sheet."""
    import numpy as np

    from semcli.data.readers.dta import read_dta

    dataset = read_dta(require_file(path))
    dataset.source = str(path)
    return DataFile(path, dataset.take(np.arange(0)), lambda columns: dataset.copy())


def read_dataset(path: Path) -> Dataset:
    return open_data(path).read(None)

"""Values such as -999 that the user says stand for a missing value."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

import numpy as np

from semcli.data.dataset import Dataset, as_stored
from semcli.data.files.readers.source import DataFile
from semcli.syntax.scanning import NUMBER


def parse_codes(text: str) -> tuple[list[float], frozenset[str]]:
    """The numbers and the words of a list with blanks or commas between its items."""
    items = text.replace(",", " ").split()
    numbers = [item for item in items if re.fullmatch(rf"[-+]?{NUMBER}", item, re.ASCII)]
    return list(map(float, numbers)), frozenset(items) - set(numbers)


def with_missing_codes(file: DataFile, codes: list[float]) -> DataFile:
    """The same file, with these numbers missing in every numeric variable."""

    def recoded(dataset: Dataset) -> Dataset:
        for name, variable in dataset.variables.items():
            if not variable.is_text:
                # A float holds -99.9 only roughly.
                own = as_stored(np.array(codes), "float") if variable.storage == "float" else codes
                if (is_code := np.isin(variable.values, own)).any():
                    dataset.variables[name] = variable._replace(values=np.where(is_code, np.nan, variable.values))
        return dataset

    def chunks(columns: Collection[str]) -> Iterator[tuple[Dataset, float]]:
        assert file.chunks is not None
        return ((recoded(piece), share) for piece, share in file.chunks(columns))

    return file._replace(read=lambda columns: recoded(file.read(columns)), chunks=chunks if file.chunks else None)

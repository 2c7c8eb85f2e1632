"""A dataset that a script builds a row at a time, beside the data in memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semcli.data.dataset import Dataset, Variable, as_stored
from semcli.data.files.writers import write_dataset
from semcli.data.naming import require_room
from semcli.errors import SemError
from semcli.files import is_foreign_suffix, require_replaceable, require_writable, typed_path
from semcli.syntax.options import Option

EVERY = Option("EVery", "Also save the rows so far after every # of them.", "#")


class PostedVariable(NamedTuple):
    name: str
    storage: str  # as typed: float, str20, strL
    label: str = ""

    @property
    def is_text(self) -> bool:
        return self.storage.startswith("str")

    def holding(self, values: Sequence[float | str]) -> Variable:
        """Numbers are rounded to the type, and text is cut to its width in bytes."""
        if not self.is_text:
            return Variable(as_stored(np.array(values, dtype=np.float64), self.storage), self.storage, self.label)
        width = int(self.storage[3:]) if self.storage[3:].isdigit() else None
        texts = [str(text).encode(errors="replace")[:width].decode(errors="ignore") for text in values]
        return Variable(np.array(texts, dtype=object), "str", self.label, is_strl=self.storage == "strL")


@dataclass
class Postfile:
    """The rows stay in memory, and the file is only ever replaced whole."""

    variables: Sequence[PostedVariable]
    path: Path | None
    every: int | None = None
    label: str = ""
    rows: list[Sequence[float | str]] = field(default_factory=list)
    saved_count: int = 0  # of the rows, how many the file holds

    def post(self, row: Sequence[float | str]) -> None:
        require_room(len(self.rows) + 1, len(self.variables))
        self.rows.append(row)
        if self.every and len(self.rows) % self.every == 0:
            self.save()

    def dataset(self) -> Dataset:
        columns = {own.name: own.holding([row[place] for row in self.rows]) for place, own in enumerate(self.variables)}
        return Dataset(columns, len(self.rows), label=self.label)

    def save(self) -> list[str]:
        """Returns the writer's notes."""
        notes = [] if self.path is None else write_dataset(self.dataset(), self.path)
        self.saved_count = len(self.rows)
        return notes


def results_path(name: str, *, replace: bool) -> Path:
    """Checked now, so that a long run does not end at a file that cannot be written. A later `cd` does not move it."""
    path = require_replaceable(typed_path(name, ".dta"), replace)
    if path.suffix.lower() != ".dta" and is_foreign_suffix(path):
        raise SemError(f"pysem does not write {path.suffix} files of data", hint="Name a .dta, .csv or .tsv file.")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise SemError(f"file {path} could not be opened", 603, hint="Name a file in a folder that you may write to.")
    require_writable(path)
    return path.absolute()

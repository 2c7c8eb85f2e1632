"""What every reader is given, and what it gives back."""

from __future__ import annotations

import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from semcli.errors import SemError
from semcli.files import require_file

if TYPE_CHECKING:
    from semcli.data.dataset import Dataset

PIECE_CELLS = 1 << 19  # in one piece of a streamed file


class DataFile(NamedTuple):
    """An open file whose rows have not necessarily been read."""

    path: Path
    outline: Dataset  # its variables with no rows, its labels, and its changed headers
    read: Callable[[Collection[str] | None], Dataset]  # these columns, or all
    # The same in pieces, each with the share of the file read so far; None if it cannot be streamed.
    chunks: Callable[[Collection[str]], Iterator[tuple[Dataset, float]]] | None = None


class Retyped(SemError):
    """A column that earlier pieces gave as numbers has turned out to hold text. A new pass gives it as text."""


class Source:
    """A file that can be read from its start again and again. A pipe is kept in memory to that end."""

    def __init__(self, path: Path) -> None:
        self.path = require_file(path)
        with self._reporting():
            self._piped = None if path.is_file() else path.read_bytes()
            self._state = self._current_state()
        self._absolute = path.absolute()  # a script may change directory before the rows are read
        self.size = self._state[0]

    @contextmanager
    def open(self) -> Iterator[io.BufferedReader]:
        with self._reporting():
            if self._piped is not None:
                yield io.BufferedReader(io.BytesIO(self._piped))
                return
            with self._absolute.open("rb") as file:
                status = self._absolute.stat()
                if (status.st_size, status.st_mtime_ns) != self._state:
                    raise SemError(f"file {self.path} changed while it was in use", 692)
                file.seek(0)  # on some systems, /dev/stdin reopens where it was left
                yield file

    def start(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def error(self, problem: str, hint: str = "") -> SemError:
        return SemError(f"file {self.path} {problem}", 610, hint=hint)

    def _current_state(self) -> tuple[int, int]:
        if self._piped is not None:
            return len(self._piped), 0
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SemError(f"file {self.path} could not be read: {error.strerror or error}", 692) from error


def chosen(outline: Dataset, columns: Collection[str] | None) -> list[str]:
    """These columns, or all, in the file's order."""
    wanted = outline.variables if columns is None else set(columns)
    return [name for name in outline.variables if name in wanted]


def without_variables(outline: Dataset, row_count: int) -> Dataset:
    """What a reader fills with columns: the outline's labels and notes."""
    dataset = outline.copy()
    dataset.variables, dataset.row_count, dataset.notes = {}, row_count, list(outline.notes)
    return dataset

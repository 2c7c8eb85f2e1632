"""Where the blocks that commands return are sent."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from semcli.errors import SemError
from semcli.report.blocks import Block, Note
from semcli.report.text import block_text


class Volume(IntEnum):
    SPEAKING = 0
    QUIET = 1  # warnings are still shown
    SILENT = 2


class Log(NamedTuple):
    path: Path
    is_on: bool = True

    def write(self, block: Block) -> None:
        """A log grows as the run goes, so that it survives a run that is killed."""
        if self.is_on:
            try:
                with self.path.open("a", encoding="utf-8", errors="replace") as file:
                    file.write(block_text(block))
            except OSError as error:
                raise SemError(f"log file {self.path} could not be written: {error.strerror}", 603) from error


@dataclass
class Output:
    sink: Callable[[Block], None]
    volume: Volume = Volume.SPEAKING
    logs: dict[str, Log] = field(default_factory=dict)

    def emit(self, block: Block) -> None:
        is_warning = isinstance(block, Note) and block.is_warning
        if self.volume is Volume.SPEAKING or (self.volume is Volume.QUIET and is_warning):
            self.sink(block)
            for log in self.logs.values():
                log.write(block)

    @contextmanager
    def at_volume(self, volume: Volume) -> Iterator[None]:
        before, self.volume = self.volume, volume
        try:
            yield
        finally:
            self.volume = before


def discard(block: Block) -> None:
    """The sink of a session that nobody reads."""

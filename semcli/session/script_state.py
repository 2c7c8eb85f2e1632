"""What a script has defined, and where it stands."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from semcli.errors import SemError

if TYPE_CHECKING:
    from semcli.data.matrix import StoredValue
    from semcli.syntax.script_blocks import Step


class ProgramClass(StrEnum):
    """Where a program may leave its results."""

    NONE = "nclass"
    RETURNS = "rclass"  # in r()
    ESTIMATES = "eclass"  # in e()


class Program(NamedTuple):
    name: str
    kind: ProgramClass
    body: tuple[Step, ...]
    sort_preserved: bool = False


class Skipped(NamedTuple):
    location: str
    command: str


class WithheldError(SemError):
    """Results were asked for that a command which did not run would have left."""


class SkippedModelError(WithheldError):
    """Those results would have been stored under a name."""


class Withheld(dict[str, "StoredValue"]):
    """r() after a command that did not run. Reading it is an error, where it would otherwise be missing."""

    command = ""


@dataclass
class Frame:
    """The private state of one do-file or program."""

    locals: dict[str, str] = field(default_factory=dict)
    program: Program | None = None
    step: Step | None = None  # the one that is running
    has_block: bool = False  # the step has a body that no command has taken yet
    branch_taken: bool | None = None  # of the `if` that a following `else` belongs to
    last_branch_taken: bool | None = None  # the same, as the step before this one left it
    loops: int = 0
    temporary_names: list[str] = field(default_factory=list)
    temporary_files: list[str] = field(default_factory=list)
    returning: dict[str, StoredValue] = field(default_factory=dict)  # r() to be

    def set_arguments(self, line: str, arguments: list[str]) -> None:
        self.locals = {name: value for name, value in self.locals.items() if not name.isdigit()}
        self.locals |= {str(number): value for number, value in enumerate([line, *arguments])}


@dataclass
class ScriptState:
    globals: dict[str, str] = field(default_factory=dict)
    programs: dict[str, Program] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=lambda: [Frame()])
    return_code: int = 0  # _rc
    captures: int = 0  # how many are open
    depth: int = 0  # of commands within commands
    echo: bool = False  # of the do-files that `do` runs
    version: float | None = None
    temporaries: int = 0  # how many names have been given out
    skips_unsupported: bool = False
    skipped: list[Skipped] = field(default_factory=list)
    unwritten: dict[str, int] = field(default_factory=dict)  # files that skipped lines left, and their times of change

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    def copy(self) -> ScriptState:
        """For a replicate. It does not own this script's temporary files."""
        return replace(
            self,
            globals=dict(self.globals),
            programs=dict(self.programs),
            frames=[Frame(dict(self.frame.locals))],
            echo=False,
            skipped=list(self.skipped),
            unwritten=dict(self.unwritten),
        )

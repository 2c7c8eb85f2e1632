"""The state that commands share: the data, the results, and what a script has defined."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager
from copy import copy as shallow_copy
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Mask
from semcli.commands.programming import USER_PROGRAM
from semcli.commands.registry import Found, resolve
from semcli.data.dataset import Dataset
from semcli.data.expressions.random_numbers import RandomNumbers
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Note
from semcli.session.declaration import Call
from semcli.session.script_state import ScriptState, Withheld, WithheldError
from semcli.syntax.lookalikes import add_lookalike_hint
from semcli.syntax.scanning import first_word
from semcli.syntax.statement import parse_row_range
from semcli.syntax.varlist import expand_varlist

if TYPE_CHECKING:
    from semcli.data.expressions.evaluate import Scope
    from semcli.data.files.readers.source import DataFile
    from semcli.data.sampling.summary import SummaryData
    from semcli.session.estimates import Estimates

SPEAKING, QUIET, SILENT = range(3)  # QUIET still shows warnings


@dataclass
class Preferences:
    """What `set` changes, and what the command line decides."""

    level: float = 95.0
    abbreviate_variables: bool = True
    line_width: int | None = None
    default_type: str = "float"
    seed: int | None = None
    for_programs: bool = False  # output is for a program, which gets columns that a reader would not
    shows_fits: bool = True  # False where a caller asks for a fit's tables later, if at all
    workers: int | None = None  # for replicates; None is every core
    scheduler: str = ""  # a Dask scheduler's address


class Session:
    def __init__(self, sink: Callable[[Block], None]) -> None:
        self.sink = sink
        self.volume = SPEAKING
        self.preferences = Preferences()
        self._data = Dataset()
        self.unread: DataFile | None = None  # a file that is read when, and only as far as, it is needed
        self.summary: SummaryData | None = None
        self.estimates: Estimates | None = None
        self.why_no_estimates: str | SemError = "Fit a model first."
        self.stored: MutableMapping[str, Estimates] = {}
        self.returned: dict[str, StoredValue] = {}  # r()
        self.scalars: dict[str, float | str] = {}
        self.matrices: dict[str, Matrix] = {}
        self.constraints: dict[int, str] = {}
        self.last_test: list[str] = []
        self.by: tuple[str, ...] = ()  # the variables of a by prefix, while its command runs
        self.preserved: Dataset | None = None
        self.random = RandomNumbers()
        self.script = ScriptState()
        self._seeds: np.random.SeedSequence | None = None

    def resolve(self, line: Span) -> Found:
        """The program or the command that a line starts with."""
        word, rest = first_word(line)
        if word.text in self.script.programs:
            return Found(word.text, USER_PROGRAM, line.strip())
        found = resolve(line)
        if found.name.startswith(("matrix ", "scalar ")) and found.rest.text.startswith(("=", "[")):
            return resolve(Span(f"{word.text} define {rest.text}"))  # in `matrix d = ...`, d is not short for dir
        return found

    def execute(self, line: Span) -> None:
        """Run one command, whose macros are already expanded."""
        script = self.script
        if script.depth >= limits.NESTING_DEPTH:
            raise SemError(f"system limit exceeded: commands nested more than {limits.NESTING_DEPTH} deep", 1000)
        script.depth += 1
        try:
            _, entry, rest = self.resolve(line)
            command = entry.load()
            for block in command.run(self, command.parse(rest)) or ():
                self.emit(block)
        except SemError as error:
            from semcli.script.unsupported import excuse

            if not error.location:
                add_lookalike_hint(error, line)
            excuse(self, line, error)
        finally:
            script.depth -= 1

    def emit(self, block: Block) -> None:
        if self.volume == SPEAKING or (self.volume == QUIET and isinstance(block, Note) and block.is_warning):
            self.sink(block)
            for log in self.script.logs.values():
                log.write(block)

    @property
    def shows_fits(self) -> bool:
        return self.volume == SPEAKING and self.preferences.shows_fits

    @contextmanager
    def at_volume(self, volume: int) -> Iterator[None]:
        before, self.volume = self.volume, volume
        try:
            yield
        finally:
            self.volume = before

    @property
    def data(self) -> Dataset:
        """The rows in memory. Summary data have none, and commands that need rows are refused."""
        if self.unread is not None:
            self.load(self.unread.read(None))
        if self.summary is not None:
            hint = "Summary data have no rows; ssd list shows them, and clear drops them."
            raise SemError("this command is not allowed with summary statistics data", 321, hint=hint)
        return self._data

    @data.setter
    def data(self, dataset: Dataset) -> None:
        self._data, self.unread, self.summary = dataset, None, None

    @property
    def label_holder(self) -> Dataset:
        """What keeps the dataset's label and its value labels, which summary data have too."""
        return self.data if self.summary is None else self._data

    def load(self, dataset: Dataset) -> None:
        """Take what was read from a file: show its notes, and recognise saved summary data."""
        self.show_notes(dataset)
        summary = None
        if holds_summary(dataset):
            from semcli.data.files.summary_file import summary_from_dataset

            summary, dataset = summary_from_dataset(dataset), Dataset(source=dataset.source, label=dataset.label)
        self.data = dataset
        self.summary = summary

    def load_summary(self, summary: SummaryData, outline: Dataset) -> None:
        """Take a matrix that was read from a file. `outline` has the notes and the headers' spellings."""
        self.load(outline)
        self.summary = summary

    def show_notes(self, dataset: Dataset) -> None:
        for note in dataset.notes:
            self.emit(Note(note))
        dataset.notes = []

    def reopen_data(self, estimates: Estimates) -> None:
        """With no data in memory, open the file that saved results came from, unless it has changed."""
        if not self.variable_names and estimates.origin is not None:
            from semcli.data.files.readers import open_data

            self.open(open_data(estimates.origin.unchanged_path(), estimates.origin.reading))

    def open(self, file: DataFile) -> None:
        """Name the data without reading them yet."""
        if holds_summary(file.outline):
            self.load(file.read(None))
        else:
            self.show_notes(file.outline)
            self.data = Dataset()
            self.unread = file

    def dataset_to_save(self) -> Dataset:
        if self.summary is None:
            return self.data
        from semcli.data.files.summary_file import summary_to_dataset

        dataset = summary_to_dataset(self.summary)
        dataset.label = self._data.label
        return dataset

    @property
    def variable_names(self) -> list[str]:
        if self.summary is not None:
            return list(self.summary.names)
        return (self._data if self.unread is None else self.unread.outline).names

    @property
    def file_spellings(self) -> dict[str, str]:
        return (self._data if self.unread is None else self.unread.outline).file_spellings

    def varlist(self, span: Span) -> list[str]:
        return expand_varlist(span, self.variable_names, abbreviate=self.preferences.abbreviate_variables)

    def scope(self, data: Dataset | None = None) -> Scope:
        """For expressions over the data in memory, or over other rows."""
        from semcli.session.scope import SessionScope

        if data is None:
            data = Dataset() if self.summary is not None else self.data
        return SessionScope(self, data)

    def rows(self, call: Call, data: Dataset | None = None) -> Mask:
        """The rows that `if` and `in` select."""
        data = self.data if data is None else data
        selected = np.ones(data.row_count, dtype=bool)
        if call.row_range is not None:
            wanted = parse_row_range(call.row_range, data.row_count)
            selected[: wanted.start] = selected[wanted.stop :] = False
        if call.condition is not None:
            from semcli.data.expressions.evaluate import evaluate_condition

            selected &= evaluate_condition(call.condition, self.scope(data))
        return selected

    def weights(self, call: Call, data: Dataset | None = None) -> Floats | None:
        if call.weight is None:
            return None
        from semcli.data.expressions.evaluate import evaluate_numbers

        return evaluate_numbers(call.weight.expression, self.scope(data))

    def matrix(self, span: Span) -> Matrix:
        """A matrix by its name, or as e(name) or r(name)."""
        text = "".join(span.text.split())
        found: StoredValue | AnyArray | None = self.matrices.get(text)
        if text.startswith(("e(", "r(")) and text.endswith(")"):
            found = self.stored_result(text[0], text[2:-1])
        if not isinstance(found, Matrix):
            raise span.error(f"matrix {text} not found", 111)
        return found

    def stored_result(self, family: str, name: str) -> StoredValue:
        """e(name) or r(name). One that does not exist is missing, as in Stata."""
        if family == "r":
            if isinstance(self.returned, Withheld) and name not in self.returned:
                hint = f"It would come from {self.returned.command}, which did not run."
                raise WithheldError(f"r({name}) not found", 111, hint=hint)
            return self.returned.get(name, math.nan)
        if self.estimates is None and isinstance(self.why_no_estimates, WithheldError):
            self.require_estimates()
        return math.nan if self.estimates is None else self.estimates.get(name, math.nan)

    def result_names(self, family: str) -> list[str]:
        return list(self.returned if family == "r" else self.estimates.results(False) if self.estimates else ())

    def require_estimates(self) -> Estimates:
        if self.estimates is None:
            why = self.why_no_estimates
            if isinstance(why, WithheldError):
                raise WithheldError(why.message, why.code, hint=why.hint)  # afresh, to be given its own location
            raise why if isinstance(why, SemError) else SemError("last estimates not found", 301, hint=why)
        return self.estimates

    def post(self, estimates: Estimates, in_data: Mask | None = None) -> None:
        """Make these the active results, with the rows of the data in memory that `e(sample)` marks."""
        if in_data is not None and self.unread is None and len(in_data) == self._data.row_count:
            in_use = {estimates.marker, *(stored.marker for stored in self.stored.values())}
            self._data.markers = {name: rows for name, rows in self._data.markers.items() if name in in_use}
            self._data.markers[estimates.marker] = in_data
        self.estimates, self.why_no_estimates = estimates, "Fit a model first."

    def isolated(self) -> Session:
        """A silent copy, whose commands leave this session as it is."""
        copy = shallow_copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Dataset | ScriptState):
                setattr(copy, name, value.copy())
            elif isinstance(value, dict | list | Preferences | RandomNumbers):
                setattr(copy, name, shallow_copy(value))
        copy.summary, copy._seeds = deepcopy(self.summary), deepcopy(self._seeds)
        copy.stored, copy.sink, copy.volume = dict(self.stored), _discard, SILENT
        return copy

    def clear_all(self) -> None:
        """Drop the data, all results, scalars, matrices, constraints and programs. Macros stay, as in Stata."""
        self.data = Dataset()
        self.estimates, self.why_no_estimates, self.returned = None, "Fit a model first.", {}
        self.scalars, self.matrices, self.constraints, self.last_test = {}, {}, {}, []
        self.stored.clear()
        self.script.programs.clear()

    def set_seed(self, seed: int) -> None:
        self.preferences.seed = seed
        self._seeds = np.random.SeedSequence(seed)
        self.random = RandomNumbers(seed)

    def next_seed(self) -> int:
        """A seed for one command's draws, which follows from `set seed` and the commands since."""
        self._seeds = self._seeds or np.random.SeedSequence()
        return int(self._seeds.spawn(1)[0].generate_state(1)[0])


def holds_summary(dataset: Dataset) -> bool:
    return "_group" in dataset.variables and "_type" in dataset.variables


def _discard(block: Block) -> None:
    pass

"""The data in memory: rows, a file that is not read yet, or summary statistics."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from semcli.arrays import Mask
from semcli.data.dataset import Dataset
from semcli.data.notes import note_characteristics
from semcli.errors import SemError
from semcli.report.blocks import Note
from semcli.session.output import Output

if TYPE_CHECKING:
    from semcli.data.files.readers.source import DataFile
    from semcli.data.sampling.summary import SummaryData
    from semcli.session.estimates import DataOrigin


class Memory:
    def __init__(self, output: Output) -> None:
        self._output = output  # for what a reader has to say about its file
        self._data = Dataset()
        self.unread: DataFile | None = None  # a file that is read when, and only as far as, it is needed
        self.summary: SummaryData | None = None
        self.preserved: Dataset | None = None
        self.by: tuple[str, ...] = ()  # the variables of a by prefix, while its command runs

    @property
    def data(self) -> Dataset:
        """The rows. Summary data have none, and commands that need rows are refused."""
        if self.unread is not None:
            dataset = self.unread.read(None)
            dataset.markers = self._data.markers
            self.load(dataset)
        if self.summary is not None:
            hint = "Summary data have no rows; ssd list shows them, and clear drops them."
            raise SemError("this command is not allowed with summary statistics data", 321, hint=hint)
        return self._data

    @data.setter
    def data(self, dataset: Dataset) -> None:
        self._data, self.unread, self.summary = dataset, None, None

    @property
    def outline(self) -> Dataset:
        """The variables' names and labels, for which no file need be read."""
        return self._data if self.unread is None else self.unread.outline

    @property
    def variable_names(self) -> list[str]:
        return self.outline.names if self.summary is None else list(self.summary.names)

    @property
    def file_spellings(self) -> dict[str, str]:
        return self.outline.file_spellings

    @property
    def label_holder(self) -> Dataset:
        """What keeps the dataset's label and its value labels, which summary data have too."""
        return self.data if self.summary is None else self._data

    @property
    def markers(self) -> dict[str, Mask]:
        """The rows of each estimation sample that has been drawn from these data."""
        return self._data.markers

    def mark(self, marker: str, rows: Mask, in_use: Collection[str]) -> None:
        """Remember an estimation sample, and forget those that no results refer to any more."""
        if self.unread is not None or len(rows) == self._data.row_count:
            kept = {name: own for name, own in self.markers.items() if name in in_use}
            self._data.markers = kept | {marker: rows}

    def load(self, dataset: Dataset) -> None:
        """Take what was read from a file: show its notes, and recognise saved summary data."""
        self.show_notes(dataset)
        if not holds_summary(dataset):
            self.data = dataset
            return
        from semcli.data.files.summary_file import summary_from_dataset

        summary = summary_from_dataset(dataset)
        self.data = Dataset(source=dataset.source, label=dataset.label, characteristics=note_characteristics(dataset))
        self.summary = summary

    def load_summary(self, summary: SummaryData, outline: Dataset) -> None:
        """Take a matrix that was read from a file. `outline` has the notes and the headers' spellings."""
        self.load(outline)
        self.summary = summary

    def show_notes(self, dataset: Dataset) -> None:
        for note in dataset.notes:
            self._output.emit(Note(note))
        dataset.notes = []

    def open(self, file: DataFile) -> None:
        """Name the data without reading them yet."""
        if holds_summary(file.outline):
            self.load(file.read(None))
        else:
            self.show_notes(file.outline)
            self.data = Dataset()
            self.unread = file

    def reopen(self, origin: DataOrigin | None) -> None:
        """With no data in memory, open the file that saved results came from, unless it has changed."""
        if not self.variable_names and origin is not None:
            from semcli.data.files.readers import open_data

            self.open(open_data(origin.unchanged_path(), origin.reading))

    def dataset_to_save(self) -> Dataset:
        if self.summary is None:
            return self.data
        from semcli.data.files.summary_file import summary_to_dataset

        dataset = summary_to_dataset(self.summary)
        dataset.label, dataset.characteristics = self._data.label, note_characteristics(self._data)
        return dataset

    def copy(self, output: Output) -> Memory:
        other = Memory(output)
        other._data, other.unread, other.summary, other.by = self._data.copy(), self.unread, self.summary, self.by
        other.preserved = None if self.preserved is None else self.preserved.copy()
        return other


def holds_summary(dataset: Dataset) -> bool:
    return "_group" in dataset.variables and "_type" in dataset.variables

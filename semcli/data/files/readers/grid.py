"""Rows of cells to typed columns, a block at a time. Delimited text and workbooks share it."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain, repeat, zip_longest

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.readers.cells import PLAIN_MISSING, NumberStyle, detect_style, exact_type
from semcli.data.files.readers.footer import TAIL_ROWS, label_cell, summary_rows
from semcli.data.files.readers.heading import NO_HEADER, Heading, Row, is_blank
from semcli.data.files.readers.names import lettered, listed, named_outline, numbered
from semcli.data.files.readers.settings import BLANKS, Reading
from semcli.data.files.readers.source import DataFile, Retyped, Source, chosen, without_variables
from semcli.errors import SemError
from semcli.wording import counted

MOST_COLUMNS = 120_000  # as in Stata/MP
_FEWEST_SUMMED = 10  # in fewer rows, the last may equal the sum of the others by chance
_STYLE_CELLS = 50_000  # the decimal mark is detected from this many


class Grid:
    """What is known about a file's columns. It learns which hold text as blocks are read."""

    def __init__(self, source: Source, heading: Heading, style: NumberStyle, reading: Reading) -> None:
        if not heading.headers:
            raise source.error("holds no data")
        limits.require_at_most(len(heading.headers), MOST_COLUMNS, f"columns in {source.path}")
        self.source, self.reading = source, reading
        numbers = heading.column_numbers or range(len(heading.headers))
        labels = chain(heading.labels or (), repeat(""))
        variables = [
            Variable(np.zeros(0), label=" ".join(label.split())) for _, label in zip(numbers, labels, strict=False)
        ]
        if reading.names:
            heading = _with_given_names(source, heading, reading.names)
        self.outline = named_outline(
            heading.headers,
            variables,
            "preserve" if reading.names else reading.case or "lower",
            (lambda position: lettered(numbers[position])) if reading.lettered else numbered,
        )
        self.outline.notes[:0] = heading.notes
        self.kept_header_rows = heading.kept_header_rows
        self.positions = {name: position for position, name in enumerate(self.outline.names)}
        self.why_text = {name: "" for name, position in self.positions.items() if position + 1 in reading.text_columns}
        self.text_notes: dict[str, str] = {}
        self.style = NumberStyle(reading.decimal) if reading.decimal else style
        if self.style.has_seen_commas:
            self.outline.notes.append("numbers are read with decimal commas.")

    def data_file(self, blocks: Callable[[Pass], Iterator[tuple[Dataset, float]]]) -> DataFile:
        """`blocks` feeds the whole file to a pass."""

        def chunks(columns: Collection[str] | None) -> Iterator[tuple[Dataset, float]]:
            current = Pass(self, chosen(self.outline, columns))
            yield from blocks(current)
            yield current.closing(), 1.0

        def read(columns: Collection[str] | None) -> Dataset:
            while True:
                try:
                    return _joined([piece for piece, _ in chunks(columns)])
                except Retyped:
                    continue

        return DataFile(self.source.path, self.outline, read, chunks)


def _with_given_names(source: Source, heading: Heading, names: Sequence[str]) -> Heading:
    if len(names) != len(heading.headers):
        raise source.error(f"has {len(heading.headers)} columns, but {len(names)} names were given")
    notes = [note for note in heading.notes if note != NO_HEADER]
    if any(heading.headers):
        notes.append(f"the names that were given replace the file's header, which starts with {heading.headers[0]!r}.")
    return heading._replace(headers=list(names), notes=notes)


def sample_style(rows: Sequence[Row], delimiter: str) -> NumberStyle:
    count = _STYLE_CELLS // max(1, max(map(len, rows[:100]), default=1)) + 1
    return detect_style(zip_longest(*rows[:count], fillvalue=""), delimiter)


class Pass:
    """One reading of some columns, from the first row to the last."""

    def __init__(self, grid: Grid, names: list[str]) -> None:
        self.grid, self.names = grid, names
        self.row_count = self.empty_rows = self.short_rows = self.first_short_row = 0
        self.tail: deque[Row] = deque(maxlen=TAIL_ROWS)  # the last rows, with one blank row for each run of them
        self.notes: dict[str, str] = {}  # the first of each kind
        self.sums: dict[str, float] = {}  # of each numeric column
        self.last_values: dict[str, float] = {}

    def from_rows(self, rows: list[Row]) -> Dataset:
        width = len(self.grid.positions)
        kept = [row for row in rows if not is_blank(row)]
        self.empty_rows += len(rows) - len(kept)
        self.remember(rows)
        for index, row in enumerate(kept):
            if len(row) != width:
                kept[index] = self.fitted(row, self.row_count + index + 1)
        positions = self.grid.positions
        return self.from_columns({name: [row[positions[name]] for row in kept] for name in self.names}, len(kept))

    def remember(self, rows: Sequence[Row]) -> None:
        last: list[Row] = []
        for row in reversed(rows):
            if not is_blank(row) or not last or not is_blank(last[-1]):
                last.append(row)
            if len(last) == TAIL_ROWS:
                break
        self.tail.extend(reversed(last))

    def fitted(self, row: Row, number: int) -> Row:
        width = len(self.grid.positions)
        if not is_blank(row[width:]):
            raise self.grid.source.error(
                f"has {len(row)} cells in row {number:,}, which starts with {row[0][:40]!r}, and {width} in its header",
                "A cell that holds the delimiter needs double quotes around it.",
            )
        is_of_triangle = len(row) - 1 <= number <= width + 2  # a matrix, perhaps with its means and deviations
        if len(row) < width and self.grid.reading.delimiter == BLANKS and not is_of_triangle:
            raise self.grid.source.error(
                f"has {len(row)} cells in row {number:,} and {width} in its header",
                "Between blanks, an empty cell cannot be seen; write . for a missing value.",
            )
        if len(row) < width:
            self.short_rows += 1
            self.first_short_row = self.first_short_row or number
        return row[:width] + [""] * (width - len(row))

    def from_columns(self, columns: Mapping[str, Floats | list[str]], count: int) -> Dataset:
        """Each column comes as its cells, or as numbers if it is known to hold nothing else."""
        piece = without_variables(self.grid.outline, count)
        known_text = set(self.grid.why_text)
        for name, column in columns.items():
            if not isinstance(column, list):
                piece.variables[name] = self.grid.outline.variables[name]._replace(values=column)
            else:
                piece.variables[name] = self.variable(name, column)
        if self.row_count and (late := [name for name in self.grid.why_text if name not in known_text]):
            raise Retyped(f"type mismatch: column {late[0]} is not numeric; {self.grid.why_text[late[0]]}", 109)
        self.row_count += count
        for name, variable in piece.variables.items():
            if count and not variable.is_text:
                self.sums[name] = self.sums.get(name, 0.0) + float(np.nansum(variable.values))
                self.last_values[name] = float(variable.values[-1])
        return piece

    def variable(self, name: str, cells: list[str]) -> Variable:
        grid, described = self.grid, self.grid.outline.variables[name]
        if words := grid.reading.missing_words:
            cells = ["" if cell.strip() in words else cell for cell in cells]
        if name not in grid.why_text:
            values, stray, grouped = grid.style.parse(cells)
            if not stray or grid.positions[name] + 1 in grid.reading.numeric_columns:
                if stray:
                    self.note(name, f"text in {name} is read as missing: {self.cell(cells, stray[0])}.")
                if grouped is not None:
                    example = f"{self.cell(cells, grouped)}, read as {values[grouped]:.15g}"
                    self.note("grouped", f"thousands separators were removed: in {name}, {example}.")
                return described._replace(values=values)
            self.learn_text(name, cells, stray, int(np.count_nonzero(~np.isnan(values))))
        text = described._replace(values=self.texts(name, cells), storage="str", why_text=grid.why_text[name])
        return text._replace(text_advice=self.header_advice()) if text.why_text and grid.kept_header_rows else text

    def header_advice(self) -> str:
        rows = "1" if self.grid.kept_header_rows == 1 else f"1/{self.grid.kept_header_rows}"
        return (
            f"The file's header has further rows, which import keeps. Type drop in {rows} and then destring, replace. "
            "Or load the file with use, which makes labels of them."
        )

    def learn_text(self, name: str, cells: list[str], stray: Sequence[int], number_count: int) -> None:
        cell = cells[stray[0]].strip()
        why = self.cell(cells, stray[0]) + self.grid.style.objection(cell)
        seems_numeric = number_count or self.row_count or re.match(r"\W*\d", cell)
        self.grid.why_text[name] = why if seems_numeric else ""
        is_header = not self.row_count and stray[0] < self.grid.kept_header_rows
        if not is_header and (number_count >= len(stray) or self.row_count or self.grid.style.objection(cell)):
            self.grid.text_notes[name] = f"{name} is read as text, because {why}."

    def texts(self, name: str, cells: list[str]) -> AnyArray:
        trimmed = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in dict.fromkeys(cells)}
        if not self.grid.reading.is_import:
            for cell, text in trimmed.items():
                if text and text in PLAIN_MISSING:
                    trimmed[cell] = ""
                    if not self.grid.why_text[name]:
                        self.note(name, f"{text} in the text of {name} is read as missing.")
        return np.array([trimmed[cell] for cell in cells], dtype=object)

    def cell(self, cells: list[str], index: int) -> str:
        return f"row {self.row_count + index + 1:,} holds {cells[index].strip()[:40]!r}"

    def note(self, kind: str, text: str) -> None:
        self.notes.setdefault(kind, text)

    def closing(self) -> Dataset:
        """A last piece with no rows, which carries what can be said only at the end."""
        if not self.row_count and not self.grid.reading.is_import:
            raise SemError(f"no observations: file {self.grid.source.path} has a header and no rows", 2000)
        piece = self.from_columns({name: [] for name in self.names}, 0)
        piece.notes += [self.grid.text_notes[name] for name in self.names if name in self.grid.text_notes]
        piece.notes += sorted(self.notes.values())
        if self.empty_rows:
            piece.notes.append(f"skipped {counted(self.empty_rows, 'empty row')}.")
        if self.short_rows:
            others = f" and {self.short_rows - 1:,} more have" if self.short_rows > 1 else " has"
            piece.notes.append(
                f"row {self.first_short_row:,}{others} too few cells; the last ones are read as missing."
            )
        if self.grid.kept_header_rows:
            piece.notes.append(f"columns of numbers are read as text. {self.header_advice()}")
        if problem := self.footer_problem():
            if not self.grid.reading.is_import:
                raise self.grid.source.error(problem, "Delete such rows, or use import and drop them.")
            piece.notes.append(f"the file {problem}.")
        return piece

    def footer_problem(self) -> str:
        tail = list(self.tail)
        rows = []
        for position in summary_rows(tail):
            number = self.row_count - sum(not is_blank(row) for row in tail[position + 1 :])
            rows.append(f"row {number:,} holds {label_cell(tail[position])[:40]!r}")
        if not rows and self.ends_with_its_sums():
            rows.append(f"row {self.row_count:,} holds the sums of the rows above it")
        what = "a row" if len(rows) == 1 else "rows"
        return f"ends with what seems to be {what} of totals or other statistics: {listed(rows)}" if rows else ""

    def ends_with_its_sums(self) -> bool:
        last = {name: value for name, value in self.last_values.items() if value and not np.isnan(value)}
        if self.row_count < _FEWEST_SUMMED or len(last) < 2:
            return False
        return all(math.isclose(self.sums[name] - value, value, rel_tol=1e-6) for name, value in last.items())


def _joined(pieces: list[Dataset]) -> Dataset:
    whole = pieces[-1]
    whole.row_count = sum(piece.row_count for piece in pieces)
    for name, variable in list(whole.variables.items()):
        values = np.concatenate([piece.variables.pop(name).values for piece in pieces])
        whole.variables[name] = variable._replace(
            values=values, storage="str" if variable.is_text else exact_type(values)
        )
    return whole


def grid_in_memory(source: Source, rows: list[Row], heading: Heading, style: NumberStyle, reading: Reading) -> DataFile:
    body = rows[heading.data_start :]
    grid = Grid(source, heading, style, reading)
    return grid.data_file(lambda current: iter([(current.from_rows(body), 1.0)]))._replace(chunks=None)

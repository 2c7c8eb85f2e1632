"""Delimited text. Files of every size are read in blocks, by the same rules."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

from semcli.data.dataset import Dataset
from semcli.data.files.readers.cells import is_word
from semcli.data.files.readers.dialect import Dialect, UnclosedQuote, detect_delimiter
from semcli.data.files.readers.footer import TAIL_ROWS
from semcli.data.files.readers.grid import Grid, Pass, grid_in_memory, sample_style
from semcli.data.files.readers.heading import Heading, Row, find_heading, given_heading, is_blank, with_further_rows
from semcli.data.files.readers.regular import regular_columns
from semcli.data.files.readers.settings import BLANKS, Reading
from semcli.data.files.readers.source import DataFile, Source
from semcli.data.files.readers.text import WESTERN, detect_encoding, error_handler
from semcli.errors import SemError

BLOCK_CHARACTERS = 1 << 22
_SAMPLE_CHARACTERS = 1 << 17
_SAMPLE_LINES = 200
_LONGEST_QUOTED = 1 << 22  # how far past a block's end a closing quote is looked for
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\1*\n', re.IGNORECASE)  # Excel's convention
_END_OF_FILE = "\x1a"  # ends files from DOS programs


def open_delimited(source: Source, reading: Reading) -> DataFile:
    text = _Text(source, reading)
    file = text.open_range(reading.rows) if reading.rows else text.open_whole()
    if text.encoding == WESTERN and not reading.encoding:
        note = "the file is not UTF-8, so it is read as Windows-1252; --encoding or encoding() names another."
        file.outline.notes.insert(0, note)
    return file


def delimited_cells(source: Source, reading: Reading) -> list[Row]:
    """Every cell of a small table whose rows may differ in length, as those of a triangle do."""
    text = _Text(source, reading)
    with text.lines(text.skipped_lines) as file, text.quotes_checked(text.skipped_lines):
        content = file.read().rstrip(_END_OF_FILE)
        delimiter = text.dialect.delimiter
        if not reading.delimiter and not text.skipped_lines:
            lines = [line for line in content.splitlines() if line.strip()]
            # A comma between digits may be a decimal one, but no row of a table starts with a name and then that.
            patterns = {"\t": r"\t", ";": ";", "|": r"\|", ",": r"^[^ ]*,|[^\d\s],|,[^\d\s]"}
            counts = {mark: sum(bool(re.search(pattern, line)) for line in lines) for mark, pattern in patterns.items()}
            delimiter = next((mark for mark, count in counts.items() if 2 * count >= len(lines)), BLANKS)
        return Dialect(delimiter).split(content)


class _Text:
    def __init__(self, source: Source, reading: Reading) -> None:
        self.source, self.reading = source, reading
        self.encoding = reading.encoding or detect_encoding(source.start(1 << 20))
        with self.lines() as file:
            first_lines = "".join(file.readline() for _ in range(max(_SAMPLE_LINES, reading.header_row or 0)))
            self.sample = self.completed(file, first_lines + file.read(_SAMPLE_CHARACTERS))
        if "\0" in self.sample:
            raise source.error("is not text, or not in this encoding")
        declared = _DECLARED_DELIMITER.match(self.sample)
        self.skipped_lines = int(bool(declared))
        self.sample = self.sample[declared.end() if declared else 0 :]
        delimiter = reading.delimiter or (declared[1] if declared else detect_delimiter(self.sample, reading.quotes))
        self.dialect = Dialect(delimiter, reading.quotes, reading.collapse)
        self.reading = reading._replace(delimiter=delimiter)

    def open_whole(self) -> DataFile:
        with self.quotes_checked(self.skipped_lines):
            rows, starts = self.dialect.split_with_lines(self.sample)
        heading = with_further_rows(self.heading(rows), rows, keep_them=self.reading.is_import)
        self.skipped_lines += starts[min(heading.data_start, len(rows))]
        style = sample_style(rows[heading.data_start :], self.dialect.delimiter)
        return Grid(self.source, heading, style, self.reading).data_file(self.blocks)

    def open_range(self, wanted: slice) -> DataFile:
        with self.lines(self.skipped_lines) as file, self.quotes_checked(self.skipped_lines):
            rows = self.dialect.split(file.read().rstrip(_END_OF_FILE))
        heading = self.heading(rows[: max(_SAMPLE_LINES, self.reading.header_row or 0)])
        start = max(heading.data_start, wanted.start or 0)
        style = sample_style(rows[start : wanted.stop], self.dialect.delimiter)
        return grid_in_memory(self.source, rows[: wanted.stop], heading._replace(data_start=start), style, self.reading)

    def heading(self, rows: list[Row]) -> Heading:
        if self.reading.header_row is not None:
            return given_heading(rows, self.reading.header_row)
        # Unquoted decimal commas, too, give rows one cell more than the header.
        return find_heading(rows, may_have_row_names=self.dialect.delimiter != "," or '\n"' in self.sample)

    def blocks(self, current: Pass) -> Iterator[tuple[Dataset, float]]:
        line = self.skipped_lines
        with self.lines(line) as file:
            while text := self.completed(file, file.read(BLOCK_CHARACTERS)):
                line_count = text.count("\n")
                with self.quotes_checked(line):
                    piece = self.piece(current, text, line_count + (not text.endswith("\n")))
                yield piece, file.buffer.tell() / self.source.size
                line += line_count

    def piece(self, current: Pass, text: str, line_count: int) -> Dataset:
        if "\0" in text:
            raise self.source.error("is damaged: it holds zero bytes where text should be")
        if (columns := regular_columns(text, line_count, self.dialect, current.grid, current.names)) is not None:
            current.remember(list(self.dialect.reader(text.rstrip("\n").rsplit("\n", TAIL_ROWS)[-TAIL_ROWS:])))
            return current.from_columns(columns, line_count)
        rows = self.dialect.split(text)
        width = len(current.grid.positions)
        if rows and not text.endswith("\n") and self.is_cut_short(rows[-2:], width):
            raise self.source.error(
                f"seems to be truncated: its last line stops after {len(rows[-1])} of {width} cells",
                "Spreadsheets omit the trailing commas of empty cells. If that is all, end the file with a line "
                "break, and the cells are read as missing. Otherwise, copy or download it again.",
            )
        return current.from_rows(rows)

    @staticmethod
    def is_cut_short(last_rows: list[Row], width: int) -> bool:
        last = last_rows[-1]
        is_footnote = len(last) == 1 and is_word(last[0])
        return len(last) < width <= len(last_rows[0]) and not is_blank(last) and not is_footnote

    def completed(self, file: io.TextIOWrapper, text: str) -> str:
        """The text, read on to the end of a line that is outside quotes."""
        parts, extra = [text, file.readline()], 0
        is_quoted = self.reading.quotes and sum(part.count('"') for part in parts if '"' in part) % 2 == 1
        while is_quoted and extra < _LONGEST_QUOTED and (line := file.readline()):
            parts.append(line)
            is_quoted, extra = line.count('"') % 2 == 0, extra + len(line)
        return "".join(parts).rstrip(_END_OF_FILE)

    @contextmanager
    def lines(self, skipped: int = 0) -> Iterator[io.TextIOWrapper[io.BufferedReader]]:
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        errors = "strict" if self.reading.encoding else error_handler(encoding)
        try:
            with self.source.open() as raw, io.TextIOWrapper(raw, encoding, errors) as file:
                for _ in range(skipped):
                    file.readline()
                yield file
        except UnicodeError as error:
            raise self.source.error(f"is not in the encoding {self.encoding}") from error

    @contextmanager
    def quotes_checked(self, lines_before: int) -> Iterator[None]:
        try:
            yield
        except UnclosedQuote as error:
            raise SemError(
                f"file {self.source.path} has a quote that is never closed, in line {lines_before + error.line + 1:,}",
                610,
                hint="If its quotes are plain text, read it with import delimited, bindquotes(nobind).",
            ) from error

"""Parquet files, through pyarrow."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from semcli.arrays import AnyArray
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.readers.arrow import doubles
from semcli.data.files.readers.cells import EXACT_BELOW, exact_type
from semcli.data.files.readers.names import listed, named_outline
from semcli.data.files.readers.settings import Reading
from semcli.data.files.readers.source import PIECE_CELLS, DataFile, Retyped, Source, chosen, without_variables

_DAYS_TO_1970 = 3653  # Stata counts from 1960
_MILLISECONDS = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}


def open_parquet(source: Source, reading: Reading) -> DataFile:
    table = _Table(source, reading.case or "preserve")
    return DataFile(source.path, table.outline, table.read, table.chunks)


class _Table:
    def __init__(self, source: Source, case: str) -> None:
        self.source = source
        with self.opened() as file:
            types = {field.name: field.type for field in file.schema_arrow}
            described = {header: _described(kind) for header, kind in types.items()}
            if len(described) < len(file.schema_arrow):
                raise source.error("has two columns of the same name")
        usable = {header: variable for header, variable in described.items() if variable is not None}
        self.outline = named_outline(list(usable), list(usable.values()), case)
        self.headers = dict(zip(self.outline.names, usable, strict=True))
        if left_out := [header for header in described if header not in usable]:
            self.outline.notes.append(
                f"columns of lists, records, bytes or durations are left out: {listed(left_out)}."
            )
        if zoned := [name for name, header in self.headers.items() if getattr(types[header], "tz", None)]:
            self.outline.notes.append(f"times with a zone are given in UTC: {listed(zoned)}.")
        for name, header in self.headers.items():
            if self.outline.variables[name].is_text and getattr(types[header], "ordered", False):
                self.keep_order(name)

    def keep_order(self, name: str) -> None:
        """Ordered categories stay text. Their order is kept as value labels, for encode to use."""
        with self.opened() as file:
            batch = next(file.iter_batches(1, columns=[self.headers[name]]), None)
        if batch is not None:
            categories = list(map(str, batch.column(0).dictionary.to_pylist()))
            self.outline.label_sets[name] = dict(enumerate(categories, start=1))
            self.outline.notes.append(
                f"{name} is read as text, which sorts by the alphabet, though its categories are ordered "
                f"({listed(categories)}). encode {name}, generate(newvar) label({name}) numbers them in that order."
            )

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self.source.open() as raw:
            try:
                # Unbuffered, a whole row group of each column would be held at once.
                yield parquet.ParquetFile(raw, buffer_size=1 << 18, pre_buffer=False)
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise self.source.error("is a truncated or damaged Parquet file") from error

    def read(self, columns: Collection[str] | None) -> Dataset:
        names = chosen(self.outline, columns)
        with self.opened() as file:
            dataset = self.piece(file.read([self.headers[name] for name in names]), names)
        for name, variable in dataset.variables.items():
            if variable.storage == "double":
                dataset.variables[name] = variable._replace(storage=exact_type(variable.values))
        return dataset

    def chunks(self, columns: Collection[str]) -> Iterator[tuple[Dataset, float]]:
        names, done = chosen(self.outline, columns), 0
        with self.opened() as file:
            if not file.metadata.num_rows:
                yield self.read(columns), 1.0
            step = max(1, PIECE_CELLS // max(1, len(names)))
            for batch in file.iter_batches(step, columns=[self.headers[name] for name in names], use_threads=False):
                were_text = {name for name in names if self.outline.variables[name].is_text}
                piece = self.piece(batch, names, done)
                if done and (
                    late := [name for name in names if piece.variables[name].is_text and name not in were_text]
                ):
                    raise Retyped(f"type mismatch: column {late[0]} is not numeric", 109)
                done += piece.row_count
                yield piece, done / file.metadata.num_rows

    def piece(self, table: Any, names: list[str], rows_before: int = 0) -> Dataset:
        dataset = without_variables(self.outline, table.num_rows)
        for name in names:
            column = table[self.headers[name]]
            if pa.types.is_dictionary(column.type):
                column = column.cast(column.type.value_type)
            variable = self.outline.variables[name]
            values = _texts(column) if variable.is_text else _numbers(column)
            if (
                pa.types.is_integer(column.type)
                and not variable.is_text
                and (long := np.abs(values) >= EXACT_BELOW).any()
            ):
                row = int(long.argmax())
                why = f"row {rows_before + row + 1:,} holds {column[row]}, which has more digits than a number can keep"
                variable = self.outline.variables[name] = variable._replace(storage="str", why_text=why)
                values = _texts(column)
            dataset.variables[name] = variable._replace(values=values)
        return dataset


def _described(kind: Any) -> Variable | None:
    types = pa.types
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if (
        types.is_string(kind)
        or types.is_large_string(kind)
        or types.is_time(kind)
        or kind == getattr(pa, "string_view", pa.string)()
    ):
        return Variable(np.zeros(0, dtype=object), "str")
    if types.is_date32(kind) or types.is_timestamp(kind):
        return Variable(np.zeros(0), display_format="%td" if types.is_date32(kind) else "%tc")
    if any(
        test(kind) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null)
    ):
        return Variable(np.zeros(0), "float" if types.is_float32(kind) else "double")
    return None


def _texts(column: Any) -> AnyArray:
    return np.array(["" if cell is None else str(cell) for cell in column.to_pylist()], dtype=object)


def _numbers(column: Any) -> AnyArray:
    kind = column.type
    if pa.types.is_date32(kind):
        return _numbers(column.cast(pa.int32())) + _DAYS_TO_1970
    if pa.types.is_timestamp(kind):
        return np.round(_numbers(column.cast(pa.int64())) * _MILLISECONDS[kind.unit]) + _DAYS_TO_1970 * 86_400_000
    if pa.types.is_decimal(kind):
        column = column.cast(pa.string())  # a direct cast is not correctly rounded
    values = doubles(column if column.type == pa.float64() else column.cast(pa.float64(), safe=False))
    return values if np.isfinite(values).all() else missing.plain(values)

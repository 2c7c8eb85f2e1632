"""The rows of Stata's .dta files.

They are read here, with numpy, because of what the libraries cost: importing pyreadstat or pandas takes
longer than fitting a small model, and pyreadstat needs seconds for a million rows.
"""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from itertools import takewhile

import numpy as np

from semcli.arrays import AnyArray, Floats
from semcli.data import missing
from semcli.data.dataset import Binary, Dataset
from semcli.data.files.dta_format import NUMERIC
from semcli.data.files.readers.dta_header import Field, decoded, read_layout
from semcli.data.files.readers.source import PIECE_CELLS, DataFile, Source, chosen, without_variables

_BUFFER_BYTES = 1 << 19  # rows become columns fastest while they are in the processor's cache
_EARLY_DOUBLE_MISSING = 2.0**333  # up to release 105


def open_dta(source: Source, encoding: str = "") -> DataFile:
    rows = _Rows(source, encoding)
    return DataFile(source.path, rows.layout.outline, rows.read, rows.chunks)


class _Rows:
    def __init__(self, source: Source, encoding: str) -> None:
        self.source, self.encoding = source, encoding
        self.layout = read_layout(source, encoding)

    def read(self, columns: Collection[str] | None) -> Dataset:
        with self.source.open() as file:
            return self.piece(file, chosen(self.layout.outline, columns), 0, self.layout.row_count)

    def chunks(self, columns: Collection[str]) -> Iterator[tuple[Dataset, float]]:
        names, total = chosen(self.layout.outline, columns), self.layout.row_count
        step = max(1, PIECE_CELLS // max(1, sum(1 + self.layout.fields[name].width // 16 for name in names)))
        with self.source.open() as file:
            for start in range(0, max(total, 1), step):
                count = min(step, total - start)
                yield self.piece(file, names, start, count), (start + count) / max(total, 1)

    def piece(self, file: io.BufferedReader, names: list[str], start: int, count: int) -> Dataset:
        layout = self.layout
        dataset = without_variables(layout.outline, count)
        dataset.sorted_by = tuple(takewhile(names.__contains__, dataset.sorted_by))
        fields = [layout.fields[name] for name in names]
        for name, field, stored in zip(names, fields, self.columns(file, fields, start, count), strict=True):
            if field.kind in NUMERIC:
                values = self.with_missing_values(stored, field.kind)
            else:
                distinct, index = np.unique(stored, return_inverse=True)
                if field.kind == "str":
                    texts = [decoded(raw, self.encoding, dataset.notes) for raw in distinct.tolist()]
                else:
                    texts = [self.strl(file, key, dataset.notes) for key in distinct.tolist()]
                values = np.array(texts, dtype=object)[index]
            dataset.variables[name] = layout.outline.variables[name]._replace(values=values)
        return dataset

    def columns(self, file: io.BufferedReader, fields: list[Field], start: int, count: int) -> list[AnyArray]:
        """Numbers as doubles, strings as bytes, and long strings as their keys."""
        width = self.layout.row_width
        step = max(1, min(count, max(256, _BUFFER_BYTES // max(width, 1))))
        buffer = bytearray(step * width + 1)
        views = [np.ndarray(step, self.dtype(field), buffer, field.offset, (width,)) for field in fields]
        numbers = iter(np.empty((sum(field.kind in NUMERIC for field in fields), count)))
        columns = [
            next(numbers) if field.kind in NUMERIC else np.empty(count, view.dtype.newbyteorder("="))
            for field, view in zip(fields, views, strict=True)
        ]
        file.seek(self.layout.data_start + start * width)
        for done in range(0, count, step):
            size = min(step, count - done)
            if file.readinto(memoryview(buffer)[: size * width]) < size * width:
                raise self.source.error("is a truncated Stata file")
            with np.errstate(invalid="ignore"):
                for field, column, view in zip(fields, columns, views, strict=True):
                    column[done : done + size] = view[:size] if field.width else b""
        return columns

    def dtype(self, field: Field) -> np.dtype[np.generic]:
        if field.kind == "str":
            return np.dtype(f"S{field.width or 1}")
        return np.dtype("u8" if field.kind == "strL" else NUMERIC[field.kind].dtype).newbyteorder(self.layout.order)

    def with_missing_values(self, values: Floats, storage: str) -> Floats:
        kind, release = NUMERIC[storage], self.layout.release
        first = kind.missing
        if release < 113 and kind.step == 1:
            first += 26  # before .a-.z, `.` was the type's largest value
        elif release <= 105 and storage == "double":
            values[values == _EARLY_DOUBLE_MISSING] = np.nan
        if values.size and not (values.max() < first and values.min() > -np.inf):
            absent = ~((values < first) & (values > -np.inf))
            with np.errstate(invalid="ignore"):
                steps = (values[absent] - first) / kind.step
            values[absent] = missing.from_codes(np.where((steps >= 1) & (steps <= 26), steps, 0).astype(np.int64))
        return values

    def strl(self, file: io.BufferedReader, key: int, notes: list[str]) -> str:
        """The key packs the variable and the row where the string first stands."""
        if key == 0:
            return ""
        order = self.layout.order
        packed, split = key.to_bytes(8, order), {117: 4, 119: 3, 121: 3}.get(self.layout.release, 2)
        place = self.layout.strls.get((int.from_bytes(packed[:split], order), int.from_bytes(packed[split:], order)))
        if place is None:
            raise self.source.error("is a damaged Stata file: a long string is not there")
        file.seek(place.position)
        raw = file.read(place.length)
        return Binary(raw) if place.is_binary else decoded(raw, self.encoding, notes)

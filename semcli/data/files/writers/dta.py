"""Writes .dta files. Neither pyreadstat nor pandas keeps storage types, label names and .a-.z together."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semcli.arrays import AnyArray
from semcli.data import missing
from semcli.data.dataset import Binary, Dataset, Variable, as_stored
from semcli.data.date_formats import is_date_format
from semcli.data.files.dta_format import (
    BINARY_STRL,
    DATASET,
    LONGEST_FIXED_STRING,
    NUMERIC,
    STRL,
    TEXT_STRL,
    to_stata_characteristics,
)
from semcli.errors import SemError
from semcli.files import replacing

_MOST_VARIABLES = 32_767  # beyond which release 119 is needed
_BUFFER_BYTES = 1 << 22


class _Column(NamedTuple):
    code: int
    dtype: str
    display_format: str
    values: AnyArray  # numbers, encoded strings, or the keys of long strings
    storage: str = "str"


def write_dta(dataset: Dataset, path: Path, release: int = 118) -> list[str]:
    """Release 118 is read by Stata 14 and later, and 117 by Stata 13."""
    if len(dataset.variables) > _MOST_VARIABLES:
        if release == 117:
            raise SemError(f"Stata 13 cannot read more than {_MOST_VARIABLES:,} variables", 459)
        release = 119
    writer = _Writer(dataset, release)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.writelines(writer.parts())
    return list(writer.notes)


def _tagged(tag: str, content: bytes) -> bytes:
    return f"<{tag}>".encode() + content + f"</{tag}>".encode()


def _packed(code: str, numbers: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(numbers)}{code}", *numbers)


class _Writer:
    def __init__(self, dataset: Dataset, release: int) -> None:
        self.dataset, self.release = dataset, release
        self.encoding = "cp1252" if release == 117 else "utf-8"
        self.name_width = 33 if release == 117 else 129
        self.index_code = "I" if release == 119 else "H"
        self.notes: dict[str, None] = {}
        self.strls: list[tuple[int, int, int, bytes]] = []  # row, variable, kind and content
        self.columns = [
            self.text_column(number, variable) if variable.is_text else self.numeric_column(variable)
            for number, variable in enumerate(dataset.variables.values(), 1)
        ]
        self.row_type = np.dtype([("", column.dtype) for column in self.columns])

    def parts(self) -> Iterator[bytes]:
        header, before = self.header(), self.descriptions()
        after = [self.long_strings(), self.label_sets(), b"</stata_dta>"]
        data_size = len(_tagged("data", b"")) + self.dataset.row_count * self.row_type.itemsize
        map_size = len(_tagged("map", bytes(14 * 8)))
        sizes = [0, len(header), map_size, *map(len, before), data_size, *map(len, after)]
        yield from (header, _tagged("map", _packed("Q", list(accumulate(sizes)))), *before, b"<data>")
        yield from self.rows()
        yield from (b"</data>", *after)

    def header(self) -> bytes:
        label, is_old = self.label(self.dataset.label), self.release == 117
        parts = {
            "release": str(self.release).encode(),
            "byteorder": b"LSF",
            "K": _packed(self.index_code, [len(self.columns)]),
            "N": _packed("I" if is_old else "Q", [self.dataset.row_count]),
            "label": _packed("B" if is_old else "H", [len(label)]) + label,
            "timestamp": b"\0",  # none, so that the same data give the same file
        }
        return b"<stata_dta>" + _tagged("header", b"".join(_tagged(*part) for part in parts.items()))

    def descriptions(self) -> list[bytes]:
        names, variables = self.dataset.names, self.dataset.variables.values()
        keys = [names.index(name) + 1 for name in takewhile(names.__contains__, self.dataset.sorted_by)]
        format_width, label_width = (49, 81) if self.release == 117 else (57, 321)
        if len(set(map(self.encoded, names))) < len(names):
            raise SemError("the variable names cannot be told apart in Windows-1252, which Stata 13 needs", 459)
        sections = {
            "variable_types": _packed("H", [column.code for column in self.columns]),
            "varnames": self.padded(names, self.name_width),
            "sortlist": _packed(self.index_code, keys + [0] * (len(names) + 1 - len(keys))),
            "formats": self.padded((column.display_format for column in self.columns), format_width),
            "value_label_names": self.padded((variable.label_set for variable in variables), self.name_width),
            "variable_labels": b"".join(self.label(variable.label).ljust(label_width, b"\0") for variable in variables),
            "characteristics": b"".join(self.characteristics()),
        }
        return [_tagged(*section) for section in sections.items()]

    def characteristics(self) -> Iterator[bytes]:
        for key, text in to_stata_characteristics(self.dataset.characteristics).items():
            owner, name = key[:-1].split("[", 1) if key.endswith("]") and "[" in key else (DATASET, key)
            if owner == DATASET or owner in self.dataset.variables:
                record = self.padded((owner, name), self.name_width) + self.encoded(text) + b"\0"
                yield _tagged("ch", _packed("I", [len(record)]) + record)

    def numeric_column(self, variable: Variable) -> _Column:
        storage, values = variable.storage, variable.values
        if not np.array_equal(as_stored(values, storage), values, equal_nan=True):
            storage = "double"
        kind = NUMERIC[storage]
        is_for_text = variable.display_format.endswith("s") and not is_date_format(variable.display_format)
        shown = "" if is_for_text else variable.display_format
        return _Column(kind.code, f"<{kind.dtype}", shown or kind.default_format, values, storage)

    def text_column(self, number: int, variable: Variable) -> _Column:
        texts = variable.values.tolist()
        encoded = {text: self.encoded(text) for text in dict.fromkeys(texts) if not isinstance(text, Binary)}
        has_binary = any(isinstance(text, Binary) for text in dict.fromkeys(texts))
        width = max(map(len, encoded.values()), default=0) or 1
        shown = variable.display_format if variable.display_format.endswith("s") else ""
        if width <= LONGEST_FIXED_STRING and not (variable.is_strl or has_binary):
            values = np.array([encoded[text] for text in texts], dtype=object)
            return _Column(width, f"S{width}", shown or f"%{max(width, 9)}s", values)
        keys, shift = {"": 0}, {117: 32, 118: 16, 119: 24}[self.release]
        for row, text in enumerate(texts, 1):
            if text not in keys:
                keys[text] = number | row << shift
                if isinstance(text, Binary):
                    self.strls.append((row, number, BINARY_STRL, text.raw))
                else:
                    self.strls.append((row, number, TEXT_STRL, encoded[text] + b"\0"))
        return _Column(STRL, "<u8", shown or "%9s", np.array([keys[text] for text in texts], dtype=np.uint64))

    def rows(self) -> Iterator[bytes]:
        total, step = self.dataset.row_count, max(1, _BUFFER_BYTES // max(1, self.row_type.itemsize))
        for start in range(0, total if self.columns else 0, step):
            rows = np.empty(min(step, total - start), self.row_type)
            for field, column in zip(self.row_type.names or (), self.columns, strict=True):
                values = column.values[start : start + step]
                if (kind := NUMERIC.get(column.storage)) and not (present := np.abs(values) <= missing.LARGEST).all():
                    values = np.where(present, values, kind.missing + kind.step * missing.codes(values))
                rows[field] = values
            yield rows.tobytes()

    def long_strings(self) -> bytes:
        layout = "<IIBI" if self.release == 117 else "<IQBI"
        records = (
            b"GSO" + struct.pack(layout, number, row, kind, len(text)) + text
            for row, number, kind, text in sorted(self.strls)
        )
        return _tagged("strls", b"".join(records))

    def label_sets(self) -> bytes:
        records = []
        for name, labels in self.dataset.label_sets.items():
            values = sorted(value for value in labels if abs(value) < 1 << 31)
            if len(values) < len(labels):
                self.notes[f"value labels of {name} beyond the range of a long were left out"] = None
            texts = [self.encoded(labels[value]) + b"\0" for value in values]
            *starts, length = accumulate(map(len, texts), initial=0)
            table = _packed("i", [len(values), length, *starts, *values]) + b"".join(texts)
            record = _packed("i", [len(table)]) + self.padded([name], self.name_width) + bytes(3) + table
            records.append(_tagged("lbl", record))
        return _tagged("value_labels", b"".join(records))

    def encoded(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding)
        except UnicodeEncodeError:
            self.notes["characters that this release of the format cannot hold were written as ?"] = None
            return text.encode(self.encoding, "replace")

    def label(self, text: str) -> bytes:
        if len(text) > 80:
            self.notes["labels were cut to 80 characters"] = None
        return self.encoded(text[:80])

    def padded(self, texts: Iterable[str], width: int) -> bytes:
        return b"".join(self.encoded(text)[: width - 1].ljust(width, b"\0") for text in texts)

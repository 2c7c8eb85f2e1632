"""All of a .dta file but its rows: releases 102 to 121, in either byte order."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from semcli.data.dataset import Dataset, Variable
from semcli.data.files.dta_format import (
    BINARY_STRL,
    DATASET,
    LONGEST_FIXED_STRING,
    NUMERIC,
    STRL,
    from_stata_characteristics,
)
from semcli.data.files.readers.names import named_outline
from semcli.data.files.readers.source import Source
from semcli.data.files.readers.text import WESTERN
from semcli.errors import SemError

_TAGGED_RELEASES = range(117, 122)
_ALIAS = 65525  # a view of a variable in another frame, which has no values in the file
REPLACED = "some text in the file is in an unknown encoding; \ufffd stands for what could not be read."


class Field(NamedTuple):
    """A variable's place in a row."""

    kind: str  # a numeric storage type, str, strL or alias
    width: int
    offset: int = 0


class LongString(NamedTuple):
    position: int
    length: int
    is_binary: bool


@dataclass
class FileStructure:
    release: int
    order: Literal["little", "big"]
    outline: Dataset
    fields: dict[str, Field]
    row_count: int
    row_width: int
    data_start: int
    strls: dict[tuple[int, int], LongString]  # by variable and row


def decoded(raw: bytes, encoding: str, notes: list[str]) -> str:
    """Text up to its terminator. Files often hold another encoding than their release prescribes."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not encoding and error.reason == "unexpected end of data" and not raw[: error.start].isascii():
            return raw[: error.start].decode()  # UTF-8 that was cut to fit, within a character
    text = raw.decode(encoding or WESTERN, "replace")
    if "\ufffd" in text and REPLACED not in notes:
        notes.append(REPLACED)
    return text


def read_layout(source: Source, encoding: str) -> FileStructure:
    with source.open() as file:
        return _Parser(source, file, encoding).layout()


class _Parser:
    """Reads the sections in order. The file's own map of them is wrong in too many files to be used."""

    def __init__(self, source: Source, file: io.BufferedReader, encoding: str) -> None:
        self.source, self.file, self.encoding = source, file, encoding
        self.tagged = file.peek(1)[:1] == b"<"
        self.order: Literal["little", "big"] = "little"
        self.release = 0
        self.notes: list[str] = []

    def layout(self) -> FileStructure:
        count, row_count, label = self.tagged_header() if self.tagged else self.old_header()
        fields = [self.field(code) for code in self.numbers("variable_types", count, 2 if self.tagged else 1)]
        headers = self.texts("varnames", count, self.name_width)
        sort_keys = self.numbers("sortlist", count + 1, 4 if self.release in (119, 121) else 2)
        formats = self.texts("formats", count, self.by_release({118: 57, 114: 49, 105: 12, 0: 7}))
        label_sets = self.texts("value_label_names", count, self.name_width)
        labels = self.texts("variable_labels", count, self.by_release({118: 321, 108: 81, 0: 32}))
        variables = [
            Variable(np.zeros(0), field.kind, *rest)
            if field.kind in NUMERIC
            else Variable(np.zeros(0, dtype=object), "str", *rest)._replace(is_strl=field.kind == "strL")
            for field, rest in zip(fields, zip(labels, label_sets, formats, strict=True), strict=True)
        ]
        outline = named_outline(headers, variables, "preserve")
        outline.label, outline.characteristics = label, from_stata_characteristics(self.characteristics())
        names = outline.names
        sort_keys = sort_keys[: [*sort_keys, 0].index(0)]
        outline.sorted_by = tuple(names[key - 1] for key in sort_keys) if max(sort_keys, default=0) <= count else ()
        placed, row_width = {}, 0
        for name, field in zip(names, fields, strict=True):
            placed[name] = field._replace(offset=row_width)
            row_width += field.width
            if field.kind == "alias":
                del outline.variables[name]
                self.notes.append(f"{name} is an alias for a variable in another frame, and is left out.")
        self.expect("<data>")
        data_start = self.file.tell()
        if row_width and (present := (self.source.size - data_start) // row_width) < row_count:
            raise self.source.error(f"is a truncated Stata file: it holds {present:,} of its {row_count:,} rows")
        self.file.seek(row_count * row_width, io.SEEK_CUR)
        self.expect("</data>")
        strls = self.strls()
        outline.label_sets = self.label_sets()
        outline.notes += self.notes
        return FileStructure(
            self.release, self.order, outline, placed, row_count if row_width else 0, row_width, data_start, strls
        )

    def tagged_header(self) -> tuple[int, int, str]:
        self.expect("<stata_dta><header><release>")
        release = self.take(3)
        if not release.isdigit():
            raise self.damaged()
        self.release = int(release)
        if self.release not in _TAGGED_RELEASES:
            hint = "Save it in Stata with saveold."
            raise self.source.error(f"is a Stata file of release {self.release}, which pysem does not know", hint)
        self.expect("</release><byteorder>")
        self.order = "big" if self.take(3) == b"MSF" else "little"
        self.expect("</byteorder>")
        (count,) = self.numbers("K", 1, 4 if self.release in (119, 121) else 2)
        (row_count,) = self.numbers("N", 1, 4 if self.release == 117 else 8)
        self.expect("<label>")
        label = self.text(self.number(1 if self.release == 117 else 2))
        self.expect("</label><timestamp>")
        self.take(self.number(1))
        self.expect("</timestamp></header>")
        self.numbers("map", 14, 8)
        return count, row_count, label

    def old_header(self) -> tuple[int, int, str]:
        self.release, order, _, _ = self.take(4)
        self.order = "big" if order == 1 else "little"
        count, row_count = self.number(2), self.number(2 if self.release == 102 else 4)
        label = self.text(self.by_release({108: 81, 0: 32}))
        self.take(self.by_release({105: 18, 0: 0}))  # the time stamp
        return count, row_count, label

    def field(self, code: int) -> Field:
        if self.tagged:
            codes, length, longest = [kind.code for kind in NUMERIC.values()], code, LONGEST_FIXED_STRING
        elif self.release >= 111:
            codes, length, longest = list(range(251, 256)), code, 244
        else:
            codes, length, longest = list(b"bilfd"), code - 127, 128
        if code in codes:
            storage = list(NUMERIC)[codes.index(code)]
            return Field(storage, int(NUMERIC[storage].dtype[1]))
        if code in (STRL, _ALIAS):
            return Field("strL", 8) if code == STRL else Field("alias", 0)
        if not 0 <= length <= longest:
            raise self.damaged()
        return Field("str", length)

    def characteristics(self) -> dict[str, str]:
        """The dataset's under their own names, and a variable's as `variable[name]`."""
        records = []
        self.expect("<characteristics>")
        while self.tagged and self.accept(b"<ch>"):
            records.append(self.take(self.number(4)))
            self.expect("</ch>")
        self.expect("</characteristics>")
        while not self.tagged and self.release >= 105:
            kind, record = self.number(1), self.take(self.number(self.by_release({110: 4, 0: 2})))
            if kind == 0:
                break
            records += [record] if kind == 1 else []
        found, width = {}, self.name_width
        for record in records:
            parts = (record[:width], record[width : 2 * width], record[2 * width :])
            owner, name, text = (decoded(part, self.encoding, self.notes) for part in parts)
            found[name if owner == DATASET else f"{owner}[{name}]"] = text
        return found

    def strls(self) -> dict[tuple[int, int], LongString]:
        found = {}
        self.expect("<strls>")
        while self.tagged and self.accept(b"GSO"):
            key = (self.number(4), self.number(4 if self.release == 117 else 8))
            kind = self.number(1)
            length = self.number(4)
            found[key] = LongString(self.file.tell(), length, kind == BINARY_STRL)
            self.file.seek(length, io.SEEK_CUR)
        self.expect("</strls>")
        return found

    def label_sets(self) -> dict[str, dict[int, str]]:
        """They follow the rows, so damage to them costs no data."""
        found: dict[str, dict[int, str]] = {}
        try:
            self.expect("<value_labels>")
            while self.accept(b"<lbl>") if self.tagged else self.file.peek(1):
                name, labels = self.label_set() if self.release >= 108 else self.early_label_set()
                found[name] = labels
                self.expect("</lbl>")
            self.expect("</value_labels>")
        except SemError:
            self.notes.append("the file is damaged or cut short after its last row; value labels may be lost.")
        return found

    def label_set(self) -> tuple[str, dict[int, str]]:
        self.take(4)  # the table's length, which its parts repeat
        name = self.text(self.name_width)
        self.take(3)
        count, length = self.number(4), self.number(4)
        starts, values = self.numbers("", count, 4), self.numbers("", count, 4, "i")
        texts = self.take(length) + b"\0"
        return name, {
            value: decoded(texts[start : texts.find(b"\0", start)], self.encoding, self.notes)
            for value, start in zip(values, starts, strict=True)
        }

    def early_label_set(self) -> tuple[str, dict[int, str]]:
        count, name = self.number(2), self.text(9)
        self.take(1)
        return name, dict(zip(self.numbers("", count, 2, "i"), self.texts("", count, 8), strict=True))

    @property
    def name_width(self) -> int:
        return self.by_release({118: 129, 110: 33, 0: 9})

    def by_release(self, since: dict[int, int]) -> int:
        return next(value for release, value in since.items() if self.release >= release)

    def take(self, size: int) -> bytes:
        if size > self.source.size - self.file.tell():
            raise self.source.error("is a truncated Stata file")
        return self.file.read(size)

    def accept(self, tag: bytes) -> bool:
        found = self.file.read(len(tag))
        if found != tag:
            self.file.seek(-len(found), io.SEEK_CUR)
        return found == tag

    def expect(self, tags: str) -> None:
        if self.tagged and self.take(len(tags)) != tags.encode():
            raise self.damaged()

    def section(self, tag: str, size: int) -> bytes:
        self.expect(f"<{tag}>" if tag else "")
        content = self.take(size)
        self.expect(f"</{tag}>" if tag else "")
        return content

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width), self.order)

    def numbers(self, tag: str, count: int, width: int, kind: str = "u") -> list[int]:
        dtype = np.dtype(f"{kind}{width}").newbyteorder(self.order)
        return list(np.frombuffer(self.section(tag, count * width), dtype).tolist())

    def text(self, width: int) -> str:
        return decoded(self.take(width), self.encoding, self.notes)

    def texts(self, tag: str, count: int, width: int) -> list[str]:
        content = self.section(tag, count * width)
        return [
            decoded(content[start : start + width], self.encoding, self.notes)
            for start in range(0, len(content), width)
        ]

    def damaged(self) -> SemError:
        return self.source.error(f"is a damaged Stata file: it makes no sense near byte {self.file.tell():,}")

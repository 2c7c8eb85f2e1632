"""What a command returns: tables, text and notes, with no commitment to an output format."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

Value: TypeAlias = float | str | None  # NaN is a missing value; None is a cell that does not apply


class Column(NamedTuple):
    key: str  # its name in JSON, CSV and DataFrames
    heading: str = ""
    format: str = "%9.0g"
    over: str = ""  # a heading above it, shared by neighbours that have the same
    hidden: bool = False  # given only by the machine-readable formats
    is_ruled: bool = False  # in plain text, a vertical rule stands before it
    above: tuple[str, ...] = ()  # in documents, further headings above `over`, outermost first


class Row(NamedTuple):
    label: str
    values: Sequence[Value]
    section: tuple[str, ...] = ()  # the headings that it stands under, outermost first
    keys: Mapping[str, Value] = {}  # what identifies it to a program
    remark: str = ""  # printed in the empty cells after its first value: "(constrained)"
    band: str = ""  # a rule separates rows of different bands
    format: str = ""  # in place of the columns' own
    hidden: bool = False  # given only by the machine-readable formats
    is_ruled: bool = False  # on a page, where bands have no rules, one stands above it


class Table(NamedTuple):
    name: str  # its key in JSON
    columns: Sequence[Column]
    rows: Sequence[Row]
    title: str = ""
    stub: str = ""  # the heading over the row labels
    notes: Sequence[str] = ()
    group: str = ""  # the group that it describes, if it is one of several
    group_count: float | None = None
    splits: bool = False  # when too wide, print its columns in blocks
    is_inset: bool = False  # in plain text, indented and after a blank line, as Stata's factor sets its tables
    fixed_text: str = ""  # the whole table in plain text, if its command has a layout of its own

    @property
    def shown_columns(self) -> list[Column]:
        return [column for column in self.columns if not column.hidden]


class Text(NamedTuple):
    """Lines laid out for a fixed-width font. Any figures in them are repeated in `values`."""

    text: str
    name: str = ""
    values: Mapping[str, Value] = {}
    is_log: bool = False  # progress, not a result: only the text format shows it
    newline: bool = True
    is_markdown: bool = False  # a terminal shows it typeset


class Note(NamedTuple):
    text: str
    is_warning: bool = False  # the numbers may not be what they seem; even `quietly` lets it through

    @property
    def labelled(self) -> str:
        return f"{'Warning' if self.is_warning else 'Note'}: {self.text}"


Block: TypeAlias = Table | Text | Note

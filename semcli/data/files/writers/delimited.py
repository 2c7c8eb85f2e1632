"""Writes delimited text, in UTF-8."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.date_formats import stored_date_format
from semcli.files import replacing

# What a spreadsheet would run. A signed number is no formula.
_FORMULA = re.compile(r"\s*(?:[=@]|[-+](?![\d.,]*(?:[eE][-+]?\d+)?\Z))")
_PIECE_CELLS = 1 << 18


class TextStyle(NamedTuple):
    delimiter: str = ","
    header: bool = True
    labels: bool = False  # value labels in place of their numbers
    quote_all: bool = False  # all text, and not just text that needs it
    formatter: Callable[[float, str], str] | None = None  # applies a variable's display format


def write_delimited(dataset: Dataset, path: Path, style: TextStyle) -> list[str]:
    guarded: dict[str, None] = {}

    def text_cell(text: str, name: str) -> str:
        if _FORMULA.match(text):
            text, guarded[name] = f"'{text}", None
        return _quoted(text, style.delimiter, style.quote_all)

    def cells(name: str, rows: slice) -> list[str]:
        variable = dataset.variables[name]
        values = variable.values[rows]
        if variable.is_text:
            return [text_cell(text, name) for text in values.tolist()]
        written = _numbers(values, variable, style)
        if dates := stored_date_format(variable.display_format):
            texts = map(dates.text, values.tolist())
            written = [text_cell(text, name) if text else cell for text, cell in zip(texts, written, strict=True)]
        if style.labels and (labels := dataset.value_labels(name)):
            keys = missing.label_keys(values).tolist()
            return [
                text_cell(labels[key], name) if key in labels else cell for key, cell in zip(keys, written, strict=True)
            ]
        return written

    step = max(1, _PIECE_CELLS // max(1, len(dataset.variables)))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
        if style.header:
            file.write(style.delimiter.join(dataset.names) + "\n")
        for start in range(0, dataset.row_count, step):
            columns = [cells(name, slice(start, start + step)) for name in dataset.names]
            # A row of nothing but missing values gets a `.`, or it would be read as an empty row.
            lines = (style.delimiter.join(row if any(row) else (".", *row[1:])) for row in zip(*columns, strict=True))
            file.writelines(f"{line}\n" for line in lines)
    if guarded:
        return [f"text in {', '.join(guarded)} that a spreadsheet would run as a formula was given a leading '"]
    return []


def _quoted(text: str, delimiter: str, always: bool = False) -> str:
    if always or delimiter in text or any(symbol in text for symbol in '"\n\r'):
        return '"' + text.replace('"', '""') + '"'
    return text


def _numbers(values: Floats, variable: Variable, style: TextStyle) -> list[str]:
    """The fewest digits that give the stored value back."""
    if style.formatter is not None and variable.display_format:
        shown = (style.formatter(value, variable.display_format).strip() for value in values.tolist())
        cells = [_quoted(text, style.delimiter) for text in shown]
    else:
        texts = (
            values.astype(np.float32).astype(str).tolist()
            if variable.storage == "float"
            else map(repr, values.tolist())
        )
        cells = [text.removesuffix(".0") for text in texts]
    absent = np.flatnonzero(np.isnan(values))
    for row, code in zip(absent.tolist(), missing.codes(values[absent]).tolist(), strict=True):
        cells[row] = f".{chr(ord('a') + code - 1)}" if code else ""
    return cells

"""A shortcut through a block of delimited text that holds nothing unusual.

pyarrow and numpy parse it many times faster than the general rules, and round as `float` does. Whatever
they might read differently, or not at all, is left to the general rules, so the results and the errors
never depend on the route.
"""

from __future__ import annotations

import io
import re
from importlib.util import find_spec

import numpy as np

from semcli.arrays import Floats
from semcli.data.files.readers.cells import EXACT_BELOW, PLAIN_MISSING
from semcli.data.files.readers.dialect import Dialect
from semcli.data.files.readers.grid import Grid
from semcli.data.files.readers.settings import BLANKS

ARROW_FROM_BYTES = 8 << 20  # below this, importing pyarrow costs more than it saves

Columns = dict[str, Floats | list[str]]


def regular_columns(text: str, line_count: int, dialect: Dialect, grid: Grid, names: list[str]) -> Columns | None:
    """These columns, if each line is a full row and each cell outside the known text columns is a plain number."""
    blank_row = rf'[\s"{re.escape(dialect.delimiter)}]*?$'
    if dialect.collapse or grid.reading.missing_words:
        return None
    if not names or re.match(blank_row, text, re.MULTILINE) or re.search(rf"\n(?!\Z){blank_row}", text, re.MULTILINE):
        return None
    if '"' in text and (not dialect.quotes or ' "' in text or text[text.rfind("\n", 0, -1) :].count('"') % 2):
        return None
    suits_arrow = grid.source.size >= ARROW_FROM_BYTES and dialect.delimiter != BLANKS and dialect.delimiter.isascii()
    try:
        columns = (_with_arrow if suits_arrow and find_spec("pyarrow") else _with_numpy)(text, dialect, grid, names)
    except ValueError:
        return None
    for column in columns.values():
        if len(column) != line_count or (not isinstance(column, list) and (np.abs(column) >= EXACT_BELOW).any()):
            return None
    return columns


def _with_numpy(text: str, dialect: Dialect, grid: Grid, names: list[str]) -> Columns:
    if grid.style.mark != ".":
        raise ValueError("numpy reads no decimal commas")
    wanted = {name: "O" if name in grid.why_text else "f8" for name in names}
    table = np.loadtxt(
        io.StringIO(text),
        dtype=[(name, wanted.get(name, "U1")) for name in grid.positions],
        delimiter=None if dialect.delimiter == BLANKS else dialect.delimiter,
        comments=None,
        quotechar='"',
        ndmin=1,
    )
    return {name: table[name].tolist() if name in grid.why_text else table[name].copy() for name in names}


def _with_arrow(text: str, dialect: Dialect, grid: Grid, names: list[str]) -> Columns:
    import pyarrow as pa
    from pyarrow import csv

    from semcli.data.files.readers.arrow import doubles

    table = csv.read_csv(
        pa.py_buffer(text.encode()),
        csv.ReadOptions(column_names=list(grid.positions)),
        csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values='"' in text),
        csv.ConvertOptions(
            column_types={name: pa.string() if name in grid.why_text else pa.float64() for name in names},
            include_columns=names,
            null_values=list(PLAIN_MISSING),
            decimal_point=grid.style.mark,
        ),
    )
    columns: Columns = {}
    for name in names:
        if name in grid.why_text:
            columns[name] = table[name].to_pylist()
        else:
            columns[name] = values = doubles(table[name])
            if np.count_nonzero(np.isnan(values)) != table[name].null_count:
                raise ValueError("pyarrow has more spellings of NaN")
    return columns

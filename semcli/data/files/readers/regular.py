"""A shortcut through a block of delimited text that holds nothing unusual.

pyarrow, pandas and numpy parse it many times faster than the general rules, and round as `float` does. Whatever
they might read differently, or not at all, is left to the general rules, so the results and the errors
never depend on the route.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from semcli.arrays import Floats
from semcli.data.files.readers.cells import EXACT_BELOW, PLAIN_MISSING
from semcli.data.files.readers.dialect import Dialect
from semcli.data.files.readers.grid import Grid
from semcli.data.files.readers.settings import BLANKS

ARROW_FROM_BYTES = 8 << 20  # below this, importing pyarrow costs more than it saves
PANDAS_FROM_BYTES = 16 << 20  # and likewise pandas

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
    try:
        columns = _parser(text, dialect, grid)(text, dialect, grid, names)
    except ValueError:
        return None
    for column in columns.values():
        if len(column) != line_count or (not isinstance(column, list) and (np.abs(column) >= EXACT_BELOW).any()):
            return None
    return columns


def _parser(text: str, dialect: Dialect, grid: Grid) -> Callable[[str, Dialect, Grid, list[str]], Columns]:
    if dialect.delimiter == BLANKS or not dialect.delimiter.isascii():
        return _with_numpy
    if grid.source.size >= ARROW_FROM_BYTES and find_spec("pyarrow"):
        return _with_arrow
    # pandas pads a short row in silence. Counting the delimiters finds one, unless some of them are within quotes.
    return _with_pandas if grid.source.size >= PANDAS_FROM_BYTES and '"' not in text else _with_numpy


def _with_pandas(text: str, dialect: Dialect, grid: Grid, names: list[str]) -> Columns:
    import pandas as pd

    places = {name: place for place, name in enumerate(grid.positions)}
    numeric = [places[name] for name in names if name not in grid.why_text]
    content = text.encode()
    types: dict[Any, Any] = {places[name]: object if name in grid.why_text else np.float64 for name in names}
    missing_words: dict[Any, list[str]] = {place: list(PLAIN_MISSING) for place in numeric}
    table: pd.DataFrame = pd.read_csv(
        io.BytesIO(content),
        sep=dialect.delimiter,
        header=None,
        dtype=types,
        keep_default_na=False,
        na_values=missing_words,
        decimal=grid.style.mark,
        low_memory=False,
        **_exact_rounding(),
    )
    if table.shape[1] != len(places) or content.count(dialect.delimiter.encode()) != len(table) * (len(places) - 1):
        raise ValueError("some rows are short")
    lowered = content.lower()
    has_truth_words = b"true" in lowered or b"false" in lowered
    columns: Columns = {}
    for name in names:
        column = table[places[name]]
        if name in grid.why_text:
            columns[name] = column.tolist()
            continue
        columns[name] = values = column.to_numpy(copy=True)
        is_binary = ((values == 0) | (values == 1) | np.isnan(values)).all()
        if is_binary and has_truth_words:
            raise ValueError("pandas reads true and false, in any case, as numbers")
    return columns


@cache
def _exact_rounding() -> dict[str, Any]:
    """The option that makes pandas round as `float` does, in the versions whose default does not."""
    import pandas as pd

    hard = ["0.30000000000000004", "1.2345678901234567e-5", "0.12345678901234568", "-0.00034567890123456789"]
    is_exact = pd.read_csv(io.StringIO("\n".join(hard)), header=None)[0].tolist() == list(map(float, hard))
    return {} if is_exact else {"float_precision": "round_trip"}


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

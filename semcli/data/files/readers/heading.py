"""Finding the header among the first rows of delimited text or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from semcli.data.files.readers.cells import is_number, is_word

Row: TypeAlias = list[str]
NO_HEADER = "the file has no header, so its variables are v1, v2 and so on."
_ROWS_SEEN = 200
_NO_ANSWER = re.compile(r"\W*(?:n\W?a|none|null|missing|unknown|refused)?\W*", re.IGNORECASE)


class Heading(NamedTuple):
    headers: Row  # one for each column; empty where the file has none
    data_start: int  # the index of the first row below the header
    notes: Sequence[str] = ()
    labels: Row | None = None  # from a second row of the header
    kept_header_rows: int = 0  # further rows of the header that are read as data, since import does so in Stata
    column_numbers: Sequence[int] | None = None  # each column's place in its sheet, from 0


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def given_heading(rows: Sequence[Row], header_row: int) -> Heading:
    """The header is in this row, counted from 1; 0 means that there is none."""
    if header_row == 0:
        return Heading([""] * max(map(len, rows), default=0), 0)
    return Heading(rows[header_row - 1] if header_row <= len(rows) else [], header_row)


def find_heading(rows: Sequence[Row], may_have_row_names: bool = False) -> Heading:
    filled = [index for index, row in enumerate(rows[:_ROWS_SEEN]) if not is_blank(row)]
    if not filled:
        return Heading([], len(rows))
    usual = sorted(_count(rows[index]) for index in filled)[len(filled) * 3 // 4]
    titles: list[int] = []
    while len(filled) > 1 and _is_title(rows, filled, usual):
        titles.append(filled.pop(0))
    first, below = rows[filled[0]], [rows[index] for index in filled[1:]]
    if not _is_data(first, below):
        headers, start = first, filled[0] + 1
    elif titles and len(rows[titles[-1]]) >= len(first) and _count(rows[titles[-1]]) > 1:
        start = titles.pop() + 1
        headers = rows[start - 1]
    else:
        headers, start = [""] * max(map(len, [first, *below])), filled[0]
    notes = []
    if titles:
        shown = next(cell.strip() for cell in rows[titles[0]] if cell.strip())[:40]
        count = "1 row" if len(titles) == 1 else f"{len(titles)} rows"
        notes.append(f"skipped {count} above the table, from {shown!r}.")
    if not any(headers):
        notes.append(NO_HEADER)
    elif may_have_row_names and _has_row_names(headers, below):
        headers = ["", *headers]
        notes.append("the header is one cell short, so the first column is taken for row names, as R writes them.")
    return Heading(headers, start, notes)


def with_further_rows(heading: Heading, rows: Sequence[Row], keep_them: bool) -> Heading:
    """Survey programs put the questions' texts in a second row, and Qualtrics its own identifiers in a third."""
    start = heading.data_start
    if not any(heading.headers) or start >= len(rows):
        return heading
    has_identifiers = start + 1 < len(rows) and any(cell.startswith('{"ImportId"') for cell in rows[start + 1])
    if not has_identifiers and not _holds_questions(rows[start], rows[start + 1 : start + 21]):
        return heading
    count = 2 if has_identifiers else 1
    if keep_them:
        return heading._replace(kept_header_rows=count)
    shown = max(rows[start], key=len).strip()[:40]
    note = f"the header's second row, which holds {shown!r}, is read as the variables' labels"
    note += ", and its third is skipped." if has_identifiers else "."
    return heading._replace(data_start=start + count, notes=[*heading.notes, note], labels=rows[start])


def _holds_questions(row: Row, below: Sequence[Row]) -> bool:
    """It has no number, and a text over every column of numbers, which does not look like a missing answer."""
    if any(map(is_number, row)) or not below:
        return False
    columns = [[other[position] for other in below if position < len(other)] for position in range(len(row))]
    over_numbers = [
        cell.strip()
        for cell, column in zip(row, columns, strict=True)
        if any(map(is_number, column)) and not any(map(is_word, column))
    ]
    if not over_numbers or any(not is_word(cell) or _NO_ANSWER.fullmatch(cell) for cell in over_numbers):
        return False
    return len(set(over_numbers)) > 1 or all(" " in cell.strip() for cell in row if cell.strip())


def _count(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _is_title(rows: Sequence[Row], filled: list[int], usual: int) -> bool:
    row, following = rows[filled[0]], rows[filled[1]]
    if not is_word(next(cell for cell in row if cell.strip())):
        return False
    heads_row_names = not row[0].strip() and _count(row) == usual - 1
    if 2 * _count(row) <= usual and not heads_row_names:
        return True
    # A title with delimiters in it shows by what follows: a header of its own, set apart or of another width.
    is_apart = filled[1] > filled[0] + 1 or len(row) != len(following) or row[0].startswith("#")
    has_numbers = any(is_number(cell) for index in filled[2:20] for cell in rows[index])
    is_header = _count(following) >= usual - 1 and all(is_word(cell) for cell in following if cell.strip())
    return is_apart and is_header and has_numbers and _count(following) > 1


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    """It has a number, and no word at the top of a column of numbers."""
    for position, cell in enumerate(row):
        if is_word(cell) and (not below or any(is_number(other[position]) for other in below if position < len(other))):
            return False
    return any(map(is_number, row))


def _has_row_names(headers: Row, below: Sequence[Row]) -> bool:
    return (
        all(len(row) == len(headers) + 1 for row in below)
        and any(row[-1].strip() for row in below)
        and len({row[0] for row in below}) == len(below)
    )

"""Finds the names, the entries and the rows or columns of statistics in a matrix as papers print it."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli import limits
from semcli.data.files.readers.heading import Row
from semcli.errors import SemError

_NOT_ROWS = "--nobs is for a covariance or correlation matrix; leave it out for rows of data."
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
ENTRY = re.compile(
    rf"(?P<open>[(\[])?(?P<sign>[{_DASHES}+])? ?(?P<number>(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)[)\]]?"
    r"(?: ?(?:[*\u2217†‡+]+|n\.?s\.?))?",
    re.ASCII,
)
EMPTY = re.compile(rf"[{_DASHES}_.]*|NA|NaN|nan")
_NUMBERING = re.compile(r"\(?(\d{1,3})[.)]?(?:\s+|(?<=[.)])(?!\d)|$)")
_MEAN_AND_SD = re.compile(r"(?i)(?:m|mean) ?\(sd\)")
_STATISTICS = {
    "mean": r"m|means?|mw",
    "sd": r"s ?ds?|std|st(?:andar)?d? ?dev(?:iation)?s?",
    "variance": r"var|variances?",
    "other": r"n|ω|(?:cronbach s )?(?:alpha|α)|omega|reliability|cr|ave|range|min|max|median|skew\w*|kurt\w*",
}


class _Table(NamedTuple):
    """The cells, once names and statistics are set apart."""

    names: list[str]
    cells: list[Row]  # a row for each variable
    statistics: dict[str, Row]  # by kind, with a cell for each variable
    ignored: list[str]


def _is_name(cell: str) -> bool:
    return not (EMPTY.fullmatch(cell) or ENTRY.fullmatch(cell))


def _statistic(label: str) -> str:
    plain = " ".join(re.findall(r"[^\W_]+", label.lower()))
    return next((kind for kind, pattern in _STATISTICS.items() if re.fullmatch(pattern, plain)), "")


def _unnumbered(label: str) -> str:
    """`2. Coping` is Coping, and `2.` is nothing."""
    match = _NUMBERING.match(label)
    return label[match.end() :] if match else label


def _is_header(row: Row) -> bool:
    """It has no entry, unless those count the columns: 1, 2, 3."""
    numbers = [cell for cell in row if ENTRY.fullmatch(cell)]
    counted = [match[1] for cell in numbers if (match := _NUMBERING.fullmatch(cell))]
    return not numbers or (len(numbers) > 1 and counted == [str(number + 1) for number in range(len(numbers))])


def _split_label(row: Row) -> tuple[str, Row]:
    """A row's name may stand in several cells, with a number before it."""
    start = int(len(row) > 1 and bool(_NUMBERING.fullmatch(row[0])) and _is_name(row[1]))
    end = start
    while end < len(row) and _is_name(row[end]) and (end == start or not re.match(r"\W*\d", row[end])):
        end += 1
    return _unnumbered(" ".join(row[start:end])), row[end:]


def split_table(cells: list[Row], source: str) -> _Table:
    rows = [[cell.strip() for cell in row] for row in cells if any(map(str.strip, row))]
    limits.require_at_most(len(rows), 2 * limits.MODEL_VARIABLES, f"rows for a matrix in {source}", _NOT_ROWS)
    while len(rows) > 2 and _is_note(rows[0]) and (_is_note(rows[1]) or _is_header(rows[1])):
        rows.pop(0)
    while len(rows) > 1 and _is_note(rows[-1]) and _is_sentence(rows[-1]):
        rows.pop()
    while rows and not any(row[0] for row in rows if row):
        rows = [row[1:] for row in rows]
    header = rows.pop(0) if rows and _is_header(rows[0]) and sum(map(_is_heading, rows[0])) > 1 else []
    if not rows:
        raise SemError(f"{source} holds no matrix", 459)
    header, rows = _with_sd_column(header, rows)
    rows = _with_first_row(header, rows, source)
    labels, body = zip(*map(_split_label, rows), strict=True)
    if not any(labels) and header and not header[0]:
        body = tuple(row[1:] for row in body)  # the rows are only numbered
    return _set_apart(_headings(header, labels), list(labels), list(body), source)


def _with_sd_column(header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """A column headed M (SD) becomes two."""
    column = next((position for position, cell in enumerate(header) if _MEAN_AND_SD.fullmatch(cell)), None)
    if column is None:
        return header, rows
    parted = []
    for row in rows:
        mean, _, sd = "".join(row[column : column + 1]).partition("(")
        parted.append([*row[:column], mean.strip(), sd.strip(") "), *row[column + 1 :]])
    return [*header[:column], "Mean", "SD", *header[column + 1 :]], parted


def _with_first_row(header: Row, rows: list[Row], source: str) -> list[Row]:
    """A triangle without its diagonal has nothing in its first row, which papers then leave out."""
    label, entries = _split_label(rows[0])
    label_cells = len(rows[0]) - len(entries)
    number = _NUMBERING.match(rows[0][0])
    if label and number and number[1] == "2":
        hint = "Add a row with its name, and its mean and standard deviation if the others have those."
        raise SemError(f"the rows in {source} are numbered from 2, so the first variable has no row", 459, hint=hint)
    headings = [cell for cell in header[label_cells:] if cell]
    labels = [_split_label(row)[0].lower() for row in rows]
    if label and len(headings) > 1 and headings[0].lower() not in labels and headings[1].lower() == labels[0]:
        return rows if _statistic(headings[0]) else [[headings[0]], *rows]
    return rows


def _is_heading(cell: str) -> bool:
    return not EMPTY.fullmatch(cell)


def _is_note(row: Row) -> bool:
    """A title, or a note below the table."""
    filled = [cell for cell in row if cell]
    return (len(filled) == 1 and _is_name(filled[0])) or _is_sentence(row)


def _is_sentence(row: Row) -> bool:
    return bool(re.match(r"(?i)(?:table|notes?|source)\b[.: ]|[*†]|n ?=", " ".join(filter(None, row))))


def _headings(header: Row, labels: tuple[str, ...]) -> Row:
    """The header without the cells that stand over the rows' names."""
    while header and not header[-1]:
        header = header[:-1]
    own = {label.lower() for label in labels}
    for position, cell in enumerate(header):
        if cell and (
            not any(labels) or _unnumbered(cell).lower() in own or _statistic(cell) or _NUMBERING.fullmatch(cell)
        ):
            return header[position:]
    return header[1:]


def _statistic_columns(headings: Row, labels: list[str]) -> list[int]:
    if not any(labels):
        return []
    row_names = {label.lower() for label in labels}
    are_numbered = any(_NUMBERING.match(cell) for cell in headings)
    columns = []
    for position, cell in enumerate(headings):
        comes_again = cell.lower() in [other.lower() for other in headings[position + 1 :]]
        if _statistic(cell) and (are_numbered or comes_again or cell.lower() not in row_names):
            columns.append(position)
    return columns


def _set_apart(headings: Row, labels: list[str], body: list[Row], source: str) -> _Table:
    """A name such as M is a variable's if it heads both a row and a column."""
    columns = _statistic_columns(headings, labels)
    variable_headings = [_unnumbered(cell) for position, cell in enumerate(headings) if position not in columns]
    in_another_case = {heading.lower() for heading in variable_headings if heading not in labels}
    is_variable = [label in variable_headings or label.lower() in in_another_case for label in labels]
    in_columns = {_statistic(headings[column]) for column in columns} - {"other"}
    is_statistic = [
        _statistic(label) not in ("", *in_columns) and not flag for label, flag in zip(labels, is_variable, strict=True)
    ]
    if not any(variable_headings):
        # With nothing to compare, a small m or n is a statistic only beside a standard deviation, at the table's edge.
        has_spread = any(_statistic(label) in ("sd", "variance") for label in labels)
        inner = [position for position, flag in enumerate(is_statistic) if not flag] or [0]
        for position, label in enumerate(labels):
            if inner[0] < position < inner[-1] or (label in ("m", "n") and not has_spread):
                is_statistic[position] = False
    rows = [position for position, flag in enumerate(is_statistic) if not flag]
    size = len(rows)

    def without_statistics(row: Row) -> Row:
        return [cell for position, cell in enumerate(row) if position not in columns]

    given = [(headings[column], [(body[row] + [""] * len(headings))[column] for row in rows]) for column in columns]
    given += [
        (label, _padded(without_statistics(row), size, source))
        for label, row, flag in zip(labels, body, is_statistic, strict=True)
        if flag
    ]
    kinds = [_statistic(label) for label, _ in given if _statistic(label) != "other"]
    if len(set(kinds)) < len(kinds):
        raise SemError(f"{source} gives the same statistic twice; pysem reads one group from a file", 459)
    matrix = [without_statistics(body[row]) for row in rows]
    if size > 1 and [len(row) for row in matrix] == list(range(size, 0, -1)):
        matrix = [[""] * position + row for position, row in enumerate(matrix)]  # an upper triangle, flush left
    matrix = [_padded(row, size, source) for row in matrix]
    if len(variable_headings) not in (0, size - 1, size) or size < 2:
        raise _not_square(source, size, len(variable_headings))
    names, order = _ordered(variable_headings, [labels[row] for row in rows], source)
    statistics = {
        _statistic(label): [cells[row] for row in order] if position < len(columns) else cells
        for position, (label, cells) in enumerate(given)
        if _statistic(label) != "other"
    }
    ignored = [label for label, _ in given if _statistic(label) == "other"]
    return _Table(names, [matrix[row] for row in order], statistics, ignored)


def _not_square(source: str, rows: int, columns: int) -> SemError:
    return SemError(f"{source} is not a square matrix: {rows} rows, {columns} columns", 503, hint=_NOT_ROWS)


def _padded(row: Row, size: int, source: str) -> Row:
    if any(row[size:]):
        raise _not_square(source, size, len(row))
    return (row + [""] * size)[:size]


def _ordered(headings: Row, labels: list[str], source: str) -> tuple[list[str], list[int]]:
    """The variables' names in the columns' order, and the row of each."""
    in_order = list(range(len(labels)))
    if not any(headings):
        return labels, in_order
    if not any(labels):
        if len(headings) != len(labels):
            raise _not_square(source, len(labels), len(headings))
        return headings, in_order
    for spell in (str, str.lower):
        rows, columns = list(map(spell, labels)), list(map(spell, headings))
        if columns == rows[: len(columns)]:
            return [*headings, *labels[len(headings) :]], in_order
        if sorted(columns) == sorted(rows) and len(set(rows)) == len(rows):
            return headings, [rows.index(name) for name in columns]
    raise SemError(f"the row names in {source} are not its column names", 459)

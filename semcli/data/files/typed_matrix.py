"""A covariance or correlation matrix as papers print it, read as summary data.

It may be whole or a triangle, with stars, dashes or reliabilities, and with means and standard deviations as rows or
as columns. Since so much is inferred, a note always says how it was read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.matrix_layout import EMPTY, ENTRY, split_table
from semcli.data.files.readers import open_data, read_cells
from semcli.data.files.readers.heading import Row
from semcli.data.files.readers.names import listed, named_outline
from semcli.data.sampling.summary import GroupSummary, SummaryData, checked_matrix
from semcli.errors import SemError, Span
from semcli.syntax.varlist import new_names


def read_matrix_file(path: Path, reading: Mapping[str, str], count: float) -> tuple[SummaryData, Dataset]:
    """The summary data, and a dataset without variables that holds the notes and the spellings of changed names."""
    if reading.get("missing"):
        raise SemError("missing codes do not apply to a covariance or correlation matrix")
    cells = read_cells(path, reading)
    if cells is None:
        return matrix_from_dataset(open_data(path, reading).read(None), count)
    given = new_names(Span(reading.get("names", "").replace(",", " ")))
    return _summary(cells, count, f"file {path}", "preserve" if given else "lower", given)


def matrix_from_dataset(data: Dataset, count: float) -> tuple[SummaryData, Dataset]:
    """The variables are the columns. A first one of text names the rows."""
    header = {name: typed for typed, name in data.file_spellings.items()}
    columns = [
        [header.get(name, name), *(cell if variable.is_text else repr(cell) for cell in variable.values.tolist())]
        for name, variable in data.variables.items()
    ]
    source = f"file {data.source}" if data.source else "the table"
    return _summary([list(row) for row in zip(*columns, strict=True)], count, source, "preserve", [])


def _summary(cells: list[Row], count: float, source: str, case: str, given: list[str]) -> tuple[SummaryData, Dataset]:
    table = split_table(cells, source)
    if given and len(given) != len(table.names):
        raise SemError(f"{source} holds a matrix of {len(table.names)} variables, but {len(given)} names were given")
    outline = named_outline(given or table.names, [Variable(np.zeros(0))] * len(table.names), case)
    names = outline.names
    entries = np.array(
        [[_value(cell, name, source) for cell in row] for name, row in zip(names, table.cells, strict=True)]
    )
    vectors = {kind: np.array([_value(cell, kind, source) for cell in row]) for kind, row in table.statistics.items()}
    for kind, vector in vectors.items():
        if np.isnan(vector).any():
            raise SemError(f"{source} gives no {kind} for {names[int(np.isnan(vector).argmax())]}", 459)
    variances = vectors["sd"] ** 2 if "sd" in vectors else vectors.get("variance")
    bracketed = np.array([row[position].startswith(("(", "[")) for position, row in enumerate(table.cells)])
    is_correlation, remark = _read_diagonal(entries.diagonal(), bracketed, variances, source)
    matrix = _symmetric(entries, names, source)
    if is_correlation:
        np.fill_diagonal(matrix, 1.0)
    group = GroupSummary(
        observations=count,
        means=vectors.get("mean"),
        variances=variances if is_correlation else None,
        matrix=checked_matrix(matrix, is_correlation),
        is_correlation=is_correlation,
    )
    beside = " and ".join(
        {"mean": "means", "sd": "standard deviations", "variance": "variances"}[kind] for kind in vectors
    )
    note = f"read the {'correlations' if is_correlation else 'covariances'} of {listed(names)}"
    note += f", with their {beside}." if beside else "."
    note += f" Not used: {listed(table.ignored)}." if table.ignored else ""
    outline.notes.append(f"{note} {remark}".strip())
    labels = tuple(variable.label for variable in outline.variables.values())
    outline.variables = {}
    return SummaryData(tuple(names), (group,), labels=labels if any(labels) else ()), outline


def _read_diagonal(diagonal: Floats, bracketed: Mask, variances: Floats | None, source: str) -> tuple[bool, str]:
    """Whether the matrix holds correlations, and what to say of its diagonal."""
    typed = diagonal[~np.isnan(diagonal)]
    if (typed == 1).all():
        return True, ""
    could_be_reliabilities = bool(((typed > 0) & (typed <= 1)).all())
    is_complete = len(typed) == len(diagonal)
    if variances is not None and is_complete and np.allclose(diagonal, variances, rtol=0.02) and not bracketed.any():
        return False, ""
    if could_be_reliabilities and (variances is not None or bracketed.any() or not is_complete):
        return True, "The numbers on the diagonal are taken for reliabilities, and are not used."
    if variances is not None or not is_complete:
        raise SemError(
            f"the diagonal in {source} holds neither 1s, nor reliabilities, nor every variable's variance", 459
        )
    if could_be_reliabilities:
        return False, (
            "The diagonal is taken for variances. If it holds reliabilities, put them in parentheses; if these are "
            "correlations without their diagonal, add it."
        )
    return False, ""


def _symmetric(entries: Floats, names: list[str], source: str) -> Floats:
    """A triangle that is empty, or all 0, is filled from the other."""
    matrix = entries.copy()
    upper, lower = np.triu_indices(len(names), 1), np.tril_indices(len(names), -1)
    for triangle in sorted((upper, lower), key=lambda side: not np.isnan(matrix[side]).all()):
        if not np.nan_to_num(matrix[triangle]).any():
            matrix[triangle] = matrix.T[triangle]
            break
    empty_cells = np.argwhere(np.isnan(matrix) & ~np.eye(len(names), dtype=bool))
    if len(empty_cells):
        raise SemError(
            f"the matrix in {source} has no entry for {names[empty_cells[0, 0]]} and {names[empty_cells[0, 1]]}", 459
        )
    return matrix


def _value(cell: str, row: str, source: str) -> float:
    if EMPTY.fullmatch(cell):
        return np.nan
    match = ENTRY.fullmatch(cell)
    if match is None:
        raise SemError(f"{source} holds {cell[:40]!r} for {row}, where a number should be", 459)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"]):
        raise SemError(
            f"{source} holds {cell!r} for {row}, which could have decimals or thousands",
            459,
            hint="Write it with a point, or with no mark.",
        )
    size = float(match["number"].replace(",", "."))
    return -size if match["sign"] not in (None, "+") else size

"""Between pandas and pysem's own datasets and matrices."""

from __future__ import annotations

import os
import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from semcli.arrays import Floats
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.locating import named_data
from semcli.data.files.readers import read_dataset
from semcli.data.files.readers.names import record_spellings, valid_names
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError
from semcli.session.estimates import Estimates
from semcli.session.file_arguments import noted_path
from semcli.session.session import Session

_SMALL_FRAME = 10_000  # cells
Data: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"
Stored: TypeAlias = "float | str | pd.DataFrame"


def load(session: Session, data: Data, nobs: int | None = None) -> None:
    """With `nobs`, the data are a covariance or correlation matrix."""
    if isinstance(data, pd.DataFrame):
        if nobs is None:
            session.memory.load(to_dataset(data))
        else:
            from semcli.data.files.typed_matrix import matrix_from_dataset

            has_row_names = not pd.api.types.is_integer_dtype(data.index)
            dataset = to_dataset(data.reset_index(names="_row") if has_row_names else data)
            session.memory.load_summary(*matrix_from_dataset(dataset, nobs))
    elif isinstance(data, str | os.PathLike):
        if re.match(r"(?i)https?:[/\\]", os.fspath(data)):
            hint = 'To download it, run the command: semcli.Session().run("use ADDRESS").'
            raise SemError(f"{data} is an address, and data names a file on this computer", 601, hint=hint)
        path = noted_path(session, named_data(os.fspath(data)))
        if nobs is None:
            session.memory.load(read_dataset(path))
        else:
            from semcli.data.files.typed_matrix import read_matrix_file

            session.memory.load_summary(*read_matrix_file(path, {}, nobs))
    else:
        raise TypeError(f"data must be a DataFrame or a path, not {type(data).__name__}")


def to_dataset(frame: pd.DataFrame) -> Dataset:
    """The values are copied, so that later changes to the frame cannot reach a fit."""
    headers = [str(column) for column in frame.columns.tolist()]
    names = valid_names(headers, "preserve")
    dataset = Dataset(row_count=len(frame))
    if (numbers := _all_numbers(frame)) is not None:
        dataset.variables = dict(zip(names, map(Variable, numbers), strict=True))
    else:
        dataset.variables = {name: _variable(dataset, name, frame.iloc[:, i]) for i, name in enumerate(names)}
    for name, variable in dataset.variables.items() if numbers is None or np.isinf(numbers).any() else ():
        if not variable.is_text and np.isinf(variable.values).any():
            dataset.variables[name] = variable._replace(values=missing.plain(variable.values))
            dataset.notes.append(f"infinite values of {name} are taken as missing.")
    if names != headers:
        record_spellings(dataset, headers)
    return dataset


def _all_numbers(frame: pd.DataFrame) -> Floats | None:
    """A copy of the columns, as rows, if all hold plain numbers."""
    # Asking a small frame for its types costs more than converting it.
    if frame.size > _SMALL_FRAME and not all(isinstance(own, np.dtype) and own.kind in "biuf" for own in frame.dtypes):
        return None
    values = frame.to_numpy(dtype=np.float64 if frame.size > _SMALL_FRAME else None)
    return np.array(values.T, dtype=np.float64, order="C") if values.dtype.kind in "biuf" else None


def _variable(dataset: Dataset, name: str, column: pd.Series) -> Variable:
    """Ordered categories of text become 1, 2, ... with value labels; other text stays text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.dtype.ordered and not pd.api.types.is_numeric_dtype(column.cat.categories):
            dataset.label_sets[name] = dict(enumerate(map(str, column.cat.categories), start=1))
            return Variable(np.where(column.isna(), np.nan, column.cat.codes.to_numpy() + 1.0), "long", label_set=name)
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"):
        return Variable(np.array(column.to_numpy(dtype=np.float64, na_value=np.nan)))
    texts = np.where(column.isna(), "", column.astype(str)).astype(object)
    strays = np.flatnonzero(pd.to_numeric(pd.Series(texts), errors="coerce").isna().to_numpy() & (texts != ""))
    is_mostly_numeric = 0 < len(strays) < np.count_nonzero(texts != "") / 2
    return Variable(
        texts, "str", why_text=f"row {strays[0] + 1} holds '{texts[strays[0]]}'" if is_mostly_numeric else ""
    )


def to_frame(dataset: Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: variable.values for name, variable in dataset.variables.items()}, copy=True)


def from_stored(value: StoredValue) -> Stored:
    if isinstance(value, Matrix):
        return pd.DataFrame(value.values, index=list(value.rows), columns=list(value.columns), copy=True)
    return value


def stored_result(estimates: Estimates, name: str) -> Stored:
    """e(name), or a KeyError."""
    found = estimates.get(name, None)
    if found is None:
        raise KeyError(name)
    return from_stored(found)

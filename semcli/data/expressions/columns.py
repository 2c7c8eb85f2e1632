"""The columns that a model's names stand for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.errors import SemError, Span
from semcli.syntax.regressors import Regressor


def regressor_values(regressor: Regressor, column: Callable[[str], Floats], row_count: int) -> Floats:
    """The product of its parts, where `column` gives a variable's values. It is missing if any part is."""
    product: Floats = np.ones(row_count)
    for part in regressor.parts:
        values = column(part.variable)
        product = product * (values if part.level is None else np.where(np.isnan(values), np.nan, values == part.level))
    return product


def numeric_column(data: Dataset, name: str) -> Floats:
    """A variable by its full name, which may carry time-series operators: x, L2.x."""
    operators, _, variable = name.rpartition(".")
    if variable not in data.variables:
        raise SemError(f"variable {variable} not found", 111)
    if not operators:
        return data.numeric(variable)
    from semcli.data.expressions.row_order import apply_operators

    return apply_operators(operators, data.numeric(variable), data, Span(name))

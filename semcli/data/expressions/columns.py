"""The columns that a model's names stand for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.errors import SemError, Span
from semcli.syntax.regressors import Part, Regressor, continuous, parse_regressor


def regressor_values(regressor: Regressor, column: Callable[[str], Floats], row_count: int) -> Floats:
    """The product of its parts, where `column` gives a variable's values. It is missing if any part is."""
    factors = [_part_values(part, column(part.variable)) for part in regressor.parts]
    return reduce(np.multiply, factors) if factors else np.ones(row_count)


def _part_values(part: Part, values: Floats) -> Floats:
    return values if part.level is None else np.where(np.isnan(values), np.nan, values == part.level)


def numeric_column(data: Dataset, name: str) -> Floats:
    """A variable by its full name, which may carry time-series or factor-variable operators: x, L2.x, 2.g#c.x."""
    if name in data.variables:
        return data.numeric(name)
    regressor = parse_regressor(name)
    if regressor != continuous(name):
        return dataset_regressor(data, regressor)
    operators, _, variable = name.rpartition(".")
    if variable not in data.variables:
        raise SemError(f"variable {variable} not found", 111)
    from semcli.data.expressions.row_order import apply_operators

    return apply_operators(operators, data.numeric(variable), data, Span(name))


def dataset_regressor(data: Dataset, regressor: Regressor) -> Floats:
    """A column named as an indicator, such as 2.g, stands in for it. So `margins` sets indicators to their means."""
    parts = []
    for part in regressor.parts:
        indicator = f"{part.level}.{part.variable}"
        parts.append(Part(indicator) if indicator in data.variables else part)
    return regressor_values(Regressor(tuple(parts)), partial(numeric_column, data), data.row_count)

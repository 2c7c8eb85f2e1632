"""The predictors of the imputation models, kept up to date as the variables in them are imputed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.columns import regressor_values
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.expressions.scope import Scope
from semcli.errors import Span
from semcli.syntax.regressors import Regressor


class Computed(NamedTuple):
    """An expression that serves as a predictor, as in include((x^2))."""

    expression: str
    variables: tuple[str, ...]


Predictor: TypeAlias = Regressor | Computed


def variables_in(predictor: Predictor) -> tuple[str, ...]:
    if isinstance(predictor, Computed):
        return predictor.variables
    return tuple(part.variable for part in predictor.parts)


class CurrentValues:
    """The variables as a chain has them now. Predictors are standardized, which changes no prediction."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self.columns = dict(columns)
        self.row_count = len(next(iter(columns.values())))
        self._standardized: dict[Predictor, Floats] = {}
        self._units: dict[Predictor, tuple[float, float]] = {}  # the mean and spread that each was first seen with
        self._made_from: dict[str, set[Predictor]] = {name: set() for name in columns}

    def replace(self, name: str, values: Floats) -> None:
        self.columns[name] = values
        for predictor in self._made_from[name]:
            self._standardized.pop(predictor, None)

    def matrix(self, predictors: Sequence[Predictor]) -> Floats:
        """A row for the constant, then one for each predictor."""
        return np.array([np.ones(self.row_count), *map(self._values, predictors)])

    def _values(self, predictor: Predictor) -> Floats:
        if predictor not in self._standardized:
            values = self._computed(predictor)
            if predictor not in self._units:
                present = values[~np.isnan(values)]
                varies = len(present) > 0 and np.ptp(present) > 0
                self._units[predictor] = (present.mean(), present.std()) if varies else (0.0, 1.0)
                for name in variables_in(predictor):
                    self._made_from[name].add(predictor)
            mean, sd = self._units[predictor]
            self._standardized[predictor] = (values - mean) / sd
        return self._standardized[predictor]

    def _computed(self, predictor: Predictor) -> Floats:
        if isinstance(predictor, Regressor):
            return regressor_values(predictor, self.columns.__getitem__, self.row_count)
        data = Dataset({name: Variable(self.columns[name]) for name in predictor.variables}, self.row_count)
        return evaluate_numbers(Span(predictor.expression), Scope(data))

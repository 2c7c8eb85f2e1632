"""Predictions as functions of the coefficients and the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.data.sampling.design import Design


class Evidence(NamedTuple):
    """What a prediction may draw on, where one row's depends on the others."""

    rows: Mask  # those that were selected
    fitted: Mask | None  # e(sample), if it is known
    weights: Callable[[], Floats | None]  # the fit's, of every row


class Predictor(ABC):
    names: Sequence[str]  # what each column predicts
    labels: Sequence[str]  # for the variables that will hold them
    first_is_default = False  # whether one new variable, where there are several columns, gets the first
    ambiguity = ""  # why its first column may not stand for it in an expression

    @abstractmethod
    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        """A row for each of the data's, with NaN where there is no prediction."""

    def given(self, evidence: Evidence) -> Self:
        return self

    def with_errors(self, coefficients: Floats, data: Dataset) -> tuple[Floats, Floats]:
        """The values and their standard errors, for the predictions that take the option se()."""
        raise NotImplementedError

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        """For each column of predictions f, the derivative of Σ m_i f_i in the coefficients; `margins` needs it.

        A row whose multiplier is 0 does not count, even if its prediction is missing.
        """
        raise NotImplementedError

    def designs(self, column: int) -> Sequence[Design]:
        """Those that a column depends on, by which `margins` tells what is not estimable."""
        return ()

    def doubts(self, coefficients: Floats, data: Dataset) -> list[str]:
        """Why the predictions may be inaccurate."""
        return []

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        """What the user should know of the predictions in these rows."""
        return []


class LinearPredictor(Predictor):
    """Xb."""

    def __init__(self, design: Design, outcome: str) -> None:
        self.design = design
        self.names = [outcome]
        self.labels = ["Fitted values"]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        return np.asarray(self.design.matrix(data) @ coefficients[:, None])

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        return multipliers.T @ np.nan_to_num(self.design.matrix(data))

    def designs(self, column: int) -> Sequence[Design]:
        return (self.design,)


class Residuals(LinearPredictor):
    """y - Xb."""

    def __init__(self, design: Design, outcome: str) -> None:
        super().__init__(design, outcome)
        self.labels = ["Residuals"]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        return numeric_column(data, self.names[0])[:, None] - super().values(coefficients, data)

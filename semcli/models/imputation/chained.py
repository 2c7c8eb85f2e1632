"""Imputation by chained equations (van Buuren 2007; Raghunathan and others 2001)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data import missing
from semcli.models.imputation.methods import Choice, Imputer
from semcli.models.imputation.predictors import CurrentValues, Predictor, variables_in


class Equation(NamedTuple):
    choice: Choice
    predictors: tuple[Predictor, ...]


class Chain(NamedTuple):
    """What one run of a sampler ends with."""

    values: Floats  # (variables, rows), observed and imputed
    trace: Floats  # (iterations, variables, 2): the mean and standard deviation of each one's imputed values
    is_augmented: Mask  # by variable
    is_extrapolated: Mask  # by variable: some effect that its incomplete rows need could not be estimated


class ChainedEquations(NamedTuple):
    """Each variable in turn is drawn given the current values of the others.

    The first pass uses only the variables that are already filled in. For a monotone pattern that is exact, and
    `iterations` is 0.
    """

    equations: tuple[Equation, ...]
    iterations: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(equation.choice.name for equation in self.equations)

    def run(self, columns: Mapping[str, Floats], random: np.random.Generator) -> Chain:
        current = CurrentValues(columns)
        imputers = [Imputer(equation.choice, random) for equation in self.equations]
        gaps = {name: np.flatnonzero(missing.is_soft(columns[name])) for name in self.names}
        trace = np.full((self.iterations + 1, len(imputers), 2), np.nan)
        for iteration in range(self.iterations + 1):
            for place, (imputer, (choice, predictors)) in enumerate(zip(imputers, self.equations, strict=True)):
                original, rows = columns[choice.name], gaps[choice.name]
                if not len(rows):
                    continue
                if iteration == 0:
                    unfilled = {name for name in self.names[place:] if len(gaps[name])}
                    predictors = tuple(own for own in predictors if unfilled.isdisjoint(variables_in(own)))
                matrix = current.matrix(predictors)
                is_usable = ~np.isnan(matrix.sum(axis=0))
                known, unknown = np.flatnonzero(is_usable & ~np.isnan(original)), rows[is_usable[rows]]
                drawn = imputer.draw(original[known], matrix.take(known, axis=1), matrix.take(unknown, axis=1))
                values = original.copy()
                values[unknown] = drawn
                current.replace(choice.name, values)
                if len(drawn):
                    trace[iteration, place] = drawn.mean(), drawn.std(ddof=1) if len(drawn) > 1 else np.nan
        return Chain(
            np.array([current.columns[name] for name in self.names]),
            trace,
            is_augmented=np.array([imputer.is_augmented for imputer in imputers]),
            is_extrapolated=np.array([imputer.is_extrapolated for imputer in imputers]),
        )


def is_monotone(columns: Sequence[Floats]) -> bool:
    """Whether a row that lacks one of these lacks all that follow."""
    return all((np.isnan(later) | ~np.isnan(earlier)).all() for earlier, later in pairwise(columns))

"""What `predict` and `margins` compute after `gsem` and its single-equation fronts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import dataset_regressor, numeric_column
from semcli.data.sampling.design import Design
from semcli.inference.prediction import Predictor
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import Family
from semcli.models.gsem.families.categorical import Categorical
from semcli.models.gsem.model import Model
from semcli.models.gsem.targets import Target, target_name
from semcli.numerics.linalg import propagate
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.regressors import Regressor

# A statistic of one target, from its response's family, linear predictors and ancillary parameters.
Statistic: TypeAlias = Callable[[Family, Target, Sequence[Floats], Floats], Floats]
_STEP = 1e-3  # in a linear predictor or an ancillary parameter, for five-point differences


def _mean(family: Family, target: Target, etas: Sequence[Floats], ancillary: Floats) -> Floats:
    if isinstance(family, Categorical):
        assert target.category is not None
        return family.probability(target.category, etas, ancillary)
    return family.mean(etas, ancillary)


def _linear(family: Family, target: Target, etas: Sequence[Floats], ancillary: Floats) -> Floats:
    if target.category is None:
        return etas[0]
    equations = family.response.equations
    own = equations[target.category]
    return etas[0] * 0.0 if own.is_base else etas[family.response.fitted_equations.index(own)]


def _at_own_value(function: Callable[[Any, Sequence[Floats], Floats], Floats]) -> Statistic:
    """A function of the observed response, which is missing where that is, or is impossible."""

    def statistic(family: Family, target: Target, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        is_usable = family.response.requirement.is_above_truncation(family.column, etas[0].shape[-1])
        for violation in family.violations():
            is_usable &= ~violation.rows
        return np.where(is_usable, function(family, etas, ancillary), np.nan)

    return statistic


def count_probability(lowest: float, highest: float) -> Statistic:
    def statistic(family: Family, target: Target, etas: Sequence[Floats], ancillary: Floats) -> Floats:
        def cdf(count: float) -> Floats | float:
            if not 0 <= count < math.inf:
                return float(count > 0)
            return family_of(family.response, lambda _: np.array([count])).cdf(etas, ancillary)

        return cdf(highest) - cdf(lowest - 1) + etas[0] * 0.0

    return statistic


PREDICTED_STATISTICS: dict[str, tuple[Statistic, str]] = {
    "mu": (_mean, "Predicted mean"),
    "pr": (_mean, "Predicted probability"),
    "n": (_mean, "Predicted number of events"),
    "ir": (_mean, "Predicted incidence rate"),
    "eta": (_linear, "Linear prediction"),
    "xb": (_linear, "Linear prediction"),
    "stdp": (_linear, "Standard error of the linear prediction"),
    "density": (_at_own_value(lambda family, *at: np.exp(family.log_density(*at).value)), "Density"),
    "distribution": (_at_own_value(lambda family, *at: family.cdf(*at)), "Distribution function"),
    "survival": (_at_own_value(lambda family, *at: family.survivor(*at)), "Survivor function"),
}


@dataclass
class ResponseRows:
    """One response in one group's rows of a dataset."""

    members: Mask
    group: int
    family: Family
    matrices: list[Floats]
    offsets: Floats | float


@dataclass
class GsemPredictor(Predictor):
    model: Model
    statistic: Statistic
    targets: list[Target]
    title: str
    with_offsets: bool = True
    notes: tuple[str, ...] = ()
    first_is_default = True

    def __post_init__(self) -> None:
        self.names = [target_name(self.model, target) for target in self.targets]
        self.labels = [f"{self.title} ({name})" for name in self.names]

    def _parts(self, data: Dataset) -> Iterator[tuple[int, list[int], ResponseRows]]:
        """Each response that is wanted, in each group, with its columns of the predictions."""
        for number in dict.fromkeys(target.response for target in self.targets):
            response = self.model.responses[number]
            columns = [place for place, target in enumerate(self.targets) if target.response == number]
            designs = {own.design: None for own in response.fitted_equations}
            matrices = {design: design.matrix(data)[:, design.is_estimated] for design in designs}
            is_known = np.ones(data.row_count, dtype=bool)
            for regressor, value in response.requirement.equals:  # the model says nothing of the other rows
                is_known &= dataset_regressor(data, regressor) == value
            for group, members in enumerate(self.model.groups.members(data)):
                members = members & is_known
                rows = slice(None) if members.all() else members
                column = partial(_column_part, data, rows)
                own = [matrices[equation.design][rows] for equation in response.fitted_equations]
                offsets = response.offsets(column) if self.with_offsets else 0.0
                if members.any():
                    yield number, columns, ResponseRows(members, group, family_of(response, column), own, offsets)

    def _arguments(self, number: int, rows: ResponseRows, coefficients: Floats) -> tuple[list[Floats], Floats]:
        parameters = self.model.by_group(coefficients)[rows.group]
        pairs = zip(rows.matrices, self.model.coefficient_positions(number), strict=True)
        etas = [matrix @ parameters[positions] + rows.offsets for matrix, positions in pairs]
        return etas, parameters[self.model.ancillary_positions(number)]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        predictions = np.full((data.row_count, len(self.targets)), np.nan, order="F")
        with np.errstate(all="ignore"):
            for number, columns, rows in self._parts(data):
                arguments = self._arguments(number, rows, coefficients)
                for column in columns:
                    predictions[rows.members, column] = self.statistic(rows.family, self.targets[column], *arguments)
        return np.where(np.isinf(predictions), np.nan, predictions)

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        """By the chain rule through each linear predictor, so that its cost does not grow with their width."""
        size = self.model.groups.size
        gradient = np.zeros((len(self.targets), len(coefficients)))
        with np.errstate(all="ignore"):
            for number, columns, rows in self._parts(data):
                etas, ancillary = self._arguments(number, rows, coefficients)
                matrices = [np.nan_to_num(matrix) for matrix in rows.matrices]
                matrices += [np.ones((len(etas[0]), 1))] * len(ancillary)
                positions = [
                    *self.model.coefficient_positions(number),
                    *self.model.ancillary_positions(number)[:, None],
                ]
                for column in columns:
                    own = multipliers[rows.members, column]
                    slopes = self._slopes(rows.family, self.targets[column], etas, ancillary)
                    for slope, matrix, places in zip(slopes, matrices, positions, strict=True):
                        gradient[column, places * size + rows.group] = np.where(own != 0, own * slope, 0.0) @ matrix
        return gradient

    def _is_linear_in_eta(self, family: Family) -> bool:
        return self.statistic is _linear or (self.statistic is _mean and family.settings.link is Link.IDENTITY)

    def _slopes(self, family: Family, target: Target, etas: list[Floats], ancillary: Floats) -> Iterator[Floats]:
        """The statistic's derivative in each linear predictor, and then in each ancillary parameter."""
        is_gaussian = family.response.family is FamilyName.GAUSSIAN
        if self._is_linear_in_eta(family):
            yield from (self.statistic(family, target, list(unit), ancillary) for unit in np.eye(len(etas))[..., None])
            yield from np.zeros((len(ancillary), 1))
            return
        if self.statistic is _mean and isinstance(family, Categorical):
            assert target.category is not None
            yield from family.probability_slopes(target.category, etas, ancillary)
            return

        def moved(direction: Floats) -> Floats:
            shifted = [eta + shift for eta, shift in zip(etas, direction, strict=False)]
            return self.statistic(family, target, shifted, ancillary + direction[len(etas) :])

        for rank, step in enumerate(_STEP * np.eye(len(etas) + len(ancillary))):
            if is_gaussian and rank:
                yield np.zeros(1)  # a mean does not depend on the variance
            else:
                yield (8 * (moved(step) - moved(-step)) - (moved(2 * step) - moved(-2 * step))) / (12 * _STEP)

    def designs(self, column: int) -> Sequence[Design]:
        model, number = self.model, self.targets[column].response
        response = model.responses[number]
        location = (Regressor(),) if response.family is FamilyName.ORDINAL else ()
        designs = [Design((*equation.design.regressors, *location)) for equation in response.fitted_equations]
        if model.omitted and not model.groups.is_text:
            for equation in response.fitted_equations:
                names = [name for name in model.names if name.equation == equation.name and name.group]
                in_groups = [
                    name.regressor._replace(parts=(name.group, *name.regressor.parts)) for name in names if name.group
                ]
                levels = [Regressor((name.group,)) for name in names[: model.groups.size] if name.group and location]
                designs.append(Design((*in_groups, *levels)))
        return designs

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        return list(self.notes)


def _column_part(data: Dataset, rows: Mask | slice, name: str) -> Floats:
    return numeric_column(data, name)[rows]


@dataclass
class StandardErrors(GsemPredictor):
    """Of the linear predictor: the root of xVx'."""

    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        errors = np.full((data.row_count, len(self.targets)), np.nan)
        for number, columns, rows in self._parts(data):
            pairs = zip(rows.matrices, self.model.coefficient_positions(number), strict=True)
            by_equation = [np.sqrt(propagate(x, self.covariance[np.ix_(own, own)], diagonal=True)) for x, own in pairs]
            for column in columns:
                errors[rows.members, column] = _linear(rows.family, self.targets[column], by_equation, np.zeros(0))
        return errors

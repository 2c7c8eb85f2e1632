"""The log likelihood of a model with latent variables, as a function of the searched free parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock
from semcli.models.gsem.coordinates import Coordinates
from semcli.models.gsem.latent.nests import level_weights, top_weight_unit
from semcli.models.gsem.latent.reduced_form import Reduced, ReducedForm
from semcli.numerics.linalg import is_positive_definite
from semcli.numerics.optimizer import with_positive_eigenvalues

CONVERGED = 1e-10  # gH⁻¹g' at which the estimates are good to 1e-5 standard errors
_LONGEST_STEP = 5.0  # times a parameter's size; a longer one is not worth an integral


@dataclass
class LatentPoint:
    free: Floats
    value: float = math.nan
    gradient: Floats = field(default_factory=lambda: np.zeros(0))
    information: Floats | None = None  # until it is asked for, where it is dear
    expected: Floats | None = None
    states: list[Any] = field(default_factory=list)  # where each part's nodes or modes are
    movement: float = 0.0  # how far the nodes have yet to move
    gain: float = math.inf  # twice what the step to it should have added to the value
    has_own_information: bool = True  # and not that of an earlier point

    def rounding_error(self) -> float:
        return 1e-12 * (abs(self.value) + 1)


class LatentLikelihood(ABC):
    """The nodes or modes at a trial point start from those of `current`, the last point that the search took."""

    def __init__(self, form: ReducedForm, coordinates: Coordinates, sample: Sample, units: Floats) -> None:
        """`units` has each free parameter's natural size."""
        self.form, self.model, self.coordinates, self.sample, self.units = form, form.model, coordinates, sample, units
        self.weight_unit = top_weight_unit(self.model, sample)
        self.current: LatentPoint | None = None
        self.on_step: Callable[[LatentPoint], None] = lambda point: None
        self._latest: LatentPoint | None = None

    def restart(self) -> None:
        self.current = self._latest = None

    def reduced(self, free: Floats) -> list[Reduced] | None:
        """By group. None where a covariance matrix is not positive semidefinite."""
        found = [self.form.at(own, group) for group, own in enumerate(self.coordinates.parameters(free))]
        return found if all(own.is_feasible for own in found) else None

    def at(self, free: Floats) -> LatentPoint:
        """The value is NaN where the parameters are not feasible."""
        if self._latest is not None and np.array_equal(free, self._latest.free):
            return self._latest
        origin = free if self.current is None else self.current.free
        is_near = self.model.is_linear or (np.abs(free - origin) <= _LONGEST_STEP * (np.abs(origin) + self.units)).all()
        reduced = self.reduced(free) if is_near else None
        self._latest = LatentPoint(free) if reduced is None else self._evaluate(free, reduced)
        if not np.isfinite(self._latest.gradient).all():
            self._latest.value = math.nan
        return self._latest

    def again(self, free: Floats) -> LatentPoint:
        """Afresh, from the current point's nodes."""
        self._latest = None
        return self.at(free)

    def gradient(self, point: LatentPoint) -> Floats:
        self.on_step(point)
        self.current = point
        return point.gradient

    def observed(self, point: LatentPoint) -> Floats:
        assert point.information is not None
        return point.information

    def expected(self, point: LatentPoint) -> Floats:
        """Where it has no closed form, the observed information is made positive."""
        if point.expected is not None:
            return point.expected
        observed = self.observed(point)
        return observed if is_positive_definite(observed) else with_positive_eigenvalues(observed)

    def second_chance(self, point: LatentPoint) -> float:
        return -math.inf

    def final_information(self, point: LatentPoint) -> Floats:
        return self.observed(point)

    @abstractmethod
    def _evaluate(self, free: Floats, reduced: list[Reduced]) -> LatentPoint: ...

    @abstractmethod
    def value_at(self, free: Floats) -> float: ...

    @abstractmethod
    def _unit_scores(self, point: LatentPoint, reduced: list[Reduced]) -> Iterator[tuple[int, Integers, Floats]]:
        """A group, one row of each of some top-level units in it, and those units' scores in ρ, as columns."""

    def scores(self, point: LatentPoint) -> Iterator[ScoreBlock]:
        """The top-level units take the place of rows."""
        reduced, sample = self.reduced(point.free), self.sample
        assert reduced is not None
        weights = level_weights(self.model, sample).get(self.model.top_level)
        for group, rows, scores in self._unit_scores(point, reduced):
            columns, jacobian = self.coordinates.by_group[group]
            clusters = None if sample.clusters is None else sample.clusters[rows]
            block = Block(group, sample.values[rows], None if weights is None else weights[rows], rows, clusters)
            yield ScoreBlock(block, columns, scores.T @ (reduced[group].jacobian @ jacobian))

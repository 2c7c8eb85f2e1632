"""The whole likelihood by the Laplace formula. Its Hessian is found from differences of its gradient."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import first_rows, unit_numbers
from semcli.models.gsem.coordinates import Coordinates
from semcli.models.gsem.latent.laplace import LaplaceRows, LaplaceValue
from semcli.models.gsem.latent.likelihood import LatentLikelihood, LatentPoint
from semcli.models.gsem.latent.reduced_form import Reduced, ReducedForm

_STEP = 1e-4  # of a parameter's natural size


class LaplaceLikelihood(LatentLikelihood):
    def __init__(self, form: ReducedForm, coordinates: Coordinates, sample: Sample, units: Floats) -> None:
        super().__init__(form, coordinates, sample, units)
        self._groups = [LaplaceRows(form, sample.part(members)) for members in sample.members]

    def _values(self, reduced: list[Reduced], near: LatentPoint | None) -> list[LaplaceValue]:
        starts = [None] * len(reduced) if near is None else near.states
        return [
            LaplaceValue(rows, own.values, start)
            for rows, own, start in zip(self._groups, reduced, starts, strict=True)
        ]

    def _point(self, free: Floats, reduced: list[Reduced], near: LatentPoint | None) -> LatentPoint:
        found = self._values(reduced, near)
        value = sum(own.value for own in found)
        if not math.isfinite(value):
            return LatentPoint(free)
        gradient = np.zeros(len(free))
        for group, (columns, jacobian) in enumerate(self.coordinates.by_group):
            gradient[columns] += found[group].gradient() @ reduced[group].jacobian @ jacobian
        return LatentPoint(free, value, gradient, states=[own.mode for own in found])

    def _evaluate(self, free: Floats, reduced: list[Reduced]) -> LatentPoint:
        return self._point(free, reduced, self.current)

    def value_at(self, free: Floats) -> float:
        reduced = self.reduced(free)
        return math.nan if reduced is None else sum(own.value for own in self._values(reduced, self.current))

    def _differences(self, point: LatentPoint, steps: Floats) -> Floats:
        """Each is taken the other way where it would leave the parameters' space."""
        rows = np.zeros((len(steps), len(steps)))
        for rank, step in enumerate(np.diag(steps)):
            for sign in (1, -1):
                reduced = self.reduced(point.free + sign * step)
                moved = None if reduced is None else self._point(point.free + sign * step, reduced, point)
                if moved is not None and math.isfinite(moved.value):
                    rows[rank] = (point.gradient - moved.gradient) / (sign * steps[rank])
                    break
        return (rows + rows.T) / 2

    def _steps(self, point: LatentPoint) -> Floats:
        return np.asarray(_STEP * (self.units + 0.01 * np.abs(point.free)))

    def observed(self, point: LatentPoint) -> Floats:
        if point.information is None:
            point.information = self._differences(point, self._steps(point))
        return point.information

    def final_information(self, point: LatentPoint) -> Floats:
        """By central differences."""
        return (self.observed(point) + self._differences(point, -self._steps(point))) / 2

    def _unit_scores(self, point: LatentPoint, reduced: list[Reduced]) -> Iterator[tuple[int, Integers, Floats]]:
        for group, (members, found) in enumerate(zip(self.sample.members, self._values(reduced, point), strict=True)):
            units = unit_numbers(self.sample.part(members), self.model.top_level)
            yield group, members[first_rows(units)], found.scores(units)

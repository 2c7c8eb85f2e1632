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

_STEP = 1e-3  # of a standard error, or of a parameter's natural size if that is less


class LaplaceLikelihood(LatentLikelihood):
    def __init__(self, form: ReducedForm, coordinates: Coordinates, sample: Sample, units: Floats) -> None:
        super().__init__(form, coordinates, sample, units)
        self._groups = [LaplaceRows(form, sample.part(members)) for members in sample.members]
        self._last_information: Floats | None = None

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
        """Along the rows of `steps`. Each is taken the other way where it would leave the parameters' space."""
        changes = np.zeros_like(steps)
        for rank, step in enumerate(steps):
            for sign in (1, -1):
                reduced = self.reduced(point.free + sign * step)
                moved = None if reduced is None else self._point(point.free + sign * step, reduced, point)
                if moved is not None and math.isfinite(moved.value):
                    changes[rank] = sign * (point.gradient - moved.gradient)
                    break
        # It is made symmetric along the steps, where it is well conditioned.
        along, to_steps = changes @ steps.T, np.linalg.inv(steps)
        return np.asarray(to_steps @ (along + along.T) @ to_steps.T / 2)

    def _steps(self, information: Floats | None) -> Floats:
        """Along the principal axes of an earlier information matrix, since parameters may be nearly collinear."""
        if information is None or not np.isfinite(information).all():
            return np.diag(1e-2 * _STEP * self.units)
        values, vectors = np.linalg.eigh(information * np.outer(self.units, self.units))
        return np.asarray(
            (vectors * self.units[:, None]).T * (_STEP / np.sqrt(np.maximum(np.abs(values), 1.0)))[:, None]
        )

    def observed(self, point: LatentPoint) -> Floats:
        if point.information is None:
            point.information = self._last_information = self._differences(point, self._steps(self._last_information))
        return point.information

    def final_information(self, point: LatentPoint) -> Floats:
        """By central differences."""
        steps = self._steps(self.observed(point) if self._last_information is None else self._last_information)
        return (self._differences(point, steps) + self._differences(point, -steps)) / 2

    def _unit_scores(self, point: LatentPoint, reduced: list[Reduced]) -> Iterator[tuple[int, Integers, Floats]]:
        for group, (members, found) in enumerate(zip(self.sample.members, self._values(reduced, point), strict=True)):
            units = unit_numbers(self.sample.part(members), self.model.top_level)
            yield group, members[first_rows(units)], found.scores(units)

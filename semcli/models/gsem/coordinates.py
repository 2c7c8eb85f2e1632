"""The coordinates that the optimizer works in.

Regressors are centred, so that an intercept is not collinear with slopes whose variables lie far from 0. That changes
only the intercepts and cutpoints: the *centred* rows are Lθ, for the *reported* rows θ. The optimizer works on the
centred values ψ of the free parameters.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.gsem.design_moments import DesignMoments, is_slope
from semcli.models.gsem.free_map import FreeMap
from semcli.models.gsem.model import Model
from semcli.syntax.families import FamilyName


class GroupMap(NamedTuple):
    """How one group's centred parameters follow ψ."""

    columns: Integers  # those of ψ that matter to it
    jacobian: Floats


class Centring:
    def __init__(self, free: FreeMap, centring: Floats) -> None:
        """`centring` is L, for one group or for all the rows."""
        self.free, self._centring = free, centring

        # ψ = (I + N)φ + a constant, where N only takes slopes to intercepts. So N² = 0, and the inverse is I - N.
        own_rows, matrix, constant = free
        centred_matrix = self.centred(matrix)
        self.free_jacobian = centred_matrix[own_rows]  # of ψ in φ
        to_free = 2 * np.eye(len(own_rows)) - self.free_jacobian
        self._origin = self.centred(constant)
        self.reported_jacobian = matrix @ to_free  # of θ in ψ
        self.centred_jacobian = centred_matrix @ to_free
        self._offset = self._origin - self.centred_jacobian @ self._origin[own_rows]

    def centred(self, rows: Floats) -> Floats:
        """Lθ, along the first axis."""
        return np.asarray(self._centring @ rows.reshape(len(self._centring), -1)).reshape(rows.shape)

    def reported(self, free: Floats) -> Floats:
        """θ."""
        return self.reported_jacobian @ (free - self._origin[self.free.own_rows]) + self.free.constant

    def centred_rows(self, free: Floats) -> Floats:
        return self.centred_jacobian @ free + self._offset

    def map_of(self, rows: Integers | slice) -> GroupMap:
        jacobian = self.centred_jacobian[rows]
        columns = np.flatnonzero(jacobian.any(axis=0))
        return GroupMap(columns, jacobian[:, columns])

    def with_given(self, free: Floats, given: Mapping[int, float]) -> Floats:
        """`given` has the user's values, by row and as they are reported."""
        if not given:
            return free
        rows, own_rows = list(given), self.free.own_rows
        reported = self.reported(free)
        reported[rows] = list(given.values())
        # An intercept that was not given keeps its centred value, so that it follows the given slopes.
        return np.where(np.isin(own_rows, rows), self.centred(reported)[own_rows], free)


class Coordinates(Centring):
    def __init__(self, model: Model, moments: Mapping[str, DesignMoments]) -> None:
        self.model, self.centres = model, regressor_centres(model, moments)
        super().__init__(model.free, centring_matrix(model, self.centres))
        self.by_group = [self.map_of(slice(group, None, model.groups.size)) for group in range(model.groups.size)]

    def parameters(self, free: Floats) -> Floats:
        """The centred parameters, by group."""
        return self.model.by_group(self.centred_rows(free))


def regressor_centres(model: Model, moments: Mapping[str, DesignMoments]) -> dict[str, Floats]:
    """By equation."""
    return {
        equation.name: moments[equation.name].products()[0][:-1] * is_slope(equation.design)
        for response in model.responses
        for equation in response.fitted_equations
    }


def centring_matrix(model: Model, centres: Mapping[str, Floats]) -> Floats:
    """L for one group. With centres m, an intercept becomes a + m'b, and a cutpoint k - m'b."""
    matrix = np.eye(len(model.parameters))
    for number, response in enumerate(model.responses):
        for equation, positions in zip(response.fitted_equations, model.coefficient_positions(number), strict=True):
            if response.family is FamilyName.ORDINAL:
                matrix[np.ix_(model.ancillary_positions(number), positions)] -= centres[equation.name]
            elif centres[equation.name].any():
                matrix[positions[-1], positions] += centres[equation.name]
    return matrix

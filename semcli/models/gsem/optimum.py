"""Where the search for a model's maximum ended, in the terms that are reported."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.inference.sandwich import ScoreBlock, Scores
from semcli.models.gsem.coordinates import Centring
from semcli.models.gsem.divergence import Divergence, divergence_warnings
from semcli.models.gsem.model import Model, Parameterization
from semcli.numerics.linalg import inverse, null_space, propagate
from semcli.numerics.optimizer import Iteration

AnyModel = TypeVar("AnyModel", bound=Parameterization)


@dataclass(frozen=True, kw_only=True)
class Optimum(Generic[AnyModel]):
    model: AnyModel
    estimates: Floats  # by row
    jacobian: Floats  # of those, in the free parameters
    gradient: Floats  # by row
    covariance: Floats  # of the free parameters; NaN throughout if the information cannot be inverted
    score_blocks: Callable[[], Iterable[ScoreBlock]]  # in the free parameters
    log: Sequence[Iteration]
    is_infinite: Mask  # by row
    at_bound: Mask | None = None  # by row, if any variance is at 0 or any correlation at ±1
    failure: str = ""
    warnings: tuple[str, ...] = ()
    infinite_directions: Floats | None = None

    @property
    def value(self) -> float:
        return self.log[-1].value

    def scores(self) -> Scores:
        def invert(information: Floats) -> Floats:
            if self.is_infinite.any() or self.at_bound is not None:  # in the directions that are estimated
                scale = np.sqrt(self.covariance.diagonal())
                scale = np.where(scale > 0, scale, 1.0)
                values, vectors = np.linalg.eigh(np.nan_to_num(self.covariance / np.outer(scale, scale)))
                basis = vectors[:, values > 1e-12 * values[-1]] * scale[:, None]
                return propagate(self.jacobian @ basis, inverse(basis.T @ information @ basis))
            return propagate(self.jacobian, inverse_if_regular(information))

        return Scores(self.score_blocks, self.jacobian @ self.covariance, invert=invert)


def diverging(optimum: Optimum[Model], divergence: Divergence, weight_unit: float) -> Optimum[Model]:
    return replace(
        optimum,
        covariance=divergence.covariance / weight_unit,
        is_infinite=divergence.is_infinite,
        infinite_directions=divergence.directions,
        warnings=(*optimum.warnings, *divergence_warnings(optimum.model, divergence)),
    )


def inverse_if_regular(information: Floats) -> Floats:
    if null_space(information, 1e-13).size:
        return np.full_like(information, np.nan)
    return inverse(information)


def listed_rows(model: Parameterization, rows: Iterable[int]) -> str:
    names = [model.names[row].row_name.replace("/:", "") for row in rows]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def gradient_by_row(coordinates: Centring, gradient: Floats) -> Floats:
    by_row = np.zeros(len(coordinates.free.constant))
    by_row[coordinates.free.own_rows] = gradient @ coordinates.free_jacobian
    return by_row


def as_reported(coordinates: Centring, weight_unit: float, iteration: Iteration) -> Iteration:
    """Without the centring, and on the scale of the weights as they were given."""
    jacobian = coordinates.free_jacobian
    free, gradient, step, information = iteration.free, iteration.gradient, iteration.step, iteration.information
    iteration = iteration._replace(value=iteration.value * weight_unit)
    if free is None or gradient is None or step is None or information is None:
        return iteration
    return iteration._replace(
        free=coordinates.reported(free)[coordinates.free.own_rows],
        gradient=weight_unit * gradient @ jacobian,
        step=np.linalg.solve(jacobian, step),
        information=weight_unit * jacobian.T @ information @ jacobian,
    )

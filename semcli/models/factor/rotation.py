"""Rotating loadings: normalization, starts, and the order and signs of the rotated factors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import ConvergenceError, SemError
from semcli.models.factor import rotation_search as search
from semcli.models.factor.criteria import Criterion
from semcli.models.factor.principal import column_signs
from semcli.models.factor.rotation_search import Axes, Descent, Stopping
from semcli.models.factor.starts import Starts
from semcli.wording import counted

_SAME_MINIMUM = 1e-7


@dataclass(frozen=True)
class Rotation:
    name: str  # with its parameter, as in promax(3)
    axes: Axes
    is_normalized: bool
    matrix: Floats  # T
    count: int  # of the leading factors that were turned
    value: float  # of the criterion; for promax, of the varimax stage

    @property
    def family(self) -> str:
        return self.name.partition("(")[0]

    @property
    def is_oblique(self) -> bool:
        return self.axes is Axes.OBLIQUE

    @property
    def description(self) -> str:
        return f"{self.axes} {self.family} (Kaiser {'on' if self.is_normalized else 'off'})"

    @property
    def correlations(self) -> Floats:
        """Φ = T'T."""
        return self.matrix.T @ self.matrix if self.is_oblique else np.eye(len(self.matrix))


class RotationRequest(NamedTuple):
    name: str
    axes: Axes
    criterion: Criterion | None = None  # None for varimax by pairs, which promax starts from
    power: float | None = None  # of promax
    is_normalized: bool = False
    leading: int | None = None  # how many factors to turn; None for all
    stopping: Stopping = Stopping()
    start: Floats | None = None  # None for the identity
    starts: Starts = Starts()


class Found(NamedTuple):
    """A rotation matrix for all the factors, in the order and with the signs that the search left."""

    rotation: Rotation
    log: list[float]
    starts: int
    starts_at_best: int
    starts_failed: int


def find_rotation(loadings: Floats, request: RotationRequest) -> Found:
    """Kaiser's (1958) normalization gives each row unit length during the search."""
    count = request.leading or loadings.shape[1]
    turned = loadings[:, :count]
    if request.is_normalized:
        lengths = np.linalg.norm(turned, axis=1, keepdims=True)
        turned = turned / np.where(lengths > 1e-12, lengths, 1.0)
    with np.errstate(all="ignore"):  # a criterion without a minimum overflows, and is reported
        descents = [_descend(turned, start, request) for start in _starts(count, request)]
    converged = [descent for descent in descents if descent.converged]
    if not converged:
        raise _failure(descents[0], request)
    lowest = min(descent.value for descent in converged)
    at_best = [descent for descent in converged if descent.value < lowest + _SAME_MINIMUM * (1 + abs(lowest))]
    best = at_best[0]
    matrix = np.eye(loadings.shape[1])
    matrix[:count, :count] = best.matrix if request.power is None else search.promax(turned, best.matrix, request.power)
    if search.is_degenerate(matrix):
        raise _collapse(request)
    rotation = Rotation(request.name, request.axes, request.is_normalized, matrix, count, best.value)
    return Found(rotation, best.values, len(descents), len(at_best), len(descents) - len(converged))


def is_local_minimum(loadings: Floats, request: RotationRequest, rotation: Rotation) -> bool:
    """Whether a few more starts do better. A search from the identity seldom reaches a target that is a reflection."""
    best = find_rotation(loadings, request._replace(starts=request.starts._replace(random_count=10))).rotation.value
    return best < rotation.value - 1e-4 * (1 + abs(best))


def arranged(matrix: Floats, count: int, pattern: Floats, variances: Floats) -> Floats:
    """T, with its first columns in order of decreasing variance, and signs that give the pattern positive sums."""
    order = np.arange(len(matrix))
    order[:count] = np.argsort(-np.round(variances[:count], 9), kind="stable")
    return np.asarray((matrix * column_signs(pattern))[:, order])


def _starts(count: int, request: RotationRequest) -> list[Floats]:
    """Random starts are uniform over the orthogonal matrices."""
    draws = np.random.default_rng(request.starts.seed).standard_normal((request.starts.random_count, count, count))
    starts = [search.nearest_rotation(draw, Axes.ORTHOGONAL) for draw in draws]
    if request.starts.has_usual:
        axes = Axes.ORTHOGONAL if request.criterion is None else request.axes
        starts.insert(0, np.eye(count) if request.start is None else search.nearest_rotation(request.start, axes))
    return starts


def _descend(loadings: Floats, start: Floats, request: RotationRequest) -> Descent:
    if request.criterion is None:
        return search.pairwise_varimax(loadings, start, request.stopping)
    return search.gradient_projection(loadings, start, request.stopping, request.criterion, request.axes)


def _failure(descent: Descent, request: RotationRequest) -> SemError:
    if request.axes is Axes.OBLIQUE and np.linalg.svd(descent.matrix, compute_uv=False)[-1] < 0.1:
        return _collapse(request)
    return ConvergenceError(
        f"convergence not achieved: the {request.name} rotation stopped after "
        f"{counted(len(descent.values) - 1, 'iteration')}",
        hint="The results are as they were. Raise iterate(), try protect(10), or keep fewer factors.",
    )


def _collapse(request: RotationRequest) -> SemError:
    return ConvergenceError(
        f"convergence not achieved: the oblique {request.name} rotation makes the factors collinear",
        hint="The results are as they were. Try a smaller parameter, another criterion or start, or fewer factors.",
    )

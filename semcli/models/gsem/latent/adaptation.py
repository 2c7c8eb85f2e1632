"""Moves each unit's nodes to where its posterior distribution is.

The nodes of a unit are v = m + Rz, for the points z of a grid. A move is a shift and a stretch on the scale of z.
Arrays have any dimensions first, then the combinations of outer nodes, then any nodes, and the units last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.numerics.cholesky import stacked_cholesky
from semcli.numerics.linalg import times_vector, transposed
from semcli.numerics.quadrature import Grid

_LONGEST_STRIDE = 1.5  # in prior standard deviations


class Move(NamedTuple):
    shift: Floats
    stretch: Floats

    def sizes(self) -> tuple[float, float]:
        """The largest of any unit, and their root mean square."""
        changes = np.abs(self.stretch - np.eye(len(self.shift))[..., None, None]).max(axis=1)
        by_unit = np.maximum(np.abs(self.shift), changes).max(axis=0)
        return float(by_unit.max()), float(np.sqrt(np.mean(by_unit**2)))

    def halved(self) -> Move:
        return Move(0.5 * self.shift, 0.5 * (self.stretch + np.eye(len(self.shift))[..., None, None]))


class Nodes(NamedTuple):
    """Of one level, and through `inner` of those below it."""

    mean: Floats  # m
    root: Floats  # R, which is lower triangular
    inner: Nodes | None

    def points(self, grid: Grid) -> Floats:
        return np.asarray(self.mean[:, :, None, :] + np.einsum("abcn,bk->ackn", self.root, grid.nodes))

    def moved(self, move: Move) -> Nodes:
        mean = self.mean + np.einsum("abcn,bcn->acn", self.root, move.shift)
        return Nodes(mean, np.einsum("abcn,bdcn->adcn", self.root, move.stretch), self.inner)

    def where(self, condition: Mask, otherwise: Nodes) -> Nodes:
        mean, root = np.where(condition, self.mean, otherwise.mean), np.where(condition, self.root, otherwise.root)
        return Nodes(mean, root, otherwise.inner)

    def regridded(self, contexts: int, old_size: int, new_size: int) -> Nodes:
        """For another grid at a level above, which has `contexts` outer combinations. They start from the middle."""
        old = np.arange(self.mean.shape[1]).reshape(contexts, old_size, -1)
        chosen = old[:, [old_size // 2] * new_size].ravel()
        inner = self.inner and self.inner.regridded(contexts, old_size, new_size)
        return Nodes(self.mean[:, chosen], self.root[:, :, chosen], inner)


def move_to_moments(nodes: Nodes, grid: Grid, posterior: Floats, log_integrand: Floats) -> Move:
    """To the posterior's mean and covariance matrix, as these same nodes give them (Naylor and Smith 1982).

    Where nearly all the weight is on a few nodes, those moments say little, and would collapse the grid to a point.
    A quadratic through the log of the integrand shows the way there. The fixed point is the same.
    """
    shift = np.tensordot(grid.nodes, posterior, (1, 1))
    stretch = stacked_cholesky(np.tensordot(grid.products, posterior, (2, 1)) - shift[:, None] * shift)
    is_wide = (np.einsum("aacn->acn", stretch) > 0.4).all(axis=0)
    is_far = ~is_wide | (np.abs(shift) > min(1.5, 0.6 * grid.nodes.max())).any(axis=0)
    if is_far.any():
        heights = np.moveaxis(log_integrand, 1, -1)[is_far]
        scales = np.einsum("aacn->cna", nodes.root)[is_far]
        far_shift, covariance = _cautious_move(grid, heights, scales)
        shift[:, is_far], stretch[:, :, is_far] = far_shift.T, np.moveaxis(np.linalg.cholesky(covariance), 0, -1)
    return Move(shift, stretch)


def _quadratic(grid: Grid, heights: Floats) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian of the best quadratic, by Hermite polynomials. The nodes are the last axis."""
    heights = np.maximum(heights - heights.max(axis=-1, keepdims=True), -1e100) * grid.weights
    curvatures = np.eye(len(grid.nodes))[..., None] - grid.products
    return heights @ grid.nodes.T, np.tensordot(heights, curvatures, (-1, -1))


def _cautious_move(grid: Grid, heights: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """The quadratic may fit badly. The mode is next to the highest node, or beyond it if that is on the edge."""
    gradient, precision = _quadratic(grid, heights)
    values, vectors = np.linalg.eigh(precision)
    values = np.maximum(values, 1e-6)
    shift = times_vector(vectors, times_vector(transposed(vectors), gradient) / values)
    points = np.unique(grid.nodes)
    highest = np.searchsorted(points, grid.nodes.T[heights.argmax(axis=-1)])
    beyond = np.maximum(1.5 * points[-1], _LONGEST_STRIDE / scales)
    is_first, is_last = highest == 0, highest == len(points) - 1
    lower = np.where(is_first, -beyond, 0.3 * points[highest] + 0.7 * points[highest - 1])
    upper = np.where(is_last, beyond, 0.3 * points[highest] + 0.7 * points[highest + 1 - is_last])
    allowed = np.clip(shift, lower, upper)
    # Where the quadratic and the nodes disagree, the grid stays wide enough for both.
    doubt = np.minimum(np.abs(shift - allowed).max(axis=-1, keepdims=True) / points[-1], 1.0)
    doubt = np.where((is_first | is_last).any(axis=-1, keepdims=True), doubt, np.minimum(doubt, 0.3))
    variances = np.clip(1 / values, np.maximum(doubt**2, 1e-3), 4.0)
    return allowed, (vectors * variances[:, None, :]) @ transposed(vectors)


def move_to_quadratic(grid: Grid, log_integrand: Floats, spacing: float = 1.0) -> Move:
    """To the peak and the curvature of the quadratic through nodes that were drawn in by the factor `spacing`.

    That is exact for a normal posterior. With a small spacing it is a Newton step towards the mode.
    """
    gradient, precision = _quadratic(grid, np.moveaxis(log_integrand, 1, -1))
    values, vectors = np.linalg.eigh(precision / spacing**2)
    covariance = (vectors / np.clip(np.abs(values), 1e-6, 1e12)[..., None, :]) @ transposed(vectors)
    shift = np.moveaxis(times_vector(covariance, gradient / spacing), -1, 0)
    return Move(shift, stacked_cholesky(np.moveaxis(covariance, (-2, -1), (0, 1))))


def shortened(nodes: Nodes, move: Move) -> Move:
    """A Newton step from a flat tail would overshoot."""
    stride = np.abs(np.einsum("abcn,bcn->acn", nodes.root, move.shift)).max(axis=0)
    return move._replace(shift=move.shift * _LONGEST_STRIDE / np.maximum(stride, _LONGEST_STRIDE))

"""The directions in which estimates can move, and inverting an information matrix within them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.numerics.linalg import (
    LARGE,
    inverse,
    inverse_root,
    is_positive_definite,
    null_space,
    outer,
    unit_rows,
    unit_scale,
)
from semcli.numerics.schur import BorderedMatrix, Covariance, Information, Partition, whole


class FeasibleDirections(NamedTuple):
    """The directions left open by bounds that are reached and by restrictions Rd = 0."""

    at_bound: Mask
    restrictions: Floats | None = None
    partition: Partition | None = None  # where the information has blocks, and is large enough to gain by them

    def basis(self, information: Floats) -> Floats:
        """Columns that span the open directions, scaled to suit this information matrix."""
        scale = unit_scale(information)[~self.at_bound]
        spanning = np.diag(scale)
        if self.restrictions is not None and len(self.restrictions):
            rows = unit_rows(self.restrictions[:, ~self.at_bound] * scale)
            _, singular, right = np.linalg.svd(rows)
            spanning = scale[:, None] * right[np.count_nonzero(singular > 1e-9) :].T
        basis = np.zeros((len(self.at_bound), spanning.shape[1]))
        basis[~self.at_bound] = spanning
        return basis

    def invert(self, information: Floats) -> Floats:
        """Z(Z'HZ)⁻¹Z'; all NaN if Z'HZ is not positive definite."""
        if self.restrictions is not None:
            basis = self.basis(information)
            inner = _inverse_if_definite(basis.T @ information @ basis)
            return np.full_like(information, np.nan) if inner is None else basis @ inner @ basis.T
        if self.partition is not None:
            return whole(self.invert_blocks(BorderedMatrix.of(information, self.partition)))
        moving = np.flatnonzero(~self.at_bound)
        is_whole = len(moving) == len(information)
        inner = _inverse_if_definite(information if is_whole else information[np.ix_(moving, moving)])
        if inner is None or is_whole:
            return np.full_like(information, np.nan) if inner is None else inner
        covariance = np.zeros_like(information)
        covariance[np.ix_(moving, moving)] = inner
        return covariance

    def invert_blocks(self, information: Information) -> Covariance:
        """The same inverse, left in blocks if the information is in blocks and no restriction joins them."""
        if not isinstance(information, BorderedMatrix) or self.restrictions is not None:
            return self.invert(whole(information))
        inverted = information.inverse(self.at_bound)
        return np.full((len(self.at_bound),) * 2, np.nan) if inverted is None else inverted


def _inverse_if_definite(matrix: Floats) -> Floats | None:
    if len(matrix) < LARGE:
        return inverse(matrix) if is_positive_definite(matrix) else None
    scale = unit_scale(matrix)
    root = inverse_root(matrix * outer(scale, scale))
    if root is None:
        return None
    root *= scale
    return root.T @ root


def unobserved_directions(observed: Floats, expected: Floats, directions: FeasibleDirections, share: float) -> Floats:
    """Columns that span the feasible directions where the observed information is below this share of the expected.

    The expected information must be positive definite there. The columns have length 1 in its metric.
    """
    basis = directions.basis(expected)
    root = inverse_root(basis.T @ expected @ basis)
    if root is None or not np.isfinite(observed).all():
        return basis[:, :0]
    whitened = basis @ root.T
    ratios, vectors = np.linalg.eigh(whitened.T @ observed @ whitened)
    return np.asarray(whitened @ vectors[:, np.abs(ratios) < share])


def flat_directions(expected: Floats, directions: FeasibleDirections) -> Floats:
    """Columns that span the null space of the information, within the feasible directions."""
    basis = directions.basis(expected)
    block = basis.T @ expected @ basis
    return basis @ (unit_scale(block)[:, None] * null_space(block))

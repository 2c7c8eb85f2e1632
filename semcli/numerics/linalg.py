"""Symmetric matrices, handled so that the variables' units cost no accuracy."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from semcli.arrays import Floats, Integers, Mask

SINGULAR = 1e-11  # an eigenvalue below this, in a matrix scaled to a unit diagonal, counts as 0
LARGE = 96  # from this size, a matrix is inverted faster through its Cholesky factor than by numpy's LU


def diagonal(matrices: Floats) -> Floats:
    return matrices.diagonal(axis1=-2, axis2=-1)


def outer(left: Floats, right: Floats) -> Floats:
    return left[..., :, None] * right[..., None, :]


def unit_scale(matrices: Floats) -> Floats:
    """The factors that give a unit diagonal; 1 where the diagonal is 0."""
    return inverse_roots(diagonal(matrices))


def inverse_roots(values: Floats) -> Floats:
    """1/√|x|, and 1 for 0."""
    sizes = np.abs(values)
    return np.asarray(np.where(sizes > 0, sizes, 1.0) ** -0.5)


def unit_rows(matrix: Floats) -> Floats:
    """Each row scaled to length 1; a row of zeros stays so."""
    return np.asarray(matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300))


def is_positive_definite(matrix: Floats) -> bool:
    try:
        return math.isfinite(sum(diagonal(np.linalg.cholesky(matrix)).ravel().tolist()))
    except np.linalg.LinAlgError:
        return False


def inverse(matrices: Floats) -> Floats:
    """NaN for a singular matrix, which rounding can let pass for positive definite."""
    scale = unit_scale(matrices)
    scaling = outer(scale, scale)
    try:
        return np.linalg.inv(matrices * scaling) * scaling
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)


def inverse_root(matrix: Floats) -> Floats | None:
    """The lower triangular R with R'R the inverse; None unless the matrix is positive definite."""
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return _invert_triangle(lower) if np.isfinite(lower.diagonal()).all() else None


def _invert_triangle(lower: Floats) -> Floats:
    """By halves, in place. numpy has no triangular solver, and scipy's takes longer to import than most fits take."""
    half = len(lower) // 2
    if half < 24:
        lower[:] = np.linalg.inv(lower.T).T  # an upper triangle needs no pivoting
    else:
        first, second = _invert_triangle(lower[:half, :half]), _invert_triangle(lower[half:, half:])
        lower[half:, :half] = -second @ lower[half:, :half] @ first
    return lower


def inverse_and_log_determinant(matrices: Floats) -> tuple[Floats, Floats]:
    """The log determinant is NaN, and the inverse meaningless, for a matrix not positive definite."""
    try:
        roots = diagonal(np.linalg.cholesky(matrices))
        return inverse(matrices), 2.0 * np.log(roots).sum(axis=-1)
    except np.linalg.LinAlgError:
        size = matrices.shape[-1]
        scale = unit_scale(matrices)
        scaled = np.nan_to_num(matrices * outer(scale, scale), nan=0.0, posinf=0.0, neginf=0.0)
        good = np.linalg.eigvalsh(scaled)[..., 0] > 1e-13
        repaired = np.where(good[..., None, None], matrices, np.eye(size))
        return inverse(repaired), np.where(good, np.linalg.slogdet(repaired)[1], np.nan)


def pseudo_inverse(matrix: Floats) -> tuple[Floats, int]:
    """A generalised inverse of a positive semidefinite matrix, and its rank."""
    scale = unit_scale(matrix)
    values, vectors = np.linalg.eigh(matrix * outer(scale, scale))
    kept = values > SINGULAR
    basis = vectors[:, kept] * scale[:, None]
    return (basis / values[kept]) @ basis.T, int(kept.sum())


def null_space(matrix: Floats, tolerance: float = SINGULAR) -> Floats:
    """Orthonormal columns that span the null space of the matrix scaled to a unit diagonal."""
    scale = unit_scale(matrix)
    values, vectors = np.linalg.eigh(matrix * outer(scale, scale))
    return vectors[:, values <= tolerance]


def independent_rows(matrix: Floats, tolerance: float = 1e-9) -> Integers:
    """The rows of a positive semidefinite matrix that do not depend on the rows before them."""
    scale = unit_scale(matrix)
    scaled = matrix * outer(scale, scale)
    root = np.zeros_like(scaled)
    kept: list[int] = []
    for row in range(len(scaled)):
        rest = scaled[row] - root[: len(kept), row] @ root[: len(kept)]
        if rest[row] > tolerance:
            root[len(kept)] = rest / np.sqrt(rest[row])
            kept.append(row)
    return np.array(kept, dtype=np.int64)


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def times_vector(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def propagate(jacobian: Floats, covariance: Floats, diagonal: bool = False) -> Floats:
    """JVJ', or its diagonal (the delta method). NaN spreads only to what depends on it."""
    unknown = np.isnan(covariance.diagonal())
    undefined = np.isnan(jacobian).any(axis=1) | (jacobian[:, unknown] != 0).any(axis=1)
    if unknown.any() or undefined.any():
        jacobian, covariance = np.nan_to_num(jacobian), np.nan_to_num(covariance)
    if diagonal:
        return np.where(undefined, np.nan, np.maximum(((jacobian @ covariance) * jacobian).sum(axis=1), 0.0))
    result = jacobian @ covariance @ jacobian.T
    result[undefined] = result[:, undefined] = np.nan
    return (result + result.T) / 2


@cache
def lower_triangle(size: int) -> tuple[Integers, Integers]:
    rows, columns = np.tril_indices(size)
    return rows, columns


def without_undetermined(covariance: Floats, undetermined: Mask) -> Floats:
    """Exactly symmetric, and NaN for these parameters."""
    symmetric = (covariance + covariance.T) / 2
    symmetric[undetermined] = symmetric[:, undetermined] = np.nan
    return symmetric


def is_admissible(covariance: Floats) -> bool:
    """Positive semidefinite, within rounding."""
    varying = np.flatnonzero(covariance.diagonal() > 0)
    block = covariance[np.ix_(varying, varying)]
    if np.count_nonzero(covariance) != np.count_nonzero(block):
        return False
    scale = unit_scale(block)
    return is_positive_definite(block * outer(scale, scale) + 1e-8 * np.eye(len(varying)))

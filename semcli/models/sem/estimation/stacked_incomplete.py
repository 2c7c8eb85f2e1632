"""Many replicates of a likelihood with missing values, which share their patterns and differ in their weights."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.patterns import Patterns, find_patterns
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.normal import NormalPoint
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.stacked import are_well_conditioned
from semcli.models.sem.estimation.stacked_secant import climb_stack
from semcli.models.sem.estimation.start import Start
from semcli.numerics.linalg import inverse_and_log_determinant, outer, transposed, unit_scale

_FEWEST_TOGETHER = 10  # rows that have both of a pair; with fewer, a replicate may not be identified


class IncompleteStack:
    """BFGS from the sample's own estimates and information, so that a step costs one E-step and no Hessian."""

    def __init__(self, problem: Problem, start: Start, sample: Sample) -> None:
        self.problem, self.start = problem, start
        blocks = list(sample.whole_groups())
        self.patterns = [find_patterns(block.values, block.weights) for block in blocks]
        self.rows = [members[own.order] for members, own in zip(sample.members, self.patterns, strict=True)]
        self.mean_weight = float(np.concatenate([own.weights for own in self.patterns]).mean())
        point = problem.at(start.free)
        assert point is not None
        self.information = problem.observed(point)
        scores = np.zeros((len(sample.values), problem.free.count))
        for block, columns, own in problem.scores(point, sample):
            scores[np.ix_(np.arange(len(scores))[block.rows], columns)] = own
        basis, sizes, _ = np.linalg.svd(scores * unit_scale(self.information), full_matrices=False)
        self.score_basis = basis[:, sizes > 1e-6 * sizes[0]]  # by row

    def maximize(self, multiples: Floats) -> tuple[Floats, Mask]:
        """Estimates for each replicate, and which reached an interior maximum. The rest need the full optimizer."""
        free, done = np.tile(self.start.free, (len(multiples), 1)), np.zeros(len(multiples), dtype=bool)
        if len(covered := np.flatnonzero(self._are_covered(multiples) & self._are_determined(multiples))):
            free[covered], done[covered] = climb_stack(
                lambda trial, live: self._gradient(trial, multiples[covered[live]]),
                self.start,
                self.information,
                len(covered),
                self.mean_weight,
            )
        return free, done

    def _are_covered(self, multiples: Floats) -> Mask:
        covered = np.ones(len(multiples), dtype=bool)
        for patterns, rows in zip(self.patterns, self.rows, strict=True):
            present = patterns.present.astype(np.float64)
            together = (present.T * (multiples[:, None, rows] > 0)) @ present
            covered &= together.min(axis=(1, 2)) >= _FEWEST_TOGETHER
        return covered

    def _are_determined(self, multiples: Floats) -> Mask:
        """A replicate may lack the only rows that inform some direction, which BFGS would not notice.

        Its rows' scores are then all 0 along it, and span less than the sample's.
        """
        spans = (self.score_basis.T * (multiples[:, None, :] > 0)) @ self.score_basis
        return are_well_conditioned(spans)

    def _gradient(self, free: Floats, multiples: Floats) -> Floats:
        """The complete-data gradient at the expected moments (Fisher's identity); NaN where Σ is not feasible."""
        implied = self.problem.ram.implied(self.problem.rows(free))
        precision, log_determinant = inverse_and_log_determinant(implied.sigma)
        by_group = [
            _expected_moments(own, multiples[:, rows] * own.weights, implied.mu[:, group], precision[:, group])
            for group, (own, rows) in enumerate(zip(self.patterns, self.rows, strict=True))
        ]
        moments = Moments(*(np.stack(parts, axis=1) for parts in zip(*by_group, strict=True)))
        gradient = self.problem.gradient(NormalPoint(implied, moments, True, precision, log_determinant))
        return np.where(np.isfinite(log_determinant).all(axis=1, keepdims=True), gradient, np.nan)


def _expected_moments(patterns: Patterns, weights: Floats, mean: Floats, precision: Floats) -> Moments:
    """One group's E-step, as in `Expectation`, for each replicate."""
    count, size = mean.shape
    residuals = (patterns.values - mean[:, None]) * patterns.present
    weighted_residuals = residuals @ precision
    by_entry = np.ascontiguousarray(precision.transpose(1, 2, 0))
    uncertainty = np.zeros(size * size * count)
    for absent, _, rows, row_pattern in patterns.batches:
        if not absent.size:
            continue
        first, second = absent.T[:, None], absent.T[None]
        conditional = _invert_leading(by_entry[first, second])  # (missing, missing, patterns, replicates)
        missing = (slice(None), np.arange(rows.start, rows.stop)[:, None], absent[row_pattern])
        residuals[missing] = -np.einsum("ijnr,rnj->rni", conditional[:, :, row_pattern], weighted_residuals[missing])
        starts = np.flatnonzero(np.diff(row_pattern, prepend=-1))
        conditional *= np.add.reduceat(weights[:, rows], starts, axis=1).T
        places = (first * size + second)[..., None] * count + np.arange(count)
        uncertainty += np.bincount(places.ravel(), conditional.ravel(), minlength=len(uncertainty))
    total = weights.sum(axis=1)
    offset = (weights[:, None] @ residuals)[:, 0] / total[:, None]
    scatter = transposed(residuals * weights[..., None]) @ residuals + uncertainty.reshape(size, size, count).T
    return Moments(total, mean + offset, scatter / total[:, None, None] - outer(offset, offset))


def _invert_leading(matrices: Floats) -> Floats:
    """Gauss-Jordan elimination in place, of positive definite matrices that lie along the first two axes."""
    for pivot in range(len(matrices)):
        column = matrices[:, pivot].copy()
        matrices[:, pivot] = 0.0
        matrices[pivot, pivot] = 1.0
        row = matrices[pivot] / column[pivot]
        matrices -= column[:, None] * row
        matrices[pivot] = row
    return matrices

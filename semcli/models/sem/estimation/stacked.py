"""Many replicates of a complete-data likelihood, fitted at once along a leading array axis."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.problem import Problem
from semcli.numerics.linalg import is_positive_definite, lower_triangle, outer, unit_scale
from semcli.numerics.optimizer import Region

_SCORING_STEPS = 2
_MOST_STEPS = 16
_DONE = 1e-6  # gH⁻¹g' from which one more Newton step leaves an error of about 1e-6 standard errors


def replicate_moments(sample: Sample, multiples: Floats) -> Moments:
    """Every replicate's moments from one product of the counts with the rows' cross-products."""
    variable_count = len(sample.names)
    shape = (len(multiples), sample.groups.size)  # replicates, groups
    rows, columns = lower_triangle(variable_count)
    sums = np.zeros((*shape, 1 + variable_count + len(rows)))  # of 1, the centred values, and their products
    for block in sample.blocks(cells=(1 << 21) // variable_count):
        centred = block.values - sample.moments.mean[block.group]
        terms = np.column_stack([np.ones(len(centred)), centred, centred[:, rows] * centred[:, columns]])
        if block.weights is not None:
            terms = terms * block.weights[:, None]
        sums[:, block.group] += multiples[:, block.rows] @ terms
    averages = sums[..., 1:] / sums[..., :1]
    mean_shift = averages[..., :variable_count]
    products = np.empty((*shape, variable_count, variable_count))
    products[..., rows, columns] = products[..., columns, rows] = averages[..., variable_count:]
    return Moments(
        weight=sums[..., 0],
        mean=sample.moments.mean + mean_shift,
        covariance=products - outer(mean_shift, mean_shift),
    )


def maximize_stack(problem: Problem, moments: Moments, start: Floats, region: Region) -> tuple[Floats, Mask]:
    """Estimates for each replicate, and which reached an interior maximum. The rest need the full optimizer.

    A few steps of Fisher scoring come first, then Newton's. A replicate leaves the stack once it converges, its step
    points downhill, or a bound all but blocks it.
    """
    count = len(moments.weight)
    free = np.tile(start, (count, 1))
    steps = np.zeros_like(free)
    best_values = np.full(count, -np.inf)
    done = np.zeros(count, dtype=bool)
    live = np.arange(count)
    for iteration in range(_MOST_STEPS):
        part = Moments(*(array[live] for array in moments))
        stack = problem.with_data(NormalLikelihood(part, problem.table.has_means), part)
        point = stack.at(free[live])
        if point is None:
            break
        value = point.group_values.sum(axis=-1)
        improved = value >= best_values[live] - 1e-12 * np.abs(value)
        gradient = np.where(improved[:, None], stack.gradient(point), 0.0)
        is_newton = iteration >= _SCORING_STEPS
        information = stack.observed(point) if is_newton else stack.expected(point)
        information[~improved] = np.eye(len(start))
        scale = unit_scale(information)
        scaled = information * outer(scale, scale)
        try:
            step = scale * np.linalg.solve(scaled, (gradient * scale)[..., None])[..., 0]
        except np.linalg.LinAlgError:
            break
        decrement = (gradient * step).sum(axis=1)
        # A step that did not help is taken back by half; one that would pass a bound stops short of it.
        room = np.where(step < 0, free[live] - region.lower, region.upper - free[live])
        longest_lengths = np.fmin.reduce(0.8 * room / np.abs(step), axis=1)
        step_length = np.fmin(1.0, longest_lengths)
        steps[live] = np.where(improved[:, None], step * step_length[:, None], steps[live] / 2)
        free[live] += np.where(improved[:, None], steps[live], -steps[live])
        best_values[live] = np.where(improved, value, best_values[live])

        took_full_newton_step = improved & (step_length == 1) & is_newton
        converged = took_full_newton_step & (np.abs(decrement) < _DONE)
        done[live[converged]] = are_well_conditioned(scaled[converged])
        can_climb = (decrement >= 0) & (step_length > 1e-2)
        live = live[~converged & can_climb]
        if not len(live):
            break
    return free, done


def are_well_conditioned(scaled: Floats) -> Mask:
    """Which of these matrices, scaled to a unit diagonal, have every eigenvalue above 1e-6."""
    shifted = scaled - 1e-6 * np.eye(scaled.shape[-1])
    if is_positive_definite(shifted):
        return np.ones(len(scaled), dtype=bool)
    return np.array([is_positive_definite(matrix) for matrix in shifted])

"""BFGS for many replicates at once, from the sample's own estimates and information: no step needs a Hessian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.estimation.start import Start
from semcli.numerics.linalg import inverse, times_vector

_MOST_STEPS = 30
_DONE = 1e-13  # gH⁻¹g', the square of the distance left in standard errors


def climb_stack(
    gradients: Callable[[Floats, Integers], Floats], start: Start, information: Floats, count: int, weight_unit: float
) -> tuple[Floats, Mask]:
    """Estimates for so many replicates, and which reached an interior maximum. The rest need the full optimizer.

    `gradients` takes parameters for the chosen replicates, and gives NaN where they are not feasible. Sampling weights
    may be on any scale, and the test of convergence must not loosen with it; `weight_unit` is their mean.
    """
    region, live = start.region, np.arange(count)
    free, done = np.tile(start.free, (count, 1)), np.zeros(count, dtype=bool)
    covariance = np.tile(inverse(information), (count, 1, 1))
    gradient = gradients(free, live)
    for _ in range(_MOST_STEPS):
        step = times_vector(covariance, gradient)
        free[live] += step
        is_inside = ((free[live] > region.lower) & (free[live] < region.upper)).all(axis=1)
        done[live] = is_inside & (np.abs((gradient * step).sum(axis=1)) < _DONE * min(1.0, weight_unit))
        going = is_inside & ~done[live]
        if not going.any():
            break
        if not going.all():
            live, step, gradient, covariance = live[going], step[going], gradient[going], covariance[going]
        following = gradients(free[live], live)
        change, gradient = gradient - following, following
        curvature = (step * change).sum(axis=1, keepdims=True)
        moved = times_vector(covariance, change)
        half = ((1 + (change * moved).sum(axis=1, keepdims=True) / curvature) * step / 2 - moved) / curvature
        covariance += np.stack([half, step], axis=2) @ np.stack([step, half], axis=1)
        # A criterion far flatter than the sample's may have no proper maximum, so that replicate is left.
        is_flat = ~(curvature[:, 0] > 0.1 * ((step @ information) * step).sum(axis=1))
        gradient[is_flat] = np.nan
    return free, done

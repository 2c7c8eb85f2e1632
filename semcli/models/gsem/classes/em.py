"""The EM algorithm for any mixture (Dempster, Laird and Rubin 1977). Each M step is a few Newton steps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.gsem.classes.objectives import CompleteData, ObservedData
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.classes.start_options import EmSettings
from semcli.numerics.linalg import pseudo_inverse
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import maximize

_M_STEP = Maximization(iterations=3, value_tolerance=1.0, gradient_tolerance=1e-3, difficult=True, starts_near=True)


class EmStep(NamedTuple):
    searched: Floats
    value: float  # the expected complete-data log likelihood, which may fall
    membership_value: float  # the part of it that is the classes' own


class StartLog(NamedTuple):
    """On the scale of the weights as they were given."""

    membership_value: float
    outcome_value: float
    em_values: tuple[float, ...]
    reached_limit: bool


def em_steps(space: SearchSpace, assignment: Floats) -> Iterator[EmStep]:
    """The fit to the assignment itself, and then each iteration."""
    searched, posterior, settings = space.origin, assignment, _M_STEP._replace(iterations=30)
    while True:
        objective = CompleteData(space, posterior)
        solution = maximize(objective, searched, space.region, settings)
        yield EmStep(solution.free, solution.value, objective.membership_value)
        value, posterior, _ = space.likelihood.expectation(solution.point.free)
        if math.isnan(value):
            return
        searched, settings = solution.free, _M_STEP


def rough_em(space: SearchSpace, assignment: Floats, iterations: int) -> Floats:
    """For a random start. One Newton step serves as the M step, for as long as the likelihood rises (Lange 1995)."""
    searched = next(em_steps(space, assignment)).searched
    value, posterior, _ = space.likelihood.expectation(space.to_free(searched))
    observed, lowest = ObservedData(space), space.region.lower
    for _ in range(iterations):
        complete = CompleteData(space, posterior)
        point = complete.at(searched)
        if point is None or math.isnan(point.value):
            break
        step = pseudo_inverse(complete.expected(point))[0] @ complete.gradient(point)
        step /= max(np.abs(step / (space.region.units + np.abs(searched - space.origin))).max() / 2, 1.0)
        trials = (observed.at(np.maximum(searched + step / shorter, lowest)) for shorter in (1, 3, 10))
        better = next((trial for trial in trials if trial is not None and trial.value > value), None)
        if better is None:
            break
        searched, value, posterior = better.searched, better.value, better.posterior
    return searched


def refined(steps: Iterator[EmStep], settings: EmSettings, weight_unit: float) -> tuple[Floats, StartLog]:
    """Where EM stops, by Stata's rule."""
    first = last = next(steps)
    values, reached_limit = [], settings.limit > 0
    for step in islice(steps, settings.limit + (settings.limit > 0)):
        values.append(weight_unit * step.value)
        moved = np.abs(step.searched - last.searched) / (np.abs(last.searched) + 1)
        is_level = abs(step.value - last.value) <= settings.value_tolerance * (abs(last.value) + 1)
        last = step
        if moved.max(initial=0.0) <= settings.tolerance or is_level:
            reached_limit = False
            break
    of_outcomes = first.value - first.membership_value
    log = StartLog(weight_unit * first.membership_value, weight_unit * of_outcomes, tuple(values), reached_limit)
    return last.searched, log

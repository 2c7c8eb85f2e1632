"""Power from the noncentral chi-squared distribution, at each sample size, and the size that each test needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.models.constraints import Constraint
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.power.noncentral import RmseaTest, chi2_power, required_count
from semcli.models.sem.power.study import NO_DISCREPANCY, Study
from semcli.models.sem.power.targets import Target


class Goal(NamedTuple):
    counts: Sequence[int]  # the total sample sizes at which power is wanted
    alpha: float
    power: float  # for which the sample size is wanted


class Curve(NamedTuple):
    """One test's power."""

    name: str
    power: Floats  # at each of the goal's counts
    needed: Floats  # by group; NaN if no sample reaches the goal


def rmsea_curve(test: RmseaTest, df: int, allocation: Allocation, goal: Goal) -> Curve:
    power_at = partial(test.power, df=df, group_count=allocation.group_count, alpha=goal.alpha)
    return _curve(test.name, power_at, allocation, goal, smallest=2)


def parameter_curve(study: Study, target: Target, goal: Goal) -> Curve:
    """Of the likelihood-ratio test that a linear target is 0 (Satorra and Saris 1985).

    The model is fitted to the population's moments with that constraint. What this adds to the discrepancy F, times
    N, is the test's noncentrality. All is NaN if that model has no unique optimum, as the test then has no such
    distribution.
    """
    form = target.linear
    assert form is not None
    constraint = Constraint(tuple(form.terms), tuple(form.terms.values()), -form.constant + 0.0)
    restricted = replace(study.table, constraints=(*study.table.constraints, constraint))
    loss = study.discrepancy_of(restricted) - study.discrepancy
    if math.isnan(loss):
        return Curve(target.name, np.full(len(goal.counts), np.nan), np.full(study.allocation.group_count, np.nan))
    loss = 0.0 if loss < NO_DISCREPANCY else loss

    def power_at(count: int) -> float:
        return chi2_power(study.effective_count(count) * loss, 1, goal.alpha)

    return _curve(target.name, power_at, study.allocation, goal, smallest=study.smallest_count)


def _curve(name: str, power_at: Callable[[int], float], allocation: Allocation, goal: Goal, smallest: int) -> Curve:
    needed = allocation.rounded_up(required_count(power_at, goal.power, smallest))
    return Curve(name, np.array([power_at(count) for count in goal.counts]), needed)

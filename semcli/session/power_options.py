"""Reads the sample sizes, levels and hypotheses of a power analysis."""

from __future__ import annotations

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.power.analytic import Goal
from semcli.models.sem.power.noncentral import LARGEST_SAMPLE, USUAL_TESTS, RmseaTest
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Options

_MOST_SIZES = 1000


def read_counts(options: Options, *, distinct: bool) -> list[int]:
    span = options.span("n")
    if span is None:
        return []
    numbers = parse_numlist(span)
    if not numbers or not all(number.is_integer() and 2 <= number <= LARGEST_SAMPLE for number in numbers):
        raise options.where("n").error(f"n() takes whole numbers from 2 to {LARGEST_SAMPLE:,}")
    limits.require_at_most(len(numbers), _MOST_SIZES, "sample sizes")
    return [int(number) for number in (dict.fromkeys(numbers) if distinct else numbers)]


def read_goal(options: Options, usual_counts: list[int]) -> Goal:
    alpha, power = options.number("alpha", 0.05, 1e-8, 0.5), options.number("power", 0.8, 0.01, 0.9999)
    if power <= alpha:
        raise options.where("power").error("power() must be greater than alpha()")
    return Goal(read_counts(options, distinct=True) or usual_counts, alpha, power)


def read_allocation(options: Options, sizes: Floats, names: tuple[str, ...]) -> Allocation:
    """In proportion to `sizes`, unless shares() says otherwise."""
    span = options.span("shares")
    if span is None:
        return Allocation.in_proportion(sizes, names)
    if len(sizes) == 1:
        raise options.where("shares").error("option shares() needs groups")
    shares = np.array(parse_numlist(span))
    if len(shares) != len(sizes) or not shares.min() > 1e-6 * shares.max() > 0:
        raise options.where("shares").error(f"shares() takes {len(sizes)} positive numbers, one for each group")
    return Allocation.in_proportion(shares, names)


def read_rmsea_tests(options: Options) -> list[RmseaTest]:
    tests = []
    for number, span in enumerate(options.spans("rmsea"), start=1):
        values = parse_numlist(span)
        if len(values) != 2 or values[0] == values[1] or not all(0 <= value <= 1 for value in values):
            hint = "For example, rmsea(.05 .08)."
            raise span.error("rmsea() takes two different values from 0 to 1: the null, then the true one", hint=hint)
        tests.append(RmseaTest(f"test{number}", *values))
    return tests or list(USUAL_TESTS)

"""The units of each level of a multilevel sample."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample, identifier_column, number_levels
from semcli.errors import SemError
from semcli.syntax.levels import Level, level_text


def unit_numbers(sample: Sample, level: Level) -> Integers:
    """Each row's unit, from 0. Those inside one outer unit have consecutive numbers."""
    units = np.arange(len(sample.values))
    for depth, name in enumerate(level):
        codes = number_levels(sample.column(identifier_column(name)))
        units = number_levels(units * len(codes) + codes) if depth else codes
    return units


def first_rows(units: Integers) -> Integers:
    """Of each unit."""
    return np.unique(units, return_index=True)[1]


def is_constant_within(values: Floats | Integers, units: Integers) -> bool:
    """But for the rounding of a computed variable, such as a unit's mean."""
    tolerance = 1e-7 * np.ptp(values) if values.dtype.kind == "f" else 0
    return bool((np.abs(values - values[first_rows(units)][units]) <= tolerance).all())


def require_constant_within(sample: Sample, name: str, level: Level, consequence: str) -> None:
    if not is_constant_within(sample.column(name), unit_numbers(sample, level)):
        raise SemError(f"{name} varies within {level_text(level)}, {consequence}", 459)

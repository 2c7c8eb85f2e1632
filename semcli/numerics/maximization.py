"""The settings of the optimizer."""

from __future__ import annotations

from typing import NamedTuple


class Maximization(NamedTuple):
    """A tolerance left at None is replaced by a rule much stricter than Stata's."""

    iterations: int = 300
    tolerance: float | None = None  # on the relative change in the parameters
    value_tolerance: float | None = None  # on the relative change in the log likelihood
    gradient_tolerance: float | None = None  # on gH⁻¹g'
    techniques: tuple[tuple[str, int], ...] = (("nr", 5),)  # each with its iterations, taken in turn
    difficult: bool = False
    traced: bool = False  # keep each iteration's vectors and matrices
    starts_near: bool = False  # the start is close to the optimum, so Newton steps can begin at once

    @property
    def is_loosened(self) -> bool:
        return (self.tolerance, self.value_tolerance, self.gradient_tolerance) != (None, None, None)

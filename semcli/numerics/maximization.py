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

    @property
    def is_patient(self) -> bool:
        """A low limit on the iterations asks for a quick look, not for a search."""
        return self.iterations >= 50

    @property
    def is_plain_newton(self) -> bool:
        """Nothing was asked about the steps that lead to the optimum."""
        return (
            self.is_patient
            and not (self.is_loosened or self.traced)
            and all(name == "nr" for name, _ in self.techniques)
        )

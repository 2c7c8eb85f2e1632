"""A latent variable of `gsem`."""

from __future__ import annotations

from typing import NamedTuple

from semcli.models.gsem.response import Equation
from semcli.syntax.levels import ROWS, Level


class Latent(NamedTuple):
    name: str  # with its level, as in M1[school]
    level: Level = ROWS
    equation: Equation | None = None  # None if it is exogenous
    has_mean: bool = False  # whether its mean is a parameter
    part_of: str = ""  # the response whose within or between part it stands for, in lavaan's two-level models

    @property
    def disturbance(self) -> str:
        """What has its variance: itself, or its error."""
        return self.name if self.equation is None else f"e.{self.name}"

"""A model's covariates, and which of them are factors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.data.dataset import Dataset
from semcli.data.sampling.design import Design
from semcli.errors import SemError


class Covariate(NamedTuple):
    name: str
    levels: tuple[int, ...] = ()  # empty for a continuous variable
    base: int | None = None

    @property
    def is_factor(self) -> bool:
        return bool(self.levels)


def covariate_names(designs: Iterable[Design]) -> list[str]:
    parts = (part for design in designs for regressor in design.regressors for part in regressor.parts)
    return list(dict.fromkeys(part.variable for part in parts))


def find_covariates(designs: Sequence[Design], data: Dataset) -> dict[str, Covariate]:
    """In the order of the model. A factor has the levels that the model names, and any others in the data."""
    parts = [part for design in designs for regressor in design.regressors for part in regressor.parts]
    covariates = {}
    for name in covariate_names(designs):
        own = [part for part in parts if part.variable == name and part.level is not None]
        covariates[name] = Covariate(name)
        if own:
            named = {part.level for part in own if part.level is not None}
            levels = sorted(named | set(levels_in(data, name)))
            bases = [part.level for part in own if part.is_base_level] + [
                level for level in levels if level not in named
            ]
            covariates[name] = Covariate(name, tuple(levels), [*bases, levels[0]][0])
    return covariates


def levels_outside_model(designs: Sequence[Design], data: Dataset) -> list[tuple[str, int]]:
    """Those in these rows that a factor with a base level did not have when it was fitted."""
    parts = [part for design in designs for regressor in design.regressors for part in regressor.parts]
    named = {(part.variable, part.level) for part in parts}
    factors = dict.fromkeys(part.variable for part in parts if part.is_base_level)
    return [(name, level) for name in factors for level in levels_in(data, name) if (name, level) not in named]


def levels_in(data: Dataset, name: str) -> list[int]:
    values = data.numeric(name)
    levels = np.unique(values[~np.isnan(values)])
    if (levels % 1 != 0).any() or (levels < 0).any():
        raise SemError(f"{name}: factor variables may not contain negative or noninteger values", 452)
    limits.require_at_most(len(levels), limits.MARGINS, f"levels of {name}")
    return [int(level) for level in levels]

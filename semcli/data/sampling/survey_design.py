"""How a survey's rows were sampled and weighted: all that its variances need.

Rows that every part of the design treats alike form a *cell*: the last sampling unit that counts, within one
poststratum. With replicate weights each row is a cell. Those outside a subpopulation have cells too.
"""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.errors import SemError


class SingleUnit(StrEnum):
    """What a stratum with only one sampling unit adds to the variance."""

    MISSING = "missing"  # it makes the variance missing
    CERTAINTY = "certainty"  # nothing
    SCALED = "scaled"  # the average of the other strata
    CENTERED = "centered"  # its deviation from the grand mean


class Stage(NamedTuple):
    """One stage of sampling, by the names of its variables. Without a unit, the rows are sampled."""

    unit: str = ""
    strata: str = ""
    fpc: str = ""
    weight: str = ""


class ReplicateWeights(NamedTuple):
    """Variables that each stand in for the sampling weight once, in V = Σ c (b_r - b̄)(b_r - b̄)'."""

    variables: tuple[str, ...]
    factors: tuple[float, ...]  # c
    strata: tuple[int, ...]  # numbered from 0; b̄ is the mean of a stratum's replicates
    mse: bool  # b̄ is the estimate itself
    df: int | None  # None where tests are normal


class SampledStage(NamedTuple):
    """A later stage's strata lie within the units of the stage before."""

    cell_unit: Integers
    unit_stratum: Integers
    sampling_rate: Floats  # by stratum
    earlier_rate: Floats  # by stratum, the product of the rates at the stages before

    @property
    def unit_counts(self) -> Integers:
        """By stratum."""
        return np.bincount(self.unit_stratum)

    @property
    def has_single_unit(self) -> Mask:
        """By stratum. One that was sampled whole has no variance to estimate."""
        return np.asarray((self.unit_counts == 1) & (self.sampling_rate < 1) & (self.earlier_rate > 0))


class Poststrata(NamedTuple):
    variable: str
    cell_poststratum: Integers
    cell_weight: Floats  # the sum of the weights, once they are adjusted

    @property
    def sizes(self) -> Floats:
        """In the population."""
        return np.bincount(self.cell_poststratum, self.cell_weight).astype(np.float64)

    def readjusted(self, multiples: Floats, replicate: str) -> Floats:
        """A replicate's multiples of the cells' weights, changed so that each poststratum has its size again."""
        totals = np.bincount(self.cell_poststratum, self.cell_weight * multiples)
        if (totals == 0).any():
            message = f"a poststratum of {self.variable} has no weight in the replicate {replicate}"
            raise SemError(message, 459, hint="Merge the smallest poststrata.")
        return np.asarray(multiples * (self.sizes / totals)[self.cell_poststratum])


class ReplicateColumns(NamedTuple):
    """The dataset's own arrays, since a copy of them all may not fit in memory."""

    declared: ReplicateWeights
    columns: tuple[Floats, ...]
    rows: Mask  # of the dataset, one for each cell
    weights: Floats  # the cells' sampling weights, before any poststratification

    def multiples(self, replicate: int) -> Floats:
        """Of each cell's sampling weight."""
        own = self.columns[replicate][self.rows]
        return np.asarray(np.divide(own, self.weights, out=np.zeros(len(own)), where=self.weights > 0))


class SurveyDesign(NamedTuple):
    stages: tuple[SampledStage, ...]  # those that enter the variance; none beside replicate weights
    single_unit: SingleUnit
    row_count: int
    population: float
    poststrata: Poststrata | None = None
    replicate_weights: ReplicateColumns | None = None
    given_df: int | None = None  # by dof()
    omitted_strata: int = 0  # for having no member of the subpopulation
    rows: Mask | None = None  # of the dataset, those outside the subpopulation too

    @property
    def cell_count(self) -> int:
        return len(self.stages[0].cell_unit) if self.stages else self.row_count

    @property
    def primary_unit_count(self) -> int:
        return len(self.stages[0].unit_stratum) if self.stages else 0

    @property
    def stratum_count(self) -> int:
        """Of replicate weights, only a jackknife's may tell the strata."""
        if self.replicate_weights is None:
            return len(self.stages[0].sampling_rate)
        strata = set(self.replicate_weights.declared.strata)
        return len(strata) if len(strata) > 1 else 0

    @property
    def degrees_of_freedom(self) -> int | None:
        if self.given_df is not None:
            return self.given_df
        if self.replicate_weights is not None:
            return self.replicate_weights.declared.df
        return self.primary_unit_count - self.stratum_count

"""Which rows each replicate of a bootstrap or a jackknife holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.inference.vce import Vce


@dataclass(frozen=True)
class Plan:
    """The units that are drawn, or left out, are the clusters if there are any, and otherwise the rows."""

    kind: Vce  # bootstrap or jackknife
    row_count: int
    replications: int = 50
    seed: int = 0
    clusters: Integers | None = None  # by row, numbered from 0, within strata if there are any
    strata: Integers | None = None
    size: int | None = None  # units drawn from each stratum
    frequencies: Floats | None = None  # a jackknife deletes one observation of a weighted row, not all

    @cached_property
    def unit_count(self) -> int:
        return self.row_count if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def count(self) -> int:
        return self.unit_count if self.kind is Vce.JACKKNIFE else self.replications

    @cached_property
    def _units_by_stratum(self) -> list[Integers]:
        stratum = np.zeros(self.unit_count, dtype=np.int64)
        if self.strata is not None:
            stratum[slice(None) if self.clusters is None else self.clusters] = self.strata
        members = np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1])
        if self.size is not None and self.size > min(map(len, members)):
            raise SemError("size() must not be greater than the number of observations, or of clusters")
        return members

    def generator(self, replicate: int) -> np.random.Generator:
        """Each replicate has its own stream, so the draws do not depend on who computes which."""
        return np.random.default_rng([self.seed, replicate])

    def units(self, replicate: int) -> Integers:
        if self.kind is Vce.JACKKNIFE:
            return np.delete(np.arange(self.unit_count), replicate)
        generator = self.generator(replicate)
        draws = [
            units[generator.integers(len(units), size=self.size or len(units))] for units in self._units_by_stratum
        ]
        return np.concatenate(draws)

    def multiples(self, replicate: int) -> Floats:
        """How many times each row counts."""
        counts = np.bincount(self.units(replicate), minlength=self.unit_count).astype(np.float64)
        if self.frequencies is not None:
            counts[replicate] = 1 - 1 / self.frequencies[replicate]
        return counts if self.clusters is None else counts[self.clusters]

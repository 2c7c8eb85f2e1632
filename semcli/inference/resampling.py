"""Which rows each replicate holds, and the variance that the replicates give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.models.sem.estimation.fit import Replicates


@dataclass(frozen=True)
class Plan:
    kind: str  # bootstrap or jackknife
    row_count: int
    replications: int = 50
    seed: int = 0
    clusters: Integers | None = None  # by row, numbered from 0, within strata if there are any
    strata: Integers | None = None
    size: int | None = None  # units drawn from each stratum
    frequencies: Floats | None = None  # a jackknife deletes one observation of a weighted row, not all
    mse: bool = False
    bca: bool = False

    @cached_property
    def unit_count(self) -> int:
        return self.row_count if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def count(self) -> int:
        return self.unit_count if self.kind == "jackknife" else self.replications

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
        """The rows, or the clusters, of one replicate."""
        if self.kind == "jackknife":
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


def collect(plan: Plan, compute: Callable[[Plan], Floats]) -> Replicates:
    """`compute` gives a row per replicate of a plan, with NaN where one failed."""
    limits.require_at_most(plan.count, limits.REPLICATIONS, "replications")
    values = compute(plan)
    good = np.isfinite(values).all(axis=1)
    if good.sum() < 2:
        raise SemError(
            f"insufficient observations to compute {plan.kind} standard errors: {np.count_nonzero(~good)} of "
            f"{plan.count} replicates failed",
            2000,
        )
    leave_one_out = collect(replace(plan, kind="jackknife", bca=False), compute).values if plan.bca else None
    return Replicates(
        plan.kind,
        values[good],
        int(np.count_nonzero(~good)),
        plan.mse,
        0 if plan.clusters is None else plan.unit_count,
        0 if plan.strata is None else int(plan.strata.max()) + 1,
        None if plan.frequencies is None else plan.frequencies[good],
        leave_one_out,
    )


def replicate_covariance(replicates: Replicates, estimate: Floats) -> Floats:
    """The bootstrap's covariance with divisor R - 1, or (n - 1)/n times the jackknife's sum of squares
    (Efron and Tibshirani 1993). With `mse`, about the estimate, and the bootstrap's divisor is R."""
    count = replicates.size
    weights = np.ones(len(replicates.values)) if replicates.multiplicity is None else replicates.multiplicity
    deviations = replicates.values - estimate
    if not replicates.mse:
        deviations = deviations - weights @ deviations / count
    factor = (count - 1) / count if replicates.kind == "jackknife" else 1 / max(count - 1 + replicates.mse, 1)
    return factor * (deviations * weights[:, None]).T @ deviations

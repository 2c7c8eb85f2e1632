"""The bootstrap and the jackknife: the one route by which anything is resampled."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from semcli import limits
from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.sample import Sample, number_levels
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, Refitter, VarianceEstimator
from semcli.inference.plan import Plan
from semcli.inference.replicates import Replicates
from semcli.inference.results import Results
from semcli.inference.vce import Vce
from semcli.inference.workers import Task, Workers, run_replicates
from semcli.syntax.statement import WeightKind


class Replication(Protocol):
    """Computes some statistics in replicates. It may be sent to other processes."""

    @property
    def chunk_size(self) -> int: ...

    def __call__(self, plan: Plan, replicates: range) -> Floats:
        """A row for each of these replicates, with NaN where one failed."""


class Refits(NamedTuple):
    """A model's parameters in each replicate."""

    refitter: Refitter
    in_sample: Mask | None = None  # which of the plan's rows are in the estimation sample, if not all

    @property
    def chunk_size(self) -> int:
        return self.refitter.chunk_size

    def __call__(self, plan: Plan, replicates: range) -> Floats:
        multiples = np.array([plan.multiples(replicate) for replicate in replicates])
        return self.refitter(multiples if self.in_sample is None else multiples[:, self.in_sample])


@dataclass(frozen=True, kw_only=True)
class Replicated(VarianceEstimator):
    """A variance estimator that fits the model again to each of many replicates."""

    mse: bool = False  # deviations are taken from the estimate, not from the replicates' mean
    workers: Workers = field(default_factory=Workers)
    saving: Path | None = None  # where the caller is to save the replicates

    def run(self, kind: Vce, task: Task, count: int, chunk_size: int) -> tuple[Floats, Mask]:
        """Every replicate's values, and which replicates succeeded."""
        limits.require_at_most(count, limits.REPLICATIONS, "replications")
        values = run_replicates(task, count, chunk_size, self.workers, kind.heading)
        succeeded = np.asarray(np.isfinite(values).all(axis=1))
        if np.count_nonzero(succeeded) < 2:
            counts = f"{np.count_nonzero(~succeeded)} of {count} replicates failed"
            raise SemError(f"insufficient observations to compute {kind} standard errors: {counts}", 2000)
        return values, succeeded


@dataclass(frozen=True, kw_only=True)
class Resampling(Replicated):
    clusters: Mapping[str, AnyArray] = field(default_factory=dict)  # variables of the dataset, by name

    def estimate(self, estimator: Estimator, sample: Sample, start: Results | None = None) -> Results:
        plan = self.sample_plan(sample)
        results = estimator.fit(sample, start)
        if not results.converged:
            return results
        return results.with_replicates(self.replicate(plan, Refits(estimator.refitter(results, sample))))

    def sample_plan(self, sample: Sample) -> Plan:
        assert sample.in_data is not None
        return self.plan(sample.in_data, sample.weights if sample.weight_kind is WeightKind.FREQUENCY else None)

    @abstractmethod
    def plan(self, rows: Mask, frequencies: Floats | None = None) -> Plan:
        """For these rows of the dataset, which may have frequency weights."""

    def replicate(self, plan: Plan, replication: Replication) -> Replicates:
        values, succeeded = self.run(plan.kind, partial(replication, plan), plan.count, replication.chunk_size)
        return Replicates(
            plan.kind,
            values[succeeded],
            int(np.count_nonzero(~succeeded)),
            mse=self.mse,
            clusters=0 if plan.clusters is None else plan.unit_count,
            strata=0 if plan.strata is None else int(plan.strata.max()) + 1,
            multiplicity=None if plan.frequencies is None else plan.frequencies[succeeded],
        )


@dataclass(frozen=True, kw_only=True)
class Jackknife(Resampling):
    """Leaves out each observation, or each cluster, in turn (Tukey 1958)."""

    kind = Vce.JACKKNIFE

    def plan(self, rows: Mask, frequencies: Floats | None = None) -> Plan:
        clusters = _cells(self.clusters, rows)
        row_count = int(np.count_nonzero(rows))
        return Plan(self.kind, row_count, clusters=clusters, frequencies=frequencies if clusters is None else None)


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Resampling):
    """Draws observations, or clusters, with replacement (Efron 1979)."""

    kind = Vce.BOOTSTRAP
    replications: int
    seed: int
    strata: Mapping[str, AnyArray] = field(default_factory=dict)
    size: int | None = None  # units drawn from each stratum
    bca: bool = False  # add the jackknife that BCa intervals need
    within_groups: bool = False  # a model's groups are the strata, as in lavaan

    def sample_plan(self, sample: Sample) -> Plan:
        if not self.within_groups or sample.groups.size == 1:
            return super().sample_plan(sample)
        assert sample.in_data is not None
        groups = np.zeros(len(sample.in_data))
        groups[sample.in_data] = sample.group_index
        return replace(self, strata={sample.groups.variable: groups}, within_groups=False).sample_plan(sample)

    def plan(self, rows: Mask, frequencies: Floats | None = None) -> Plan:
        if frequencies is not None and not self.clusters:
            hint = "A weighted row would be drawn as one observation. Make a row of each with expand."
            raise SemError("fweights not allowed with the bootstrap", 101, hint=hint)
        strata = _cells(self.strata, rows)
        return Plan(
            self.kind,
            int(np.count_nonzero(rows)),
            self.replications,
            self.seed,
            clusters=_cells(self.clusters, rows, within=strata) if self.clusters else None,
            strata=strata,
            size=self.size,
        )

    def replicate(self, plan: Plan, replication: Replication) -> Replicates:
        replicates = super().replicate(plan, replication)
        if not self.bca:
            return replicates
        leave_one_out = super().replicate(replace(plan, kind=Vce.JACKKNIFE), replication)
        return replicates._replace(jackknife=leave_one_out.values)


def _cells(variables: Mapping[str, AnyArray], rows: Mask, within: Integers | None = None) -> Integers | None:
    """Numbers the combinations of these variables' values in these rows, from 0."""
    cells = within
    for name, values in variables.items():
        if is_absent(values[rows]).any():
            raise SemError(f"{name} has missing values in the estimation sample", 459, hint="Leave them out with if.")
        levels = number_levels(values[rows])
        cells = levels if cells is None else number_levels(cells * len(levels) + levels)
    return cells

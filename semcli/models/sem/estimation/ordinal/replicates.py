"""Many replicates of a model of ordinal items at once: first their statistics, then their fits."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.ordinal.stacked_fit import OrdinalStack
from semcli.models.sem.estimation.ordinal.stacked_statistics import ReplicateStatistics, StackedStatistics
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.estimation.stacked import are_well_conditioned, maximize_stack
from semcli.models.sem.estimation.start import Start


class OrdinalReplicates:
    def __init__(self, problem: Problem, start: Start, sample: Sample, settings: Settings) -> None:
        self.problem, self.start, self.settings = problem, start, settings
        self.weight_unit = sample.weight_unit
        self.statistics = StackedStatistics(sample)

    @cached_property
    def _least_squares(self) -> OrdinalStack:
        return OrdinalStack(self.problem, self.start)

    def maximize(self, multiples: Floats) -> tuple[Integers, Floats]:
        """Which replicates were finished, and their free parameters. The rest need the ordinary refit."""
        found = self.statistics.of(multiples)
        if found is None:
            return np.zeros(0, dtype=np.int64), np.zeros((0, self.problem.free.count))
        counts = found.totals - self.settings.wishart
        if self.settings.has_likelihood:
            free, done = self._by_likelihood(found, counts)
        else:
            weights = 1 / found.gamma_diagonals if self.settings.method is Method.DWLS else np.ones_like(found.vectors)
            free, done = self._least_squares.maximize(found.vectors, counts[..., None] * weights, self.weight_unit)
        return found.replicates[done], free[done]

    def _by_likelihood(self, found: ReplicateStatistics, counts: Floats) -> tuple[Floats, Mask]:
        """The polychoric matrices are taken for covariance matrices, and must be positive definite."""
        size = len(self.settings.ordinal)
        rows, columns = np.tril_indices(size, -1)
        matrices = np.tile(np.eye(size), (*counts.shape, 1, 1))
        matrices[..., rows, columns] = matrices[..., columns, rows] = found.vectors[..., -len(rows) :]
        moments = Moments(counts / self.weight_unit, np.zeros((*counts.shape, size)), matrices)
        free, done = maximize_stack(self.problem, moments, self.start.free, self.start.region)
        return free, done & are_well_conditioned(matrices)

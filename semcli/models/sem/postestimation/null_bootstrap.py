"""The distribution of a test statistic when its null model is true."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.inference.plan import Plan
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.refit import Refit
from semcli.models.sem.postestimation.simulation import bollen_stine_sample, simulated_sample


class NullReplication:
    """Gives each replicate's χ² of the null model, less that of `alternative` if there is one."""

    def __init__(self, null: Fit, alternative: Fit | None, *, parametric: bool) -> None:
        self.parametric = parametric
        self.sample = simulated_sample(null, np.random.default_rng(0)) if parametric else bollen_stine_sample(null)
        self.refits = [
            Refit(fit, self.sample.columns(fit.joint.table.variables.observed_names), tested=True)
            for fit in (null, alternative)
            if fit is not None
        ]
        self.chunk_size = 10 if parametric else min(refit.chunk_size for refit in self.refits)

    def plan(self, replications: int, seed: int) -> Plan:
        """Clusters are drawn if there are any, and otherwise rows within groups."""
        sample = self.sample
        strata = sample.group_index if sample.clusters is None else None
        return Plan(Vce.BOOTSTRAP, len(sample.values), replications, seed, clusters=sample.clusters, strata=strata)

    def __call__(self, plan: Plan, replicates: range) -> Floats:
        if self.parametric:
            samples = [simulated_sample(self.refits[0].fit, plan.generator(number)) for number in replicates]
            with np.errstate(all="ignore"):
                tests = [
                    np.array([refit.one(sample.columns(refit.sample.names))[-1:] for sample in samples])
                    for refit in self.refits
                ]
        else:
            multiples = np.array([plan.multiples(number) for number in replicates])
            tests = [refit.with_tests(multiples)[:, -1:] for refit in self.refits]
        return tests[0] if len(tests) == 1 else tests[0] - tests[1]


def bootstrap_p_value(replicates: Floats, observed: float) -> tuple[float, int]:
    """The share of successful replicates that reach the observed statistic, and their number."""
    good = replicates[np.isfinite(replicates)]
    return float((good >= observed).mean()) if len(good) else np.nan, len(good)

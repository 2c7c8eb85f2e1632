"""The distribution of a test statistic when its null model is true."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.inference.resampling import Plan
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.refit import Refit
from semcli.models.sem.postestimation.simulation import bollen_stine_sample, simulated_sample


class NullReplicates:
    """A task that gives the null model's χ², less that of `alternative` if there is one."""

    def __init__(self, null: Fit, alternative: Fit | None, replications: int, seed: int, parametric: bool) -> None:
        sample = simulated_sample(null, np.random.default_rng(0)) if parametric else bollen_stine_sample(null)
        is_clustered = sample.clusters is not None
        strata = None if is_clustered else sample.group_index
        self.plan = Plan("bootstrap", len(sample.values), replications, seed, sample.clusters, strata)
        self.parametric = parametric
        self.refits = [
            Refit(fit, self.plan, sample.columns(fit.table.variables.observed_names), tested=True)
            for fit in (null, alternative)
            if fit is not None
        ]
        self.chunk_size = 10 if parametric else min(refit.chunk_size for refit in self.refits)

    def __call__(self, replicates: range) -> Floats:
        if self.parametric:
            samples = [simulated_sample(self.refits[0].fit, self.plan.generator(number)) for number in replicates]
            with np.errstate(all="ignore"):
                results = [np.array([r.one(sample.columns(r.sample.names)) for sample in samples]) for r in self.refits]
        else:
            results = [refit(replicates) for refit in self.refits]
        return results[0][:, -1:] - (results[1][:, -1:] if len(results) > 1 else 0.0)


def bootstrap_p_value(replicates: Floats, observed: float) -> tuple[float, int]:
    """The share of successful replicates that reach the observed statistic, and their number."""
    good = replicates[np.isfinite(replicates)]
    return float((good >= observed).mean()) if len(good) else np.nan, len(good)

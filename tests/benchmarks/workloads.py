"""The simulated confirmatory factor models that are timed."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Workload(NamedTuple):
    rows: int
    factors: int
    items: int
    target: float  # times faster than the fastest peer
    options: str = ""  # for pysem
    groups: int = 0
    missing: float = 0.0
    heavy_tails: bool = False
    categories: int = 0
    whole_process: bool = False

    def indicators(self):
        return {f"F{f + 1}": [f"x{f * self.items + i + 1}" for i in range(self.items)] for f in range(self.factors)}

    @property
    def stata(self):
        paths = " ".join(f"({factor} -> {' '.join(items)})" for factor, items in self.indicators().items())
        return f"{paths}, {self.options}" if self.options else paths

    @property
    def lavaan(self):
        return "\n".join(f"{factor} =~ {' + '.join(items)}" for factor, items in self.indicators().items())

    def data(self, seed=1):
        """Factors correlate 0.3; loadings run from 0.6 to 0.9."""
        generator = np.random.default_rng(seed)
        shared = np.sqrt(0.3) * generator.standard_normal((self.rows, 1))
        factors = shared + np.sqrt(0.7) * generator.standard_normal((self.rows, self.factors))
        loadings = np.tile(np.linspace(0.9, 0.6, self.items), self.factors)
        values = generator.standard_normal((self.rows, len(loadings))) * 0.7
        values += np.repeat(factors, self.items, axis=1) * loadings
        if self.heavy_tails:
            values /= np.sqrt(generator.chisquare(8, (self.rows, 1)) / 8)
        if self.categories:
            values = np.searchsorted(np.linspace(-1.2, 1.2, self.categories - 1), values) + 1.0
        if self.missing:
            values[generator.random(values.shape) < self.missing] = np.nan
        frame = pd.DataFrame(values, columns=[name for items in self.indicators().values() for name in items])
        return frame.assign(g=np.arange(self.rows) % self.groups + 1.0) if self.groups else frame


WORKLOADS = {
    "cold": Workload(300, 3, 3, 1 / 0.6, whole_process=True),
    "small": Workload(300, 3, 3, 4),
    "wide": Workload(5000, 10, 10, 20),
    "mindices": Workload(5000, 10, 10, 100),
    "groups": Workload(10_000, 4, 5, 50, "group(g)", groups=20),
    "mlmv": Workload(5000, 5, 6, 100, "method(mlmv)", missing=0.15),
    "sbentler": Workload(5000, 6, 10, 10, "vce(sbentler)", heavy_tails=True),
    "bootstrap": Workload(300, 3, 3, 30, "vce(bootstrap, reps(1000) seed(1))"),
    "ordinal": Workload(2000, 5, 6, 5, "ordinal(x*)", categories=5),
    "tall": Workload(1_000_000, 4, 5, 5, whole_process=True),
}

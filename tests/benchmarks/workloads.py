"""The simulated confirmatory factor models that are timed."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Workload(NamedTuple):
    rows: int
    factors: int
    items: int
    target: float = 0  # times faster than the fastest peer
    options: str = ""  # for pysem
    groups: int = 0
    missing: float = 0.0
    heavy_tails: bool = False
    categories: int = 0
    whole_process: bool = False

    def shrunk(self, divisor):
        """Never so far that the fit would fail."""
        return self._replace(rows=max(self.rows // divisor, min(self.rows, 500), 100 * self.groups))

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


# The targets of `groups`, `mlmv` and `sbentler` are to keep the leads that were first measured.
WORKLOADS = {
    "cold": Workload(300, 3, 3, 3, whole_process=True),
    "small": Workload(300, 3, 3, 6),
    "wide": Workload(5000, 10, 10, 40),
    "mindices": Workload(5000, 10, 10, 200),
    "groups": Workload(10_000, 4, 5, 450, "group(g)", groups=20),
    "mlmv": Workload(5000, 5, 6, 500, "method(mlmv)", missing=0.15),
    "sbentler": Workload(5000, 6, 10, 42, "vce(sbentler)", heavy_tails=True),
    "bootstrap": Workload(300, 3, 3, 100, "vce(bootstrap, reps(1000) seed(1))"),
    "ordinal": Workload(2000, 5, 6, 20, "ordinal(x*)", categories=5),
    "tall": Workload(1_000_000, 4, 5, 15, whole_process=True),
}
SLOW_PATHS = {
    "scaled-missing": Workload(3000, 6, 10, options="method(mlmv) vce(robust)", missing=0.1),
    "mindices-missing": Workload(3000, 10, 10, options="method(mlmv)", missing=0.1),
    "ordinal-wide": Workload(3000, 10, 10, options="ordinal(x*)", categories=5),
}

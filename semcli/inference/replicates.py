"""The values that a statistic takes in the replicates of a bootstrap or a jackknife."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.inference.vce import Vce


class Replicates(NamedTuple):
    kind: Vce  # bootstrap or jackknife
    values: Floats  # (successful replicates, statistics)
    failed: int
    mse: bool = False  # deviations are taken from the estimate, not from the replicates' mean
    clusters: int = 0
    strata: int = 0
    multiplicity: Floats | None = None  # of each jackknife replicate, under frequency weights
    jackknife: Floats | None = None  # a bootstrap's leave-one-out values, for the BCa acceleration

    def transformed(self, function: Callable[[Floats], Floats]) -> Replicates:
        """The replicates of a function of the statistics; those where it is undefined count as failed."""
        values = function(self.values)
        kept = np.isfinite(values).all(axis=1)
        return self._replace(
            values=values[kept],
            failed=self.failed + int(np.count_nonzero(~kept)),
            multiplicity=None if self.multiplicity is None else self.multiplicity[kept],
            jackknife=None if self.jackknife is None else function(self.jackknife),
        )

    @property
    def size(self) -> int:
        return len(self.values) if self.multiplicity is None else int(self.multiplicity.sum())

    @property
    def degrees_of_freedom(self) -> int | None:
        """A jackknife's tests are t and F; a bootstrap's are normal."""
        return self.size - 1 if self.kind is Vce.JACKKNIFE else None


def replicate_covariance(replicates: Replicates, estimate: Floats) -> Floats:
    """The covariance matrix that R replicates give (Efron and Tibshirani 1993).

    It is their sum of squares and products, times 1/(R - 1) for a bootstrap and (R - 1)/R for a jackknife. With `mse`
    the deviations are from the estimate, and a bootstrap's factor is 1/R.
    """
    count = replicates.size
    weights = np.ones(len(replicates.values)) if replicates.multiplicity is None else replicates.multiplicity
    deviations = replicates.values - estimate
    if not replicates.mse:
        deviations = deviations - weights @ deviations / count
    if replicates.kind is Vce.JACKKNIFE:
        factor = (count - 1) / count
    elif replicates.mse:
        factor = 1 / max(count, 1)
    else:
        factor = 1 / max(count - 1, 1)
    return factor * (deviations * weights[:, None]).T @ deviations

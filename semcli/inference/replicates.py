"""The values that a statistic takes in the replicates of a bootstrap, a jackknife or a survey."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.inference.vce import Vce


class SurveyFormula(NamedTuple):
    """How a survey's replicates make up its variance. The arrays have an element for each that succeeded."""

    factors: Floats
    strata: Integers
    df: int | None
    failed_names: tuple[str, ...] = ()

    def keeping(self, kept: Mask) -> SurveyFormula:
        return self._replace(factors=self.factors[kept], strata=self.strata[kept])

    def covariance(self, deviations: Floats, *, mse: bool) -> Floats:
        """Σ c (b_r - b̄)(b_r - b̄)' (Wolter 2007), from the replicates' deviations from the estimate.

        b̄ is the mean of the replicates in the same stratum, or with `mse` the estimate.
        """
        if not mse:
            sums = group_totals(deviations, self.strata)
            deviations = deviations - sums[self.strata] / np.bincount(self.strata)[self.strata, None]
        return np.asarray((deviations * self.factors[:, None]).T @ deviations)


def group_totals(values: Floats, groups: Integers) -> Floats:
    """The sums of the rows, in groups that are numbered from 0."""
    totals = np.zeros((groups.max(initial=0) + 1, values.shape[1]))
    for total, column in zip(totals.T, values.T, strict=True):
        total[:] = np.bincount(groups, column, len(total))
    return totals


class Replicates(NamedTuple):
    kind: Vce
    values: Floats  # (successful replicates, statistics)
    failed: int
    mse: bool = False  # deviations are taken from the estimate, not from the replicates' mean
    clusters: int = 0
    strata: int = 0
    multiplicity: Floats | None = None  # of each jackknife replicate, under frequency weights
    jackknife: Floats | None = None  # a bootstrap's leave-one-out values, for the BCa acceleration
    survey: SurveyFormula | None = None

    def transformed(self, function: Callable[[Floats], Floats]) -> Replicates:
        """The replicates of a function of the statistics; those where it is undefined count as failed."""
        values = function(self.values)
        kept = np.asarray(np.isfinite(values).all(axis=1))
        return self._replace(
            values=values[kept],
            failed=self.failed + int(np.count_nonzero(~kept)),
            multiplicity=None if self.multiplicity is None else self.multiplicity[kept],
            jackknife=None if self.jackknife is None else function(self.jackknife),
            survey=None if self.survey is None else self.survey.keeping(kept),
        )

    @property
    def size(self) -> int:
        return len(self.values) if self.multiplicity is None else int(self.multiplicity.sum())

    @property
    def degrees_of_freedom(self) -> int | None:
        """A jackknife's tests are t and F; a bootstrap's are normal."""
        if self.survey is not None:
            return self.survey.df
        return self.size - 1 if self.kind is Vce.JACKKNIFE else None


def replicate_covariance(replicates: Replicates, estimate: Floats) -> Floats:
    """The covariance matrix that R replicates give (Efron and Tibshirani 1993).

    It is their sum of squares and products, times 1/(R - 1) for a bootstrap and (R - 1)/R for a jackknife. With `mse`
    the deviations are from the estimate, and a bootstrap's factor is 1/R. A survey has its own formula.
    """
    count = replicates.size
    if replicates.survey is not None:
        covariance = replicates.survey.covariance(replicates.values - estimate, mse=replicates.mse)
        # A jackknife's variance is a sum over its units. The others are averages, of the replicates that are left.
        return covariance if replicates.kind is Vce.JACKKNIFE else covariance * (1 + replicates.failed / max(count, 1))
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

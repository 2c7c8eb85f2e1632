"""Confidence intervals from bootstrap replicates (Efron and Tibshirani 1993, chapters 12-14)."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.inference.resampling import replicate_covariance
from semcli.models.sem.estimation.fit import Replicates

KINDS = {"normal": "N", "percentile": "P", "bc": "BC", "bca": "BCa"}
_NORMAL = NormalDist()


def median_bias(replicates: Replicates, estimate: Floats) -> Floats:
    """z₀ = Φ⁻¹(the share of replicates at or below the estimate)."""
    shares = (replicates.values <= estimate).mean(axis=0)
    return np.array([_NORMAL.inv_cdf(share) if 0 < share < 1 else np.nan for share in shares])


def acceleration(replicates: Replicates) -> Floats:
    """a = Σd³ / (6 (Σd²)^1.5), d being the jackknife mean less each leave-one-out value."""
    if replicates.jackknife is None:
        raise SemError("BCa intervals need the option bca when the bootstrap is run")
    deviations = np.nanmean(replicates.jackknife, axis=0) - replicates.jackknife
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(deviations**3, axis=0) / (6 * np.nansum(deviations**2, axis=0) ** 1.5))


def bootstrap_interval(replicates: Replicates, estimate: Floats, kind: str, level: float) -> Floats:
    """Lower and upper limits, as two rows.

    The limits are the replicates' Φ(z₀ + (z₀ ± z)/(1 - a(z₀ ± z))) quantiles: a = 0 for bc, and z₀ = 0
    too for percentile. Quantiles follow Stata's definition, which averages at a discontinuity.
    """
    z = _NORMAL.inv_cdf(0.5 + level / 200) * np.array([[-1.0], [1.0]])
    if kind == "normal":
        return np.asarray(estimate + z * np.sqrt(replicate_covariance(replicates, estimate).diagonal()))
    bias = np.zeros(len(estimate)) if kind == "percentile" else median_bias(replicates, estimate)
    skew = acceleration(replicates) if kind == "bca" else 0.0
    shares = np.vectorize(_NORMAL.cdf)(np.nan_to_num(adjusted := bias + (bias + z) / (1 - skew * (bias + z))))
    ordered = np.sort(replicates.values, axis=0)
    positions = np.round(shares * len(ordered), 9)
    below, above = (
        np.clip(index, 0, len(ordered) - 1).astype(int) for index in (np.ceil(positions) - 1, np.floor(positions))
    )
    limits = (np.take_along_axis(ordered, below, 0) + np.take_along_axis(ordered, above, 0)) / 2
    return np.where(np.isnan(adjusted), np.nan, limits)

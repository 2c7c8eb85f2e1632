"""Confidence intervals from bootstrap replicates (Efron and Tibshirani 1993, chapters 12-14)."""

from __future__ import annotations

from enum import StrEnum
from functools import partial
from statistics import NormalDist

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import Deferred, Matrix, named_matrix
from semcli.errors import SemError
from semcli.inference.coefficients import Coefficients
from semcli.inference.replicates import Replicates, replicate_covariance

_NORMAL = NormalDist()


class IntervalKind(StrEnum):
    NORMAL = "normal"
    PERCENTILE = "percentile"
    BIAS_CORRECTED = "bc"
    ACCELERATED = "bca"  # bias-corrected and accelerated


def available_intervals(replicates: Replicates) -> list[IntervalKind]:
    """The acceleration needs a jackknife beside the bootstrap."""
    return [kind for kind in IntervalKind if kind is not IntervalKind.ACCELERATED or replicates.jackknife is not None]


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


def bootstrap_interval(replicates: Replicates, estimate: Floats, kind: IntervalKind, level: float) -> Floats:
    """Lower and upper limits, as two rows.

    The limits are the replicates' Φ(z₀ + (z₀ ± z)/(1 - a(z₀ ± z))) quantiles, with the median bias z₀ and the
    acceleration a. Bias-corrected limits take a = 0, and percentile limits z₀ = 0 too.
    """
    z = _NORMAL.inv_cdf(0.5 + level / 200) * np.array([[-1.0], [1.0]])
    if kind is IntervalKind.NORMAL:
        return np.asarray(estimate + z * np.sqrt(replicate_covariance(replicates, estimate).diagonal()))
    bias = np.zeros(len(estimate)) if kind is IntervalKind.PERCENTILE else median_bias(replicates, estimate)
    skew = acceleration(replicates) if kind is IntervalKind.ACCELERATED else 0.0
    adjusted = bias + (bias + z) / (1 - skew * (bias + z))
    shares = np.vectorize(_NORMAL.cdf)(np.nan_to_num(adjusted))
    limits = _quantiles(replicates.values, shares)
    if replicates.survey is not None and len(replicates.values):
        # A replicate weight that is the mean of b bootstrap samples has 1/b of their variance.
        draws = replicates.survey.factors[0] * (replicates.size + replicates.failed)
        limits = estimate + np.sqrt(draws) * (limits - estimate)
    return np.where(np.isnan(adjusted), np.nan, limits)


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """Of each column, at its own shares, by Stata's definition, which averages at a discontinuity."""
    ordered = np.sort(values, axis=0)
    positions = np.round(shares * len(ordered), 9)
    below = np.clip(np.ceil(positions) - 1, 0, len(ordered) - 1).astype(int)
    above = np.clip(np.floor(positions), 0, len(ordered) - 1).astype(int)
    return np.asarray((np.take_along_axis(ordered, below, 0) + np.take_along_axis(ordered, above, 0)) / 2)


def bootstrap_results(replicates: Replicates, coefficients: Coefficients) -> dict[str, Deferred]:
    """The matrices that a bootstrap adds to e()."""
    estimate, mean = coefficients.values, replicates.values.mean(axis=0)

    def row(values: Floats) -> Matrix:
        return named_matrix(values, ("y1",), coefficients.stripes)

    def limits(kind: IntervalKind) -> Matrix:
        return named_matrix(bootstrap_interval(replicates, estimate, kind, 95.0), ("ll", "ul"), coefficients.stripes)

    results: dict[str, Deferred] = {
        "b_bs": row(mean),
        "bias": row(mean - estimate),
        "se": lambda: row(np.sqrt(replicate_covariance(replicates, estimate).diagonal())),
        "z0": lambda: row(median_bias(replicates, estimate)),
    }
    return results | {f"ci_{kind}": partial(limits, kind) for kind in available_intervals(replicates)}

"""Information criteria, from a log likelihood and its number of parameters k."""

from __future__ import annotations

import math


def aic(log_likelihood: float, rank: float) -> float:
    """-2 log L + 2k (Akaike 1974)."""
    return -2 * log_likelihood + 2 * rank


def bic(log_likelihood: float, rank: float, count: float) -> float:
    """-2 log L + k ln N (Schwarz 1978)."""
    return -2 * log_likelihood + rank * math.log(count)


def corrected_aic(log_likelihood: float, rank: float, count: float) -> float:
    """AICc = AIC + 2k(k + 1)/(N - k - 1) (Hurvich and Tsai 1989)."""
    if not count > rank + 1:
        return math.nan
    return aic(log_likelihood, rank) + 2 * rank * (rank + 1) / (count - rank - 1)


def consistent_aic(log_likelihood: float, rank: float, count: float) -> float:
    """CAIC = BIC + k (Bozdogan 1987)."""
    return bic(log_likelihood, rank, count) + rank


def adjusted_bic(log_likelihood: float, rank: float, count: float) -> float:
    """-2 log L + k ln((N + 2)/24) (Sclove 1987)."""
    return bic(log_likelihood, rank, (count + 2) / 24)

"""Information criteria, from a log likelihood and its number of parameters k."""

from __future__ import annotations

import math


def aic(log_likelihood: float, rank: float) -> float:
    """-2 log L + 2k (Akaike 1974)."""
    return -2 * log_likelihood + 2 * rank


def bic(log_likelihood: float, rank: float, count: float) -> float:
    """-2 log L + k ln N (Schwarz 1978)."""
    return -2 * log_likelihood + rank * math.log(count)

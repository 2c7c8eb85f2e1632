"""What every table of models knows about their statistics and estimates, `estimates table` included."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Mask
from semcli.session.estimates import Estimates

FIT_STATISTICS = ("N", "chi2_ms", "df_ms", "p_ms", "cfi", "tli", "rmsea", "srmr", "aic", "bic")


def is_count(statistic: str) -> bool:
    return statistic == "N" or statistic.startswith(("df", "N_", "rank"))


def is_infinite(estimates: Estimates) -> Mask:
    """Which coefficients have no finite estimate, as under separation."""
    errors = estimates.results.coefficients.standard_errors
    if not np.isnan(errors).any():
        return np.zeros(len(errors), dtype=bool)
    return estimates.results.diverges(np.eye(len(errors))) & np.isnan(errors)

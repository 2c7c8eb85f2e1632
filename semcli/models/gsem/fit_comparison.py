"""How a linear model with latent variables compares with its saturated model."""

from __future__ import annotations

from typing import NamedTuple

from semcli.arrays import Floats


class FitComparison(NamedTuple):
    chi2: float
    df: int
    baseline_chi2: float
    baseline_df: int
    within_srmr: float
    between_srmr: float  # NaN with one level
    intraclass_correlations: Floats  # groups by responses: the saturated model's between share of the variance
    is_on_bound: bool  # the saturated between matrix is singular

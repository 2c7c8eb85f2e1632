"""The means and standard deviations of a model's variables in its sample, and the beta coefficients that they give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design
from semcli.data.sampling.sample import Sample
from semcli.inference.coefficients import Coefficients
from semcli.inference.names import ANCILLARY, CoefficientName


def means_and_deviations(columns: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """As `summarize` gives them. Weights that do not count rows are scaled to add up to the number of rows."""
    weights = np.ones(len(columns)) if sample.weights is None else sample.weights
    columns, weights = columns[weights > 0], weights[weights > 0]
    count = weights.sum() if sample.weight_kind.counts_rows else len(weights)
    means = np.average(columns, axis=0, weights=weights)
    variances = np.average((columns - means) ** 2, axis=0, weights=weights) * count / (count - 1)
    return means, np.sqrt(variances)


def regressor_summaries(names: Sequence[CoefficientName], sample: Sample) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each coefficient's column; missing for constants and cutpoints."""
    is_slope = np.array([not own.is_intercept and not own.equation.startswith(ANCILLARY) for own in names])
    design = Design(tuple(own.regressor for own, has_column in zip(names, is_slope, strict=True) if has_column))
    means, deviations = np.full((2, len(names)), np.nan)
    means[is_slope], deviations[is_slope] = means_and_deviations(design.values(sample), sample)
    return means, deviations


def beta_coefficients(coefficients: Coefficients, sample: Sample, outcome: str) -> Floats:
    """b·sd(x)/sd(y), with y as it was observed, whatever the link."""
    _, of_regressors = regressor_summaries(coefficients.names, sample)
    _, of_outcome = means_and_deviations(sample.column(outcome)[:, None], sample)
    return np.asarray(coefficients.values * of_regressors / of_outcome[0])

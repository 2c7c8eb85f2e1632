"""Factor scores, linear predictions and parameter scores for rows of data."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.data.sampling.patterns import find_patterns
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.incomplete import IncompleteLikelihood, expect
from semcli.models.sem.estimation.normal import NormalLikelihood
from semcli.models.sem.estimation.settings import Method
from semcli.numerics.linalg import inverse


def fitted_means(fit: Fit, group: int) -> Floats:
    """Of all variables. Without a mean structure, the observed ones have their sample means."""
    means = fit.implied.all_means[group].copy()
    if not fit.table.has_means:
        means[fit.implied.ram.observed] = fit.moments.mean[group]
    return np.asarray(means)


def completed_rows(fit: Fit, group: int, values: Floats) -> Floats:
    """The observed values, and for each latent its regression score μ_L + Σ_Lz Σ_zz⁻¹(z - μ_z) (Thomson 1934),
    given whichever of z the row has. With ordinal items, whose categories are numbered from 0, it is the mode."""
    if fit.settings.ordinal:
        from semcli.models.sem.postestimation.ordinal_scores import modal_scores

        return modal_scores(fit, group, values)
    implied, means = fit.implied, fitted_means(fit, group)
    observed = implied.ram.observed
    residuals: Floats = values - means[observed]
    if np.isnan(residuals).any():
        expectation = expect(values, means[observed], implied.sigma[group])
        residuals = expectation.in_original_order(expectation.residuals)
    rows = means + residuals @ (inverse(implied.sigma[group]) @ implied.cross[group])
    rows[:, observed] = values
    return np.asarray(rows)


def linear_predictions(fit: Fit, group: int, values: Floats) -> Floats:
    """Each equation's own right-hand side, with latents at their scores; missing if an observed predictor is."""
    means, paths = fitted_means(fit, group), fit.implied.paths[group]
    deviations = completed_rows(fit, group, values) - means
    lacking = np.isnan(deviations).astype(np.float32) @ (paths != 0).T.astype(np.float32)
    return np.where(lacking > 0, np.nan, means + np.nan_to_num(deviations) @ paths.T)


def parameter_scores(fit: Fit, group: int, values: Floats, rows: Integers) -> Floats:
    """Each row's derivative of its log likelihood with respect to these rows of the table."""
    size = fit.table.groups.size
    cells = fit.implied.ram.cells.subset(rows // size)
    block = Block(group, values, None, slice(None))
    if fit.settings.method is Method.MLMV and np.isnan(values).any():
        scores = IncompleteLikelihood([find_patterns(values[:1], None)] * size).at(fit.implied).scores(cells, block)
    else:
        scores = NormalLikelihood(fit.moments, fit.table.has_means).at(fit.implied).scores(cells, block)
    return np.asarray(scores * (rows % size == group))

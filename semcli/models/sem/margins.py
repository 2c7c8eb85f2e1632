"""What `margins` averages after a structural equation model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.sampling.design import Design
from semcli.inference.coefficients import Coefficients
from semcli.inference.prediction import Predictor
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.predictions import fitted_means
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.ram import Cells
from semcli.numerics.linalg import times_vector
from semcli.syntax.regressors import Regressor, parse_regressor


class EquationPredictor(Predictor):
    """Each equation's right-hand side, with its observed predictors as they are and its latent ones at their means.

    Factor scores would depend on the outcomes themselves, and so would not be a function of the covariates.
    """

    def __init__(self, fit: Fit, coefficients: Coefficients, names: Sequence[str]) -> None:
        self.fit, self.coefficients = fit, coefficients
        self.names = names
        self.labels = [f"Linear prediction ({name})" for name in names]
        variables = fit.table.variables
        self.outcomes = [variables.index[name] for name in names]
        sources = {cell.source for cell in fit.table.cells if cell.kind == Kind.PATH and cell.target in self.outcomes}
        self.sources = sorted(filter(variables.is_observed, sources))
        self.has_latent_sources = len(self.sources) < len(sources)
        self.design = Design((*(parse_regressor(variables.names[source]) for source in self.sources), Regressor()))

    def _fit_at(self, coefficients: Floats) -> Fit:
        parameters = self.fit.values.copy()
        parameters[self.fit.table.shown_rows] = coefficients
        return replace(self.fit, values=parameters)

    def _equations(self, coefficients: Floats) -> Floats:
        """By group and outcome, the slopes and then the intercept."""
        fit = self._fit_at(coefficients)
        slopes = fit.implied.paths[:, self.outcomes][:, :, self.sources]
        means = np.array([fitted_means(fit, group) for group in range(fit.table.groups.size)])
        intercepts = means[:, self.outcomes] - times_vector(slopes, means[:, self.sources])
        return np.concatenate([slopes, intercepts[..., None]], axis=-1)

    @cached_property
    def _jacobian(self) -> Floats:
        """Of `_equations`, with the coefficients along the last axis. A fixed one gets zeros."""
        fit = self._fit_at(self.coefficients.values)
        group_count = fit.table.groups.size
        cell, own_group = np.divmod(np.array(fit.table.shown_rows, dtype=np.int64), group_count)
        varies = self.coefficients.standard_errors != 0
        jacobian = np.zeros((group_count, len(self.outcomes), len(self.sources) + 1, len(cell)))
        for group in range(group_count):
            own = np.flatnonzero(varies & (own_group == group))
            jacobian[group][..., own] = self._derivatives(fit, group, fit.table.ram.cells.subset(cell[own]))
        return jacobian

    def _derivatives(self, fit: Fit, group: int, cells: Cells) -> Floats:
        """An intercept is m_y - b'm_x, for the slopes b and the means m = Ba. These move by B(da + dA m)."""
        implied = fit.implied
        is_of_outcome = cells.is_path & (cells.target == np.array(self.outcomes)[:, None])
        is_of_source = cells.source == np.array(self.sources, dtype=np.int64)[:, None]
        of_slopes = is_of_outcome[:, None, :] & is_of_source
        of_means = implied.total[group][:, cells.target] * implied.mean_loads(cells)[group]
        slopes, means = implied.paths[group][self.outcomes][:, self.sources], fitted_means(fit, group)
        of_intercepts = of_means[self.outcomes] - slopes @ of_means[self.sources] - means[self.sources] @ of_slopes
        return np.concatenate([of_slopes, of_intercepts[:, None, :]], axis=1)

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        matrix = self.design.values(data)
        predictions = np.full((data.row_count, len(self.names)), np.nan)
        for members, equations in zip(self.fit.table.groups.members(data), self._equations(coefficients), strict=True):
            is_lacking = np.isnan(matrix[members]) @ (equations != 0).T
            predictions[members] = np.where(is_lacking, np.nan, np.nan_to_num(matrix[members]) @ equations.T)
        return predictions

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        matrix = np.nan_to_num(self.design.values(data))
        totals = [multipliers[members].T @ matrix[members] for members in self.fit.table.groups.members(data)]
        return np.asarray(np.einsum("goc,gock->ok", np.array(totals), self._jacobian))

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        if not self.has_latent_sources:
            return []
        return ["latent predictors are held at their means, so effects that pass through them are not counted."]


def observed_design(fit: Fit) -> Design:
    """The observed variables that predict something."""
    variables = fit.table.variables
    sources = dict.fromkeys(cell.source for cell in fit.table.cells if cell.kind == Kind.PATH)
    return Design(
        tuple(parse_regressor(variables.names[source]) for source in sources if variables.is_observed(source))
    )

"""What `predict` computes after a structural equation model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.errors import SemError, Span
from semcli.inference.prediction import Predictor
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.predictions import completed_rows, linear_predictions, parameter_scores
from semcli.models.sem.specification.cells import Variables
from semcli.syntax.varlist import expand_varlist


class SemPredictor(Predictor):
    def __init__(self, fit: Fit, statistic: str, named: Span | None) -> None:
        """`statistic` is xb, xblatent, latent or scores, and `named` picks its variables."""
        settings = fit.settings
        if fit.facts.is_summary:
            raise SemError(
                "predict not allowed with summary statistics data", 321, hint="It needs the rows themselves."
            )
        if settings.ordinal or (statistic == "scores" and not settings.has_likelihood):
            obstacle = "ordinal variables" if settings.ordinal else f"method({settings.method})"
            raise SemError(f"predict, {statistic} is not available after a fit with {obstacle}", 321)
        if statistic == "scores" and fit.with_auxiliary is not None:
            hint = "The likelihood has their parameters too, which e(b) leaves out. vce(robust) allows for them."
            raise SemError("predict, scores is not available after a fit with auxiliary variables", 321, hint=hint)
        self.fit = fit
        self.statistic = statistic
        if statistic == "scores":
            self.names = fit.table.stripes(self._scored_rows)
            self.labels = [f"Score for {name}" for name in self.names]
        else:
            self.names = _chosen_variables(fit.table.variables, statistic, named)
            title = "Factor score" if statistic == "latent" else "Linear prediction"
            self.labels = [f"{title} ({name})" for name in self.names]

    @property
    def _scored_rows(self) -> list[int]:
        table = self.fit.table
        return [row for row in table.shown_rows if table.parameters[row].fixed != 0]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        parameters = self.fit.values.copy()
        parameters[self.fit.table.shown_rows] = coefficients
        fit = replace(self.fit, values=parameters)
        observed = self._observed(data)
        predictions = np.full((data.row_count, len(self.names)), np.nan)
        for group, members in enumerate(fit.table.groups.members(data)):
            if members.any():
                predictions[members] = self._in_group(fit, group, observed[members])
        return predictions

    def _in_group(self, fit: Fit, group: int, observed: Floats) -> Floats:
        if self.statistic == "scores":
            return parameter_scores(fit, group, observed, np.array(self._scored_rows))
        predict = completed_rows if self.statistic == "latent" else linear_predictions
        return predict(fit, group, observed)[:, [fit.table.variables.index[name] for name in self.names]]

    def _observed(self, data: Dataset) -> Floats:
        return np.column_stack([numeric_column(data, name) for name in self.fit.table.variables.observed_names])

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        empty = np.count_nonzero(predicted & np.isnan(self._observed(data)).all(axis=1))
        if not empty or self.statistic == "scores":
            return []
        return [f"{empty:,} rows have none of the model's variables; their predictions are just the fitted means."]


def _chosen_variables(variables: Variables, statistic: str, named: Span | None) -> list[str]:
    kind, allowed = {
        "xb": ("observed endogenous", variables.observed_endogenous),
        "xblatent": ("latent endogenous", variables.latent_endogenous),
        "latent": ("latent", variables.latent_endogenous + variables.latent_exogenous),
    }[statistic]
    names = expand_varlist(named, variables.names) if named else list(allowed)
    if not names:
        raise SemError(f"the model has no {kind} variable", span=named)
    if wrong := [name for name in names if name not in allowed]:
        raise SemError(f"{statistic}(): {wrong[0]} is not {kind}", span=named)
    return names

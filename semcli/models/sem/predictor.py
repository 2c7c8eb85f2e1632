"""What `predict` computes after a structural equation model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.errors import SemError, Span
from semcli.inference.prediction import Predictor
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.predictions import completed_rows, linear_predictions, parameter_scores
from semcli.models.sem.specification.cells import Kind, Variables
from semcli.syntax.varlist import expand_varlist


class SemPredictor(Predictor):
    def __init__(self, fit: Fit, statistic: str, named: Span | None) -> None:
        """`statistic` is xb, xblatent, latent or scores, and `named` picks its variables."""
        settings = fit.settings
        if fit.facts.is_summary:
            raise SemError(
                "predict not allowed with summary statistics data", 321, hint="It needs the rows themselves."
            )
        if statistic == "scores" and (settings.ordinal or not settings.has_likelihood):
            obstacle = "ordinal variables" if settings.ordinal else f"method({settings.method})"
            raise SemError(f"predict, {statistic} is not available after a fit with {obstacle}", 321)
        if settings.ordinal and settings.has_likelihood:
            message = "predict is not available after method(ml) on ordinal variables, which estimates no thresholds"
            raise SemError(message, 321, hint="Use method(dwls).")
        if settings.ordinal and not fit.categories:
            raise SemError("these results were saved without their items' categories", 321, hint="Fit the model again.")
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
            if statistic != "latent":
                _refuse_ordinal_predictors(fit, self.names)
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
        chosen = [fit.table.variables.index[name] for name in self.names]
        is_lacked = np.isin(chosen, list(fit.lacked_latents(group)))
        return np.where(is_lacked, np.nan, predict(fit, group, observed)[:, chosen])

    def _observed(self, data: Dataset) -> Floats:
        """An ordinal variable's categories are numbered from 0. A value that the fit did not meet is missing."""
        names = self.fit.table.variables.observed_names
        values = np.column_stack([numeric_column(data, name) for name in names])
        for name, categories in zip(self.fit.settings.ordinal, self.fit.categories, strict=True):
            column = values[:, names.index(name)]
            column[:] = np.where(np.isin(column, categories), np.searchsorted(categories, column), np.nan)
        return values

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        if self.statistic == "scores":
            return []
        is_missing = np.isnan(self._observed(data))
        remarks = []
        if empty := np.count_nonzero(predicted & is_missing.all(axis=1)):
            remarks.append(
                f"{empty:,} rows have none of the model's variables; their predictions are just the fitted means."
            )
        if self.fit.settings.ordinal and self.fit.table.variables.latent:
            remarks += self._ordinal_remarks(data, is_missing & predicted[:, None])
        return remarks

    def _ordinal_remarks(self, data: Dataset, is_missing: Mask) -> Iterator[str]:
        from semcli.models.sem.postestimation.ordinal_scores import departs_from_lavaan, ignores_covariances

        for name in self.fit.settings.ordinal:
            own = is_missing[:, self.fit.table.variables.observed_names.index(name)]
            if unknown := np.count_nonzero(own & ~np.isnan(numeric_column(data, name))):
                yield f"{name} has a category that the fit did not have, in {unknown:,} rows; it is taken as missing."
        if ignores_covariances(self.fit):
            yield "as in lavaan, the factor scores take the items' errors as uncorrelated."
        if departs_from_lavaan(self.fit):
            yield (
                "these scores are the posterior modes. lavaan 0.6.14 can give others where the items' scales are not "
                "1, latent intercepts are not 0, or there are observed outcomes."
            )


def _refuse_ordinal_predictors(fit: Fit, outcomes: Sequence[str]) -> None:
    names = fit.table.variables.names
    for cell in fit.table.cells:
        if cell.kind == Kind.PATH and names[cell.target] in outcomes and names[cell.source] in fit.settings.ordinal:
            raise SemError(
                f"{names[cell.target]} has no linear prediction: it depends on the normal variable that underlies "
                f"{names[cell.source]}, which is not observed",
                321,
            )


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

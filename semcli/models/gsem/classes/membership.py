"""The probabilities of the classes, given their predictors: a multinomial logit."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.contributions import Totals


class Membership:
    """In some rows of one group. The logit of class c is Σ_e A_ce z_e'γ_e, where A is the mixture's incidence."""

    def __init__(self, mixture: Mixture, rows: Sample | Dataset, centres: Mapping[str, Floats]) -> None:
        model = mixture.membership
        equations = model.responses[0].fitted_equations
        self._count = len(model.parameters)
        self.row_count = len(rows.values) if isinstance(rows, Sample) else rows.row_count
        matrices = [
            own.design.matrix(rows)[:, own.design.is_estimated] - centres.get(own.name, 0.0) for own in equations
        ]
        # One line for each coefficient: its regressor, and the classes whose logits it is in.
        self._regressors = np.hstack([np.zeros((self.row_count, 0)), *matrices]).T.copy()
        self._positions = np.concatenate([np.zeros(0, dtype=np.int64), *model.coefficient_positions(0)])
        self._incidence = np.repeat(mixture.incidence, [matrix.shape[1] for matrix in matrices], axis=1)

    def log_probabilities(self, parameters: Floats) -> Floats:
        """Classes by rows."""
        logits = (self._incidence * parameters[self._positions]) @ self._regressors
        return np.asarray(logits - log_total(logits))

    def gradient(self, by_logit: Floats) -> Floats:
        """From the derivatives in each class's logit in each row, to their sum in the parameters."""
        gradient = np.zeros(self._count)
        gradient[self._positions] = (self._incidence * (by_logit @ np.nan_to_num(self._regressors).T)).sum(axis=0)
        return gradient

    def totals(self, parameters: Floats, weights: Floats) -> Totals:
        """Of Σ_i Σ_c w_ci ln π_ci."""
        logs, row_weights = self.log_probabilities(parameters), weights.sum(axis=0)
        expected = np.exp(logs) * row_weights
        mean = self._regressors * (self._incidence.T @ np.exp(logs))
        information = -(mean * row_weights) @ mean.T
        for has_class, own in zip(self._incidence > 0, expected, strict=True):
            regressors = self._regressors[has_class]
            information[np.ix_(has_class, has_class)] += (regressors * own) @ regressors.T
        placed = np.zeros((self._count, self._count))
        placed[np.ix_(self._positions, self._positions)] = information
        return Totals(float((weights * logs).sum()), self.gradient(weights - expected), placed)

    def logit_scores(self, shares: Floats) -> Floats:
        """Parameters by rows: the derivative of the logits' mean, with these shares of the classes in each row."""
        scores = np.zeros((self._count, self.row_count))
        scores[self._positions] = self._regressors * (self._incidence.T @ shares)
        return scores


def log_total(logs: Floats) -> Floats:
    """ln Σ exp, along the first axis."""
    largest = logs.max(axis=0)
    return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))

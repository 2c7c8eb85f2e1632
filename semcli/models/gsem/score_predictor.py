"""The scores that `predict` gives."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column
from semcli.data.sampling.sample import Sample
from semcli.inference.prediction import Predictor
from semcli.models.gsem.contributions import ResponseTerm
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.likelihood import block_scores
from semcli.models.gsem.model import Model
from semcli.models.gsem.row_blocks import RowBlock, row_blocks


class ScorePredictor(Predictor):
    """Each row's derivative of its log likelihood. After gsem it is in each parameter. After a single-equation
    command it is in each linear predictor and each ancillary parameter, as in Stata."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = [str(name) for name in model.names]
        if model.front:
            (response,) = model.responses
            self.names = [*(equation.name for equation in response.fitted_equations), *response.ancillary_names]
        self.labels = [f"Score for {name}" for name in self.names]

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        model = self.model
        names = tuple(dict.fromkeys(name for response in model.responses for name in response.variables))
        values = np.column_stack([numeric_column(data, name) for name in names])
        scores = np.full((data.row_count, len(self.names)), np.nan)
        for group, members in enumerate(model.groups.members(data)):
            everyone = Sample(names, values, np.zeros(len(values), dtype=np.int64))
            is_used = members & np.logical_or.reduce(
                [response_rows(response, everyone) for response in model.responses]
            )
            own, parameters = np.flatnonzero(is_used), model.by_group(coefficients)[group]
            scores[own] = 0.0
            with np.errstate(all="ignore"):
                for block in row_blocks(model, everyone.part(own), centres={}):
                    if model.front:
                        scores[own[block.rows.rows]] = _equation_scores(block, parameters)
                    else:
                        scores[own[block.rows.rows], group :: model.groups.size] = block_scores(block, parameters)
        return scores


def _equation_scores(block: RowBlock, parameters: Floats) -> Floats:
    (term,) = block.terms
    assert isinstance(term, ResponseTerm)
    slopes, count = term.log_density(parameters).first, len(term.predictors)
    of_ancillary = np.zeros((slopes.shape[1], len(term.ancillary_positions)))
    for slope, loadings in zip(slopes[count:], term.family.ancillary_loadings(), strict=True):
        of_ancillary += slope[:, None] * loadings
    return np.hstack([slopes[:count].T, of_ancillary])

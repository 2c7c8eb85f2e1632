"""Tells the margins that the data determine from those that would depend on which collinear column was omitted.

An omitted or empty column equals a combination of the others in the estimation sample. A margin is estimable if its
own average design row keeps that relation (Searle 1971, section 5.4).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Dataset
from semcli.data.sampling.design import Design
from semcli.inference.margins.scenarios import AveragedRows
from semcli.syntax.regressors import Status


class Relations(NamedTuple):
    """Between the columns of one design."""

    design: Design
    combinations: Floats  # (columns, relations), each 0 in the estimation sample, and scaled to its columns' sizes

    def departures(self, data: Dataset, multipliers: Floats) -> Floats:
        return multipliers @ np.nan_to_num(self.design.values(data) @ self.combinations)


def find_relations(design: Design, rows: AveragedRows) -> Relations | None:
    design = Design(tuple(regressor for regressor in design.regressors if regressor.status is not Status.BASE))
    is_estimated = design.is_estimated
    if is_estimated.all():
        return None
    matrix = design.values(rows.data)
    matrix = matrix[~np.isnan(matrix).any(axis=1)]
    sizes = np.sqrt((matrix**2).mean(axis=0))
    sizes[sizes == 0] = 1.0
    matrix /= sizes
    combinations = np.zeros((len(sizes), np.count_nonzero(~is_estimated)))
    combinations[~is_estimated] = np.eye(combinations.shape[1])
    combinations[is_estimated] = -np.linalg.lstsq(matrix[:, is_estimated], matrix[:, ~is_estimated])[0]
    holds = np.abs(matrix @ combinations).max(axis=0) < 1e-4  # as it need not for a column that the user omitted
    return Relations(design, combinations[:, holds] / sizes[:, None]) if holds.any() else None

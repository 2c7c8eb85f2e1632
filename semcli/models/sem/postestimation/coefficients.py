"""A fit's estimates, as e(b) and e(V) hold them."""

from __future__ import annotations

from functools import partial

import numpy as np

from semcli.inference.coefficients import Coefficients
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.standardized import Standardized


def fit_coefficients(fit: Fit, standardized: bool = False) -> Coefficients:
    table = fit.table
    rows = np.array(table.shown_rows, dtype=np.int64)
    solution = Standardized(fit) if standardized else fit
    return Coefficients(
        table.shown_names,
        solution.values[rows],
        partial(solution.covariance, rows),
        df=fit.residual_df,
        labels=tuple(table.parameters[row].label for row in table.shown_rows),
        defined=table.definitions,
    )

"""Two-stage least squares for one equation (Theil 1953; Basmann 1957)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.errors import SemError
from semcli.models.regression.least_squares import Regression


class TwoStage(NamedTuple):
    coefficients: Floats  # of the endogenous regressors, the exogenous ones, then any constant
    covariance: Floats
    observations: float
    residual_squares: float
    total_squares: float
    first_stage_f: Floats  # of the excluded instruments, for each endogenous regressor


def two_stage(
    outcome: Floats,
    columns: tuple[Floats, Floats, Floats],
    has_constant: bool,
    weighting: tuple[Floats | None, str],
    vce: str,
    clusters: Integers | None,
    small: bool,
) -> TwoStage:
    """b = (X̂'X̂)⁻¹X̂'y, with the residuals of X, not of X̂, in its variance.

    `columns` are the endogenous regressors, the exogenous ones and the excluded instruments. With `small`
    the variance has the degrees-of-freedom factors of a regression; without, it has none.
    """
    endogenous, exogenous, instruments = columns
    stages = [Regression(x, np.hstack([exogenous, instruments]), has_constant, *weighting) for x in endogenous.T]
    residuals = np.column_stack([stage.residuals for stage in stages])
    second = Regression(outcome, np.hstack([endogenous - residuals, exogenous]), has_constant, *weighting)
    if not second.kept.all():
        raise SemError("equation not identified; the regressors, as the instruments predict them, are collinear", 481)
    second.residuals = second.residuals - residuals @ second.coefficients[: len(stages)]
    second.residual_squares = float(second.weights @ second.residuals**2)
    covariance = second.variance("ols" if vce == "unadjusted" else vce, clusters)[0]
    if not small:
        count = 0 if clusters is None else int(clusters.max()) + 1
        covariance *= second.df_residual / (
            second.count if clusters is None else (second.count - 1) * count / (count - 1)
        )
    strengths = []
    for x, stage in zip(endogenous.T, stages, strict=True):
        without = Regression(x, exogenous, has_constant, *weighting)
        gain = (without.residual_squares - stage.residual_squares) / (stage.rank - without.rank)
        strengths.append(gain / stage.error_variance if stage.error_variance else np.inf)
    return TwoStage(
        second.coefficients,
        covariance,
        second.count,
        second.residual_squares,
        second.total_squares,
        np.array(strengths),
    )

"""Finds single predictors that separate a binary outcome, as Stata's logit does before it fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.gsem.equations import own_sample
from semcli.models.gsem.response import Response
from semcli.syntax.regressors import Regressor, Status


class Separator(NamedTuple):
    """The outcome is the same in all rows above `threshold`, and the other in all rows below it."""

    regressor: Regressor
    threshold: float
    succeeds_above: bool
    is_complete: bool  # no row at the threshold is in doubt either

    @property
    def rule(self) -> str:
        return f"{self.regressor.label} {'>' if self.succeeds_above else '<='} {self.threshold:.7g}"


def find_separator(response: Response, own: Sample) -> Separator | None:
    is_success = own.column(response.name) != 0
    if is_success.all() or not is_success.any():
        return None
    regressors = response.equations[0].design.regressors
    has_constant = regressors[-1].status is Status.ESTIMATED
    for regressor in regressors[:-1]:
        is_level = all(part.level is not None for part in regressor.parts)
        if regressor.status is not Status.ESTIMATED and not (regressor.status is Status.BASE and is_level):
            continue
        values = regressor_values(regressor, own.column, len(is_success))
        if values.min() == values.max():
            continue
        for succeeds_above, is_upper in ((True, is_success), (False, ~is_success)):
            below = float(np.max(values, where=~is_upper, initial=-np.inf))
            above = float(np.min(values, where=is_upper, initial=np.inf))
            if below <= above and (has_constant or below <= 0 <= above):
                return Separator(regressor, below, succeeds_above, is_complete=below < above)
    return None


def complete_separation(response: Response, cause: str) -> SemError:
    return SemError(
        f"{cause} predicts {response.name} perfectly (complete separation), so no coefficient has a finite estimate",
        2000,
        hint="Leave a predictor out, or merge its levels.",
    )


def without_perfect_predictors(response: Response, sample: Sample) -> tuple[Response, list[Remark]]:
    """Only the rows at a separator's threshold are kept. It is constant there, so it is omitted."""
    remarks = []
    while separator := find_separator(response, own := own_sample(response, sample)):
        if separator.is_complete:
            raise complete_separation(response, separator.rule)
        regressor, threshold = separator.regressor, separator.threshold
        is_dropped = regressor_values(regressor, own.column, len(own.values)) != threshold
        successes = own.column(response.name)[is_dropped] != 0
        outcome = "success" if successes.all() else "the outcome" if successes.any() else "failure"
        count = is_dropped @ own.row_weights if own.weight_kind.counts_rows else is_dropped.sum()
        remarks.append(
            Remark(
                f"{regressor.label} != {threshold:.7g} predicts {outcome} perfectly (quasi-complete separation of "
                f"{response.name}); {regressor.label} omitted and {count:,.0f} obs not used.",
                is_warning=True,
            )
        )
        (equation,) = response.equations
        design = equation.design.keeping(np.array([other != regressor for other in equation.design.regressors]))
        requirement = response.requirement
        response = response._replace(
            requirement=requirement._replace(equals=(*requirement.equals, (regressor, threshold))),
            equations=(equation._replace(design=design),),
        )
    return response, remarks

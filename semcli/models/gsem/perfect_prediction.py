"""Finds single predictors that separate a binary outcome, as Stata's logit does before it fits."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.results import Remark
from semcli.models.gsem.equations import own_pieces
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


class _Ranges(NamedTuple):
    """Of a regressor, among the failures and among the successes."""

    lowest: Floats
    highest: Floats

    def widened(self, values: Floats, is_success: Mask) -> _Ranges:
        outcomes = ~is_success, is_success
        lowest = [np.min(values, where=rows, initial=np.inf) for rows in outcomes]
        highest = [np.max(values, where=rows, initial=-np.inf) for rows in outcomes]
        return _Ranges(np.minimum(self.lowest, lowest), np.maximum(self.highest, highest))

    @property
    def overlap(self) -> bool:
        return bool((self.highest > self.lowest[::-1]).all())


def _can_separate(regressor: Regressor) -> bool:
    is_level = all(part.level is not None for part in regressor.parts)
    return regressor.status is Status.ESTIMATED or (regressor.status is Status.BASE and is_level)


def _apart_ranges(response: Response, own: Iterable[Sample]) -> dict[Regressor, _Ranges]:
    """Of the regressors whose ranges do not overlap. The first piece usually shows that there is none."""
    empty = _Ranges(np.full(2, np.inf), np.full(2, -np.inf))
    apart = dict.fromkeys(filter(_can_separate, response.equations[0].design.regressors[:-1]), empty)
    for piece in own:
        is_success = piece.column(response.name) != 0
        for regressor, ranges in list(apart.items()):
            apart[regressor] = ranges.widened(regressor_values(regressor, piece.column, len(is_success)), is_success)
            if apart[regressor].overlap:
                del apart[regressor]
        if not apart:
            break
    return apart


def find_separator(response: Response, own: Iterable[Sample]) -> Separator | None:
    """`own` has the pieces of the response's rows."""
    has_constant = response.equations[0].design.regressors[-1].status is Status.ESTIMATED
    for regressor, (lowest, highest) in _apart_ranges(response, own).items():
        lacks_an_outcome = (lowest > highest).any()
        if lacks_an_outcome or lowest.min() == highest.max():
            continue
        for upper in (1, 0):
            below, above = float(highest[1 - upper]), float(lowest[upper])
            if below <= above and (has_constant or below <= 0 <= above):
                return Separator(regressor, below, succeeds_above=upper == 1, is_complete=below < above)
    return None


def _predicted_counts(response: Response, separator: Separator, own: Iterable[Sample]) -> Floats:
    """How many failures, and how many successes, lie off the threshold."""
    counts = np.zeros(2)
    for piece in own:
        is_off = regressor_values(separator.regressor, piece.column, len(piece.values)) != separator.threshold
        copies = is_off * (piece.row_weights if piece.weight_kind.counts_rows else 1.0)
        counts += np.bincount(piece.column(response.name) != 0, copies, 2)
    return counts


def complete_separation(response: Response, cause: str) -> SemError:
    return SemError(
        f"{cause} predicts {response.name} perfectly (complete separation), so no coefficient has a finite estimate",
        2000,
        hint="Leave a predictor out, or merge its levels.",
    )


def without_perfect_predictors(response: Response, sample: Sample) -> tuple[Response, list[Remark]]:
    """Only the rows at a separator's threshold are kept. It is constant there, so it is omitted."""
    remarks = []
    while separator := find_separator(response, own := own_pieces(response, sample)):
        if separator.is_complete:
            raise complete_separation(response, separator.rule)
        regressor, threshold = separator.regressor, separator.threshold
        failures, successes = _predicted_counts(response, separator, own)
        outcome = "success" if not failures else "the outcome" if successes else "failure"
        remarks.append(
            Remark(
                f"{regressor.label} != {threshold:.7g} predicts {outcome} perfectly (quasi-complete separation of "
                f"{response.name}); {regressor.label} omitted and {failures + successes:,.0f} obs not used.",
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

"""Margins and marginal effects, with their derivatives in the coefficients.

Each is a weighted mean of Σ_s c_s g(f_s), over a few altered copies s of the data, where f is the prediction and g is
the identity or the logarithm. A margin has one copy; a discrete change or a central difference has two. Its variance is
J V J' by the delta method, with the covariates taken as fixed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import dataset_regressor
from semcli.errors import Span
from semcli.inference.margins.covariates import Covariate, levels_in
from semcli.inference.margins.estimability import find_relations
from semcli.inference.margins.scenarios import AveragedRows, Scenario, Setting, settings_of, with_settings
from semcli.inference.names import CoefficientName
from semcli.inference.prediction import Predictor
from semcli.progress import progress_bar
from semcli.syntax.regressors import Part, Regressor, Status

_STEP = 3e-5  # of a covariate's standard deviation


class EffectKind(StrEnum):
    DYDX = "dydx"
    EYEX = "eyex"
    DYEX = "dyex"
    EYDX = "eydx"

    @property
    def heading(self) -> str:
        return f"{self[:2]}/{self[2:]}"


class MarginEffect(NamedTuple):
    """A derivative in a continuous covariate, or a factor's change from its base to one level."""

    covariate: Covariate
    level: int | None = None

    @property
    def is_base(self) -> bool:
        return self.level is not None and self.level == self.covariate.base

    @property
    def regressor(self) -> Regressor:
        part = Part(self.covariate.name, self.level, "b" if self.is_base else "")
        return Regressor((part,), Status.BASE if self.is_base else Status.ESTIMATED)


class MarginsRequest(NamedTuple):
    predictors: Sequence[Predictor]
    covariates: Mapping[str, Covariate]
    terms: Sequence[tuple[Covariate, ...]]  # each gives a margin for every combination of its levels
    scenarios: Sequence[Scenario]
    over: Sequence[str] = ()
    effects: Sequence[MarginEffect] = ()
    kind: EffectKind = EffectKind.DYDX
    checks_estimability: bool = True


class MarginEstimate(NamedTuple):
    effect: MarginEffect | None
    prediction: int  # counted from 0, through all the predictors' columns
    scenario: int
    over: tuple[Part, ...]
    term: tuple[Part, ...]
    value: float  # NaN if it is not estimable
    gradient: Floats


class _Copy(NamedTuple):
    data: Dataset
    factor: Floats | float  # c


class Margins:
    def __init__(
        self,
        request: MarginsRequest,
        coefficients: Floats,
        rows: AveragedRows,
        fitted: AveragedRows,
        evaluate: Callable[[Span, Dataset], Floats],
    ) -> None:
        """`rows` are averaged over, and `fitted` are those of the estimation sample."""
        self.request, self.coefficients, self.rows, self.evaluate = request, coefficients, rows, evaluate
        self.lacking = 0  # the most rows that some prediction is missing in
        self.settings: dict[tuple[tuple[Part, ...], int], dict[str, Setting]] = {}  # by over() cell and scenario
        relations = cache(partial(find_relations, rows=fitted))
        self.relations = [
            [
                found
                for design in predictor.designs(column)
                if request.checks_estimability and (found := relations(design))
            ]
            for predictor in request.predictors
            for column in range(len(predictor.names))
        ]

    def estimate(self) -> list[MarginEstimate]:
        """In Stata's order: by effect, then term, prediction, scenario, over() cell and level."""
        request = self.request
        effects: Sequence[MarginEffect | None] = request.effects or [None]
        cells = self._over_cells()
        levels = [
            list(product(*([Part(own.name, level) for level in own.levels] for own in term))) for term in request.terms
        ]
        count = len(cells) * len(request.scenarios) * len(effects) * sum(map(len, levels))
        limits.require_at_most(count * len(self.relations), limits.MARGINS, "margins")
        found = []
        with progress_bar("Margins") as report, np.errstate(all="ignore"):
            for over, members in cells:
                rows = self.rows if members.all() else self.rows.part(members)
                shares = self._shares(rows)
                for scenario, rules in enumerate(request.scenarios):
                    fixed = settings_of(rules, request.covariates, rows, self.rows, self.evaluate)
                    self.settings[over, scenario] = fixed
                    for (rank, effect), (term_rank, term) in product(enumerate(effects), enumerate(levels)):
                        for parts in term:
                            settings = fixed | {part.variable: float(part.level or 0) for part in parts}
                            values, gradients = self._average(rows, shares, settings, effect)
                            for prediction, value in enumerate(values.tolist()):
                                margin = MarginEstimate(
                                    effect, prediction, scenario, over, parts, value, gradients[prediction]
                                )
                                found.append(((rank, term_rank, prediction, scenario), margin))
                            report(len(found) / (count * len(values)))
        return [margin for _, margin in sorted(found, key=lambda ranked: ranked[0])]

    def _over_cells(self) -> list[tuple[tuple[Part, ...], Mask]]:
        data, names = self.rows.data, self.request.over
        levels = [[Part(name, level) for level in levels_in(data, name)] for name in names]
        limits.require_at_most(math.prod(map(len, levels)), limits.MARGINS, "groups in over()")
        cells = [(cell, dataset_regressor(data, Regressor(cell)) == 1) for cell in product(*levels)]
        return [(cell, members) for cell, members in cells if members.any()]

    def _predictions(self, data: Dataset) -> Floats:
        return np.hstack([predictor.values(self.coefficients, data) for predictor in self.request.predictors])

    def _shares(self, rows: AveragedRows) -> Floats:
        """Each row's weight in each prediction's mean: 0 where the observed data give no such prediction."""
        has_prediction = ~np.isnan(self._predictions(rows.data))
        self.lacking = max(self.lacking, int((~has_prediction).sum(axis=0).max()))
        weights = rows.weights[:, None] * has_prediction
        return np.asarray(weights / weights.sum(axis=0))

    def _copies(
        self, rows: AveragedRows, settings: dict[str, Setting], effect: MarginEffect | None
    ) -> tuple[list[_Copy], float]:
        """Also the natural size of the result, in units of the prediction."""
        if effect is None:
            return [_Copy(with_settings(rows.data, settings), 1.0)], 1.0
        name = effect.covariate.name
        if effect.level is not None:
            ends = ((effect.level, 1.0), (effect.covariate.base or 0, -1.0))
            return [_Copy(with_settings(rows.data, settings | {name: float(level)}), sign) for level, sign in ends], 1.0
        observed = self.rows.data.numeric(name)
        size = float(np.nanstd(observed)) or float(np.nanmax(np.abs(observed))) or 1.0
        x = with_settings(rows.data, settings).numeric(name)
        above, below = x + _STEP * size, x - _STEP * size
        # A prediction that does without this covariate has a derivative of 0, also where the covariate is missing.
        per_unit = np.nan_to_num(x if self.request.kind.endswith("ex") else np.ones(len(x)))
        factor = per_unit / np.nan_to_num(above - below, nan=1.0)
        copies = [
            _Copy(with_settings(rows.data, settings | {name: moved}), sign * factor)
            for moved, sign in ((above, 1), (below, -1))
        ]
        return copies, float(np.abs(per_unit).mean()) / size

    def _average(
        self, rows: AveragedRows, shares: Floats, settings: dict[str, Setting], effect: MarginEffect | None
    ) -> tuple[Floats, Floats]:
        """For every prediction, the margin and its gradient."""
        gradients = np.zeros((shares.shape[1], len(self.coefficients)))
        if effect is not None and effect.is_base:
            return np.zeros(shares.shape[1]), gradients
        is_relative = effect is not None and self.request.kind.startswith("ey")
        copies, size = self._copies(rows, settings, effect)
        by_row = np.zeros(shares.shape)
        departures = [[np.zeros(1) for _ in own] for own in self.relations]
        for data, factor in copies:
            factors = np.reshape(factor, (-1, 1))
            predictions, multipliers = self._predictions(data), shares * factors
            for column, relations in enumerate(self.relations):
                for rank, relation in enumerate(relations):
                    departures[column][rank] = departures[column][rank] + relation.departures(
                        data, multipliers[:, column]
                    )
            if is_relative:
                multipliers = np.where(shares > 0, multipliers / predictions, 0.0)
                predictions = np.log(np.abs(predictions) if effect and effect.level is None else predictions)
            by_row += factors * predictions
            gradients += self._gradients(data, multipliers)
        values = np.sum(shares * by_row, axis=0, where=shares != 0)
        is_estimable = [all(np.abs(own).max() <= 1e-4 * size for own in column) for column in departures]
        return np.where(is_estimable & np.isfinite(values), values, np.nan), gradients

    def _gradients(self, data: Dataset, multipliers: Floats) -> Floats:
        predictors = self.request.predictors
        ends = np.cumsum([len(predictor.names) for predictor in predictors])
        parts = np.split(multipliers, ends[:-1], axis=1)
        return np.vstack(
            [own.gradient(self.coefficients, data, part) for own, part in zip(predictors, parts, strict=True)]
        )


def margin_name(margin: MarginEstimate, request: MarginsRequest) -> CoefficientName:
    """As in Stata: `2.g`, `1._at#2.g`, or for an effect `x` and `x:1._predict#2._at`."""
    parts = [*margin.over, *margin.term]
    if len(request.scenarios) > 1:
        parts.insert(0, Part("_at", margin.scenario + 1))
    if sum(len(predictor.names) for predictor in request.predictors) > 1:
        parts.insert(0, Part("_predict", margin.prediction + 1))
    if margin.effect is None:
        return CoefficientName("", Regressor(tuple(parts)))
    if not parts:
        return CoefficientName("", margin.effect.regressor)
    return CoefficientName(margin.effect.regressor.label, Regressor(tuple(parts), margin.effect.regressor.status))

"""Predictions that are averaged over the latent variables' distribution given the covariates, as `margins` needs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.columns import numeric_column
from semcli.data.sampling.design import Design
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.latent.expansion import Expander
from semcli.models.gsem.latent.plan import latent_parents
from semcli.models.gsem.latent.reduced_form import DensityForm, ReducedList
from semcli.models.gsem.predictors import GsemPredictor, ResponseRows
from semcli.numerics.quadrature import normal_grid
from semcli.syntax.regressors import Regressor

_FEW_DIMENSIONS = 3  # up to which the grid is a product, as in Stata
_LINE_POINTS = 31  # beyond that, along the one direction that a linear predictor has
_REFERENCE_NODES = 4000
_CHECKED_ROWS = 100
_CHUNK_CELLS = 1 << 17


class _AtNodes(NamedTuple):
    """Some of the nodes, in one response's rows."""

    weights: Floats
    etas: list[Floats]
    products: list[list[Floats | float]]  # of the shocks, for each piece of each linear predictor


@dataclass
class MarginalPredictor(GsemPredictor):
    """With one point, every latent variable is at what the covariates alone predict."""

    expander: Expander = field(kw_only=True)
    points: int = field(kw_only=True)
    is_reference: bool = field(kw_only=True, default=False)  # it takes the finest grid that is cheap

    @cached_property
    def _reduced(self) -> tuple[ReducedList, dict[int, DensityForm]]:
        reduced = ReducedList(self.expander)
        return reduced, {number: reduced.add_density(number) for number in {own.response for own in self.targets}}

    def _matrices(self, form: DensityForm, rows: ResponseRows) -> list[list[Floats]]:
        count = int(np.count_nonzero(rows.members))
        return [
            [np.array([column.values(rows.family.column, count) for column in piece.columns]) for piece in pieces]
            for pieces in form.predictors
        ]

    def _nodes(
        self, form: DensityForm, rows: ResponseRows, matrices: list[list[Floats]], reduced: Floats
    ) -> Iterator[_AtNodes]:
        count = int(np.count_nonzero(rows.members))
        terms = [
            [(piece.shocks, reduced[piece.positions] @ matrix) for piece, matrix in zip(pieces, own, strict=True)]
            for pieces, own in zip(form.predictors, matrices, strict=True)
        ]
        shocks = sorted({shock for own in terms for product, _ in own for shock in product})
        is_normal = all(len(product) < 2 for own in terms for product, _ in own)
        points = 1 if is_normal and self._is_linear_in_eta(rows.family) else self.points
        is_line = is_normal and len(terms) == 1 and len(shocks) > (0 if self.is_reference else _FEW_DIMENSIONS)
        if self.is_reference and points > 1:
            points = 151 if is_line else max(points, min(61, int(_REFERENCE_NODES ** (1 / max(len(shocks), 1)))))
        if is_line and points > 1:
            grid, slopes = normal_grid(max(points, _LINE_POINTS), 1), {own[0]: slope for own, slope in terms[0] if own}
            length = np.maximum(np.sqrt(sum(slope**2 for slope in slopes.values())), 1e-300)
            axes = {shock: (grid.nodes[0], slopes[shock] / length) for shock in shocks}
        else:
            limits.require_at_most(points ** len(shocks), limits.PREDICTION_NODES, "nodes", "Lower intpoints().")
            grid = normal_grid(points, len(shocks))
            axes = {shock: (nodes, np.ones(1)) for shock, nodes in zip(shocks, grid.nodes, strict=True)}
        step = max(_CHUNK_CELLS // count, 1)
        for chunk in (slice(start, start + step) for start in range(0, grid.size, step)):
            values = {shock: nodes[chunk, None] * direction for shock, (nodes, direction) in axes.items()}
            products: list[list[Floats | float]] = [
                [math.prod(values[shock] for shock in product) for product, _ in own] for own in terms
            ]
            start = np.zeros((len(grid.weights[chunk]), count)) + rows.offsets
            etas: list[Floats] = [
                sum((factor * slope for factor, (_, slope) in zip(factors, own, strict=True)), start)
                for factors, own in zip(products, terms, strict=True)
            ]
            yield _AtNodes(grid.weights[chunk], etas, products)

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        predictions = np.full((data.row_count, len(self.targets)), np.nan, order="F")
        with np.errstate(all="ignore"):
            for number, columns, rows in self._parts(data):
                form = self._reduced[1][number]
                reduced = self._reduced[0].at(self.model.by_group(coefficients)[rows.group], rows.group).values
                totals = np.zeros((len(columns), np.count_nonzero(rows.members)))
                for weights, etas, _ in self._nodes(form, rows, self._matrices(form, rows), reduced):
                    for total, column in zip(totals, columns, strict=True):
                        total += weights @ self.statistic(
                            rows.family, self.targets[column], etas, reduced[form.ancillary]
                        )
                predictions[np.flatnonzero(rows.members)[:, None], columns] = totals.T
        return np.where(np.isinf(predictions), np.nan, predictions)

    def gradient(self, coefficients: Floats, data: Dataset, multipliers: Floats) -> Floats:
        """By the chain rule through each linear predictor at each node, and then through ρ."""
        gradient = np.zeros((len(self.targets), len(coefficients)))
        with np.errstate(all="ignore"):
            for number, columns, rows in self._parts(data):
                form = self._reduced[1][number]
                reduced = self._reduced[0].at(self.model.by_group(coefficients)[rows.group], rows.group)
                matrices, in_reduced = self._matrices(form, rows), np.zeros((len(columns), len(reduced.values)))
                for weights, etas, products in self._nodes(form, rows, matrices, reduced.values):
                    for total, column in zip(in_reduced, columns, strict=True):
                        own = multipliers[rows.members, column]
                        slopes = self._slopes(rows.family, self.targets[column], etas, reduced.values[form.ancillary])
                        weighted = [np.where(own != 0, weights[:, None] * own * slope, 0.0) for slope in slopes]
                        total[form.ancillary] += [slope.sum() for slope in weighted[len(etas) :]]
                        for slope, pieces, factors, own_matrices in zip(
                            weighted, form.predictors, products, matrices, strict=False
                        ):
                            for piece, factor, matrix in zip(pieces, factors, own_matrices, strict=True):
                                total[piece.positions] += np.nan_to_num(matrix) @ np.nan_to_num(slope * factor).sum(
                                    axis=0
                                )
                gradient[columns, rows.group :: self.model.groups.size] = in_reduced @ reduced.jacobian
        return gradient

    def doubts(self, coefficients: Floats, data: Dataset) -> list[str]:
        """Nodes that are not adapted can miss much where a variance is large, so some rows get a finer grid."""
        if self.points == 1 or not data.row_count:
            return []
        names = dict.fromkeys(name for response in self.model.responses for name in response.variables)
        known = [name for name in names if name in data.variables or "." in name]
        columns = data.variables | {
            name: Variable(numeric_column(data, name)) for name in known if name not in data.variables
        }
        some = replace(data, variables=columns).take(np.arange(0, data.row_count, 1 + data.row_count // _CHECKED_ROWS))
        rough, fine = self.values(coefficients, some), replace(self, is_reference=True).values(coefficients, some)
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(np.abs(rough - fine)).max(axis=0) / np.nan_to_num(np.abs(fine)).max(axis=0)
        if not (errors > 0.002).any():
            return []
        return [
            f"averaged over {self.points} points, as in Stata, the predictions are off by up to "
            f"{np.nanmax(errors):.1%} "
            "of the largest, and their slopes by more. Add intpoints(60) to the options of predict."
        ]

    def designs(self, column: int) -> Sequence[Design]:
        behind = ancestors(latent_parents(self.model), self.targets[column].response)
        latent = [own.design for owner, own in self.model.equations if owner in behind and own.design.regressors]
        return [
            *super().designs(column),
            *(Design(tuple(dict.fromkeys((*own.regressors, Regressor())))) for own in latent),
        ]

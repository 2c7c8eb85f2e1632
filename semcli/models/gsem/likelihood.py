"""The log likelihood as a function of the free parameters: what the optimizer climbs.

Regressors are centred, so that an intercept is not collinear with slopes whose variables lie far from 0. That changes
only the intercepts and cutpoints: the *centred* rows are Lθ, for the *reported* rows θ. The optimizer works on the
centred values ψ of the free parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock
from semcli.models.gsem.contributions import ResponseTerm, Totals
from semcli.models.gsem.design_moments import DesignMoments, is_slope
from semcli.models.gsem.model import Model
from semcli.models.gsem.row_blocks import RowBlock, row_blocks
from semcli.numerics.linalg import is_positive_definite
from semcli.numerics.optimizer import with_positive_eigenvalues
from semcli.syntax.families import FamilyName
from semcli.syntax.statement import WeightKind


class LikelihoodPoint(NamedTuple):
    value: float
    gradient: Floats
    information: Floats
    free: Floats

    def rounding_error(self) -> float:
        return 1e-13 * (abs(self.value) + 1)


class LogLikelihood:
    def __init__(self, model: Model, sample: Sample, moments: Mapping[str, DesignMoments]) -> None:
        self.model = model
        # Convergence is judged in units of one observation, whatever the scale of the weights.
        self.weight_unit = 1.0 if sample.weight_kind is WeightKind.FREQUENCY else float(sample.row_weights.mean())
        centres = {
            equation.name: moments[equation.name].products()[0][:-1] * is_slope(equation.design)
            for response in model.responses
            for equation in response.fitted_equations
        }
        self.blocks = row_blocks(model, sample, centres, self.weight_unit)
        self._centring = _centring(model, centres)

        # ψ = (I + N)φ + a constant, where N only takes slopes to intercepts. So N² = 0, and the inverse is I - N.
        own_rows, matrix, constant = model.free
        centred_matrix = self.centred(matrix)
        self.free_jacobian = centred_matrix[own_rows]  # of ψ in φ
        to_free = 2 * np.eye(len(own_rows)) - self.free_jacobian
        self._origin = self.centred(constant)
        self.reported_jacobian = matrix @ to_free  # of θ in ψ
        self._centred_jacobian = centred_matrix @ to_free
        self._by_group = []
        for group in range(model.groups.size):
            jacobian = self._centred_jacobian[group :: model.groups.size]
            columns = np.flatnonzero(jacobian.any(axis=0))
            self._by_group.append((columns, jacobian[:, columns]))
        self._latest: LikelihoodPoint | None = None

    def centred(self, rows: Floats) -> Floats:
        """Lθ, along the first axis."""
        return np.asarray(self._centring @ rows.reshape(len(self._centring), -1)).reshape(rows.shape)

    def reported(self, free: Floats) -> Floats:
        """θ."""
        return self.reported_jacobian @ (free - self._origin[self.model.free.own_rows]) + self.model.free.constant

    def parameters(self, free: Floats) -> Floats:
        """The centred parameters, by group."""
        offset = self._origin - self._centred_jacobian @ self._origin[self.model.free.own_rows]
        return self.model.by_group(self._centred_jacobian @ free + offset)

    def at(self, free: Floats) -> LikelihoodPoint:
        """The value is NaN where the parameters are not feasible. Nearly every step is taken, so the derivatives
        are found in the same pass over the data."""
        if self._latest is not None and np.array_equal(free, self._latest.free):
            return self._latest
        by_group = self.parameters(free)
        value, gradient, information = 0.0, np.zeros(len(free)), np.zeros((len(free), len(free)))
        for group, blocks in groupby(self.blocks, lambda block: block.rows.group):
            count = by_group.shape[1]
            totals = Totals(0.0, np.zeros(count), np.zeros((count, count)))
            for block in blocks:
                for term in block.terms:
                    term.add_to(totals, by_group[group])
            columns, jacobian = self._by_group[group]
            value += totals.value
            gradient[columns] += totals.gradient @ jacobian
            information[np.ix_(columns, columns)] += jacobian.T @ totals.information @ jacobian
        if not np.isfinite(information).all():
            value = math.nan
        self._latest = LikelihoodPoint(value, gradient, (information + information.T) / 2, free)
        return self._latest

    def gradient(self, point: LikelihoodPoint) -> Floats:
        return point.gradient

    def observed(self, point: LikelihoodPoint) -> Floats:
        return point.information

    def expected(self, point: LikelihoodPoint) -> Floats:
        """Not every family has an expected information in closed form, so the observed one is made positive."""
        if is_positive_definite(point.information):
            return point.information
        return with_positive_eigenvalues(point.information)

    def scores(self, free: Floats) -> Iterator[ScoreBlock]:
        by_group = self.parameters(free)
        for block in self.blocks:
            columns, jacobian = self._by_group[block.rows.group]
            yield ScoreBlock(block.rows, columns, block_scores(block, by_group[block.rows.group]) @ jacobian)

    def response_terms(self, number: int, free: Floats) -> Iterator[tuple[ResponseTerm, Floats]]:
        """One response's terms, each with its group's centred parameters."""
        by_group = self.parameters(free)
        for block in self.blocks:
            for term in block.terms:
                if isinstance(term, ResponseTerm) and term.number == number:
                    yield term, by_group[block.rows.group]


def block_scores(block: RowBlock, parameters: Floats) -> Floats:
    scores = np.zeros((len(block.rows.values), len(parameters)))
    for term in block.terms:
        term.add_scores(scores, parameters)
    return scores


def _centring(model: Model, centres: Mapping[str, Floats]) -> Floats:
    """L for one group. With centres m, an intercept becomes a + m'b, and a cutpoint k - m'b."""
    matrix = np.eye(len(model.parameters))
    for number, response in enumerate(model.responses):
        for equation, positions in zip(response.fitted_equations, model.coefficient_positions(number), strict=True):
            if response.family is FamilyName.ORDINAL:
                matrix[np.ix_(model.ancillary_positions(number), positions)] -= centres[equation.name]
            elif centres[equation.name].any():
                matrix[positions[-1], positions] += centres[equation.name]
    return matrix

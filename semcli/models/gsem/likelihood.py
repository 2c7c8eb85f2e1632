"""The log likelihood of a model without latent variables, as a function of the free parameters."""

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
from semcli.models.gsem.coordinates import Coordinates
from semcli.models.gsem.design_moments import DesignMoments
from semcli.models.gsem.model import Model
from semcli.models.gsem.row_blocks import RowBlock, row_blocks
from semcli.numerics.linalg import is_positive_definite
from semcli.numerics.optimizer import with_positive_eigenvalues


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
        self.weight_unit = sample.weight_unit
        self.coordinates = Coordinates(model, moments)
        self.blocks = row_blocks(model, sample, self.coordinates.centres, self.weight_unit)
        self._latest: LikelihoodPoint | None = None

    def at(self, free: Floats) -> LikelihoodPoint:
        """The value is NaN where the parameters are not feasible. Nearly every step is taken, so the derivatives
        are found in the same pass over the data."""
        if self._latest is not None and np.array_equal(free, self._latest.free):
            return self._latest
        by_group = self.coordinates.parameters(free)
        value, gradient, information = 0.0, np.zeros(len(free)), np.zeros((len(free), len(free)))
        for group, blocks in groupby(self.blocks, lambda block: block.rows.group):
            count = by_group.shape[1]
            totals = Totals(0.0, np.zeros(count), np.zeros((count, count)))
            for block in blocks:
                for term in block.terms:
                    term.add_to(totals, by_group[group])
            columns, jacobian = self.coordinates.by_group[group]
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
        by_group = self.coordinates.parameters(free)
        for block in self.blocks:
            columns, jacobian = self.coordinates.by_group[block.rows.group]
            yield ScoreBlock(block.rows, columns, block_scores(block, by_group[block.rows.group]) @ jacobian)

    def response_terms(self, number: int, free: Floats) -> Iterator[tuple[ResponseTerm, Floats]]:
        """One response's terms, each with its group's centred parameters."""
        by_group = self.coordinates.parameters(free)
        for block in self.blocks:
            for term in block.terms:
                if isinstance(term, ResponseTerm) and term.number == number:
                    yield term, by_group[block.rows.group]


def block_scores(block: RowBlock, parameters: Floats) -> Floats:
    scores = np.zeros((len(block.rows.values), len(parameters)))
    for term in block.terms:
        term.add_scores(scores, parameters)
    return scores

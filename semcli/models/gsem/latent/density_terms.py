"""One density in the rows that have it, with its linear predictors as functions of the shocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.base import LazyDensity, Slopes
from semcli.models.gsem.latent.expansion import Column, Shocks
from semcli.models.gsem.latent.reduced_form import Cells, DensityForm
from semcli.models.gsem.model import Model
from semcli.numerics.linalg import inverse_and_log_determinant


class Density(Protocol):
    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity: ...

    def ancillary_loadings(self) -> list[Floats]: ...


class Summand(NamedTuple):
    """A part of one argument of a density: some shocks, times some of ρ, times a matrix of columns by rows."""

    shocks: Shocks
    matrix: Floats
    positions: slice
    is_constant: bool = False  # its only column is all ones

    def at(self, reduced: Floats) -> Floats:
        """By row, or one number for all."""
        return reduced[self.positions] if self.is_constant else reduced[self.positions] @ self.matrix

    def times(self, values: Floats) -> Floats:
        """Each column times these, along a new first axis."""
        return values[None] if self.is_constant else values * self.matrix[:, None, :]


class DensityTerm(NamedTuple):
    density: Density
    rows: Integers
    weights: Floats | None
    predictors: list[list[Summand]]
    offsets: Floats | float
    ancillary: slice
    arguments: list[list[Summand]]  # the predictors, and then the combinations of the ancillary parameters

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights


def column_matrix(columns: Sequence[Column], sample: Sample) -> Floats:
    """Columns by rows. A variable is missing only where the responses that it predicts are not used, so it is 0."""
    matrix = np.empty((len(columns), len(sample.values)))
    for values, column in zip(matrix, columns, strict=True):
        values[:] = column.values(sample.column, len(values))
    matrix[np.isnan(matrix)] = 0.0
    return matrix


def linear_outcomes(model: Model, numbers: Sequence[int], sample: Sample) -> tuple[Floats, Mask]:
    """Rows by responses: the values less their offsets, or 0; and where they are used."""
    responses = [model.responses[number] for number in numbers]
    is_present = np.column_stack([response_rows(response, sample) for response in responses])
    values = np.column_stack([sample.column(own.name) - own.offsets(sample.column) for own in responses])
    return np.where(is_present, values, 0.0), is_present


def density_term(model: Model, form: DensityForm, sample: Sample) -> DensityTerm | None:
    """None if no row has it."""
    responses = [model.responses[number] for number in form.numbers]
    rows = np.flatnonzero(np.logical_or.reduce([response_rows(response, sample) for response in responses]))
    if not len(rows):
        return None
    names = tuple(dict.fromkeys(name for response in responses for name in response.variables))
    own = sample.columns(names) if len(rows) == len(sample.values) else sample.columns(names).part(rows)
    density: Density
    offsets: Floats | float = 0.0
    if form.covariance is None:
        kept = {name: own.column(name).copy() for name in (responses[0].name, *responses[0].distribution.variables)}
        density, offsets = family_of(responses[0], kept.__getitem__), responses[0].offsets(own.column)
    else:
        density = _CorrelatedNormal(*linear_outcomes(model, form.numbers, own), form.covariance)
    predictors = [
        [
            Summand(piece.shocks, column_matrix(piece.columns, own), piece.positions, piece.columns == [Column()])
            for piece in pieces
        ]
        for pieces in form.predictors
    ]
    ancillary = [
        [Summand((), np.ascontiguousarray(matrix.T), form.ancillary)] for matrix in density.ancillary_loadings()
    ]
    return DensityTerm(density, rows, own.weights, predictors, offsets, form.ancillary, predictors + ancillary)


def padded_precisions(covariance: Floats, patterns: Mask) -> tuple[Floats, Floats]:
    """For each pattern of present responses: the inverse of their part of Σ, with 0 for the others, and ln|2πΣ|."""
    are_present = patterns[:, :, None] & patterns[:, None, :]
    precisions, log_determinants = inverse_and_log_determinant(
        np.where(are_present, covariance, np.eye(len(covariance)))
    )
    return precisions * are_present, log_determinants + math.log(2 * math.pi) * patterns.sum(axis=1)


class _CorrelatedNormal:
    """Linear responses with correlated errors. It has only the second derivatives that the Laplace formula needs."""

    def __init__(self, outcomes: Floats, is_present: Mask, cells: Cells) -> None:
        self.outcomes, self.cells = outcomes.T, cells
        self.patterns, pattern_of_row = np.unique(is_present, axis=0, return_inverse=True)
        self.pattern_of_row = pattern_of_row.ravel()

    def ancillary_loadings(self) -> list[Floats]:
        count = len(self.cells.rows)
        return [np.broadcast_to(unit, (self.outcomes.shape[1], count)) for unit in np.eye(count)]

    def at_nodes(self, etas: Sequence[Floats], ancillary: Floats) -> LazyDensity:
        i, j, halving = self.cells.rows, self.cells.columns, self.cells.halving[:, None]
        covariance = self.cells._replace(positions=slice(None)).symmetric(ancillary, len(etas))
        precisions, constants = padded_precisions(covariance, self.patterns)
        w = np.moveaxis(precisions, 0, -1)[..., self.pattern_of_row]
        residuals = self.outcomes - np.array(etas)
        u = (w * residuals).sum(axis=1)

        def slopes() -> Slopes:
            mixed = -halving[:, None] * (w[i] * u[j, None] + w[j] * u[i, None])
            return Slopes(np.concatenate([u, halving * (u[i] * u[j] - w[i, j])]), np.concatenate([-w, mixed]))

        return LazyDensity(-0.5 * (constants[self.pattern_of_row] + (u * residuals).sum(axis=0)), slopes)

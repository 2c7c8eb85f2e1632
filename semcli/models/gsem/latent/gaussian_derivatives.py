"""The exact derivatives of the closed form, in the notation of `gaussian_term`.

V is linear in Σ and G, and the mean in B. With e = V⁻¹r, the score of a (co)variance is ½(e'dV e - tr V⁻¹dV). Give it
the direction d = dV e, and a coefficient the direction d = x. The observed information of two parameters is then
d'V⁻¹d, less the expected information ½ tr(V⁻¹dV V⁻¹dV) if both are (co)variances (Harville 1977).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.gsem.latent.gaussian_term import GaussianRows, GaussianValue, Posterior
from semcli.models.gsem.latent.node_terms import Derivatives, NodeShocks, TermValue
from semcli.models.gsem.latent.reduced_form import Cells
from semcli.numerics.linalg import outer, transposed

_CHUNK_CELLS = 1 << 20


class GaussianTerm(NamedTuple):
    rows: GaussianRows

    def at(self, reduced: Floats, shocks: NodeShocks) -> TermValue:
        value = GaussianValue(self.rows, reduced, shocks)
        return TermValue(-0.5 * value.deviance.T, lambda mass, *sums: _Differentiation(value, mass.T).add_to(*sums))


class _Directions(NamedTuple):
    """Each parameter moves the matrix entries (left[0], right[0]) and (left[1], right[1]), by its factor."""

    left: Integers
    right: Integers
    factors: Floats

    @classmethod
    def of(cls, cells: Cells, shift: int = 0) -> _Directions:
        return cls(np.array([cells.rows, cells.columns]), np.array([cells.columns, cells.rows]) + shift, cells.halving)


def _paired(lefts: Floats, rights: Floats, first: _Directions, second: _Directions) -> Floats:
    """Σ tr(D' A E B') over pairs of matrices A and B, for each direction D of `first` and E of `second`."""
    width, other_width = lefts.shape[-1], rights.shape[-1]
    table = lefts.reshape(-1, lefts.shape[-2] * width).T @ rights.reshape(-1, rights.shape[-2] * other_width)
    of_first = first.left * width * table.shape[1] + first.right * other_width
    of_second = second.left * table.shape[1] + second.right
    total = sum(table.take(own[:, None] + other) for own in of_first for other in of_second)
    return np.asarray(total * np.outer(first.factors, second.factors))


class _Differentiation:
    """B and Σ are the *row* parameters. They move one response by one of the *series*: a regressor, or an error."""

    def __init__(self, value: GaussianValue, mass: Floats) -> None:
        self.value, self.rows, self.form, self.mass = value, value.rows, value.rows.form, mass
        form, coefficients = self.form, self.form.coefficients
        self.series = np.concatenate([value.regressors, value.errors], axis=-1)
        self.of_errors, self.of_effects = _Directions.of(form.errors), _Directions.of(form.effects)
        shifted = _Directions.of(form.errors, len(form.regressors))
        self.of_rows = _Directions(
            np.hstack([[coefficients.rows] * 2, shifted.left]),
            np.hstack([[coefficients.columns] * 2, shifted.right]),
            np.concatenate([np.full(len(coefficients.rows), 0.5), shifted.factors]),
        )
        self.row_positions = slice(coefficients.positions.start, form.errors.positions.stop)

        # By pattern: Σ ss' of the series, Σ W, and Σ WZPZ'W.
        rows, precisions, width = self.rows, value.precisions, self.series.shape[-1]
        row_mass = mass[rows.unit] * rows.weights[:, None]
        weighted = self.series * row_mass[..., None]
        self.products = np.array(
            [weighted[own].reshape(-1, width).T @ self.series[own].reshape(-1, width) for own in rows.pattern_rows]
        )
        self.counted = np.bincount(rows.pattern, row_mass.sum(axis=1))[:, None, None] * precisions
        self.uncertain = np.zeros_like(precisions)
        if value.posterior is not None:
            by_cell = np.einsum("ck,ckab->cab", mass[rows.cell_unit], self._fitted_covariance)
            self.uncertain = precisions @ rows.cells_to_patterns(by_cell) @ precisions

    def add_to(self, totals: Derivatives, scores: Floats | None) -> None:
        if totals.information is not None:
            self._add_information(totals.information, totals.expected)
        if scores is None:
            self._add_gradient(totals.gradient)
        else:
            self._add_scores(scores)

    def _add_information(self, observed: Floats, expected: Floats | None) -> None:
        own = slice(self.row_positions.start, self.form.effects.positions.stop)
        products, traces = self._products(), self._traces()
        observed[own, own] += products - traces
        if expected is not None:
            in_mean = slice(len(self.form.coefficients.rows))
            traces[in_mean, in_mean] = products[in_mean, in_mean]
            expected[own, own] += traces

    @cached_property
    def _fitted_covariance(self) -> Floats:
        """Σ w ZPZ', by cell."""
        posterior = self.value.posterior
        assert posterior is not None
        of_effects = posterior.covariance[self.rows.cell_unit] * self.rows.by_effect(posterior.cell_moments, -1, -2)
        size = len(self.form.numbers)
        if np.array_equal(self.form.effect_responses, np.arange(size)):
            return np.asarray(of_effects)
        to_responses = np.eye(size)[self.form.effect_responses]
        return np.asarray(to_responses.T @ of_effects @ to_responses)

    @cached_property
    def _marginal_information(self) -> Floats:
        """Z'V⁻¹Z = NT."""
        assert self.value.posterior is not None
        return self.value.posterior.shrinkage @ self.value.posterior.information

    def _effect_scores(self, posterior: Posterior) -> Floats:
        s, t, h = self.form.effects.rows, self.form.effects.columns, posterior.scores
        return np.asarray(self.form.effects.halving * (h[..., s] * h[..., t] - self._marginal_information[..., s, t]))

    def _add_gradient(self, gradient: Floats) -> None:
        form, errors = self.form, slice(len(self.form.regressors), None)
        with_errors = self.products.sum(axis=0)[errors]
        gradient[form.coefficients.positions] += with_errors[form.coefficients.rows, form.coefficients.columns]
        slopes = with_errors[:, errors] + (self.uncertain - self.counted).sum(axis=0)
        gradient[form.errors.positions] += form.errors.halving * slopes[form.errors.rows, form.errors.columns]
        if self.value.posterior is not None:
            gradient[form.effects.positions] += np.tensordot(self.mass, self._effect_scores(self.value.posterior), 2)

    def _add_scores(self, scores: Floats) -> None:
        form, rows, errors = self.form, self.rows, self.value.errors
        by_unit = rows.rows_to_units(
            self.series.take(self.of_rows.right[0], -1) * errors.take(self.of_rows.left[0], -1)
        )
        precisions = rows.by_cell(self.value.precisions)
        by_cell = -rows.rows_to_cells(np.ones(len(errors)))[:, None, None, None] * precisions
        if (posterior := self.value.posterior) is not None:
            by_cell = by_cell + precisions @ self._fitted_covariance @ precisions
            scores[form.effects.positions] += self._effect_scores(posterior).T
        of_errors = by_unit[..., len(form.coefficients.rows) :]
        of_errors += rows.cells_to_units(by_cell[..., form.errors.rows, form.errors.columns])
        of_errors *= form.errors.halving
        scores[self.row_positions] += by_unit.T

    def _products(self) -> Floats:
        """d'V⁻¹d."""
        of_rows, posterior = (
            _paired(self.value.precisions, self.products, self.of_rows, self.of_rows),
            self.value.posterior,
        )
        if posterior is None:
            return of_rows
        form, rows, (left, right, factors) = self.form, self.rows, self.of_rows
        moments = rows.rows_to_cells(outer(self.value.multipliers, self.series))
        precisions = self.value.precisions[:, form.effect_responses]
        by_cell, other_side = (
            rows.by_cell(precisions.take(responses, -1) * factors) * rows.by_effect(moments.take(series, -1), -2)
            for responses, series in zip(left, right, strict=True)
        )
        by_cell += other_side
        totals = rows.cells_to_units(by_cell)  # Z'Wd
        mass, h, count = self.mass[..., None, None], posterior.scores, len(factors)
        shrunk = (mass * posterior.shrinkage) @ totals  # Z'V⁻¹d
        of_rows -= totals.reshape(-1, count).T @ (self.value.effect_covariance @ shrunk).reshape(-1, count)
        with_scores = np.tensordot(h, shrunk, ((0, 1), (0, 1)))
        s, t = form.effects.rows, form.effects.columns
        mixed = form.effects.halving[:, None] * (with_scores[s, t] + with_scores[t, s])
        of_effects = _paired(mass * self._marginal_information, outer(h, h), self.of_effects, self.of_effects)
        return np.block([[of_rows, mixed.T], [mixed, of_effects]])

    def _traces(self) -> Floats:
        """½ tr(V⁻¹dV V⁻¹dV), with 0 for the coefficients."""
        of_errors = _paired(self.value.precisions, 0.5 * self.counted - self.uncertain, self.of_errors, self.of_errors)
        padding, posterior = (len(self.form.coefficients.rows), 0), self.value.posterior
        if posterior is None:
            return np.pad(of_errors, padding)
        marginal = self._marginal_information
        of_effects = _paired(0.5 * self.mass[..., None, None] * marginal, marginal, self.of_effects, self.of_effects)
        units, loadings = self._condensed_rows(posterior)
        half_mass = 0.5 * self.mass[units][..., None, None]
        shrunk = posterior.shrinkage[units] @ loadings
        mixed = _paired(half_mass * shrunk, shrunk, self.of_effects, self.of_errors)
        # What has P twice links every two rows of a unit, by WZPZ'W.
        weighted = self.value.effect_covariance @ shrunk
        firsts, seconds = _pairs_within(units)
        step = max(_CHUNK_CELLS // loadings[0].size, 1)
        for start in range(0, len(firsts), step):
            first, second = firsts[start : start + step], seconds[start : start + step]
            links = transposed(loadings[first]) @ weighted[second]
            shares = half_mass[first] * np.where(first == second, 0.5, 1.0)[:, None, None, None]
            half = _paired(shares * links, links, self.of_errors, self.of_errors)
            of_errors += half + half.T
        return np.pad(np.block([[of_errors, mixed.T], [mixed, of_effects]]), padding)

    def _condensed_rows(self, posterior: Posterior) -> tuple[Integers, Floats]:
        """The units, in order, and Z'W of the fewest rows whose multipliers have each cell's sums of products."""
        rows, width = self.rows, len(self.form.multipliers)
        if len(rows.cell) <= width * len(rows.cell_unit):
            cells, multipliers = rows.cell, self.value.multipliers * np.sqrt(rows.weights)[:, None, None]
        else:
            scale = np.sqrt(np.maximum(posterior.cell_moments.diagonal(axis1=-2, axis2=-1), 1e-300))
            values, vectors = np.linalg.eigh(posterior.cell_moments / outer(scale, scale))
            roots = vectors * outer(scale, np.sqrt(np.maximum(values, 0.0)))
            cells = np.repeat(np.arange(len(rows.cell_unit)), width)
            multipliers = np.moveaxis(roots, -1, 1).reshape(len(cells), -1, width)
        order = np.argsort(rows.cell_unit[cells], kind="stable")
        precisions = self.value.precisions[:, self.form.effect_responses][rows.cell_pattern[cells[order]], None]
        return rows.cell_unit[cells[order]], multipliers[order][..., self.form.effect_multipliers, None] * precisions


def _pairs_within(units: Integers) -> tuple[Integers, Integers]:
    """Each member with itself, and with those before it in its unit. The units are in order."""
    members = np.arange(len(units))
    counts = members - np.searchsorted(units, units) + 1
    firsts = np.repeat(members, counts)
    return firsts, firsts - (np.arange(len(firsts)) - np.repeat(np.cumsum(counts) - counts, counts))

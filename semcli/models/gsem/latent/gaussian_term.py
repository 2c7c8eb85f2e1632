"""The likelihood of linear responses, with the innermost level's linear shocks integrated in closed form.

In a unit, y = Bx + Zb + e has the covariance matrix V = diag(Σ) + ZGZ'. With W = Σ⁻¹ for the responses that a row
has, residuals r, T = Σ Z'WZ, c = Σ Z'Wr, N = (I + TG)⁻¹ and P = GN, Woodbury's identity gives

    -2 ln L = Σ (ln|2πΣ| + r'Wr) - c'Pc + ln|I + TG|.

G may be singular, or even indefinite. A *cell* is the rows of one unit that have the same responses. Arrays here have
the rows, cells or units on their first axis, and the nodes of the other shocks on their second.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from semcli.arrays import Floats, Integers
from semcli.models.gsem.latent.density_terms import column_matrix, linear_outcomes, padded_precisions
from semcli.models.gsem.latent.expansion import Feature
from semcli.models.gsem.latent.nests import Nest
from semcli.models.gsem.latent.node_terms import NodeShocks
from semcli.models.gsem.latent.reduced_form import GaussianForm
from semcli.models.gsem.model import Model
from semcli.numerics.linalg import inverse, inverse_and_log_determinant, outer, times_vector, unit_scale


class Adder:
    """Weighted sums along the first axis."""

    def __init__(self, targets: Integers, count: int, weights: Floats | None = None) -> None:
        self._is_identity = weights is None and np.array_equal(targets, np.arange(count))
        entries = np.ones(len(targets)) if weights is None else weights
        self._matrix = sparse.csr_array((entries, (targets, np.arange(len(targets)))), shape=(count, len(targets)))

    def __call__(self, values: Floats) -> Floats:
        if self._is_identity:
            return values
        sums = np.asarray(self._matrix @ values.reshape(len(values), -1))
        return sums.reshape(len(sums), *values.shape[1:])


class GaussianRows:
    """The data of one block, with the rows in order of their patterns and then of their units."""

    def __init__(self, model: Model, form: GaussianForm, nest: Nest) -> None:
        self.form, self.unit_count = form, nest.unit_count(-1)
        outcomes, is_present = linear_outcomes(model, form.numbers, nest.sample)
        packed = np.ascontiguousarray(np.packbits(is_present, axis=1))
        _, examples, pattern = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        order = np.argsort(pattern, kind="stable")
        self.patterns, self.pattern = is_present[examples], pattern[order]
        self.pattern_rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *np.bincount(pattern)]).tolist())]
        sample = nest.sample.part(order)
        self.outcomes, self.unit, self.weights = outcomes[order], nest.units[-1][order], sample.row_weights
        self.regressors = column_matrix([own.column for own in form.regressors], sample).T.copy()
        self.multipliers = column_matrix([own.column for own in form.multipliers], sample).T.copy()

        is_first = (np.diff(self.unit, prepend=-1) != 0) | (np.diff(self.pattern, prepend=-1) != 0)
        self.cell = np.cumsum(is_first) - 1
        self.cell_unit, self.cell_pattern = self.unit[is_first], self.pattern[is_first]
        self.rows_to_units = Adder(self.unit, self.unit_count, sample.weights)
        self.rows_to_cells = Adder(self.cell, len(self.cell_unit), sample.weights)
        self.cells_to_units = Adder(self.cell_unit, self.unit_count)
        self.cells_to_patterns = Adder(self.cell_pattern, len(self.patterns))

    def at_nodes(self, columns: Floats, features: Sequence[Feature], shocks: NodeShocks) -> Floats:
        values = np.broadcast_to(columns[:, None, :], (len(columns), shocks.shape[0], len(features)))
        if any(feature.shocks for feature in features):
            values = values * np.stack([shocks.product(own.shocks).T for own in features], axis=-1)[self.unit]
        return values

    def by_cell(self, by_pattern: Floats) -> Floats:
        """With an axis for the nodes. One pattern is left to broadcast."""
        return (by_pattern if len(by_pattern) == 1 else by_pattern[self.cell_pattern])[:, None]

    def by_effect(self, by_multiplier: Floats, *axes: int) -> Floats:
        """Along these axes. One multiplier is left to broadcast."""
        for axis in axes if len(self.form.multipliers) > 1 else ():
            by_multiplier = by_multiplier.take(self.form.effect_multipliers, axis)
        return by_multiplier

    def times_precision(self, values: Floats, precisions: Floats) -> Floats:
        flat, nodes = values.reshape(-1, values.shape[-1]), values.shape[1]
        result = np.empty_like(flat)
        for rows, precision in zip(self.pattern_rows, precisions, strict=True):
            own = slice(rows.start * nodes, rows.stop * nodes)
            np.matmul(flat[own], precision, out=result[own])
        return result.reshape(values.shape)


class Posterior:
    """Of the random coefficients, by unit. With G = ΛDΛ' for signs D, only D + Λ'TΛ, of G's rank, is inverted."""

    def __init__(self, cell_moments: Floats, information: Floats, totals: Floats, covariance: Floats) -> None:
        self.cell_moments = cell_moments  # Σ w zz' of the multipliers, by cell
        self.information = information  # T
        self._root, signs = _signed_root(covariance)
        self._projected = np.tensordot(information, self._root, 1)  # TΛ
        self._inverse, log_determinants = _inverted(np.diag(signs) + self._root.T @ self._projected, signs)
        projected_totals = np.tensordot(totals, self._root, 1)
        solved = times_vector(self._inverse, projected_totals)
        self.deviance = log_determinants - (solved * projected_totals).sum(axis=-1)
        self.scores = totals - times_vector(self._projected, solved)  # h = Nc = Z'V⁻¹r; the posterior mean is Gh

    @cached_property
    def _weighted_root(self) -> Floats:
        return np.tensordot(self._inverse, self._root.T, 1)

    @cached_property
    def covariance(self) -> Floats:
        """P."""
        return self._root @ self._weighted_root

    @cached_property
    def shrinkage(self) -> Floats:
        """N."""
        return np.eye(len(self._root)) - self._projected @ self._weighted_root


def _signed_root(covariance: Floats) -> tuple[Floats, Floats]:
    scale = unit_scale(covariance)
    values, vectors = np.linalg.eigh(covariance * outer(scale, scale))
    kept = np.abs(values) > 1e-14
    return vectors[:, kept] * np.sqrt(np.abs(values[kept])) / scale[:, None], np.sign(values[kept])


def _inverted(systems: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """With their log determinants. Those are NaN where V is not positive definite, that is, where a system does not
    have the signs of D for its eigenvalues (Haynsworth 1968)."""
    if len(signs) == 1:
        return 1 / systems, np.log(systems[..., 0, 0] * signs[0])
    if (signs > 0).all() or not np.isfinite(systems).all():
        return inverse_and_log_determinant(systems)
    return inverse(systems), np.log(np.linalg.eigvalsh(systems) * np.sort(signs)).sum(axis=-1)


class GaussianValue:
    def __init__(self, rows: GaussianRows, reduced: Floats, shocks: NodeShocks) -> None:
        self.rows, form, size = rows, rows.form, len(rows.form.numbers)
        self.regressors = rows.at_nodes(rows.regressors, form.regressors, shocks)
        self.multipliers = rows.at_nodes(rows.multipliers, form.multipliers, shocks)
        self.precisions, constants = padded_precisions(form.errors.symmetric(reduced, size), rows.patterns)
        self.effect_covariance = form.effects.symmetric(reduced, len(form.effect_responses))
        coefficients = form.coefficients.matrix(reduced, (size, len(form.regressors)))
        residuals = rows.outcomes[:, None, :] - np.tensordot(self.regressors, coefficients.T, 1)
        self.weighted_residuals = rows.times_precision(residuals, self.precisions)
        squares = np.einsum("nkp,nkp->nk", residuals, self.weighted_residuals)
        self.deviance = rows.rows_to_units(squares + constants[rows.pattern, None])
        self.posterior = self._integrate() if len(form.effect_responses) else None
        if self.posterior is not None:
            self.deviance = self.deviance + self.posterior.deviance

    def _integrate(self) -> Posterior:
        rows = self.rows
        responses = rows.form.effect_responses
        moments = rows.rows_to_cells(outer(self.multipliers, self.multipliers))
        precisions = rows.by_cell(self.precisions.take(responses, -1).take(responses, -2))
        information = rows.cells_to_units(rows.by_effect(moments, -1, -2) * precisions)
        totals = rows.rows_to_units(rows.by_effect(self.multipliers, -1) * self.weighted_residuals.take(responses, -1))
        return Posterior(moments, information, totals, self.effect_covariance)

    @cached_property
    def errors(self) -> Floats:
        """V⁻¹r, which is W times the residuals from the posterior means."""
        if self.posterior is None:
            return self.weighted_residuals
        rows, form = self.rows, self.rows.form
        means = self.posterior.scores @ self.effect_covariance
        effects = means[rows.unit] * rows.by_effect(self.multipliers, -1)
        fitted = np.tensordot(effects, np.eye(len(form.numbers))[form.effect_responses], 1)
        return self.weighted_residuals - rows.times_precision(fitted, self.precisions)

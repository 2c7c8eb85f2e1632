"""What every fitting criterion provides, and the calculus they share.

A criterion is maximized: a log likelihood, or -N F / 2 for a discrepancy F. It depends on the
parameters only through μ and Σ, so its gradient and the curvature of the model itself follow from
two slopes: M, twice the derivative with respect to Σ, and r, the derivative with respect to μ.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.models.sem.specification.ram import Cells, Implied
from semcli.numerics.linalg import transposed


def pick(matrices: Floats, rows: Integers, columns: Integers) -> Floats:
    return matrices.take(rows, axis=-2).take(columns, axis=-1)


class Slopes(NamedTuple):
    sigma: Floats  # M
    mu: Floats  # r


class Point(ABC):
    """A criterion at one set of parameter values. Derivatives are by group and cell."""

    implied: Implied
    group_values: Floats  # NaN where the parameters are not feasible
    has_means: bool

    @property
    @abstractmethod
    def slopes(self) -> Slopes:
        """M, twice the derivative with respect to Σ, and r, the derivative with respect to μ, by group."""

    @abstractmethod
    def expected(self, rows: Cells, columns: Cells) -> Floats:
        """The expected information."""

    @abstractmethod
    def expected_diagonal(self, cells: Cells) -> Floats: ...

    def expected_with(self, columns: Cells) -> Callable[[Cells], Floats]:
        """`expected` as a function of the rows, for a great many of them."""
        return partial(self.expected, columns=columns)

    @property
    def value(self) -> float:
        return float(self.group_values.sum())

    def rounding_error(self) -> float:
        """How far the value can move by rounding alone, which very large means add to."""
        from_means = float(np.abs(self.slopes.mu * self.implied.mu).sum())
        return 1e-13 * (abs(self.value) + 1) + 1e-15 * from_means

    def negligible_information(self) -> float:
        """The share of the expected information below which the observed counts as none; 0 where it always has some."""
        return 0.0

    def mean_residual_term(self, rows: Cells, columns: Cells) -> Floats | float:
        """What Stata adds to the expected information where the means are not fitted exactly."""
        return 0.0

    def mean_residual_diagonal(self, cells: Cells) -> Floats | float:
        return 0.0

    def scores(self, cells: Cells, block: Block) -> Floats:
        """Each row's unweighted gradient. Only a likelihood has one."""
        raise NotImplementedError

    def linearized_information(self, cells: Cells) -> Floats:
        """Minus the Hessian, were μ and Σ linear in the parameters."""
        return self.expected(cells, cells)

    def observed(self, cells: Cells) -> Floats:
        """Minus the exact Hessian."""
        information = self.linearized_information(cells)
        if len(cells.paths):
            self._subtract_curvature(information, cells)
        return information

    def gradient(self, cells: Cells) -> Floats:
        gradient = cells.factor * self._projected_slope[..., cells.first, cells.second]
        if self.misses_means:
            gradient += self._mean_slope[..., cells.target] * self.implied.mean_loads(cells)
        return gradient

    @cached_property
    def misses_means(self) -> bool:
        """Free intercepts fit complete data's means exactly, and then every term in r vanishes."""
        return self.has_means and bool(np.count_nonzero(self.slopes.mu))

    @cached_property
    def _projected_slope(self) -> Floats:
        """E'M[E G], with E and G as in `Implied`. A cell's gradient is one element of it."""
        return transposed(self.implied.observed_effects) @ self.slopes.sigma @ self.implied.basis

    @cached_property
    def _mean_slope(self) -> Floats:
        return (self.slopes.mu[..., None, :] @ self.implied.mean_effects)[..., 0, :]

    def _subtract_curvature(self, information: Floats, cells: Cells) -> None:
        """Subtract tr(M d²Σ)/2 + r'd²μ, which is not zero only where a path is involved.

        M and r are the `slopes`; B, E and G are as in `Implied`. A path j → i has the gradient E_i'MG_j.
        A path l → k moves E_i by E_k B[l,i] and G_j by E_k Var(v)[l,j] + G_l B[j,k]; a covariance of k and l moves
        G_j by E_k B[j,l] + E_l B[j,k].
        """
        implied, paths, covariances = self.implied, cells.paths, cells.covariances
        target, source = cells.target[paths], cells.source[paths]
        slope = self._projected_slope.take(target, axis=-2)  # E_i'M[E G], a row for each path j → i
        total = implied.total.take(source, axis=-2)  # row j of B, likewise

        # With a path l → k: E_i'MG_l B[j,k], its transpose, and E_i'ME_k Var(v)[j,l].
        through_effects = slope.take(cells.second[paths], axis=-1) * total.take(target, axis=-1)
        if implied.mean_total is not None:
            # A cell that moves the mean of j changes how far the path j → i moves μ, unless i is centred.
            mean_slope = np.where(implied.ram.centred[:, target], 0.0, self._mean_slope[..., target])
            by_variable = mean_slope[..., None] * pick(implied.mean_total, source, cells.target)
            through_means = by_variable * implied.mean_loads(cells)[..., None, :]
            through_effects = through_effects + through_means[..., paths]
            _subtract_both_ways(information, paths, cells.means, through_means[..., cells.means])
        through_covariances = slope.take(target, axis=-1) * pick(implied.all_covariances, source, source)
        information[..., paths[:, None], paths] -= through_effects + transposed(through_effects) + through_covariances

        # With a covariance of k and l: E_i'ME_k B[j,l] + E_i'ME_l B[j,k].
        first, second = cells.target[covariances], cells.source[covariances]
        mixed = slope.take(first, axis=-1) * total.take(second, axis=-1)
        mixed += slope.take(second, axis=-1) * total.take(first, axis=-1)
        _subtract_both_ways(information, paths, covariances, mixed * cells.factor[covariances])


def _subtract_both_ways(matrices: Floats, rows: Integers, columns: Integers, block: Floats) -> None:
    matrices[..., rows[:, None], columns] -= block
    matrices[..., columns[:, None], rows] -= transposed(block)


class FitFunction(Protocol):
    """A log likelihood, or -N F / 2 for a discrepancy F, as a function of the implied moments."""

    def at(self, implied: Implied) -> Point: ...


def paired_trace(left: Floats, right: Floats | None, rows: Cells, columns: Cells) -> Floats:
    """tr(dΣ_a X dΣ_b Y) for every pair of cells, from `left` = F'XF and `right` = F'YF, F = [E G].

    With `right` None, Y is X/2. Each dΣ is f(uv' + vu') for two columns u and v of F (see `Cells`), so the trace is

        f_a f_b {(u_a'Xu_b)(v_a'Yv_b) + (v_a'Xv_b)(u_a'Yu_b) + (u_a'Xv_b)(v_a'Yu_b) + (v_a'Xu_b)(u_a'Yv_b)}.

    Every term is an element of `left` or `right`, so k cells take O(k²).
    """

    def sides(matrix: Floats) -> tuple[Floats, Floats]:
        """The columns u_b, times f_b, and v_b. They are picked before the rows, which can then be copied whole."""
        return matrix.take(columns.first, axis=-1) * columns.factor, matrix.take(columns.second, axis=-1)

    def term(with_u: Floats, with_v: Floats) -> Floats:
        product: Floats = with_u.take(rows.first, axis=-2)
        product *= with_v.take(rows.second, axis=-2)
        return product

    left_u, left_v = sides(left)
    if right is None:
        total = term(left_u, left_v)
        total += term(left_v, left_u)
    else:
        right_u, right_v = sides(right)
        total = term(left_u, right_v)
        total += term(right_u, left_v)
        total += term(left_v, right_u)
        total += term(right_v, left_u)
    total *= rows.factor[:, None]
    return total


def paired_trace_diagonal(left: Floats, right: Floats, cells: Cells) -> Floats:
    """tr(dΣ X dΣ Y) for each cell, from `left` = F'XF and `right` = F'YF, where F is `Implied.basis`."""
    u, v = cells.first, cells.second
    products = left[..., u, u] * right[..., v, v] + left[..., v, v] * right[..., u, u]
    return np.asarray((products + 2 * left[..., u, v] * right[..., u, v]) * cells.factor**2)

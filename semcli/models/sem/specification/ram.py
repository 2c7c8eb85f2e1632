"""The model's matrices in RAM form, and the moments they imply.

With all m variables in one vector, v = Av + a + u and Var(u) = P, so that B = (I - A)⁻¹ gives
Var(v) = BPB' and E(v) = Ba (McArdle and McDonald 1984). Arrays have the groups on their last leading
axis, and may have replicates before it.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.models.sem.specification.cells import Cell, Kind, Variables
from semcli.numerics.linalg import times_vector, transposed


class Cells:
    """Cells as index arrays.

    A cell's derivative of Σ is `factor * (uv' + vu')`, where u and v are the columns `first` and
    `second` of `Implied.basis`, [E G]. A path j → i has u = E_i and v = G_j; a covariance of i and j has u = E_i and
    v = E_j. The factor is 1 for those, 1/2 for a variance, and 0 for the other kinds.
    """

    def __init__(self, cells: Sequence[Cell] | Integers, variable_count: int) -> None:
        flat = cells if isinstance(cells, np.ndarray) else [part for cell in cells for part in cell]
        self._table: Integers = np.array(flat, dtype=np.int64).reshape(-1, 3)
        self._variable_count = variable_count
        columns = self._table.T.copy()
        kind: Integers = columns[0]
        self.count = len(cells)
        self.target: Integers = columns[1]
        self.is_path: Mask = kind == Kind.PATH.value
        self.is_covariance: Mask = kind == Kind.COVARIANCE.value
        self.is_mean: Mask = kind == Kind.MEAN.value
        self.is_threshold: Mask = kind == Kind.THRESHOLD.value
        self.source: Integers = np.where(self.is_threshold, self.target, columns[2])
        self.threshold_rank: Integers = columns[2]
        self.is_variance: Mask = self.is_covariance & (self.target == self.source)
        self.first = self.target
        self.second: Integers = np.where(self.is_path, self.source + variable_count, self.source)
        self.factor: Floats = np.zeros(self.count)
        self.factor[self.is_path | self.is_covariance] = 1.0
        self.factor[self.is_variance] = 0.5
        self.paths: Integers = self.is_path.nonzero()[0]
        self.covariances: Integers = self.is_covariance.nonzero()[0]
        self.means: Integers = self.is_mean.nonzero()[0]

    @property
    def is_scale(self) -> Mask:
        return np.asarray(self._table[:, 0] == Kind.SCALE.value)

    def subset(self, positions: Integers | Mask | slice) -> Cells:
        return Cells(self._table[positions], self._variable_count)


class Ram:
    """Places a table's parameters in A, P and a.

    Where `centred[group, variable]`, that variable's mean cell holds its overall mean instead of its
    intercept. For an unconstrained intercept this is the same model, and it keeps the intercept from
    being collinear with the slopes when predictors lie far from zero.
    """

    def __init__(self, variables: Variables, table_cells: Sequence[Cell], group_count: int, *, has_means: bool) -> None:
        self.variables = variables
        self.group_count = group_count
        self.size = len(variables.names)
        self.observed: Integers = np.array(variables.observed, dtype=np.int64)
        self.cells = cells = Cells(table_cells, self.size)
        self.centred: Mask = np.zeros((group_count, self.size), dtype=bool)
        paths_out = np.bincount(cells.source[cells.paths], minlength=self.size)
        paths_in = np.bincount(cells.target[cells.paths], minlength=self.size)
        self.sources: Integers = np.flatnonzero(paths_out)  # the variables that predict another
        self.has_chains = bool(paths_in[self.sources].any())  # otherwise A² = 0, and B = I + A
        self.paths_move_means = has_means
        self.identity = np.eye(self.size)
        # One scatter fills [A | P | a], which has a row per variable.
        width = 2 * self.size + 1
        covariances, means = cells.covariances, cells.means
        self._picks = np.concatenate([cells.paths, covariances, covariances, means])
        self._places = np.concatenate(
            [
                cells.target[cells.paths] * width + cells.source[cells.paths],
                cells.target[covariances] * width + self.size + cells.source[covariances],
                cells.source[covariances] * width + self.size + cells.target[covariances],
                cells.target[means] * width + 2 * self.size,
            ]
        )

    def with_centred(self, centred: Mask) -> Ram:
        other = copy(self)
        other.centred = centred
        other.paths_move_means &= not centred[:, self.cells.target[self.cells.paths]].all()
        return other

    def by_group(self, rows: Floats) -> Floats:
        """A value per table row, reshaped to (..., groups, cells)."""
        return transposed(rows.reshape(*rows.shape[:-1], self.cells.count, self.group_count))

    def implied(self, rows: Floats) -> Implied:
        return Implied(self, self.by_group(rows), *self.matrices(rows))

    def matrices(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """A, P and a."""
        values = self.by_group(rows)
        size = self.size
        filled = np.zeros((*values.shape[:-1], size * (2 * size + 1)))
        filled[..., self._places] = values[..., self._picks]
        filled = filled.reshape(*values.shape[:-1], size, -1)
        return filled[..., :size], filled[..., size:-1], filled[..., -1]

    def total_effects(self, paths: Floats, disturbances: Floats) -> Floats:
        """(I - A)⁻¹, inverting only the block of variables that have outgoing paths."""
        if not self.has_chains:
            return paths + self.identity
        sources = self.sources
        outgoing = paths[..., sources]
        # Balancing by each variable's standard deviation keeps the inverse accurate whatever the units.
        sd = np.sqrt(np.abs(disturbances[..., sources, sources]))
        sd = np.where(sd > 0, sd, 1.0)
        ratio = sd[..., None, :] / sd[..., :, None]
        inner = np.linalg.inv(self.identity[: len(sources), : len(sources)] - outgoing[..., sources, :] * ratio)
        total = np.zeros_like(paths)
        total[..., sources] = outgoing @ (inner / ratio)
        return total + self.identity


class Implied:
    """The RAM matrices at given parameter values, and the moments that follow.

    A holds the paths, P the disturbances' covariances, and B = (I - A)⁻¹ the total effects. E is the observed
    variables' rows of B, and G = EPB' is their covariances with all variables. Σ is the observed columns of G.
    """

    def __init__(self, ram: Ram, values: Floats, paths: Floats, disturbances: Floats, intercepts: Floats) -> None:
        self.ram = ram
        self.values = values  # (..., groups, cells)
        self.paths = paths  # A
        self.disturbances = disturbances  # P
        self.total = ram.total_effects(paths, disturbances)  # B
        self.observed_effects = self.total.take(ram.observed, axis=-2)  # E, the observed rows of B
        self.cross = self.observed_effects @ disturbances @ transposed(self.total)  # G, observed by all
        self.sigma = self.cross.take(ram.observed, axis=-1)
        self.mean_total: Floats | None = None  # B with the centred variables' equations cut; None for I
        self.all_means = intercepts
        if ram.paths_move_means:
            self.mean_total = ram.total_effects(paths * ~ram.centred[..., None], disturbances)
            self.all_means = times_vector(self.mean_total, intercepts)
        self.mu = self.all_means.take(ram.observed, axis=-1)

    @cached_property
    def basis(self) -> Floats:
        """[E G], whose columns make up every derivative of Σ."""
        return np.concatenate([self.observed_effects, self.cross], axis=-1)

    @cached_property
    def all_covariances(self) -> Floats:
        return self.total @ self.disturbances @ transposed(self.total)

    @cached_property
    def intercepts(self) -> Floats:
        return self.all_means - times_vector(self.paths, self.all_means)

    @cached_property
    def mean_effects(self) -> Floats:
        """The derivative of μ with respect to each variable's mean cell."""
        if self.mean_total is None:
            return np.zeros(self.observed_effects.shape) + self.ram.identity.take(self.ram.observed, axis=0)
        return self.mean_total[..., self.ram.observed, :]

    def mean_loads(self, cells: Cells) -> Floats:
        """A cell's derivative of μ is this number times its target's column of `mean_effects`."""
        # A path moves its outcome's mean by its predictor's mean, unless the outcome's mean is itself the parameter.
        moves_mean = cells.is_path & ~self.ram.centred.take(cells.target, axis=1)
        predictor_means = self.all_means.take(cells.source, axis=-1)
        loads = np.where(moves_mean, predictor_means, 0.0)
        loads[..., cells.means] = 1.0
        return loads

    def mean_jacobian(self, cells: Cells) -> Floats:
        """dμ for each cell, shaped (..., groups, observed variables, cells)."""
        return self.mean_effects.take(cells.target, axis=-1) * self.mean_loads(cells)[..., None, :]

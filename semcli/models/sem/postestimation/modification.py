"""Modification indices: a score test for every omitted or fixed parameter (Sörbom 1989)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import standard_deviations
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.score_tests import Scorer
from semcli.models.sem.specification.cells import Cell, Kind
from semcli.models.sem.specification.ram import Cells

_CHUNK_CELLS = 1 << 17


class Modification(NamedTuple):
    cell: Cell
    statistic: float
    change: float
    standardized_change: float


def _candidates(fit: Fit) -> Integers:
    """Rows of (kind, target, source). As in Stata, a pure measurement model is offered no paths between items."""
    table, variables = fit.table, fit.table.variables
    split, size = variables.endogenous_count, len(variables.names)
    existing = np.array(table.cells, dtype=np.int64).reshape(-1, 3)
    shown = existing[np.array(table.shown_rows[:: table.groups.size], dtype=np.int64) // table.groups.size]
    has_structural_equation = split > len(variables.measurement)
    targets, sources = np.indices((split, size)).reshape(2, -1)
    wanted = (targets != sources) & (has_structural_equation | (sources >= split))
    paths = np.column_stack([np.full(wanted.sum(), Kind.PATH), targets[wanted], sources[wanted]])
    first, second = np.triu_indices(size, 1)
    wanted = (first < split) == (second < split)
    covariances = np.column_stack([np.full(wanted.sum(), Kind.COVARIANCE), first[wanted], second[wanted]])
    others = shown[(shown[:, 0] != Kind.PATH) & ((shown[:, 1] == shown[:, 2]) | (shown[:, 0] != Kind.COVARIANCE))]
    return np.vstack([paths, covariances, others])


def modification_indices(fit: Fit, minimum: float) -> list[list[Modification]]:
    """By group, in the order of `e(b)`, those of at least `minimum`."""
    table = fit.table
    size = len(table.variables.names)
    candidates = _candidates(fit)
    scorer = Scorer(fit)
    every = Cells(candidates, size)
    step = max(200, _CHUNK_CELLS // max(1, scorer.problem.cells.count * table.groups.size))
    step = 200 if fit.has_robust_scores or not fit.settings.has_likelihood else step
    scored = _in_joint_table(fit, candidates)
    parts = [scorer.one_by_one(scored.subset(slice(start, start + step))) for start in range(0, every.count, step)]
    if not parts:
        return [[] for _ in range(table.groups.size)]
    statistics, changes = (np.hstack(part) for part in zip(*parts, strict=True))
    standardized = changes * _standardizing_factors(fit, every)
    kinds = {kind.value: kind for kind in Kind}
    found = []
    for group in range(table.groups.size):
        listed = np.flatnonzero(statistics[group] >= minimum)
        numbers = np.column_stack([statistics[group, listed], changes[group, listed], standardized[group, listed]])
        modifications = [
            Modification(Cell(kinds[kind], target, source), *values)
            for (kind, target, source), values in zip(candidates[listed].tolist(), numbers.tolist(), strict=True)
        ]
        fixed = [item for item in modifications if _is_fixed(fit, item.cell, group)]
        found.append(sorted(fixed, key=lambda item: table.variables.rank(item.cell)))
    return found


def _in_joint_table(fit: Fit, candidates: Integers) -> Cells:
    joint = fit.joint.table.variables
    numbers = np.array([joint.index[name] for name in fit.table.variables.names])
    is_threshold = candidates[:, 0] == Kind.THRESHOLD  # its source is a rank
    sources = np.where(is_threshold, candidates[:, 2], numbers[np.where(is_threshold, 0, candidates[:, 2])])
    return Cells(np.column_stack([candidates[:, 0], numbers[candidates[:, 1]], sources]), len(joint.names))


def _is_fixed(fit: Fit, cell: Cell, group: int) -> bool:
    return cell not in fit.table.cell_index or fit.table.parameters[fit.table.rows_of(cell)[group]].fixed is not None


def _standardizing_factors(fit: Fit, cells: Cells) -> Floats:
    """A path takes sd(source)/sd(target); a covariance is divided by its two errors' or variables' own."""
    total, own = standard_deviations(fit.implied.all_covariances), standard_deviations(fit.implied.disturbances)
    target, source = total[:, cells.target], total[:, cells.source]
    of_covariance = np.where(cells.is_variance, target**2, own[:, cells.target] * own[:, cells.source])
    return np.select(
        [cells.is_path, cells.is_covariance, cells.is_scale], [source / target, 1 / of_covariance, target], 1 / target
    )

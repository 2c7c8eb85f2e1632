"""Direct, indirect and total effects, and the specific routes that make up an indirect one."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import standard_deviations
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.instruments import reachability
from semcli.models.sem.specification.cells import Cell, Kind
from semcli.numerics.linalg import propagate

Route = tuple[int, ...]  # variables, from the source to the target


class Effects(NamedTuple):
    """Arrays run over `Decomposition.cells` with each cell's groups adjacent, as in `e(b)`."""

    values: Floats
    covariance: Floats
    standardized: Floats
    exists: Mask  # whether any path carries it


class Decomposition(NamedTuple):
    cells: list[Cell]
    direct: Effects
    indirect: Effects
    total: Effects


def arrows_by_group(fit: Fit) -> Mask:
    """[group, target, source]: a path that is not fixed at 0."""
    return np.asarray(fit.implied.ram.matrices(np.where(fit.free.varies, 1.0, fit.values))[0] != 0)


def decompose(fit: Fit) -> Decomposition:
    """Total effects are (I - A)⁻¹ - I, direct ones A, and indirect ones their difference (Sobel 1987).

    The derivative of B = (I - A)⁻¹ with respect to the path l → k is B[:, k] B[l, :].
    """
    table, implied = fit.table, fit.implied
    size = table.groups.size
    arrows = arrows_by_group(fit)
    is_reachable = reachability(arrows)
    pairs = np.argwhere(is_reachable.any(axis=0)).tolist()
    cells = sorted((Cell(Kind.PATH, target, source) for target, source in pairs), key=table.variables.rank)
    target, source = np.array([cell[1:] for cell in cells], dtype=np.int64).reshape(-1, 2).T
    own = implied.ram.cells
    into, out_of = own.target[own.paths], own.source[own.paths]
    direct_slopes = np.broadcast_to(
        (target[:, None] == into) & (source[:, None] == out_of), (size, len(cells), len(into))
    )
    total_slopes = implied.total[:, target[:, None], into] * implied.total[:, out_of, source[:, None]]
    covariance = fit.covariance((own.paths[:, None] * size + np.arange(size)).ravel())
    sd = standard_deviations(implied.all_covariances)

    def effects(matrices: Floats, slopes: Floats, exists: Mask) -> Effects:
        present = exists[:, target, source]
        values = np.where(present, matrices[:, target, source], 0.0)
        jacobian = np.einsum("gep,gh->egph", slopes * present[..., None], np.eye(size)).reshape(
            values.size, len(covariance)
        )
        scaled = values * sd[:, source] / sd[:, target]
        return Effects(values.T.ravel(), propagate(jacobian, covariance), scaled.T.ravel(), present.T.ravel())

    total = implied.total - implied.ram.identity
    has_indirect = (arrows.astype(np.float32) @ is_reachable.astype(np.float32)) > 0
    return Decomposition(
        cells,
        effects(implied.paths, direct_slopes * 1.0, arrows),
        effects(total - implied.paths, total_slopes - direct_slopes, has_indirect),
        effects(total, total_slopes, is_reachable),
    )


def indirect_routes(arrows: Mask, sources: Collection[int], targets: Collection[int]) -> Iterator[Route]:
    """Every chain of two or more paths that visits no variable twice."""
    children = [np.flatnonzero(column).tolist() for column in arrows.T]

    def leads_on(route: Route) -> bool:
        """Whether a target can still be reached, so that no time goes into dead ends."""
        seen, frontier = set(route), [route[-1]]
        while frontier:
            for child in children[frontier.pop()]:
                if child not in seen:
                    if child in targets:
                        return True
                    seen.add(child)
                    frontier.append(child)
        return False

    pending: list[Route] = [(source,) for source in reversed(list(sources))]
    while pending:
        route = pending.pop()
        if len(route) > 2 and route[-1] in targets:
            yield route
        if leads_on(route):
            pending += [(*route, child) for child in reversed(children[route[-1]]) if child not in route]


class RouteProducts:
    """The product of the paths along each route, in one group."""

    def __init__(self, fit: Fit, routes: list[Route], group: int) -> None:
        steps = [[fit.table.rows_of(Cell(Kind.PATH, b, a))[group] for a, b in pairwise(route)] for route in routes]
        self.rows: Integers = np.unique(np.concatenate(steps))
        self.steps = [np.searchsorted(self.rows, rows) for rows in steps]

    def values(self, paths: Floats) -> Floats:
        """`paths` holds the values of `rows` along its last axis."""
        return np.stack([paths[..., steps].prod(axis=-1) for steps in self.steps], axis=-1)

    def jacobian(self, paths: Floats) -> Floats:
        jacobian = np.zeros((len(self.steps), len(self.rows)))
        for route, steps in enumerate(self.steps):
            jacobian[route, steps] = np.where(np.eye(len(steps), dtype=bool), 1.0, paths[steps]).prod(axis=1)
        return jacobian

    def monte_carlo_interval(self, paths: Floats, covariance: Floats, level: float, draws: int, seed: int) -> Floats:
        """Quantiles of the products of normal draws of the paths (MacKinnon, Lockwood and Williams 2004)."""
        if np.isnan(covariance).any():
            return np.full((2, len(self.steps)), np.nan)
        sd = np.sqrt(covariance.diagonal())
        unit = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
        root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * sd
        drawn = paths + np.random.default_rng(seed).standard_normal((draws, len(paths))) @ root
        shares = [0.5 - level / 200, 0.5 + level / 200]
        return np.column_stack([np.quantile(drawn[:, steps].prod(axis=1), shares) for steps in self.steps])

"""The whole likelihood by quadrature and in closed form: the sum over blocks of top-level units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.units import first_rows
from semcli.errors import SemError
from semcli.models.gsem.coordinates import Coordinates
from semcli.models.gsem.distinct_rows import merged_rows
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.latent.adaptation import Nodes
from semcli.models.gsem.latent.likelihood import CONVERGED, LatentLikelihood, LatentPoint
from semcli.models.gsem.latent.nests import Nest, nests
from semcli.models.gsem.latent.node_terms import Derivatives
from semcli.models.gsem.latent.quadrature import QuadratureBlock
from semcli.models.gsem.latent.reduced_form import Reduced, ReducedForm
from semcli.progress import announce
from semcli.syntax.levels import ROWS

_CACHED_CELLS = 1 << 16  # in one array of nodes by rows
_BLOCK_CELLS = 1 << 23  # in all the arrays of a block
_SLOW_GRID = 2e8  # densities in one pass over the data


def quadrature_blocks(form: ReducedForm, sample: Sample, weight_unit: float = 1.0) -> Iterator[QuadratureBlock]:
    nodes = form.plan.node_count
    for nest in nests(form.model, sample, list(form.plan.numerical), weight_unit):
        width = _row_width(form, nest)
        if nodes * width * int(np.bincount(nest.units[0]).max()) > limits.QUADRATURE_CELLS:
            raise SemError(f"{grid_text(form)}, which is more than memory can hold", 908, hint=_smaller_grids(form))
        row_count = int(_BLOCK_CELLS / width) // nodes
        if form.densities:
            row_count = min(row_count, _CACHED_CELLS // nodes)
        for block in nest.blocks(row_count):
            yield QuadratureBlock(form, block)


def _row_width(form: ReducedForm, nest: Nest) -> float:
    """About how many numbers are at hand for each row and node."""
    units_per_row = nest.unit_count(-1) / len(nest.rows)
    columns = [len(piece.columns) for own in form.densities for pieces in own.predictors for piece in pieces]
    width: float = (
        3 * len(form.densities) + max(columns, default=0) + (form.map.size + 4 * form.plan.dimensions) * units_per_row
    )
    if (gaussian := form.gaussian) is None:
        return width
    is_complete = all(response_rows(form.model.responses[number], nest.sample).all() for number in gaussian.numbers)
    cells_per_row = units_per_row if is_complete else 0.5
    of_cell = len(gaussian.numbers) ** 2 + len(gaussian.effect_responses) * gaussian.errors.positions.stop
    return float(width + 4 * (len(gaussian.numbers) + len(gaussian.regressors)) + of_cell * cells_per_row)


def grid_text(form: ReducedForm) -> str:
    plan = form.plan
    return f"the grid has {plan.points}^{plan.dimensions} = {plan.node_count:,} nodes for each row"


def _smaller_grids(form: ReducedForm) -> str:
    fewer = (
        f"intpoints(3) has {3**form.plan.dimensions:,}, and " if form.plan.points > 3 else "Fewer than intpoints(3): "
    )
    return f"{fewer}intmethod(laplace) has one. Both are less exact."


class QuadratureLikelihood(LatentLikelihood):
    def __init__(self, form: ReducedForm, coordinates: Coordinates, sample: Sample, units: Floats) -> None:
        super().__init__(form, coordinates, sample, units)
        merged = merged_rows(sample) if self.model.top_level == ROWS and form.plan.dimensions else None
        distinct = sample if merged is None else merged[0]
        self._pattern_of_row = None if merged is None else merged[1]
        densities = form.plan.node_count * len(distinct.values) * len(self.model.responses)
        if densities > limits.QUADRATURE_DENSITIES:
            message = f"{grid_text(form)}, or {densities:.1e} densities in each pass over the data"
            raise SemError(message, 908, hint=_smaller_grids(form))
        self.blocks = list(quadrature_blocks(form, distinct, self.weight_unit))
        if densities > _SLOW_GRID:
            announce(f"Note: {grid_text(form)}, so this fit will be slow. {_smaller_grids(form)}")
        self.is_closed_form = not form.plan.dimensions and not form.densities

    def _starting_nodes(self) -> list[Nodes]:
        if self.current is None:
            return [block.prior_nodes() for block in self.blocks]
        return [next_nodes for _, next_nodes in self.current.states]

    def _gain(self, free: Floats) -> float:
        """Twice what the step to these parameters should add to the log likelihood."""
        return math.inf if self.current is None else abs(float((free - self.current.free) @ self.current.gradient))

    def _evaluate(self, free: Floats, reduced: list[Reduced]) -> LatentPoint:
        gain, last = self._gain(free), self.current
        # The nodes need be no nearer to their place than the parameters are to theirs.
        tolerance = min(max(0.1 * math.sqrt(gain), self.model.integration.tolerance), 0.2)
        # While short steps converge fast, the last information serves as well as a new one, which is most of the work.
        # The point that promises to be the last needs its own.
        rate = 1.0 if last is None or self.is_closed_form else gain / (last.gain + 1e-300)
        keeps_information = rate < 0.03 and gain < 5 and gain * rate > CONVERGED
        point = self._integrated(
            free, reduced, self._starting_nodes(), tolerance, with_information=not keeps_information
        )
        point.gain = gain
        if last is not None and keeps_information:
            point.information, point.has_own_information = last.information, False
        return point

    def _integrated(
        self,
        free: Floats,
        reduced: list[Reduced],
        nodes: list[Nodes],
        tolerance: float | None,
        *,
        with_information: bool,
    ) -> LatentPoint:
        point, size = LatentPoint(free, 0.0), self.form.map.size
        totals = [
            Derivatives(
                np.zeros(size),
                *(np.zeros((size, size)) if wanted else None for wanted in (with_information, self.is_closed_form)),
            )
            for _ in reduced
        ]
        for block, own in zip(self.blocks, nodes, strict=True):
            integral = block.integrate(reduced[block.nest.group].values, own, tolerance)
            point.value += block.total(integral)
            if not math.isfinite(point.value):
                return LatentPoint(free)
            block.differentiate(integral, totals[block.nest.group])
            point.states.append((integral.nodes, integral.next_nodes))
            point.movement = max(point.movement, integral.movement)
        self._add_derivatives(point, reduced, totals)
        return point

    def final_information(self, point: LatentPoint) -> Floats:
        if point.has_own_information:
            return self.observed(point)
        reduced = self.reduced(point.free)
        assert reduced is not None
        return self.observed(
            self._integrated(point.free, reduced, [own for own, _ in point.states], None, with_information=True)
        )

    def _add_derivatives(self, point: LatentPoint, reduced: list[Reduced], totals: list[Derivatives]) -> None:
        size = len(point.free)
        point.gradient, information, expected = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        for own, total, (columns, to_parameters) in zip(reduced, totals, self.coordinates.by_group, strict=True):
            jacobian, cells = own.jacobian @ to_parameters, np.ix_(columns, columns)
            point.gradient[columns] += total.gradient @ jacobian
            if total.information is None:
                continue
            bending = to_parameters.T @ own.curvature(total.gradient) @ to_parameters
            information[cells] += jacobian.T @ total.information @ jacobian - bending
            if total.expected is not None:
                # A standard deviation near 0 has no expected information, but the likelihood bends there.
                expected[cells] += jacobian.T @ total.expected @ jacobian
                expected[columns, columns] += np.abs(bending.diagonal()) * self._is_root[columns]
        point.information = (information + information.T) / 2
        point.expected = expected if self.is_closed_form else None
        if not np.isfinite(information).all():
            point.value = math.nan

    @property
    def _is_root(self) -> Mask:
        return np.asarray(self.form.roots.is_root[self.model.free.own_rows])

    def value_with(self, free: Floats, nodes: list[Nodes], tolerance: float | None) -> float:
        reduced = self.reduced(free)
        if reduced is None:
            return math.nan
        pairs = zip(self.blocks, nodes, strict=True)
        return sum(
            block.total(block.integrate(reduced[block.nest.group].values, own, tolerance)) for block, own in pairs
        )

    def value_at(self, free: Floats) -> float:
        return self.value_with(free, self._starting_nodes(), 1e-4)

    def second_chance(self, point: LatentPoint) -> float:
        """Its value at the current point's nodes, which is what the frozen gradient climbs."""
        if self.current is None or not self.form.plan.dimensions or point.value < self.current.value - 2:
            return -math.inf
        if point.gain < min(0.01, 0.1 * self.current.gain):  # the steps are short, and shrinking fast
            return math.inf
        return self.value_with(point.free, [nodes for nodes, _ in self.current.states], None)

    def _unit_scores(self, point: LatentPoint, reduced: list[Reduced]) -> Iterator[tuple[int, Integers, Floats]]:
        for block, (nodes, _) in zip(self.blocks, point.states, strict=True):
            nest = block.nest
            integral = block.integrate(reduced[nest.group].values, nodes, None)
            scores = block.differentiate(integral, Derivatives(np.zeros(self.form.map.size)), with_scores=True)
            assert scores is not None
            if self._pattern_of_row is None:
                yield nest.group, nest.rows[first_rows(nest.units[0])], scores
                continue
            rows = np.flatnonzero(np.isin(self._pattern_of_row, nest.rows))
            for some in np.array_split(rows, 1 + len(rows) * len(scores) // _BLOCK_CELLS):
                yield nest.group, some, scores[:, np.searchsorted(nest.rows, self._pattern_of_row[some])]


class ModeCurvatureLikelihood(QuadratureLikelihood):
    """Its maximum is that of the adapted sum itself, as in lme4, so the derivatives must follow the nodes.

    The search begins with frozen nodes. Near the end, what their movement adds is found by differences. That is only
    the small error of the quadrature, so the differences need few digits.
    """

    follows_nodes = False
    _MOST_PARAMETERS = 20  # for which the Hessian follows the nodes too, unless there are very few of those

    def restart(self) -> None:
        super().restart()
        self.follows_nodes = False

    def follow_nodes(self) -> None:
        self.follows_nodes, self._latest = True, None

    def second_chance(self, point: LatentPoint) -> float:
        return -math.inf if self.follows_nodes else super().second_chance(point)

    def _node_effect(self, point: LatentPoint, step: Floats) -> float:
        nodes = [own for own, _ in point.states]
        return self.value_with(point.free + step, nodes, 0.0) - self.value_with(point.free + step, nodes, None)

    def _steps(self, point: LatentPoint, size: float) -> Floats:
        """Of this many standard errors, with the other parameters held."""
        return np.asarray(size * np.minimum(np.abs(self.observed(point).diagonal()) ** -0.5, self.units))

    def _evaluate(self, free: Floats, reduced: list[Reduced]) -> LatentPoint:
        point = super()._evaluate(free, reduced)
        if self.follows_nodes and math.isfinite(point.value):
            steps = self._steps(point, 0.02)
            changes = [self._node_effect(point, step) - self._node_effect(point, -step) for step in np.diag(steps)]
            point.gradient = point.gradient + np.nan_to_num(changes) / (2 * steps)
        return point

    def final_information(self, point: LatentPoint) -> Floats:
        if len(point.free) > self._MOST_PARAMETERS and self.form.plan.points >= 5:
            return super().final_information(point)
        sizes = self._steps(point, 0.03)
        steps, bends = np.diag(sizes), np.zeros((len(sizes), len(sizes)))
        for i, j in combinations_with_replacement(range(len(sizes)), 2):
            step = steps[i] + steps[j] if i != j else steps[i]
            bends[i, j] = bends[j, i] = self._node_effect(point, step) + self._node_effect(point, -step)
        own = bends.diagonal().copy()
        bends = (bends - own - own[:, None]) / 2
        np.fill_diagonal(bends, own)
        return np.asarray(super().final_information(point) - np.nan_to_num(bends) / np.outer(sizes, sizes))

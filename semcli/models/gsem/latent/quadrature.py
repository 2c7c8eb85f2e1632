"""The likelihood of one block of nested units by Gauss-Hermite quadrature, and its derivatives at frozen nodes.

A unit's likelihood is Σ_k a_k, with a_k = w_k |R| exp((z_k'z_k - v_k'v_k)/2) f(y | v_k). An inner level is
integrated at every outer node, with nodes of its own there (Rabe-Hesketh, Skrondal and Pickles 2005).

That is a finite mixture. So its score is the posterior mean of the nodes' scores, and its Hessian the posterior mean
of their Hessians plus the posterior covariance of their scores (Louis 1982).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.units import first_rows
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.adaptation import Nodes, move_to_moments, move_to_quadratic, shortened
from semcli.models.gsem.latent.density_terms import density_term
from semcli.models.gsem.latent.nests import Nest
from semcli.models.gsem.latent.node_terms import Derivatives, NodeDensity, NodeShocks, NodeTerm, TermValue
from semcli.models.gsem.latent.reduced_form import ReducedForm
from semcli.numerics.quadrature import Grid, Segments, normal_grid

_STENCIL = 0.005  # the spacing, in posterior standard deviations, of the points that find a mode
_MOST_MOVES = 40  # at one value of the parameters; the next value goes on from there
_UNDAMPED_MOVES = 8


class QuadratureLevel(NamedTuple):
    shocks: list[int]
    grid: Grid
    weights: Floats | None
    in_parents: Segments  # the top-level units have one parent in common
    size: int

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights


class Integral(NamedTuple):
    """Of one level's units, at each combination of outer nodes."""

    log_likelihood: Floats  # (outer nodes, units)
    log_integrand: Floats  # ln f(y | v) - v'v/2, as (outer nodes, nodes, units)
    posterior: Floats
    nodes: Nodes  # that it was found with
    next_nodes: Nodes  # which are better still
    movement: float  # from the one to the other, at this level or below
    inner: Integral | None
    shocks: NodeShocks  # in the innermost units
    terms: list[TermValue]


class QuadratureBlock:
    def __init__(self, form: ReducedForm, nest: Nest) -> None:
        self.model, self.plan, self.nest = form.model, form.plan, nest
        self.levels = []
        parents, parent_count = np.zeros(len(nest.rows), dtype=np.int64), 1
        for depth, shocks in enumerate(self.plan.numerical.values()):
            in_parents, count = Segments(parents[first_rows(nest.units[depth])], parent_count), nest.unit_count(depth)
            grid = normal_grid(self.plan.points, len(shocks))
            self.levels.append(QuadratureLevel(shocks, grid, nest.weights[depth], in_parents, count))
            parents, parent_count = nest.units[depth], count
        self.terms: list[NodeTerm] = []
        every_row = Segments(parents, parent_count)
        for term in filter(None, (density_term(self.model, own, nest.sample) for own in form.densities)):
            has_all = len(term.rows) == len(nest.rows)
            self.terms.append(NodeDensity(term, every_row if has_all else Segments(parents[term.rows], parent_count)))
        if form.gaussian is not None:
            from semcli.models.gsem.latent.gaussian_derivatives import GaussianTerm
            from semcli.models.gsem.latent.gaussian_term import GaussianRows

            self.terms.append(GaussianTerm(GaussianRows(self.model, form.gaussian, nest)))

    def prior_nodes(self, depth: int = 0, contexts: int = 1) -> Nodes:
        level = self.levels[depth]
        size, shape = len(level.shocks), (contexts, level.size)
        inner = self.prior_nodes(depth + 1, contexts * level.grid.size) if depth + 1 < len(self.levels) else None
        return Nodes(np.zeros((size, *shape)), np.eye(size)[..., None, None] * np.ones(shape), inner)

    def integrate(self, reduced: Floats, nodes: Nodes, tolerance: float | None) -> Integral:
        """The nodes are adapted until they move by less than `tolerance`. With none they stay frozen."""
        return self._adapted(0, reduced, {}, nodes, None if self.plan.method is Method.PLAIN else tolerance)

    def total(self, integral: Integral) -> float:
        return float(self.levels[0].weighted(integral.log_likelihood).sum())

    def _sum(
        self,
        depth: int,
        reduced: Floats,
        outer: Mapping[int, Floats],
        nodes: Nodes,
        grid: Grid,
        tolerance: float | None,
    ) -> Integral:
        """Over this level's nodes as they are. `outer` has the shocks above, by outer node and unit of this level."""
        level, points = self.levels[depth], nodes.points(grid)
        contexts = points.shape[1]
        shape = (contexts * grid.size, level.size)
        values = {shock: own.repeat(grid.size, axis=0) for shock, own in outer.items()}
        values |= {shock: own.reshape(shape) for shock, own in zip(level.shocks, points, strict=True)}
        inner, terms, next_nodes, movement = None, [], nodes, 0.0
        if nodes.inner is None:
            shocks = NodeShocks(values, shape)
            terms = [term.at(reduced, shocks) for term in self.terms]
            below = np.zeros(shape)
            for term in terms:
                below += term.log_likelihood
        else:
            lower = self.levels[depth + 1]
            spread = {shock: lower.in_parents.spread(own) for shock, own in values.items()}
            inner = self._adapted(depth + 1, reduced, spread, nodes.inner, tolerance)
            below = lower.in_parents.total(lower.weighted(inner.log_likelihood))
            shocks, movement = inner.shocks, inner.movement
            nodes, next_nodes = nodes._replace(inner=inner.nodes), nodes._replace(inner=inner.next_nodes)
        log_integrand = below.reshape(contexts, grid.size, -1) - 0.5 * np.einsum("ackn,ackn->ckn", points, points)
        log_total, posterior = _mixture(
            log_integrand + (np.log(grid.weights) + 0.5 * (grid.nodes**2).sum(axis=0))[:, None]
        )
        log_likelihood = log_total + np.log(np.einsum("aacn->acn", nodes.root)).sum(axis=0)
        return Integral(log_likelihood, log_integrand, posterior, nodes, next_nodes, movement, inner, shocks, terms)

    def _adapted(
        self, depth: int, reduced: Floats, outer: Mapping[int, Floats], nodes: Nodes, tolerance: float | None
    ) -> Integral:
        grid = self.levels[depth].grid
        if tolerance is None or grid.size == 1:
            return self._sum(depth, reduced, outer, nodes, grid, tolerance)
        if self.plan.method is Method.MODE_CURVATURE:
            return self._sum(depth, reduced, outer, self._at_modes(depth, reduced, outer, nodes), grid, tolerance)
        for count in range(min(_MOST_MOVES, self.model.integration.adaptations)):
            integral = self._sum(depth, reduced, outer, nodes, grid, tolerance)
            if np.isnan(integral.log_likelihood).any():
                return integral
            if self.model.is_linear:
                move = move_to_quadratic(grid, integral.log_integrand)
            else:
                move = move_to_moments(nodes, grid, integral.posterior, integral.log_integrand)
            # A skewed posterior can send the nodes back and forth.
            nodes = integral.next_nodes.moved(move if count < _UNDAMPED_MOVES else move.halved())
            largest, typical = move.sizes()
            # A few units that lag are not worth another pass over all. They catch up at the next parameters.
            if largest < 1e-5 if self.model.is_linear else typical < tolerance and largest < 0.5:
                break
        return integral._replace(next_nodes=nodes, movement=max(largest, integral.movement))

    def _at_modes(self, depth: int, reduced: Floats, outer: Mapping[int, Floats], nodes: Nodes) -> Nodes:
        """By Newton steps, which are halved where they lead downhill (Liu and Pierce 1994)."""
        level, contexts = self.levels[depth], nodes.mean.shape[1]
        stencil = normal_grid(3, len(level.shocks))
        narrow = stencil._replace(nodes=_STENCIL * stencil.nodes)
        best = trial = nodes._replace(
            inner=nodes.inner and nodes.inner.regridded(contexts, level.grid.size, stencil.size)
        )
        best_height = np.full(nodes.mean.shape[1:], -math.inf)
        for _ in range(min(_MOST_MOVES, self.model.integration.adaptations)):
            integral = self._sum(depth, reduced, outer, trial, narrow, 0.0)
            heights = np.nan_to_num(integral.log_integrand, nan=-1e200, neginf=-1e200)
            height = heights[:, stencil.size // 2]
            if (height == -1e200).all():
                break
            is_lower = height < best_height - 1e-6 * (1 + np.abs(height))
            move = shortened(trial, move_to_quadratic(stencil, heights, _STENCIL))
            best = best.where(is_lower, trial)
            trial = best._replace(mean=0.5 * (best.mean + trial.mean)).where(is_lower, integral.next_nodes.moved(move))
            best_height = np.where(is_lower, best_height, height)
            # The rounding of an inner integral shows in the curvature.
            if not is_lower.any() and not move.sizes()[0] > (1e-6 if nodes.inner is None else 1e-4):
                break
        return trial._replace(inner=nodes.inner)

    def differentiate(self, integral: Integral, totals: Derivatives, *, with_scores: bool = False) -> Floats | None:
        """Adds to the totals. The scores are those of the top-level units, as columns, without their weights."""
        mass = self.levels[0].weighted(np.ones((1, self.levels[0].size)))
        if not with_scores and (totals.information is None or self.plan.node_count == len(self.levels) == 1):
            mass, innermost = self.innermost_mass(integral, mass)
            for term in innermost.terms:
                term.differentiate(mass, totals, None)
            return None
        scores = self._scores(0, integral, mass, totals)[:, 0]
        totals.gradient += scores @ mass[0]
        return scores

    def innermost_mass(self, integral: Integral, mass: Floats, *, is_weighted: bool = True) -> tuple[Floats, Integral]:
        """From that of the top-level units, how much each innermost unit counts at each combination of nodes."""
        for lower in self.levels[1:]:
            mass = lower.in_parents.spread((mass[:, None, :] * integral.posterior).reshape(-1, mass.shape[-1]))
            mass = lower.weighted(mass) if is_weighted else mass
            assert integral.inner is not None
            integral = integral.inner
        return (mass[:, None, :] * integral.posterior).reshape(-1, mass.shape[-1]), integral

    def _scores(self, depth: int, integral: Integral, mass: Floats, totals: Derivatives) -> Floats:
        """By parameter, outer node and unit. `mass` is how much each of those counts in the whole likelihood."""
        size, node_mass = len(totals.gradient), mass[:, None, :] * integral.posterior
        flat_mass = node_mass.reshape(-1, node_mass.shape[-1])
        if integral.inner is None:
            at_nodes: Floats = np.zeros((size, *flat_mass.shape))
            for term in integral.terms:
                term.differentiate(flat_mass, totals, at_nodes)
        else:
            lower = self.levels[depth + 1]
            inner = self._scores(depth + 1, integral.inner, lower.weighted(lower.in_parents.spread(flat_mass)), totals)
            at_nodes = lower.in_parents.total(lower.weighted(inner))
        if node_mass.shape[1] == 1:
            return at_nodes
        scores = np.einsum("pckn,ckn->pcn", at_nodes.reshape(size, *node_mass.shape), integral.posterior)
        if totals.information is None:
            return np.asarray(scores)
        at_nodes *= np.sqrt(flat_mass)
        of_nodes, of_units = at_nodes.reshape(size, -1), (scores * np.sqrt(mass)).reshape(size, -1)
        totals.information -= of_nodes @ of_nodes.T - of_units @ of_units.T
        return np.asarray(scores)


def _mixture(log_terms: Floats) -> tuple[Floats, Floats]:
    """The log of the sum along the middle axis, and each term's share of it. The argument is overwritten."""
    highest = log_terms.max(axis=1, keepdims=True)
    log_terms -= highest
    # Such a share is nothing. A smaller one would make subnormal numbers, which are slow.
    is_negligible = log_terms < -200.0
    shares = np.exp(np.maximum(log_terms, -200.0, out=log_terms), out=log_terms)
    shares[is_negligible] = 0.0
    total = shares.sum(axis=1, keepdims=True)
    shares /= total
    return (highest + np.log(total))[:, 0], shares
